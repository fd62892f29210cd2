//! Questions about every request.

use crate::{Desk, policy};
use serde_json::json;

#[test]
fn a_diff_puts_what_is_newly_public_first_and_its_witnesses_replay() {
    let desk = Desk::new();
    desk.run("diff company.camb company").exits(0).says("no difference");
    desk.edit("company/policies/reports-from-office.json", "10.20.0.0/16", "10.20.0.0/24");
    desk.run("diff company.camb company --fail-on allowed").exits(0).says("newly denied");
    desk.edit(
        "company/policies/site-is-public.json",
        r#""cos:GetObject""#,
        r#""cos:GetObject", "cos:PutObject""#,
    );
    desk.edit("company/camvm.json", r#""name": "web", "#, r#""name": "web\u001b`", "groups": ["4"], "#);
    let [text, markdown] = ["", " --markdown"]
        .map(|flag| desk.run(&format!("diff company.camb company --fail-on allowed{flag}")).exits(1).out);
    insta::assert_snapshot!(text + &markdown);
    for change in desk.run("diff company.camb company --json").exits(1).json_lines() {
        desk.write("witness.jsonl", change["witness"].to_string());
        let allowed = ["company.camb", "company"].map(|side| {
            desk.run(&format!("decide {side} --requests witness.jsonl")).json_lines()[0]["decision"]
                == "allow"
        });
        assert_eq!(allowed, [change["change"] == "newly_denied", change["change"] == "newly_allowed"]);
    }
}

#[test]
fn who_can_and_what_can_name_the_statement_and_how_it_is_held() {
    let desk = Desk::new();
    let asked = [
        "who-can company --action cos:Put* --resource cos://site/*",
        "what-can company --principal contractor",
        "what-can company.camb --principal developer",
    ];
    insta::assert_snapshot!(asked.map(|command| desk.run(command).exits(0).out).join("\n"));
    let when = |context: &str| {
        let found = desk
            .run(&format!(
                "who-can company --action cos:GetObject --resource cos://reports/q1.pdf --json{context}"
            ))
            .exits(0)
            .json_lines();
        found
            .iter()
            .find(|access| access["name"].as_str().unwrap().contains("analyst"))
            .map(|access| access["when"].clone())
    };
    assert_eq!(
        ["", " --context ip=10.20.0.7", " --context ip=10.9.0.7"].map(when),
        [Some(json!("sometimes")), Some(json!("always")), None]
    );
    desk.run("who-can company --action cos:GetObject --resource qcs::cos::uid/9:*")
        .exits(2)
        .says("no account of the set");
}

#[test]
fn an_invariant_fails_with_a_witness_and_never_for_nothing() {
    let desk = Desk::new();
    let run = |every| {
        desk.write(
            "suite.json",
            json!({"set": "company", "cases": [{"every": every, "expect": "deny"}]}).to_string(),
        );
        desk.run("test suite.json")
    };
    run(json!({"action": "cos:Delete*", "resource": "cos://reports/*", "except": ["admin", "qcs::cam::uin/100000000001:root"]})).exits(0);
    run(json!({"action": "cos:Delete*", "resource": "cos://reports/*", "except": "qcs::cam::uin/100000000001:root"})).exits(1).says("uin/100000000011");
    run(json!({"principal": "qcs::cam::uin/100000000001:groupid/9"})).exits(1).says("tests nothing");
    run(json!({"principal": "admin", "except": "admin"})).exits(1).says("no caller is left");
    run(json!({"actions": "cos:*"})).exits(2).says("did you mean `action`");
}

#[test]
fn lone_policies_are_compared_for_any_holder_and_owner() {
    let desk = Desk::new();
    let statement = |effect: &str, path: &str| {
        json!({"effect": effect, "action": "a:b", "resource": format!("qcs::a:::{path}")}).to_string()
    };
    desk.write("own.json", policy(&statement("allow", "${uin}/*")));
    desk.write("narrower.json", policy(&statement("allow", "${uin}/public/*")));
    desk.write(
        "but-one.json",
        policy(&[statement("allow", "${uin}/*"), statement("deny", "4711/*")].join(",")),
    );
    desk.run("diff own.json narrower.json --fail-on allowed").exits(0).says("0 newly allowed");
    desk.run("diff own.json but-one.json").exits(1).says(":uin/4711");
    for (name, root) in [("old.json", 200), ("new.json", 300)] {
        desk.write(name, policy(&json!({"effect": "allow", "principal": {"qcs": format!("qcs::cam::uin/{root}:root")}, "action": "cos:*"}).to_string()));
    }
    desk.run("diff old.json new.json").exits(1).says("newly allowed").says("--owner");
    desk.run("diff old.json company").exits(2);
}

#[test]
fn past_the_bound_on_work_the_answer_is_undecided() {
    let (desk, pieces) = (Desk::new(), |letters: &str| {
        letters.chars().fold("*".to_owned(), |pattern, letter| format!("{pattern}{letter}*"))
    });
    let statement = |effect: &str, letters: &str| {
        json!({"effect": effect, "action": "a:b", "resource": format!("qcs::a:::{}", pieces(letters))})
            .to_string()
    };
    desk.write(
        "old.json",
        policy(&[statement("allow", "abcdefghijklm"), statement("deny", "nopqrstuvwxyz")].join(",")),
    );
    desk.write("new.json", policy(&statement("allow", "abcdefghijklm")));
    desk.run("diff old.json new.json").exits(3).says("undecided: the bound on work").says("old, statement 1");
}
