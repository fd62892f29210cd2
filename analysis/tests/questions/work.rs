//! What a question costs, in steps.

use crate::examples::rule;
use crate::{policy, replayed};
use camvm_corpus::compile;
use serde_json::{Value, json};

/// The steps that each further user adds to a diff of a policy that all hold, each beside a deny of their own.
fn steps_for_each_user(actions: &[&str]) -> u64 {
    let set = |users: u64, actions: &[&str]| {
        let shared = actions.iter().map(|action| rule("allow", action, "*")).collect();
        let own = (1..=users).map(|uin| (format!("p{uin}"), policy(rule("deny", &format!("a:*{uin}"), "*"))));
        let members =
            (1..=users).map(|uin| json!({"uin": 100 + uin, "policies": ["shared", format!("p{uin}")]}));
        let policies: Value = own.chain([("shared".into(), policy(shared))]).collect();
        compile(&json!({"policies": policies, "accounts": {"uin": 1, "users": members.collect::<Value>()}}))
    };
    let [few, many] = [10, 20].map(|users| replayed(&set(users, &["a:b*"]), &set(users, actions), "").steps);
    (many - few) / 10
}

#[test]
fn what_is_found_for_one_holder_is_not_searched_for_again() {
    let (reworded, widened) =
        (steps_for_each_user(&["a:b*", "a:bc*"]), steps_for_each_user(&["a:b*", "a:c*"]));
    assert!(reworded < 50 && widened < 50, "{reworded} {widened}");
}
