//! Any bytes as an ACL: as headers if they are a JSON object, and else as an XML file.
#![no_main]

use camvm_compiler::{Options, PolicySet};
use camvm_fuzz::{SCRATCH, exercise};
use serde_json::{Value, json};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let acl = serde_json::from_slice(bytes).ok().filter(Value::is_object).unwrap_or("acl.xml".into());
    let bucket = match bytes.len() % 2 {
        0 => json!({"name": "p-1250000071", "acl": acl}),
        _ => {
            json!({"name": "p-1250000071", "acl": {"x-cos-acl": "public-read"}, "object_acls": {"a": acl, "a/": acl}})
        }
    };
    std::fs::write(SCRATCH.join("acl.xml"), bytes).unwrap();
    std::fs::write(
        SCRATCH.join("camvm.json"),
        json!({"accounts": {"uin": 1000, "app_id": 1250000071, "buckets": bucket}}).to_string(),
    )
    .unwrap();
    exercise(PolicySet::open(&*SCRATCH, &Options::default()));
});
