//! One statement in each part that it can play. Its text is the same, so only the part tells two sets apart.

use crate::examples::{rule, to};
use crate::properties::is_reported;
use crate::{policy, replayed};
use camvm_corpus::compile;
use camvm_runtime::Request;
use serde_json::{Value, json};

const CALLERS: [&str; 7] = ["1:root", "1:uin/2", "1:uin/3", "1:uin/4", "20:root", "20:uin/21", "20:uin/22"];
const REQUESTS: [(&str, &str); 5] = [
    ("cos:GetObject", "qcs::cos:gz:uid/11:b-11/a"),
    ("cos:PutObject", "qcs::cos:gz:uid/11:b-11/a"),
    ("cvm:Run", "qcs::cvm:gz:uin/1:a"),
    ("cam:GetRole", "qcs::cam::uin/1:role/7"),
    ("sts:AssumeRole", "qcs::cam::uin/1:roleName/r"),
];

fn example(place: &str, statement: Value) -> Value {
    let mut manifest = json!({
        "policies": {
            "all": policy(rule("allow", "*", "*")),
            "own": policy(rule("allow", "*", "qcs::cos:::*")),
            "public": policy(to("*", rule("allow", "cos:Get*", "*"))),
            "trust": policy(to("1:uin/3", rule("allow", "sts:AssumeRole", "*"))),
            "p": policy(statement),
        },
        "accounts": [
            {
                "uin": 1, "app_id": 11, "grants": ["public", "public"], "buckets": [{"name": "b-11", "policy": "public"}],
                "users": [{"uin": 2}, {"uin": 3, "policies": ["all", "all"]}, {"uin": 4, "policies": "all", "boundary": "own"}],
                "roles": [{"name": "r", "id": 7, "trust": "trust"}],
            },
            {"uin": 20, "users": [{"uin": 21, "policies": "own"}, {"uin": 22, "policies": "all"}]},
        ],
    });
    *manifest["accounts"][0].pointer_mut(place).unwrap() = "p".into();
    manifest
}

fn check_each_pair(manifests: &[Value]) {
    let (sets, mut flips): (Vec<_>, _) = (manifests.iter().map(compile).collect(), 0);
    let callers = CALLERS.map(|name| format!("qcs::cam::uin/{name}"));
    for (later, new) in sets.iter().enumerate() {
        for (earlier, old) in sets[..later].iter().enumerate() {
            let what = format!("{} against {}", manifests[earlier], manifests[later]);
            let answer = replayed(old, new, &what);
            for (caller, (action, resource)) in
                callers.iter().flat_map(|caller| REQUESTS.map(|request| (caller, request)))
            {
                flips += usize::from(is_reported(
                    &Request::new(caller, action, resource),
                    [&old.1, &new.1],
                    &answer,
                    &callers,
                    &what,
                ));
            }
        }
    }
    assert!(flips > 0, "{}", manifests[0]);
}

#[test]
fn a_change_of_principal_alone_is_found() {
    for (place, effect) in [
        ("/grants/1", "allow"),
        ("/grants/1", "deny"),
        ("/buckets/0/policy", "allow"),
        ("/buckets/0/policy", "deny"),
        ("/roles/0/trust", "allow"),
    ] {
        check_each_pair(
            &["*", "1:root", "1:uin/3", "1:uin/4", "20:root"]
                .map(|name| example(place, to(name, rule(effect, "*", "*")))),
        );
    }
}

#[test]
fn a_role_is_one_resource_under_each_of_its_paths() {
    let paths = ["roleName/r", "role/7", "roleName/*", "role/8"];
    check_each_pair(
        &paths.map(|path| {
            example("/users/1/policies/1", rule("deny", "*", &format!("qcs::cam::uin/1:{path}")))
        }),
    );
}

#[test]
fn an_action_that_needs_mfa_has_it_in_its_witness() {
    check_each_pair(
        &["account:ModifyMail", "cvm:Run"]
            .map(|action| example("/grants/1", to("1:uin/2", rule("allow", action, "*")))),
    );
}
