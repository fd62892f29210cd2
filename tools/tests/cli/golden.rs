//! Bundles saved by released versions, which every later one must open. They are never regenerated.

use crate::Desk;

#[test]
fn a_released_bundle_opens_whole_and_decides_as_it_did() {
    let (desk, golden) = (Desk::new(), "CORPUS/golden/format-1");
    let expected =
        std::fs::read_to_string(camvm_corpus::folder().join("golden/format-1.results.jsonl")).unwrap();
    assert!(expected.lines().count() > 20);
    desk.run(&format!("compile {golden}.camb -o migrated.camb")).exits(0);
    desk.run(&format!("inspect {golden}.camb --source recovered")).exits(0);
    for source in [&format!("{golden}.camb --public-key {golden}.pub"), "migrated.camb", "recovered"] {
        assert_eq!(
            desk.run(&format!("decide {source} --requests {golden}.requests.jsonl")).exits(0).out,
            expected,
            "{source}"
        );
    }
}

#[test]
fn a_released_session_policy_still_caps_a_request() {
    let read = |name: &str| std::fs::read(camvm_corpus::folder().join("golden").join(name)).unwrap();
    let (bundle, bytes) =
        (camvm_runtime::Bundle::from_bytes(&read("format-1.camb")).unwrap(), read("format-1.session"));
    let session = camvm_runtime::SessionPolicy::verify(&bytes).unwrap();
    let allows = |action| {
        bundle
            .decide(
                &camvm_runtime::Request::new("qcs::cam::uin/100000000001:root", action, "*")
                    .with_session(&session),
            )
            .is_allowed()
    };
    assert_eq!((allows("cos:GetService"), allows("cos:PutBucket")), (true, false));
}
