//! Any text as a Terraform file or as saved replies. An import must fail, or write a set that compiles.
#![no_main]

use camvm_compiler::{Options, PolicySet};
use camvm_fuzz::SCRATCH;
use camvm_import::{Imported, Replies, Terraform};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (file, set) = (SCRATCH.join("given.json"), SCRATCH.join("set"));
    std::fs::write(&file, bytes).expect("a temporary file");
    let imported = Replies::open(&file).and_then(|replies| replies.import()).or_else(|_| {
        let file = Terraform::open(&file)?;
        file.apply(if bytes.len().is_multiple_of(2) {
            Imported::default()
        } else {
            Imported::open(camvm_corpus::folder().join("company"))?
        })
    });
    if imported.and_then(|imported| imported.write(&set)).is_ok() {
        let written = PolicySet::open(&set, &Options::default()).expect("an imported set opens");
        written.compile().expect("an imported set compiles");
        Imported::open(&set).expect("an imported set can be imported onto");
    }
});
