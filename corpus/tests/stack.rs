//! The stack that `docs/embedding.md` asks for is enough.

use camvm_corpus::compile;
use camvm_runtime::{Reason, Request, Value};
use serde_json::json;

/// The resource is rewritten, and the tag joined, lower-cased and compared with a variable, each in a
/// large buffer of its own, at the bottom of a deep tree.
#[test]
fn the_longest_strings_and_a_deep_tree_fit_in_256_kib() {
    let (long, folder) = ("X".repeat(7000), |depth| "a/".repeat(depth));
    let allow = |depth: usize, index: usize| {
        json!({"effect": "allow", "action": "cos:*x",
               "resource": format!("qcs::cos::uid/2:b-2/{}*{index}*${{uin}}{long}*", folder(depth)),
               "condition": {"string_equal_ignore_case": {"qcs:resource_tag": format!("k&${{uin}}{long}")}}})
    };
    let filler = |depth: usize, index: usize| json!({"effect": "deny", "action": "cos:*x", "resource": format!("qcs::cos::uid/2:b-2/{}*z{index}*", folder(depth))});
    let statements: Vec<_> = (0..200)
        .flat_map(|depth| (0..70).map(move |index| filler(depth, index)))
        .chain([allow(200, 7)])
        .collect();
    let (_, bundle) = compile(&json!({
        "policies": {"p": {"version": "2.0", "statement": statements}},
        "accounts": [{"uin": "1", "app_id": "2", "users": [{"uin": "3", "policies": ["p"]}]}],
    }));
    let (action, tag) = (format!("cos:{long}"), format!("3{long}"));
    let resource = format!("qcs::cos:gz:uid/2:prefix//2/b/{}73{long}", folder(200));
    let context = [("qcs:resource_tag/k", Value::Text(&tag))];
    let request = Request::new("qcs::cam::uin/1:uin/3", &action, &resource).with_context(&context);
    let reason = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(256 << 10);
        thread.spawn_scoped(scope, || bundle.decide(&request).reason()).unwrap().join().unwrap()
    });
    assert_eq!(reason, Reason::ExplicitAllow);
}
