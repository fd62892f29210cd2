//! Where a person slips, the command says so.

use crate::{ANALYST, Desk, REPORT, Ran, policy};
use serde_json::json;
use std::io::Write;
use std::process::Stdio;

fn piped(desk: &Desk, arguments: &str, input: &[u8]) -> Ran {
    let mut command = desk.command(arguments);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // A command that refuses its input may stop reading it.
    _ = child.stdin.take().unwrap().write_all(input);
    child.wait_with_output().unwrap().into()
}

#[test]
fn a_case_whose_request_is_invalid_fails_unless_it_expects_that() {
    let desk = Desk::new();
    for request in [
        json!({"principal": "bob", "action": "cos:GetObject", "resource": REPORT}),
        json!({"action": "GetObject", "resource": REPORT}),
        json!({"action": "cos:GetObject", "resource": "qcs::cos:gz:uid/1250000001:reports/a"}),
        json!({"action": "cos:GetObject", "resource": REPORT, "session_policy": {}}),
    ] {
        let mut suite = json!({"set": "company", "cases": [{"request": request, "expect": "deny"}]});
        desk.write("suite.json", suite.to_string());
        desk.run("test suite.json").exits(1).says("an invalid request tests no policy");
        suite["cases"][0]["reason"] = "invalid_request".into();
        desk.write("suite.json", suite.to_string());
        desk.run("test suite.json").exits(0);
    }
}

#[test]
fn slips_in_requests_are_noted_once_for_each_kind() {
    let desk = Desk::new();
    let sound = json!({"principal": ANALYST, "action": "cos:GetObject", "resource": REPORT});
    for (field, value, note) in [
        ("action", json!("cos:GetObjects"), "`cos:GetObject`"),
        ("action", json!("cos:Get*"), "ordinary character"),
        ("resource", json!(REPORT.replace("ap-guangzhou", "ap-guangzou")), "`ap-guangzhou`"),
        ("resource", json!(REPORT.replace("ap-guangzhou", "")), "has no region"),
        ("context", json!({"qcs:ip ": "10.0.0.1"}), "lose their spaces"),
        ("context", json!({"cos:prefix": "a/"}), "URL-encoded"),
    ] {
        let mut request = sound.clone();
        request[field] = value;
        desk.write("requests", format!("{sound}\n{request}\n{request}\n{request}"));
        let ran =
            desk.run("decide company.camb --requests requests").exits(0).says(note).says("note: line 2: ");
        assert!(ran.err.lines().count() == 1 && ran.err.contains("2 requests like it"), "{}", ran.err);
        let case = json!({"request": request, "expect": ran.json_lines()[1]["decision"]});
        desk.write("suite.json", json!({"set": "company", "cases": [case]}).to_string());
        desk.run("test suite.json").exits(0).says(note).says("note: suite.json:1: ");
    }
    let ask = |action| {
        desk.run(&format!("decide company.camb --principal {ANALYST} --action {action} --resource {REPORT}"))
            .err
    };
    assert!(ask("cos:GetObject").is_empty() && ask("cos:Get*").starts_with("note: "));
}

