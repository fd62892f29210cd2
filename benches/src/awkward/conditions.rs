//! Shapes whose statements differ in their conditions.

use super::build::{Call, Shape, address, allow_if, allowing, one_policy, read};
use camvm_runtime::Timestamp;
use serde_json::{Value, json};

fn each(size: usize, condition: fn(usize) -> Value) -> Value {
    one_policy(size, |n| allow_if(condition(n)))
}

fn asking(key: impl ToString, value: impl ToString) -> Call {
    read("a").with(key, value)
}

fn hour(number: usize) -> String {
    Timestamp::from_unix(1_800_000_000 + 3600 * number as i64, 0).to_string()
}

fn window(from: usize, to: usize) -> Value {
    json!({"date_greater_than_equal": {"qcs:current_time": hour(from)}, "date_less_than": {"qcs:current_time": hour(to)}})
}

/// Eight kinds of test in turn, each with the value that meets it.
fn mixed(n: usize) -> (Value, Call) {
    let (operator, key, wanted, given) = match n % 8 {
        0 => ("string_equal", "a", format!("v{n}"), format!("v{n}")),
        1 => ("string_like", "b", format!("v{n}/*"), format!("v{n}/x")),
        2 => ("string_equal_ignore_case", "c", format!("V{n}"), format!("v{n}")),
        3 => ("numeric_equal", "d", n.to_string(), n.to_string()),
        4 => ("date_equal", "e", hour(n), hour(n)),
        5 => ("ip_equal", "qcs:ip", address(n), address(n)),
        6 => ("string_equal", "qcs:resource_tag", format!("team&{n}"), format!("team&{n}")),
        _ => ("string_like", "f", format!("*.v{n}"), format!("x.v{n}")),
    };
    (json!({operator: {key: wanted}}), asking(key, given))
}

pub const SHAPES: &[Shape] = &[
    allowing(
        "by IPv4 block",
        |size| each(size, |n| json!({"ip_equal": {"qcs:ip": format!("{}/30", address(n))}})),
        |n| asking("qcs:ip", address(n)),
    ),
    allowing(
        "by IPv6 block",
        |size| each(size, |n| json!({"ip_equal": {"qcs:ip": format!("2001:db8:{n:x}::/48")}})),
        |n| asking("qcs:ip", format!("2001:db8:{n:x}::1")),
    ),
    allowing(
        "by `string_like`",
        |size| each(size, |n| json!({"string_like": {"cos:prefix": format!("team{n}%2F*")}})),
        |n| asking("cos:prefix", format!("team{n}%2Freports")),
    ),
    allowing(
        "by `_ignore_case`",
        |size| each(size, |n| json!({"string_equal_ignore_case": {"team": format!("Team{n}")}})),
        |n| asking("team", format!("TEAM{n}")),
    ),
    allowing(
        "by `_if_exist`, half the calls without the key",
        |size| each(size, |n| json!({"string_equal_if_exist": {"team": format!("t{n}")}})),
        |n| asking(["team", "other"][n % 2], format!("t{n}")),
    ),
    allowing(
        "by the tag's key",
        |size| each(size, |n| json!({"string_equal": {format!("qcs:resource_tag/k{n}"): "on"}})),
        |n| asking("qcs:resource_tag", format!("k{n}&on")),
    ),
    allowing(
        "by a number",
        |size| each(size, |n| json!({"numeric_equal": {"size": n}})),
        |n| asking("size", n),
    ),
    allowing(
        "by a threshold",
        |size| each(size, |n| json!({"numeric_less_than_equal": {"size": n}})),
        |n| asking("size", n),
    ),
    allowing(
        "by a date window",
        |size| each(size, |n| window(n, n + 1)),
        |n| asking("qcs:current_time", hour(n)),
    ),
    allowing(
        "by date windows that overlap",
        |size| each(size, |n| window(n, 2 * n + 1)),
        |n| asking("qcs:current_time", hour(n)),
    ),
    allowing(
        "by two tests, in a grid",
        |size| each(size, |n| json!({"string_equal": {"a": n / 100}, "numeric_equal": {"b": n % 100}})),
        |n| asking("a", n / 100).with("b", n % 100),
    ),
    allowing(
        "by fourteen booleans",
        |size| {
            each(
                size,
                |n| json!({"bool_equal": (0..14).map(|bit| (format!("f{bit}"), n >> bit & 1)).collect::<Value>()}),
            )
        },
        |n| (0..14).fold(read("a"), |call, bit| call.with(format!("f{bit}"), n >> bit & 1)),
    ),
    allowing("by eight kinds of test, mixed", |size| each(size, |n| mixed(n).0), |n| mixed(n).1),
    Shape {
        size: 2000,
        ..allowing(
            "by lists of 50 values",
            |size| each(size, |n| json!({"string_equal": {"id": (50 * n..50 * n + 50).collect::<Value>()}})),
            |n| asking("id", 50 * n + n % 50),
        )
    },
    allowing(
        "patterns in one `string_like`",
        |size| {
            one_policy(1, |_| {
                allow_if(
                    json!({"string_like": {"cos:prefix": (0..size).map(|n| format!("team{n}%2F*")).collect::<Value>()}}),
                )
            })
        },
        |n| asking("cos:prefix", format!("team{n}%2Freports")),
    ),
    Shape {
        size: 100_000,
        ..allowing(
            "CIDR blocks in one test",
            |size| {
                one_policy(1, |_| {
                    allow_if(
                        json!({"ip_equal": {"qcs:ip": (0..size).map(|n| format!("{}/30", address(n))).collect::<Value>()}}),
                    )
                })
            },
            |n| asking("qcs:ip", address(n)),
        )
    },
];
