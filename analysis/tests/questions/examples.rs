//! What the answers say, on a set that has one of everything.

use crate::{assert_formulas_agree, policy, replayed};
use camvm_analysis::{Answer, Scope, Witness, counterexample, what_can, who_can};
use camvm_compiler::Citation;
use camvm_corpus::compile;
use serde_json::{Value, json};

pub fn rule(effect: &str, action: &str, resource: &str) -> Value {
    json!({"effect": effect, "action": action, "resource": resource})
}

pub fn to(principal: &str, mut statement: Value) -> Value {
    statement["principal"] =
        if principal == "*" { "*".into() } else { json!({"qcs": format!("qcs::cam::uin/{principal}")}) };
    statement
}

fn example() -> Value {
    let trust = |principal| policy(to(principal, json!({"effect": "allow", "action": "sts:AssumeRole"})));
    let on_bucket = |effect, action, path| rule(effect, action, &format!("qcs::cos::uid/11:{path}"));
    json!({
        "policies": {
            "machines": policy(json!([rule("allow", "cvm:*", "*"), rule("deny", "cvm:TerminateInstances", "*")])),
            "unused": policy(json!([rule("allow", "cvm:TerminateInstances", "*"), rule("allow", "vpc:*", "qcs::vpc::uin/9:*")])),
            "assumes": policy(rule("allow", "sts:AssumeRole", "*")),
            "disks": policy(rule("allow", "cbs:*", "*")),
            "reads": policy(rule("allow", "cos:*Object", "qcs::cos::uid/11:*")),
            "only-looks": policy(rule("allow", "*:Describe*", "*")),
            "not-cbs": policy(json!([rule("allow", "c*:*", "*"), rule("allow", "sts:*", "*"), rule("deny", "cbs:Delete*", "*")])),
            "trusts-ann": trust("1:uin/2"),
            "trusts-first": trust("1:roleName/first"),
            "site": policy(json!([
                to("*", on_bucket("allow", "cos:GetObject", "*")),
                to("*", on_bucket("deny", "cos:GetObject", "b-11/draft/*")),
                to("20:root", on_bucket("allow", "cos:PutObject", "b-11/*")),
            ])),
        },
        "organization": {"nodes": [{"id": 1}, {"id": 2, "parent": 1, "policies": "not-cbs"}], "members": [{"uin": 1, "node": 2}]},
        "accounts": [
            {
                "uin": 1, "app_id": 11,
                "groups": [{"id": 1, "name": "ops", "policies": "machines"}, {"id": 2, "name": "pair"}, {"id": 3}],
                "users": [
                    {"uin": 2, "name": "ann", "groups": [1, 2], "policies": ["assumes", "unused"]},
                    {"uin": 3, "name": "bob", "groups": [1, 2]},
                    {"uin": 4, "groups": [1, 3], "boundary": "only-looks"},
                    {"uin": 5, "name": "eve", "policies": "AdministratorAccess"},
                ],
                "roles": [
                    {"name": "first", "id": 7, "trust": "trusts-ann", "policies": "assumes"},
                    {"name": "second", "trust": "trusts-first", "policies": "disks"},
                ],
                "buckets": [
                    {"name": "a-11", "policy": "site"},
                    {"name": "b-11", "region": "ap-beijing", "policy": "site"},
                    {"name": "c-11", "acl": {"x-cos-acl": "authenticated-read"}, "object_acls": {"open/": {"x-cos-acl": "public-read"}, "open/not": {"x-cos-acl": "private"}, "other/": {"x-cos-acl": "private"}, "other/a/": {"x-cos-acl": "public-read"}, "other/a/b": {"x-cos-acl": "private"}}},
                ],
            },
            {"uin": 20, "users": [{"uin": 21, "policies": "QcloudCOSFullAccess"}, {"uin": 22, "policies": "reads"}]},
        ],
    })
}

pub fn cited(citation: &Citation) -> String {
    let statement = citation.policy.as_ref().zip(citation.statement);
    statement.map_or(String::new(), |(name, place)| format!("{name} {place}, ")) + &citation.note
}

pub fn shown(Witness { principal, action, resource, .. }: &Witness) -> String {
    format!("{principal} {action} {resource}").replace("qcs::cam::uin/", "")
}

fn lines<T>(question: &str, answer: Answer<T>, line: impl Fn(&T) -> String) -> String {
    assert!(
        answer.undecided.is_empty() && (1..1_000_000).contains(&answer.steps),
        "{question}: {:?}",
        answer.undecided
    );
    answer.found.iter().fold(format!("{question}\n"), |text, found| format!("{text}  {}\n", line(found)))
}

