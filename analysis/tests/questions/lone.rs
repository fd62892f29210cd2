//! Policies that belong to no account.

use crate::policy;
use camvm_analysis::{Answer, Change, Scope, diff_lone};
use camvm_compiler::input::Input;
use camvm_compiler::lone::LonePolicies;
use serde_json::{Value, json};

fn compare(statements: [Value; 2], owner: Option<&str>) -> Answer<Change> {
    let folder = tempfile::tempdir().unwrap();
    let [old, new] = statements.map(|statements| {
        let path = folder.path().join("p.json");
        std::fs::write(&path, policy(statements).to_string()).unwrap();
        LonePolicies::open(vec![Input::open(&path).unwrap()], &Default::default()).unwrap()
    });
    diff_lone(&old, &new, owner, &Scope::default()).unwrap()
}

fn on(effect: &str, resource: &str) -> Value {
    json!({"effect": effect, "action": "*:b", "resource": resource})
}

#[test]
fn they_are_tried_in_each_account_that_they_name() {
    let all = on("allow", "*");
    let with = |condition: Value| json!({"effect": "deny", "action": "*", "resource": "qcs::a:::*", "condition": condition});
    for (deny, caller, account) in [
        (on("deny", "qcs::a:::x"), "uin/100000000001:", ":uin/100000000001:"),
        (on("deny", "qcs::a::uin/7:x"), "uin/7:", ":uin/7:"),
        (on("deny", "qcs::a::uin/7*:x"), "uin/71:", ":uin/71:"),
        (on("deny", "qcs::a::uid/7:x"), "uin/100000000001:", ":uid/7:"),
        (on("deny", "qcs::cos:::b-7/*"), "uin/100000000001:", ":uid/7:"),
        (on("deny", "qcs::cos:::prefix//7/b/*"), "uin/100000000001:", ":uid/7:"),
        (on("deny", "qcs::a:::${app_id}"), "uin/100000000001:", ":uid/1250000001:1250000001"),
        (with(json!({"string_equal": {"k": "${app_id}"}})), "uin/100000000001:", ":uid/1250000001:"),
        (with(json!({"numeric_equal": {"k": "${app_id}"}})), "uin/100000000001:", ":uid/1250000001:"),
        (with(json!({"string_equal": {"k": "a"}})), "uin/100000000001:", ":uin/100000000001:"),
    ] {
        let answer = compare([all.clone(), json!([all, deny])], None);
        let ([change], []) = (&answer.found[..], &answer.undecided[..]) else { panic!("{deny}: {answer:?}") };
        assert!(
            change.witness.principal.contains(caller) && change.witness.resource.contains(account),
            "{deny}: {change:?}"
        );
        assert!(
            change.callers == ["whoever holds it"] && change.owner.is_none() && answer.steps > 0,
            "{change:?}"
        );
    }
    assert!(
        compare(
            [on("allow", "qcs::a:::*"), json!([on("allow", "qcs::a:::*"), on("allow", "qcs::a:::x")])],
            None
        )
        .found
        .is_empty()
    );
}

#[test]
fn a_witness_says_which_owner_it_needs() {
    let grant =
        |principal: Value| json!({"effect": "allow", "principal": principal, "action": "cos:GetObject"});
    let (nothing, partner) = (on("deny", "qcs::a:::x"), grant(json!({"qcs": "qcs::cam::uin/7:root"})));
    let first = |new: &Value, owner| {
        let change = compare([nothing.clone(), json!([nothing, new])], owner).found.remove(0);
        (change.is_public, change.owner)
    };
    assert_eq!(first(&partner, None), (false, Some("100000000001".into())));
    assert_eq!(first(&partner, Some("9")), (false, Some("9".into())));
    assert_eq!(first(&grant("*".into()), None), (true, None));
}

#[test]
fn what_is_open_in_many_accounts_is_listed_once() {
    let own = on("allow", "qcs::a::*:${uin}");
    let new =
        json!([own, on("deny", "qcs::a::*:x*"), on("deny", "qcs::a::*:y*"), on("deny", "qcs::a::uin/7:1")]);
    let answer = compare([own, new], None);
    let causes: Vec<_> = answer.undecided.iter().map(|open| open.statements[0].statement).collect();
    assert_eq!((causes, answer.found.len()), (vec![Some(1), Some(2)], 1));
}

#[test]
fn too_many_accounts_to_try_leave_it_undecided() {
    let is_decided = |uins: u32| {
        let named = |kind, count| (1..count).map(move |id| on("deny", &format!("qcs::a::{kind}/{id}:x")));
        let statements: Value = named("uin", uins).chain(named("uid", 32)).collect();
        compare([statements.clone(), statements], None).undecided.is_empty()
    };
    assert_eq!([32, 33].map(is_decided), [true, false]);
}