#[test]
fn a_lone_bucket_policy_can_be_asked_about_a_stranger() {
    let desk = Desk::new();
    let grant = r#"{"effect": "allow", "action": "cos:Get*", "principal": {"qcs": "qcs::cam::uin/8:root"}}"#;
    desk.write("bucket.json", policy(grant));
    desk.write("own.json", policy(r#"{"effect": "allow", "action": "*", "resource": "*"}"#));
    let ask = |files: &str, who: &str, action: &str| {
        desk.run(&format!(
            "decide {files} --principal qcs::cam::uin/{who} --action cos:{action} --resource {REPORT}"
        ))
    };
    ask("bucket.json", "8:root", "DeleteObject").exits(0).says("(owner)").says("--owner UIN");
    assert_eq!(ask("bucket.json --owner 7", "8:root", "DeleteObject").exits(1).err, "");
    ask("bucket.json --owner 7", "8:root", "GetObject").exits(0);
    ask("bucket.json --owner 7", "9:root", "GetObject").exits(1);
    for explain in ["", " --explain"] {
        ask(&format!("bucket.json --owner 7{explain}"), "8:uin/81", "GetObject").exits(1);
        ask(&format!("bucket.json own.json --owner 7{explain}"), "8:uin/81", "GetObject").exits(0);
    }
    assert_eq!(ask("own.json", "8:uin/81", "GetObject").exits(0).err, "");
    ask("company --owner 7", "8:root", "GetObject").exits(2).says("--owner is for lone policies");
}

#[test]
fn a_file_that_is_passed_over_is_named() {
    let desk = Desk::new();
    desk.write(
        "company/policies/team/stop.json",
        policy(r#"{"effect": "deny", "action": "*", "resource": "*"}"#),
    );
    desk.run("check company").exits(0).says("stop.json");
    desk.run("compile company -o new.camb").exits(0).says("1 ignored-file");
    desk.run("decide company --action a:b --resource *").says("stop.json");
}

#[cfg(unix)]
#[test]
fn a_policy_that_is_named_by_its_file_keeps_its_name_when_written_out() {
    let desk = Desk::new();
    desk.write("odd/policies/a:b?.json", policy(r#"{"effect": "allow", "action": "*", "resource": "*"}"#));
    desk.write("odd/camvm.json", r#"{"accounts": {"uin": 1, "users": {"uin": 2, "policies": "a:b?"}}}"#);
    desk.run("compile odd -o odd.camb").exits(0);
    desk.run("inspect odd.camb --source back").exits(0);
    desk.run("decide back --principal qcs::cam::uin/1:uin/2 --action a:b --resource *").exits(0).says("a:b?");
}

#[cfg(unix)]
#[test]
fn bundles_and_sets_can_come_through_a_pipe() {
    let desk = Desk::new();
    let (bundle, ask) = (
        desk.read("company.camb"),
        "decide /dev/stdin --principal qcs::cam::uin/100000000001:root --action a:b --resource *",
    );
    piped(&desk, ask, &bundle).exits(0);
    piped(&desk, ask, br#"{"accounts": {"uin": 100000000001}}"#).exits(0);
    piped(&desk, ask, &bundle[..500]).exits(2).says("cut short");
    piped(&desk, "inspect /dev/stdin", &[&bundle[..], &[0; 1 << 20]].concat()).exits(2).says("after its end");
    piped(&desk, "check /dev/stdin", &bundle).exits(2).says("is a bundle");
    piped(&desk, "compile /dev/stdin -o again.camb", &bundle).exits(0);
    assert!(desk.read("again.camb") == bundle);
}

#[test]
fn a_migration_can_insist_on_a_signature() {
    let (desk, golden) = (Desk::new(), "CORPUS/golden/format-1");
    desk.run("keygen other").exits(0);
    desk.run(&format!("compile {golden}.camb -o new.camb --public-key other.pub"))
        .exits(2)
        .says("does not match");
    desk.run("compile company.camb -o new.camb --public-key other.pub").exits(2).says("not signed");
    desk.run("compile company -o new.camb --public-key other.pub").exits(2).says("is none");
    assert!(!desk.path("new.camb").exists());
    desk.run(&format!("compile {golden}.camb -o new.camb --public-key {golden}.pub")).exits(0);
}

#[test]
fn a_benchmark_that_cannot_time_every_request_says_so() {
    let desk = Desk::new();
    desk.write(
        "requests",
        format!("{}\n", json!({"action": "cos:GetObject", "resource": REPORT})).repeat(50_000),
    );
    let ran = desk
        .run("bench company.camb --requests requests --seconds 0.001 --json")
        .exits(0)
        .says("only the first");
    assert!(ran.json_lines()[0]["requests"].as_u64().unwrap() < 50_000);
}

#[test]
fn a_listing_prints_a_list_that_many_rows_share_only_once() {
    let desk = Desk::new();
    let resources: Vec<_> = (0..500).map(|number| format!("qcs::cvm:::instance/{number}")).collect();
    let users: Vec<_> = (2..2000).map(|uin| json!({"uin": uin, "policies": "p"})).collect();
    let policy =
        json!({"version": "2.0", "statement": {"effect": "allow", "action": "*", "resource": resources}});
    desk.write(
        "wide.json",
        json!({"policies": {"p": policy}, "accounts": {"uin": 1, "users": users}}).to_string(),
    );
    desk.run("compile wide.json -o wide.camb").exits(0);
    assert!(
        desk.run("inspect wide.camb --disassemble").exits(0).out.len() < 3 * desk.read("wide.camb").len()
    );
}
