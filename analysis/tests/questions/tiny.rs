//! Policies over a tiny vocabulary, and every request of it.

use crate::properties::{is_reported, sets};
use crate::replayed;
use camvm_corpus::compile;
use camvm_runtime::{Request, Value};
use fastrand::Rng;
use serde_json::json;

const USER: &str = "qcs::cam::uin/1:uin/2";
const TESTS: [(&str, &str, &[&str]); 8] = [
    ("string_like", "k", &["a*", "*b", "*"]),
    ("string_not_equal", "k", &["a", "ab"]),
    ("string_equal_ignore_case", "k", &["A", "b"]),
    ("numeric_less_than", "n", &["1", "2"]),
    ("numeric_not_equal", "n", &["1", "2"]),
    ("string_like", "qcs:resource_tag", &["t&a", "t*", "*b"]),
    ("string_not_equal", "qcs:resource_tag/t", &["a", "b"]),
    ("null_equal", "k", &["true", "false"]),
];
const LISTS: [(&str, &[&str]); 3] = [
    ("k", &["a", "A", "b", "ab", "c"]),
    ("n", &["0", "1", "2", "x"]),
    ("qcs:resource_tag", &["t&a", "t&b", "u&b"]),
];

fn statement(rng: &mut Rng, key: &str) -> serde_json::Value {
    let [effect, action, path] =
        [&["allow", "allow", "deny"][..], &["*", "s:a*", "s:*b"], &["*", "a*", "*b", "*a*", "a*b", "ab"]]
            .map(|words| rng.choice(words).unwrap());
    let mut statement =
        json!({"effect": effect, "action": action, "resource": format!("qcs::s:::{path}"), "condition": {}});
    for _ in 0..rng.u8(..3) {
        let (operator, key, values) =
            rng.choice(TESTS.iter().filter(|test| test.1.starts_with(key)).collect::<Vec<_>>()).unwrap();
        let [start, end] = [["", "for_all_value:"], ["", "_if_exist"]]
            .map(|forms| if *operator == "null_equal" { "" } else { forms[rng.usize(..2)] });
        statement["condition"][format!("{start}{operator}{end}")][*key] =
            (*rng.choice(*values).unwrap()).into();
    }
    statement
}

#[test]
fn no_flip_among_all_requests_is_missed_and_nothing_is_undecided() {
    let mut equivalent = 0;
    for seed in 0..5 * sets(600).end {
        let mut rng = Rng::with_seed(seed);
        let (key, values) = rng.choice(LISTS).unwrap();
        let mut statements: Vec<_> = (0..4).map(|_| statement(&mut rng, key)).collect();
        let [old, new] = [(); 2].map(|()| {
            statements[0] = statement(&mut rng, key);
            compile(&json!({"policies": {"p": {"version": "2.0", "statement": statements}}, "accounts": {"uin": 1, "users": {"uin": 2, "policies": "p"}}}))
        });
        let (what, listed) = (format!("seed {seed}"), [USER.to_owned()]);
        let answer = replayed(&old, &new, &what);
        assert_eq!(answer.undecided, [], "{what}");
        equivalent += usize::from(answer.found.is_empty());
        for subset in 0..1 << values.len() {
            let context: Vec<_> = values
                .iter()
                .enumerate()
                .filter(|(place, _)| subset >> place & 1 == 1)
                .map(|(_, value)| (key, Value::Text(value)))
                .collect();
            for resource in
                ["a", "b", "c", "ab", "acb", "ba", "cab", "cac"].map(|path| format!("qcs::s:r:uin/1:{path}"))
            {
                for action in ["s:a", "s:b", "s:ab", "s:c"] {
                    is_reported(
                        &Request::new(USER, action, &resource).with_context(&context),
                        [&old.1, &new.1],
                        &answer,
                        &listed,
                        &what,
                    );
                }
            }
        }
    }
    assert!(equivalent as u64 > sets(600).end / 6, "{equivalent}");
}
