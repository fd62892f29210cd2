//! Released bundles with every kind of table, against the reference evaluator on the source that they carry.

use camvm_compiler::PolicySet;
use camvm_compiler::inspect::disassemble;
use camvm_corpus::{Generator, format_1_samples};
use camvm_runtime::{Bundle, Reason, Timestamp};
use std::collections::HashSet;

/// Between them, these generated sets have every split and instruction of format 2. Each is named by its seed.
#[test]
fn the_tables_of_format_2_decide_rightly() {
    let files: Vec<_> = camvm_corpus::folder().join("golden/format-2-tables").read_dir().unwrap().collect();
    assert_eq!(files.len(), 12);
    for path in files.into_iter().map(|file| file.unwrap().path()) {
        let bundle = Bundle::open(&path).unwrap();
        let set = PolicySet::from_bundle(bundle.as_bytes()).unwrap();
        let mut generator = Generator::new(path.file_stem().unwrap().to_str().unwrap().parse().unwrap());
        for _ in 0..1000 {
            generator.sample().with_request(|request| {
                let expected = set.explain(&request, None, Timestamp::parse("2500-01-01").unwrap()).reason;
                assert_eq!(bundle.decide(&request).reason(), expected, "{path:?}: {request:?}");
            });
        }
    }
}

/// Splits by address block, principals by name, and wildcards that are filed only by piece.
#[test]
fn what_only_format_1_writes_decides_rightly() {
    let bundle = Bundle::open(camvm_corpus::folder().join("golden/format-1-splits.camb")).unwrap();
    let (set, mut listing) = (PolicySet::from_bundle(bundle.as_bytes()).unwrap(), Vec::new());
    disassemble(bundle.vm().tables(), &mut listing).unwrap();
    assert!(
        ["split by Address", "CALLER"].iter().all(|part| String::from_utf8_lossy(&listing).contains(part))
    );

    let mut seen = HashSet::<Reason>::new();
    for sample in format_1_samples() {
        sample.with_request(|request| {
            let expected = set.explain(&request, None, Timestamp::from_unix(0, 0)).reason;
            assert_eq!(bundle.decide(&request).reason(), expected, "{request:?}");
            seen.insert(expected);
        });
    }
    assert_eq!(seen.len(), 3);
}
