//! Files saved by released versions, which every later one must open. They are never regenerated.

use crate::{ANALYST, Desk, REPORT};
use serde_json::Value;

#[test]
fn a_released_bundle_opens_whole_and_decides_as_it_did() {
    for (format, name) in [(1, "format-1.camb"), (2, "format-2.camb"), (2, "format-2-split")] {
        let (desk, golden, bundle) =
            (Desk::new(), format!("CORPUS/golden/format-{format}"), format!("CORPUS/golden/{name}"));
        // Of several statements that decide alike, a new compiler may name another.
        let reasons = |lines: &str| -> Vec<_> {
            lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()["reason"].take()).collect()
        };
        let decide = |source: &str| {
            desk.run(&format!("decide {source} --requests {golden}.requests.jsonl")).exits(0).out
        };
        let expected = camvm_corpus::folder().join(format!("golden/format-{format}.results.jsonl"));
        let expected = std::fs::read_to_string(expected).unwrap();
        assert!(expected.lines().count() > 20);
        assert_eq!(decide(&format!("{bundle} --public-key {golden}.pub")), expected, "{name}");
        desk.run(&format!("compile {bundle} -o migrated.camb")).exits(0);
        desk.run(&format!("inspect {bundle} --source recovered")).exits(0);
        for source in ["migrated.camb", "recovered"] {
            assert_eq!(reasons(&decide(source)), reasons(&expected), "{name} as {source}");
        }
    }
}

#[test]
fn a_released_split_bundle_can_still_have_its_accounts_changed() {
    let desk = Desk::new();
    desk.copy(camvm_corpus::folder().join("golden/format-2-split"), "out");
    let split = camvm_compiler::Split::new(desk.path("out"));
    let accounts = split.replace_account(r#"{"uin": "424242"}"#).unwrap().accounts;
    assert_eq!(split.remove_account("424242").unwrap().accounts, accounts - 1);
    desk.run("diff CORPUS/golden/format-2.camb out").exits(0);
}

#[test]
fn released_replies_still_import() {
    let desk = Desk::new();
    desk.run("import tencent --from CORPUS/golden/replies-1.json -o live").exits(0);
    for (address, status) in [("10.20.0.7", 0), ("203.0.113.9", 1)] {
        let request = format!("--principal {ANALYST} --action cos:GetObject --resource {REPORT}");
        desk.run(&format!("decide live {request} --context qcs:ip={address}")).exits(status);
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
