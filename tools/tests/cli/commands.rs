//! Each command's main job and exit status.

use crate::{ANALYST, Desk, REPORT, policy};

fn read_from(address: &str) -> String {
    format!("--principal {ANALYST} --action cos:GetObject --resource {REPORT} --context qcs:ip={address}")
}

#[test]
fn the_corpus_passes_and_the_company_is_clean_and_covered() {
    let desk = Desk::new();
    desk.run("test CORPUS/suites").exits(0).says(" passed, 0 failed\n");
    desk.run("test CORPUS/suites/company.json --coverage").exits(0).says("14 of 14 statements exercised");
    desk.run("check company --deny-warnings --strict --quotas classic").exits(0);
}

#[test]
fn decide_gives_the_same_from_a_set_and_from_its_bundle_alone() {
    let desk = Desk::new();
    for source in ["company", "company/camvm.json", "company.camb"] {
        if source == "company.camb" {
            std::fs::remove_dir_all(desk.path("company")).unwrap();
        }
        let allowed = desk.run(&format!("decide {source} {} --json", read_from("10.20.0.7"))).exits(0);
        assert_eq!(
            allowed.out,
            "{\"decision\":\"allow\",\"reason\":\"explicit_allow\",\"policy\":\"reports-from-office\",\"statement\":0}\n"
        );
        desk.run(&format!("decide {source} {} --explain", read_from("203.0.113.9")))
            .exits(1)
            .says("deny (implicit_deny)\nstep 6")
            .says("policies/reports-from-office.json:4: reports-from-office, statement 0: action and resource match; qcs:ip 203.0.113.9 is outside 10.20.0.0/16");
        desk.run(&format!("decide {source} --action GetObject --resource *"))
            .exits(2)
            .says("not service:Name");
    }
}

#[test]
fn explanations_name_the_step_and_the_part_that_failed() {
    let desk = Desk::new();
    let suite: serde_json::Value =
        serde_json::from_slice(&std::fs::read(camvm_corpus::folder().join("suites/company.json")).unwrap())
            .unwrap();
    let explained = suite["cases"].as_array().unwrap().iter().map(|case| {
        let (request, mut command) = (&case["request"], desk.command("decide company.camb --explain"));
        for field in ["principal", "action", "resource"] {
            command.args(request[field].as_str().map(|value| format!("--{field}={value}")));
        }
        for (key, value) in request["context"].as_object().into_iter().flatten() {
            command.arg(format!("--context={key}={}", value.to_string().trim_matches(['"', '[', ']'])));
        }
        format!("# {}\n{}\n", case["name"].as_str().unwrap(), crate::Ran::from(command.output().unwrap()).out)
    });
    insta::assert_snapshot!(explained.collect::<String>());
}

