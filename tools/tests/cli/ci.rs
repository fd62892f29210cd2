//! What users' CI needs: reports, a repository's folder, and standard input.

use crate::{Desk, Ran, policy};
use serde_json::{Value, json};

const READS: &str = r#"{"effect": "allow", "action": "cos:GetObject", "resource": "*"}"#;

#[test]
fn findings_come_as_sarif_and_as_annotations() {
    let desk = Desk::new();
    desk.write("a,b%.json", policy(r#"{"effect": "allow\n::error::x", "action": "a:b", "resource": "*"}"#));
    let ran = desk.run("check a,b%.json --github --sarif out.sarif").exits(1);
    assert!(
        ran.out.starts_with("::error file=a%2Cb%25.json,line=1,col=45,title=unknown-effect::")
            && ran.out.lines().count() == 1,
        "{}",
        ran.out
    );
    let result = &serde_json::from_slice::<Value>(&desk.read("out.sarif")).unwrap()["runs"][0]["results"][0];
    assert_eq!([&result["ruleId"], &result["level"]], ["unknown-effect", "error"]);
    assert_eq!(
        result["locations"][0]["physicalLocation"],
        json!({"artifactLocation": {"uri": "a%2Cb%25.json"}, "region": {"startLine": 1, "startColumn": 45}})
    );
}

#[test]
fn a_repositorys_other_files_are_passed_over_and_listed() {
    let desk = Desk::new();
    ["node_modules/a/x.json", "build/x.json", "drafts/deep/x.json"]
        .iter()
        .for_each(|name| desk.write(name, "{broken"));
    desk.write("package.json", r#"{"name": "app", "version": "2.0"}"#);
    desk.write("deploy/gateway.json", r#"{"cos": {"region": "ap-guangzhou"}}"#);
    desk.write(".gitignore", "build/\n");
    let ran = desk.run("check . --exclude drafts/deep").exits(0);
    ["node_modules", "build", "drafts/deep", "package.json", "deploy/gateway.json"]
        .iter()
        .fold(ran, |ran, name| ran.says(&format!("passed over ./{name}")));
    desk.write("slip.json", format!(r#"{{"version": "2.0", "statment": [{READS}]}}"#));
    desk.run("check . --exclude drafts").exits(1).says("did you mean `statement`");
    desk.run("check package.json").exits(1);
}

#[test]
fn a_suite_of_a_lone_policy_reports_in_json_and_junit_with_its_coverage() {
    let (desk, request) = (Desk::new(), json!({"action": "cos:GetObject", "resource": "*"}));
    desk.write("p.json", policy(&[READS, &READS.replace("Get", "Put")].join(",")));
    desk.write(
        "good.json",
        json!({"set": "p.json", "cases": [{"request": request, "expect": "allow"}]}).to_string(),
    );
    desk.write(
        "bad.json",
        json!({"set": "p.json", "cases": [{"name": "<a>&\u{1}", "request": request, "expect": "deny"}]})
            .to_string(),
    );
    desk.run("test good.json --min-coverage 50").exits(0).says("1 of 2 statements");
    desk.run("test good.json --min-coverage 51").exits(1).says("less than 51%");
    let lines = desk.run("test good.json bad.json --json --junit out.xml").exits(1).json_lines();
    assert_eq!(
        (&lines[0]["result"], &lines[1]["result"], &lines[2]),
        (&json!("passed"), &json!("failed"), &json!({"passed": 1, "failed": 1}))
    );
    insta::assert_snapshot!(String::from_utf8(desk.read("out.xml")).unwrap());
}

#[test]
fn a_dash_is_standard_input_wherever_a_file_goes() {
    let desk = Desk::new();
    desk.write("p.json", policy(READS));
    desk.write("suite.json", r#"{"set": "company", "cases": [{"every": {"principal": "anonymous", "action": "cvm:*"}, "expect": "deny"}]}"#);
    desk.run("add-key --keys keys.json --principal qcs::cam::uin/1:root").exits(0);
    for (file, command) in [
        ("p.json", "check -"),
        ("p.json", "decide - --action cos:GetObject --resource *"),
        ("p.json", "decide company --principal admin --action cos:GetObject --resource * --session-policy -"),
        ("p.json", "diff p.json -"),
        ("suite.json", "test -"),
        ("keys.json", "token --keys - --principal qcs::cam::uin/1:root"),
        ("company.camb", "inspect -"),
        ("company.camb", "compile - -o again.camb"),
        ("company.camb", "who-can - --action cos:GetObject"),
    ] {
        Ran::from(
            desk.command(command).stdin(std::fs::File::open(desk.path(file)).unwrap()).output().unwrap(),
        )
        .exits(0);
    }
}

#[test]
fn a_dash_is_refused_where_standard_input_cannot_serve() {
    let desk = Desk::new();
    for (command, cause) in [
        ("decide - --requests -", "only one file"),
        ("diff - -", "only one file"),
        ("compile company -o -", "real path"),
        ("add-key --keys - --token-key", "real path"),
        ("serve -", "real path"),
        ("serve company.camb --keys -", "real path"),
    ] {
        let bundle = std::fs::File::open(desk.path("company.camb")).unwrap();
        Ran::from(desk.command(command).stdin(bundle).output().unwrap()).exits(2).says(cause);
    }
}
