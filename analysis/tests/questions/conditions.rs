//! Conditions that some request meets, and conditions that none does.

use crate::policy;
use camvm_analysis::{Scope, counterexample};
use camvm_corpus::compile;
use serde_json::{Value, json};

/// The context of a request that meets the first condition and not the second, `none`, or why that is undecided.
fn meeting(allowed: &Value, denied: &Value) -> String {
    let statement = |effect, condition| json!({"effect": effect, "action": "a:b", "resource": "*", "condition": condition});
    let denies = (!denied.is_null()).then(|| statement("deny", denied));
    let statements = [statement("allow", allowed)].into_iter().chain(denies).collect();
    let user = json!({"uin": 22, "policies": "p"});
    let (set, bundle) =
        compile(&json!({"policies": {"p": policy(statements)}, "accounts": {"uin": 1, "users": user}}));
    let answer = counterexample(&set, &Scope::default().principal("qcs::cam::uin/1:uin/22"), false).unwrap();
    let Some(witness) = answer.found.first() else {
        return answer.undecided.first().map_or("none", |open| open.cause).into();
    };
    assert!(witness.with_request(|request| bundle.decide(&request).is_allowed()));
    witness.context.iter().map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>().join(" ")
}

/// Each word of `tests` is `OPERATOR=VALUE,VALUE`, with a `*` before it for `for_all_value:`.
fn condition(key: &str, tests: &str) -> Value {
    let test = |test: &str| {
        let (operator, values) = test.split_once('=').unwrap();
        (operator.replace('*', "for_all_value:"), json!({key: values.split(',').collect::<Vec<_>>()}))
    };
    if tests.is_empty() { Value::Null } else { Value::Object(tests.split(' ').map(test).collect()) }
}