#[test]
fn a_diff_names_its_cause_and_sums_up_its_callers() {
    let old = compile(&example());
    let changes = [
        ("/policies/machines/statement/1/action", json!("cvm:StopInstances")),
        ("/policies/not-cbs/statement/0/action", json!("cvm:*")),
        ("/policies/site/statement/1/resource", json!("qcs::cos::uid/11:b-11/draft/old/*")),
        ("/policies/site/statement/2/principal/qcs", json!("qcs::cam::uin/30:root")),
        ("/accounts/0/groups/1", json!({"id": 2, "name": "pair", "policies": "disks"})),
        ("/accounts/0/groups/2", json!({"id": 3, "policies": "only-looks"})),
        ("/accounts/0/users/2/boundary", json!("machines")),
        ("/accounts/0/users/2", json!({"uin": 4, "groups": [1, 3]})),
        ("/accounts/0/buckets/2/object_acls/open~1not", json!({"x-cos-acl": "default"})),
        ("/accounts/1/uin", json!(23)),
        ("/organization/members/0/node", json!(1)),
        ("/accounts/1", json!({"uin": 20, "app_id": 12, "users": example()["accounts"][1]["users"]})),
        ("/policies/disks/statement/resource", json!("qcs::cam::uin/1:role/7")),
    ];
    let described = changes.map(|(place, value)| {
        let mut edited = example();
        *edited.pointer_mut(place).unwrap() = value;
        lines(place, replayed(&old, &compile(&edited), place), |change| {
            let way = if change.is_public { "public" } else { "private" };
            let (answer, side) = (
                ["denied", "allowed"][usize::from(change.is_newly_allowed)],
                ["old", "new"][usize::from(change.is_in_new)],
            );
            format!(
                "{answer}, {way}, by the {side} {}\n    {}\n    {}",
                cited(&change.cause),
                change.callers.join(", "),
                shown(&change.witness)
            )
        })
    });
    insta::assert_snapshot!(described.concat());
}

#[test]
fn who_can_gives_the_ground_and_the_roles_on_the_way() {
    let set = compile(&example()).0;
    let asked = [
        ("cbs:Create*", "qcs::cbs::uin/1:*"),
        ("cos:GetObject", "cos://b/x"),
        ("cos:GetObject", "cos://c/*"),
        ("cos:PutObject", "cos://b/*"),
    ];
    let described = asked.map(|(action, resource)| {
        let answer = who_can(
            &set,
            &Scope::default().action(action).resource(resource).except("group:pair").principal("*"),
        );
        lines(&format!("{action} {resource}"), answer.unwrap(), |access| {
            assert_eq!(access.principal, access.witness.principal);
            let when = if access.is_always { "always" } else { "sometimes" };
            format!(
                "{}, {}, {when} {:?}: {}",
                access.name,
                access.principal,
                access.via,
                cited(&access.ground)
            )
            .replace("qcs::cam::uin/", "")
        })
    });
    insta::assert_snapshot!(described.concat());
    let of_ann = who_can(&set, &Scope::default().action("cbs:Create*").principal("ann")).unwrap().found;
    assert!(matches!(&of_ann[..], [access] if access.via.len() == 2), "{of_ann:?}");
}

#[test]
fn what_can_gives_each_allow_with_what_cuts_it() {
    let set = compile(&example()).0;
    let described =
        ["ann", "qcs::cam::uin/1:uin/4", "eve", "qcs::cam::uin/20:uin/21", "qcs::cam::uin/20:root"].map(
            |caller| {
                lines(caller, what_can(&set, caller).unwrap(), |right| {
                    let cuts: String =
                        right.cuts.iter().map(|cut| format!("\n    cut by {}", cited(cut))).collect();
                    let witness = right.witness.as_ref().map_or("nothing is left".into(), shown);
                    format!(
                        "{}{}\n    {witness}{cuts}",
                        right.role.as_ref().map_or(String::new(), |role| format!("{role}: ")),
                        cited(&right.ground)
                    )
                })
            },
        );
    insta::assert_snapshot!(described.concat());
}

#[test]
fn a_scope_takes_patterns_callers_groups_and_context() {
    let mut manifest = example();
    manifest["policies"]["machines"]["statement"][1]["condition"] =
        json!({"string_not_equal": {"k": ["a", "b"]}});
    let (set, stops) =
        (compile(&manifest).0, Scope::default().action("cvm:Terminate*").resource("qcs::cvm::uin/1:*"));
    let refuter = |scope: Scope, expects_allow| {
        let answer = counterexample(&set, &scope, expects_allow).map_err(|error| error.to_string())?;
        assert_formulas_agree(&answer, "");
        Ok::<_, String>(answer.found.first().map(|witness| witness.principal.replace("qcs::cam::uin/1:", "")))
    };
    let (ops, some) = (stops.clone().principal("group:ops"), |name: &str| Ok(Some(name.to_owned())));
    assert_eq!(refuter(stops.clone(), false), some("root"));
    assert_eq!(refuter(ops.clone().except("ann"), false), some("uin/3"));
    assert_eq!(refuter(ops.clone().except("group:pair"), false), Ok(None));
    assert_eq!(refuter(ops.clone().context("k", "a"), true), some("uin/4"));
    assert_eq!(
        refuter(ops.clone().context("k", "a").context("k", "c").context("j", "c"), true),
        some("uin/2")
    );
    assert_eq!(
        refuter(ops.clone().context("k", "a").context("j", "c").context("qcs:uin", "9"), true),
        some("uin/4")
    );
    assert_eq!(refuter(stops.clone().principal("qcs::cam::uin/1:uin/99"), true), some("uin/99"));
    for (scope, cause) in [
        (ops.except("group:ops"), "no caller is left"),
        (stops.clone().principal("qcs::cam::uin/1:groupid/9"), "no group of the set"),
        (stops.action("cvm"), "cvm"),
        (Scope::default().resource("qcs::cvm::uin/9:*"), "in no account"),
    ] {
        assert!(refuter(scope, true).is_err_and(|error| error.contains(cause)), "{cause}");
    }
}
