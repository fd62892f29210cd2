//! No request makes a decision slow. Work is counted in steps, never timed.

use camvm_compiler::PolicySet;
use camvm_corpus::{Generator, compile, step_limit};
use camvm_runtime::{Bundle, Reason, Request, Timestamp, Value};
use camvm_vm::steps::{Work, measure};
use serde_json::json;
use std::collections::HashSet;

const USER: &str = "qcs::cam::uin/1:uin/2";

/// Also checks that no row is tried twice, and that the answer is the reference evaluator's.
#[track_caller]
fn work((set, bundle): &(PolicySet, Bundle), request: &Request<'_>) -> (Reason, Work) {
    let (reason, work) = measure(usize::MAX, || bundle.decide(request).reason());
    assert_eq!(work.rows.iter().collect::<HashSet<_>>().len(), work.rows.len(), "a row was tried twice");
    assert_eq!(reason, set.explain(request, None, Timestamp::parse("2500-01-01").unwrap()).reason);
    (reason, work)
}

fn holding(statements: impl Iterator<Item = serde_json::Value>) -> (PolicySet, Bundle) {
    let policy = json!({"version": "2.0", "statement": statements.collect::<Vec<_>>()});
    compile(&json!({"policies": {"p": policy}, "accounts": {"uin": 1, "users": {"uin": 2, "policies": "p"}}}))
}

fn allow(action: &str, condition: serde_json::Value) -> serde_json::Value {
    json!({"effect": "allow", "action": action, "resource": "*", "condition": condition})
}

#[test]
fn a_hostile_request_costs_at_most_its_size_for_each_row_that_it_reaches() {
    let mut busy = 0;
    for seed in 0..90 {
        let mut generator = Generator::new(seed);
        let compiled = compile(&generator.any_manifest());
        for index in 0..12 {
            generator.hostile_sample().with_request(|request| {
                let Work { steps, rows, .. } = work(&compiled, &request).1;
                assert!(
                    steps <= step_limit(&request, rows.len()),
                    "seed {seed}, request {index}: {steps} steps, {} rows",
                    rows.len()
                );
                busy += usize::from(rows.len() > 10);
            });
        }
    }
    assert!(busy > 20, "only {busy} requests reached many rows");
}

#[test]
fn each_of_many_values_finds_its_statement() {
    let tagged = |tag: usize, other: &str| json!({"string_equal": {"qcs:request_tag": format!("t&{tag}"), "other": other}});
    let compiled =
        holding((0..3000).map(|tag| allow("a:b", tagged(tag, if tag % 100 == 0 { "*" } else { "no" }))));
    let tags: Vec<_> = (0..3000).map(|tag| format!("t&{tag}")).collect();
    for wanted in (0..3000).step_by(100) {
        let padding = tags.iter().skip(1).step_by(50);
        let tags = padding.chain([&tags[wanted]]).map(|tag| ("qcs:request_tag", Value::Text(tag)));
        let context: Vec<_> = tags.chain([("other", Value::Text("*"))]).collect();
        assert_eq!(
            work(&compiled, &Request::new(USER, "a:b", "*").with_context(&context)).0,
            Reason::ExplicitAllow
        );
    }
}

#[test]
fn wildcards_that_a_caller_does_not_hold_cost_it_little() {
    let others: Vec<_> = (0..3000)
        .map(|number| format!("a:*x*{}*x*", "y*".repeat(number % 50) + &"x*".repeat(number / 50)))
        .collect();
    let policies = json!({
        "own": {"version": "2.0", "statement": [allow("a:*z", json!({})), {"effect": "deny", "action": "*:*zz*", "resource": "*"}]},
        "names": {"version": "2.0", "statement": {"effect": "allow", "action": format!("a:{}z", "xy".repeat(4000)), "resource": "*"}},
        "unheld": {"version": "2.0", "statement": {"effect": "allow", "action": others, "resource": "*"}},
    });
    let compiled = compile(
        &json!({"policies": policies, "accounts": {"uin": 1, "users": {"uin": 2, "policies": "own"}}}),
    );
    for (end, expected) in
        [("", Reason::ImplicitDeny), ("z", Reason::ExplicitAllow), ("zz", Reason::ExplicitDeny)]
    {
        let action = format!("a:{}{end}", "xy".repeat(4000));
        let request = Request::new(USER, &action, "*");
        let (reason, Work { steps, rows, .. }) = work(&compiled, &request);
        assert_eq!(reason, expected);
        assert!(steps <= step_limit(&request, rows.len()), "{steps}");
    }
}

/// One long text and many short ones must add up, not multiply.
#[test]
fn a_long_caller_or_key_is_not_read_again_for_each_value() {
    let statements = [
        json!({"string_like": {"k": "*${uin}*"}}),
        json!({"string_equal_ignore_case": {"qcs:request_tag": ["a&b", "${owner_uin}"]}}),
        json!({"numeric_greater_than": {"k": "${uin}"}}),
    ]
    .map(|condition| allow("*", condition));
    let (uin, key) = ("0".repeat(8000) + "7", format!("qcs:request_tag/{}", "K".repeat(8000)));
    let manifest = json!({"policies": {"p": {"version": "2.0", "statement": statements}},
        "accounts": {"uin": 1, "users": {"uin": uin, "policies": "p"}}});
    let caller = format!("qcs::cam::uin/1:uin/{uin}");
    let context = [[("k", Value::Text("1")); 500], [(&*key, Value::Text("1")); 500]].concat();
    let (_, Work { steps, rows, .. }) =
        work(&compile(&manifest), &Request::new(&caller, "a:b", "*").with_context(&context));
    assert!(!rows.is_empty() && steps < 100_000, "{steps} steps");
}

#[test]
fn a_statement_under_hundreds_of_keys_is_not_tried_for_each() {
    let list = |statement: usize| (0..300).map(|value| format!("{statement}-{value}")).collect::<Vec<_>>();
    let compiled = holding(
        (0..40).map(|statement| allow("a:b", json!({"string_equal": {"k": list(statement), "other": "x"}}))),
    );
    let values = list(7);
    let tried = |count: usize| {
        let context: Vec<_> = values[..count].iter().map(|value| ("k", Value::Text(value))).collect();
        work(&compiled, &Request::new(USER, "a:b", "*").with_context(&context)).1.rows.len()
    };
    assert!(tried(1) < 12, "{}", tried(1));
    assert_eq!(tried(300), 40);
}