#[test]
fn a_value_is_found_if_there_is_one() {
    const SEVERAL_TYPES: &str =
        "a condition key is tested as several types, and no value that was tried fits them all";
    let too_many_casings = "string_equal_ignore_case=abcdefghijlmn";
    for (key, allowed, denied, expected) in [
        ("k", "*numeric_greater_than=2 *numeric_less_than=4", "", "k=3"),
        ("k", "*numeric_greater_than=2.5", "", "k=3"),
        ("k", "*numeric_less_than=-2.5", "", "k=-3"),
        ("k", "*numeric_greater_than=2 *numeric_less_than=3", "", "k=2.000000001"),
        ("k", "*numeric_greater_than=2 *numeric_less_than=2.000000001", "", "none"),
        ("k", "numeric_greater_than=5 numeric_less_than=2", "", "k=6 k=1"),
        ("k", "numeric_greater_than=5 numeric_less_than=9", "", "k=6"),
        ("k", "numeric_greater_than=5 numeric_less_than=9 numeric_not_equal=6", "", "k=7"),
        ("k", "date_greater_than=2040-01-01", "", "k=2040-01-01T00:00:01Z"),
        ("k", "date_less_than=0001-01-01", "", "k=0001-01-01T23:58:59+23:59"),
        ("k", "date_greater_than=9999-12-31T23:59:59.999999999Z", "", "k=9999-12-31T00:01:00-23:59"),
        ("ip", "ip_equal=10.0.0.0/24", "", "qcs:ip=10.0.0.1"),
        ("ip", "ip_equal=10.0.0.0/31", "ip_equal=10.0.0.1", "qcs:ip=10.0.0.0"),
        ("ip", "ip_equal=10.0.0.0/24", "ip_equal=10.0.0.0/25,10.0.0.128/25", "none"),
        ("ip", "ip_not_equal=10.0.0.0/8", "", "qcs:ip=192.0.2.1"),
        ("ip", "ip_equal=::fffe:ffff:ffff/128", "", "qcs:ip=::fffe:ffff:ffff"),
        ("ip", "ip_equal=::/64", "ip_equal=::/80,::8000:0:0:0/65", "qcs:ip=::1:0:0:1"),
        ("ip", "ip_equal=8000::1", "ip_equal=::1", "qcs:ip=8000::1"),
        ("mfa", "bool_equal=true", "", "qcs:mfa=1"),
        ("ip", "null_equal=false", "", "qcs:ip=192.0.2.1"),
        ("qcs:current_time", "null_equal=false", "", "qcs:current_time=2030-01-01T00:00:00Z"),
        ("qcs:request_tag", "null_equal=false", "", "qcs:request_tag=example&example"),
        ("mfa", "null_equal=true", "", "none"),
        ("qcs:current_time", "date_greater_than=2020-01-01", "", "qcs:current_time=2030-01-01T00:00:00Z"),
        ("k", "*string_like=a* *string_not_like=*b", "", "k=aexample"),
        ("k", "string_like=*", "string_like=*e*,*1*", "k=~"),
        ("k", "string_like=*", "string_like=*e*,*1*,*~*", "k=一"),
        ("k", "string_like=a*b", "string_like=a*", "none"),
        ("k", "string_equal_ignore_case=ab", "string_equal=ab,AB,Ab", "k=aB"),
        ("k", "string_equal_ignore_case=ab", "string_like=a*,A*", "none"),
        ("k", "string_equal_ignore_case=k", "string_equal=k,K", "k=\u{212a}"),
        ("k", "*string_equal_ignore_case=ab,cd *string_like=C*", "", "k=CD"),
        ("k", too_many_casings, "string_like=a*,A*", SEVERAL_TYPES),
        ("k", "*numeric_equal=5 *string_not_equal=5", "", "k=5e0"),
        ("k", "*numeric_equal=5 *string_like=x*", "", SEVERAL_TYPES),
        ("k", "*numeric_equal=5 *string_equal=x,6", "", "none"),
        ("k", "*numeric_equal=5 *ip_equal=10.0.0.0/8", "", "none"),
        ("k", "*ip_equal=10.0.0.1 *string_not_like=1*", "", "k=::ffff:10.0.0.1"),
        ("k", "*ip_equal=10.0.0.1 *string_like=0000:*", "", SEVERAL_TYPES),
        ("k", "*bool_equal=true *string_not_equal_ignore_case=true", "", "k=1"),
        ("k", "*bool_equal=false *string_like=F*E", "", "k=FalsE"),
        ("k", "*bool_equal=true *string_like=x*", "", "none"),
        ("k", "*date_equal=2020-01-01 *string_not_like=*T*", "", "k=2020-01-01 00:00:00Z"),
        ("qcs:uin", "numeric_equal=22", "", ""),
        ("qcs:uin", "numeric_equal=23", "", "none"),
        ("k", "string_equal=${uin}-${owner_uin}", "", "k=22-1"),
        ("qcs:resource_tag/a", "string_equal=b", "", "qcs:resource_tag=a&b"),
    ] {
        let found = meeting(&condition(key, allowed), &condition(key, denied));
        assert_eq!(found, expected, "{allowed} without {denied}");
    }
}

#[test]
fn one_tag_is_among_all_the_tags() {
    for (one, all, expected) in [
        ("string_equal=b", "string_like=a&*", "none"),
        ("string_equal=b", "string_equal_ignore_case=A&B", "none"),
        ("string_equal=b,c", "string_equal=a&b", "qcs:resource_tag=a&c"),
        ("string_equal=b", "numeric_equal=1", "none"),
    ] {
        let found = meeting(&condition("qcs:resource_tag/a", one), &condition("qcs:resource_tag", all));
        assert_eq!(found, expected, "{one} without {all}");
    }
}

#[test]
fn any_tag_may_be_another_than_the_one_that_is_tested_by_itself() {
    let (all, one) = (
        condition("qcs:resource_tag", "string_like=*&*"),
        condition("qcs:resource_tag/example", "null_equal=false"),
    );
    assert_eq!(meeting(&all, &one), "qcs:resource_tag=1&1");
}
