//! Any bytes as a policy file, in any encoding.
#![no_main]

use camvm_compiler::{Options, PolicySet, SessionCompiler};
use camvm_fuzz::{FIXED, SAMPLES, SCRATCH, compare, exercise};

const MANIFEST: &str = r#"{"policies": {"p": "p.json"}, "action_sets": {"7": "a:*"}, "accounts": {"uin": 1000, "app_id": 1250000071,
    "users": [{"uin": 1, "policies": "p"}, {"uin": 2, "policies": "p"}, {"uin": 3, "boundary": "p", "policies": "p"}]}}"#;

libfuzzer_sys::fuzz_target!(init: std::fs::write(SCRATCH.join("camvm.json"), MANIFEST).unwrap(), |bytes: &[u8]| {
    std::fs::write(SCRATCH.join("p.json"), bytes).unwrap();
    let options = if bytes.len().is_multiple_of(8) { Options::default().encoding("gbk").unwrap() } else { Options::default() };
    exercise(PolicySet::open(&*SCRATCH, &options));
    camvm_compiler::check(SCRATCH.join("p.json"), &options).unwrap();
    if let Ok(issued) = SessionCompiler::default().compile(&String::from_utf8_lossy(bytes)) {
        SAMPLES.iter().take(8).for_each(|sample| sample.with_request(|request| compare(&FIXED.0, &FIXED.1, &request, Some(&issued))));
    }
});