#[test]
fn lone_policies_make_a_set_of_the_callers_account() {
    let desk = Desk::new();
    let (office, site) =
        ("company/policies/reports-from-office.json", "company/policies/site-is-public.json");
    desk.run(&format!("decide {office} --action cos:GetObject --resource {REPORT} --context ip=10.20.0.1"))
        .exits(0)
        .says("reports-from-office, statement 0");
    desk.run(&format!("decide {office} {site} {}", read_from("10.21.0.1"))).exits(1);
    desk.run(&format!(
        "decide {office} {site} --principal * --action cos:GetObject --resource {}",
        REPORT.replace("reports", "site")
    ))
    .exits(0)
    .says("public_allow");
    desk.write("cap.json", policy(r#"{"effect": "allow", "action": "cvm:*", "resource": "*"}"#));
    desk.run(&format!("decide {office} {} --session-policy cap.json --explain", read_from("10.20.0.1")))
        .exits(1)
        .says("session policy has no allow");
    desk.run(&format!("decide {office} company.camb --action a:b --resource *"))
        .exits(2)
        .says("must be the only source");
    desk.run(&format!("compile {office} -o x.camb")).exits(2).says("is a lone policy");
}

#[test]
fn compile_is_repeatable_sums_up_warnings_and_loses_nothing() {
    let desk = Desk::new();
    let first = desk.read("company.camb");
    assert!(
        desk.command("compile company/camvm.json -o again.camb")
            .env("RAYON_NUM_THREADS", "1")
            .status()
            .unwrap()
            .success()
    );
    desk.run("compile company.camb -o migrated.camb").exits(0);
    assert!(desk.read("again.camb") == first && desk.read("migrated.camb") == first);
    desk.run("compile company -o company/policies/own-queues.json").exits(2).says("is an input");

    desk.write(
        "company/policies/spare.json",
        policy(r#"{"effect": "allow", "action": "*", "resource": "*"},"#),
    );
    desk.run("compile company -o again.camb").exits(0).says("2 warnings (1 trailing-comma, 1 unheld-policy)");
    desk.run("compile company -o company.camb --strict").exits(1).says("spare.json:1:");
    desk.run("compile nowhere -o company.camb").exits(2);
    assert!(desk.read("company.camb") == first);
}

#[test]
fn an_empty_file_is_not_taken_for_a_cut_bundle() {
    let desk = Desk::new();
    desk.write("export.json", "");
    desk.run("decide export.json --action a:b --resource *").exits(2).says("there is no JSON here");
}

#[test]
fn check_exits_by_what_it_finds() {
    let desk = Desk::new();
    desk.write("loose/a.json", policy(r#"{"effect": "allow", "action": "permid/1", "resource": "*"}"#));
    desk.run("check loose").exits(0).says("warning[unresolved-action-set]");
    desk.run("check loose --deny-warnings").exits(1);
    desk.run("check loose --deny-warnings --allow unresolved-action-set").exits(0).says("0 warnings");
    desk.run("check loose --allow json-syntax").exits(2).says("only warnings");
    desk.write("loose/b.json", "{");
    assert_eq!(desk.run("check loose company --json").exits(1).json_lines().len(), 2);
    desk.run("check loose/none.json").exits(2);
}

#[test]
fn test_explains_failures_and_lists_what_was_not_exercised() {
    let desk = Desk::new();
    let case = |fields: &str| format!(r#"{{"set": "company", "cases": [{{"name": "n", {fields}}}]}}"#);
    desk.write("wrong.json", case(&format!(r#""expect": "allow", "request": {{"principal": "{ANALYST}", "action": "cos:GetObject", "resource": "{REPORT}"}}"#)));
    let ran = desk
        .run("test wrong.json --coverage")
        .exits(1)
        .says("FAILED wrong.json:1: n")
        .says("the request has no qcs:ip");
    assert!(
        ran.says("own-queues, statement 0: not exercised")
            .out
            .ends_with("0 of 14 statements exercised\n0 passed, 1 failed\n")
    );
    desk.write(
        "reason.json",
        case(r#""expect": "deny", "reason": "explicit_deny", "request": {"action": "a:b", "resource": "*"}"#),
    );
    desk.write("typo.json", case(r#""expect": "deny", "request": {"action": "a:b", "resorce": "*"}"#));
    desk.run("test .").exits(1).says("unknown field `resorce`").says("0 passed, 3 failed");
    desk.write("typo.json", case(r#""expect": "denied", "request": {}"#));
    desk.run("test typo.json").exits(2).says("0 passed, 1 failed");
    desk.run("test company").exits(2).says("no suites");
}

#[test]
fn diff_lists_what_flips_with_the_newly_allowed_first() {
    let desk = Desk::new();
    let diff = "diff company.camb company --requests company/requests.jsonl";
    desk.run(diff).exits(0).says("7 requests: 0 newly allowed, 0 newly denied");
    desk.edit("company/policies/reports-from-office.json", "10.20.0.0/16", "203.0.113.0/24");
    desk.edit("company/policies/network-operators.json", "vpc:DeleteRoute*", "vpc:CreateSubnet");
    // Where a request has no time, the listing shows the clock's.
    let untimed = std::fs::read_to_string(desk.path("company/requests.jsonl")).unwrap();
    let timed = untimed.lines().map(|line| {
        let mut request: serde_json::Value = serde_json::from_str(line).unwrap();
        request["context"]["qcs:current_time"] = "2027-01-01T00:00:00Z".into();
        format!("{request}\n")
    });
    desk.write("company/requests.jsonl", timed.collect::<String>());
    insta::assert_snapshot!(desk.run(diff).exits(1).out);
    desk.write("company/requests.jsonl", "{}");
    desk.run(diff).exits(2).says("line 1, column 2: missing field `action`");
}

#[test]
fn a_public_key_refuses_all_that_it_did_not_sign() {
    let desk = Desk::new();
    for arguments in [
        "keygen ours",
        "keygen theirs",
        "compile company -o ours.camb --sign ours.key",
        "compile company -o theirs.camb --sign theirs.key",
    ] {
        desk.run(arguments).exits(0);
    }
    desk.run("keygen ours").exits(2).says("never overwritten");
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::PermissionsExt::mode(&desk.path("ours.key").metadata().unwrap().permissions())
            & 0o077,
        0
    );
    let decide =
        |source: &str| desk.run(&format!("decide {source} --public-key ours.pub {}", read_from("10.20.0.7")));
    decide("ours.camb").exits(0);
    decide("theirs.camb").exits(2).says("does not match");
    decide("company.camb").exits(2).says("not signed");
    decide("company").exits(2).says("needs one signed bundle");
    desk.run("inspect ours.camb --public-key ours.key").exits(2).says("not an Ed25519 public key");
}

#[test]
fn inspect_and_bench_report_what_is_there() {
    let desk = Desk::new();
    desk.run("inspect company.camb --disassemble")
        .exits(0)
        .says("statements              16")
        .says("ADDRESS qcs:ip [10.20.0.0..=10.20.255.255]");
    desk.run("inspect company.camb --source company").exits(2).says("not empty");
    let figures = &desk
        .run("bench company.camb --requests company/requests.jsonl --threads 2 --json")
        .exits(0)
        .json_lines()[0];
    assert_eq!((&figures["requests"], &figures["allowed"]), (&7.into(), &4.into()));
    desk.run("completions zsh").exits(0).says("--deny-warnings");
}

#[test]
fn inspect_counts_what_a_bundle_holds_and_ranks_the_accounts_by_their_worst_case() {
    let desk = Desk::new();
    let negated = (0..300).map(|tag| format!(r#"{{"effect": "allow", "action": "*", "resource": "*", "condition": {{"string_not_equal": {{"k": {tag}}}}}}}"#));
    let slow = crate::policy(&negated.collect::<Vec<_>>().join(","));
    let accounts = r#"[{"uin": 1, "roles": {"name": "r", "policies": "AdministratorAccess"}}, {"uin": 2, "users": [{"uin": 3, "policies": "slow"}, {"uin": 4}]}]"#;
    desk.write("set.json", format!(r#"{{"policies": {{"slow": {slow}}}, "accounts": {accounts}}}"#));
    desk.run("check set.json --deny-warnings").exits(1).says("slow-decision").says("up to 300 statements");
    desk.run("compile set.json -o set.camb").exits(0);
    let shown = &desk.run("inspect set.camb --json").exits(0).json_lines()[0];
    assert_eq!(
        shown["worst_cases"],
        serde_json::json!([{"account": "2", "rows": 300}, {"account": "1", "rows": 1}])
    );
    assert_eq!(
        ["users", "roles", "statements"].map(|name| shown["counts"][name].as_u64().unwrap()),
        [2, 1, 301]
    );
}
