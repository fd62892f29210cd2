//! Where the search guesses, and where it gives up.

use crate::examples::{cited, rule, shown, to};
use crate::policy;
use camvm_analysis::{Answer, Change, Scope, diff};
use camvm_corpus::compile;
use serde_json::{Value, json};

/// The diff of two sets in which anyone may do this, to an account that has no APPID.
fn open_diff(statements: [Value; 2]) -> Answer<Change> {
    let [old, new] = statements.map(|statements| {
        compile(&json!({"policies": {"p": policy(statements)}, "accounts": {"uin": 1, "grants": "p", "users": {"uin": 2}}})).0
    });
    diff(&old, &new, &Scope::default()).unwrap()
}

#[test]
fn a_number_that_the_set_lacks_is_guessed_or_left_open() {
    let on = |effect, path: &str| to("*", rule(effect, "cos:GetObject", &format!("qcs::cos::uin/1:{path}")));
    let own = on("allow", "b-1/${uin}/*");
    let witness = |extra: Value| {
        let answer = open_diff([own.clone(), json!([own, extra])]);
        answer.found.first().map(|change| shown(&change.witness)).ok_or(answer.undecided)
    };
    assert!(witness(on("deny", "b-1/4711/*")).unwrap().ends_with("b-1/4711/example"));
    assert_eq!(witness(on("allow", "b-1/${uin}/a/*")), Err(Vec::new()));
    let open = witness(on("deny", "b-1/x*")).unwrap_err();
    assert!(
        open[0].cause.contains("a number that the set does not give")
            && cited(&open[0].statements[0]).starts_with("p 1"),
        "{open:?}"
    );

    for key in ["qcs:uin", "qcs:owner_uin"] {
        let mut few = on("allow", "*");
        few["condition"] = json!({"numeric_less_than": {key: 70}, "numeric_greater_than": {key: 68}});
        let found = open_diff([on("deny", "c-1/*"), few]).found;
        assert!(found[0].is_public && found[0].witness.principal.contains("uin/69:"), "{found:?}");
    }
    let testing = |effect, value: &str| {
        let mut statement = on(effect, "b-1/*");
        statement["condition"] = json!({"for_all_value:string_equal": {"k": value}});
        statement
    };
    let by_value =
        open_diff([testing("allow", "${uin}"), json!([testing("allow", "${uin}"), testing("deny", "4711")])]);
    assert!(by_value.found[0].witness.principal.contains("/4711"), "{by_value:?}");
    let by_app_id = open_diff([on("deny", "c-1/*"), on("allow", "prefix//125/*")]);
    assert!(by_app_id.found[0].witness.resource.ends_with(":example-125/example"));
}

#[test]
fn each_kind_of_unlisted_caller_is_asked_about_with_numbers_that_are_its_own() {
    let on = |path: &str| to("*", rule("allow", "cos:GetObject", &format!("qcs::cos::uin/1:b-1/{path}")));
    let conditions = [
        json!({"null_equal": {"qcs:uin": false}, "numeric_equal": {"qcs:owner_uin": 1}}),
        json!({"null_equal": {"qcs:uin": true, "qcs:owner_uin": false}}),
        json!({"numeric_equal": {"qcs:uin": 77, "qcs:owner_uin": 1}}),
        json!({"numeric_equal": {"qcs:uin": 77, "qcs:owner_uin": 55}}),
        json!({"numeric_equal": {"qcs:uin": 2, "qcs:owner_uin": 1}}),
        json!({"numeric_equal": {"qcs:uin": 77}, "numeric_greater_than": {"qcs:owner_uin": 99}}),
        json!({"numeric_equal": {"qcs:owner_uin": 55}, "null_equal": {"qcs:uin": true}}),
    ];
    let described = conditions.map(|condition| {
        let mut added = on("*");
        added["condition"] = condition.clone();
        let kept = [on("${uin}/*"), on("${uin}/a/*"), on("${uin}*")];
        let Answer { found, undecided, .. } = open_diff([json!(kept), json!([&kept[..], &[added]].concat())]);
        let open: Vec<_> = undecided.iter().map(|open| &open.principal).collect();
        format!(
            "{condition}\n  {:?}\n  {}\n  undecided: {open:?}\n",
            found[0].principals,
            shown(&found[0].witness)
        )
    });
    insta::assert_snapshot!(described.concat().replace("qcs::cam::uin/", ""));
}

#[test]
fn a_test_does_not_cover_what_it_cannot_read() {
    let testing = |condition: &Value| {
        let mut statement = to("*", rule("allow", "cos:GetObject", "*"));
        statement["condition"] = condition.clone();
        statement
    };
    for (kept, added) in [
        (json!({"string_equal": {"k": "${uin}"}}), json!({"string_equal": {"k": "a", "qcs:uin": "77"}})),
        (
            json!({"numeric_equal": {"qcs:resource_tag": 1}}),
            json!({"string_equal": {"qcs:resource_tag/a": "b"}}),
        ),
    ] {
        let answer = open_diff([testing(&kept), json!([testing(&kept), testing(&added)])]);
        assert_eq!(answer.found.len(), 1, "{added}");
    }
}

#[test]
fn each_open_statement_is_listed_once_with_a_few_others() {
    let on =
        |effect, path: String| to("*", rule(effect, "cos:GetObject", &format!("qcs::cos::uin/1:b-1/{path}")));
    let allows = (1..8).map(|stars| on("allow", "${uin}".to_owned() + &"/*".repeat(stars)));
    let denies = ["x*", "y*"].map(|path| on("deny", path.into()));
    let answer = open_diff([allows.clone().collect(), allows.chain(denies).collect()]);
    let cited = answer
        .undecided
        .iter()
        .map(|open| open.statements.iter().filter_map(|cited| cited.statement).collect());
    assert_eq!(cited.collect::<Vec<Vec<_>>>(), [[7, 0, 1, 2, 3], [8, 0, 1, 2, 3]]);
}

#[test]
fn what_cannot_be_confirmed_or_finished_is_undecided() {
    let on = |effect, path: &str| to("1:uin/2", rule(effect, "a:b", &format!("qcs::a::uin/1:{path}")));
    let (first, second) =
        (on("allow", "*a*b*c*d*e*f*g*h*i*j*k*l*m*"), on("deny", "*n*o*p*q*r*s*t*u*v*w*x*y*z*"));
    let (all, too_long) = (on("allow", "*"), on("deny", &"b".repeat(8178)));
    for (allow, deny, cause) in [(all, too_long, "did not confirm"), (first, second, "the bound on work")] {
        let answer = open_diff([allow.clone(), json!([allow, deny])]);
        let [open] = &answer.undecided[..] else { panic!("{answer:?}") };
        let places: Vec<_> = open.statements.iter().map(|cited| cited.statement).collect();
        assert!(
            open.cause.contains(cause)
                && open.principal.ends_with("uin/2")
                && places[..2] == [Some(1), Some(0)],
            "{open:?}"
        );
    }
}
