//! Sets and bundles in parts, through each command.

use crate::{ANALYST, Desk, REPORT, policy};
use serde_json::json;
use std::fs;

const REQUESTS: &str = "--requests company/requests.jsonl";

/// The company with each account in a file and a part of its own, as `fleet/`, and compiled into `out/`.
fn desk() -> Desk {
    let desk = Desk::new();
    desk.run("inspect company.camb --source fleet").exits(0);
    camvm_corpus::write_set(
        &serde_json::from_slice(&desk.read("fleet/camvm.json")).unwrap(),
        &desk.path("fleet"),
        || true,
    );
    desk.run("keygen release").exits(0);
    desk.run("compile fleet --split -o out --sign release.key --serial 3")
        .exits(0)
        .says("compiled 3 of 3 parts");
    desk
}

#[test]
fn every_command_takes_a_split_bundle() {
    let desk = desk();
    desk.run("compile fleet --split -o out --sign release.key --serial 4")
        .exits(0)
        .says("compiled 0 of 3 parts");
    desk.run("compile out -o joined.camb --public-key release.pub").exits(0);
    desk.run("compile company.camb --split -o divided").exits(0);
    desk.run("inspect out --source recovered").exits(0);
    let decide = |source: &str| desk.run(&format!("decide {source} {REQUESTS}")).exits(0).out;
    for source in
        ["fleet", "out --public-key release.pub", "out/index.camb", "joined.camb", "divided", "recovered"]
    {
        assert_eq!(decide(source), decide("company.camb"), "{source}");
    }
    assert_eq!(decide("out --explain"), decide("company.camb --explain"));
    desk.run(&format!("diff company.camb out {REQUESTS}")).exits(0);
    desk.run(&format!("bench out {REQUESTS} --seconds 1")).exits(0);
    desk.run("inspect out --disassemble").exits(0).says("200000000001").says("100000000001");
    let [split, whole] = ["out", "company.camb"]
        .map(|bundle| desk.run(&format!("inspect {bundle} --json")).json_lines().remove(0));
    assert_eq!(
        (&split["serial"], &split["accounts"], &split["users"]),
        (&json!(4), &whole["accounts"], &whole["users"])
    );
    desk.run(&format!("decide divided --public-key release.pub {REQUESTS}")).exits(2).says("not signed");
}

#[test]
fn one_request_reads_only_the_parts_that_it_needs() {
    let desk = desk();
    let partners = camvm_runtime::Bundle::open(desk.path("out")).unwrap().vm_of("uin/200000000001").digest();
    fs::remove_file(desk.path(format!("out/parts/{}", camvm_vm::format::index::PartName(partners)))).unwrap();
    let decide = |caller| {
        desk.run(&format!("decide out --explain --principal {caller} --action cos:GetObject --resource {REPORT} --context qcs:ip=10.20.0.7"))
    };
    decide(ANALYST).exits(0).says("policies/reports-from-office.json");
    decide("qcs::cam::uin/200000000001:root").exits(2).says(".part");
}

#[test]
fn an_accounts_own_policy_hides_the_sets_and_no_other_account_can_hold_it() {
    let (desk, allowing) = (Desk::new(), |action: &str| {
        policy(&format!(r#"{{"effect": "allow", "action": "{action}", "resource": "*"}}"#))
    });
    let users = r#""users": [{"uin": 9, "policies": ["p"]}]"#;
    desk.write("set/camvm.json", r#"{"accounts": ["a/1.json", "a/2.json"]}"#);
    desk.write("set/policies/p.json", allowing("a:shared"));
    desk.write("set/a/own.json", allowing("a:own"));
    desk.write(
        "set/a/1.json",
        format!(r#"{{"uin": 1, "policies": {{"p": "a/own.json", "q": {}}}, {users}}}"#, allowing("*")),
    );
    desk.write("set/a/2.json", format!(r#"{{"uin": 2, {users}}}"#));
    desk.run("compile set --split -o out").exits(0);
    for source in ["set", "out"] {
        let status = |uin: u8, action: &str| {
            desk.run(&format!(
                "decide {source} --principal qcs::cam::uin/{uin}:uin/9 --action a:{action} --resource *"
            ))
            .status
        };
        assert_eq!(
            [status(1, "own"), status(1, "shared"), status(2, "own"), status(2, "shared")],
            [0, 1, 1, 0]
        );
    }
    desk.edit("set/a/2.json", r#"["p"]"#, r#"["q"]"#);
    desk.run("check set").exits(1).says("a/2.json:1:");
    desk.run("compile set --split -o out").exits(1).says("a/2.json:1:");
}

#[test]
fn a_kill_at_any_moment_leaves_the_old_bundle_or_the_new() {
    let desk = desk();
    for round in 0..12 {
        let (from, to) = if round % 2 == 0 { ("10.20.0.0", "10.21.0.0") } else { ("10.21.0.0", "10.20.0.0") };
        desk.edit("fleet/policies/reports-from-office.json", from, to);
        let mut compile = desk
            .command("compile fleet --split -o out --keep 0")
            .stderr(std::process::Stdio::null())
            .spawn()
            .unwrap();
        std::thread::sleep(std::time::Duration::from_millis(round * round));
        _ = (compile.kill(), compile.wait());
        desk.run(&format!("decide out {REQUESTS}")).exits(0);
    }
    desk.run("compile fleet --split -o out --keep 0").exits(0);
    // Three parts and the recipe.
    assert_eq!(fs::read_dir(desk.path("out/parts")).unwrap().count(), 4);
}
