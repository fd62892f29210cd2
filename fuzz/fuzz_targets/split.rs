//! Any bytes as the index of a split bundle, or as one of its parts, with checksums and digests made valid. Whatever
//! opens must decide without a panic or a loop.
#![no_main]

use camvm_corpus::step_limit;
use camvm_fuzz::{SAMPLES, SCRATCH, sealed};
use camvm_runtime::{Bundle, Timestamp};
use camvm_vm::format::envelope::Envelope;
use camvm_vm::format::index::{INDEX_FILE, Index, PARTS_FOLDER, PartName};
use camvm_vm::{Vm, steps};
use std::fs;
use std::sync::LazyLock;

/// The golden index. Its parts are copied to the scratch folder.
static INDEX: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let golden = camvm_corpus::folder().join("golden/format-2-split");
    fs::create_dir_all(SCRATCH.join(PARTS_FOLDER)).unwrap();
    for part in golden.join(PARTS_FOLDER).read_dir().unwrap().flatten() {
        fs::copy(part.path(), SCRATCH.join(PARTS_FOLDER).join(part.file_name())).unwrap();
    }
    fs::read(golden.join(INDEX_FILE)).unwrap()
});

fn exercise(index: &[u8]) {
    fs::write(SCRATCH.join(INDEX_FILE), index).unwrap();
    let Ok(bundle) = Bundle::open(&*SCRATCH) else { return };
    for sample in SAMPLES.iter() {
        sample.with_request(|request| {
            steps::measure(step_limit(&request, 1 << 20), || bundle.decide(&request).policy().map(str::len));
        });
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (sound, Some(bytes)) = (&*INDEX, sealed(bytes)) else { return };
    let Ok(part) = Vm::verify_part(&bytes, || Timestamp::from_unix(0, 0)) else { return exercise(&bytes) };
    let file = SCRATCH.join(PARTS_FOLDER).join(PartName(part.digest()).to_string());
    if file.exists() {
        return exercise(sound);
    }
    fs::write(&file, &bytes).unwrap();
    // It stands in for each part in turn. A record starts with the digest and the length.
    for record in Index::read(&Envelope::open(sound).unwrap()).unwrap().parts {
        let (place, mut index) =
            (sound.windows(32).position(|at| at == record.digest).unwrap(), sound.clone());
        index[place..][..40]
            .copy_from_slice(&[&part.digest()[..], &(bytes.len() as u64).to_le_bytes()].concat());
        exercise(&sealed(&index).unwrap());
    }
    fs::remove_file(file).unwrap();
});
