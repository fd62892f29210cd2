//! A split bundle decides as the single file does.

use crate::{Fleet, readers};
use allocation_counter::measure;
use camvm_compiler::{Options, PolicySet, SessionCompiler, Split};
use camvm_corpus::{Generator, compile, count_from, write_set};
use camvm_runtime::{Bundle, Decision, Error, InvalidRequest, Reason, Request, SessionPolicy, Timestamp};
use serde_json::{Value, json};
use std::collections::HashSet;

fn in_parts(manifest: &Value, is_apart: impl FnMut() -> bool) -> Bundle {
    let folder = tempfile::tempdir().unwrap();
    write_set(manifest, folder.path(), is_apart);
    Split::new(folder.path().join("out")).compile(folder.path(), &Options::default()).unwrap();
    Bundle::open(folder.path().join("out")).unwrap()
}

#[test]
fn every_answer_is_the_single_files_and_none_allocates() {
    let (sets, mut across) = (count_from("CAMVM_SETS", 60), HashSet::new());
    for seed in 0..sets {
        let mut generator = Generator::new(seed);
        let manifest = generator.any_manifest();
        let (set, whole) = compile(&manifest);
        let split = in_parts(&manifest, || generator.rng().u8(..4) > 0);
        let text = generator.session_policy().to_string();
        let issued = SessionCompiler::for_bundle(split.as_bytes()).unwrap().compile(&text).unwrap();
        let session = SessionPolicy::verify(issued.as_bytes()).unwrap();
        for turn in 0..600 {
            let mut sample = generator.sample();
            sample.action += &"x".repeat(if turn % 50 == 1 { 8 << 10 } else { 0 });
            sample.with_request(|plain| {
                let request = if turn % 4 == 0 { plain.with_session(&session) } else { plain };
                let (mut found, expected) = ([Decision::default(); 3], whole.decide(&request));
                let allocations = measure(|| {
                    split.decide_batch(&[request], &mut found[..1]);
                    found[1] = split.decide(&request);
                    found[2] = match (
                        split.resolve_caller(request.principal()),
                        split.resolve_action(request.action()),
                    ) {
                        (Ok(caller), Ok(action)) => {
                            split.decide(&request.with_caller(&caller).with_action(&action))
                        }
                        _ => found[1],
                    };
                });
                assert_eq!(allocations.count_total, 0, "seed {seed}: {request:?}");
                for found in found {
                    assert_eq!(
                        (found.reason(), found.error()),
                        (expected.reason(), expected.error()),
                        "seed {seed}: {request:?}"
                    );
                    assert_eq!(
                        found.policy().is_some(),
                        expected.policy().is_some(),
                        "seed {seed}: {request:?}"
                    );
                }
                if turn % 4 != 0 {
                    let cited =
                        set.explain(&request, None, Timestamp::parse("2500-01-01").unwrap()).statements;
                    let named = (found[1].policy(), found[1].statement());
                    let is_cited =
                        cited.iter().any(|cited| (cited.policy.as_deref(), cited.statement) == named);
                    assert!(is_cited || named.0.is_none(), "seed {seed}: {request:?}");
                }
                if split.parts_for(&request).unwrap().len() == 2 {
                    across.insert(expected.reason());
                }
            });
        }
    }
    for reason in [Reason::ExplicitAllow, Reason::PublicAllow, Reason::ExplicitDeny, Reason::ImplicitDeny] {
        assert!(across.contains(&reason), "no request across parts gave {reason:?}");
    }
}

#[test]
fn a_deny_reaches_the_last_of_many_foreign_groups() {
    let statement = |effect: &str, groups: std::ops::Range<u32>, action: &str| {
        let groups: Vec<_> = groups.map(|id| format!("qcs::cam::uin/1:groupid/{id}")).collect();
        json!({"effect": effect, "principal": {"qcs": groups}, "action": action, "resource": "*"})
    };
    let bundle = in_parts(
        &json!({
            "policies": {
                "all": {"version": "2.0", "statement": {"effect": "allow", "action": "*", "resource": "*"}},
                "grant": {"version": "2.0", "statement": [statement("allow", 1..201, "a:*"), statement("deny", 200..201, "a:write")]},
            },
            "accounts": [
                {
                    "uin": 1,
                    "groups": (1..201).map(|id| json!({"id": id})).collect::<Value>(),
                    "users": [{"uin": 7, "policies": ["all"], "groups": (1..201).collect::<Value>()}],
                },
                {"uin": 2, "grants": ["grant"]},
            ],
        }),
        || true,
    );
    let reason =
        |action| bundle.decide(&Request::new("qcs::cam::uin/1:uin/7", action, "qcs::cas::uin/2:x")).reason();
    assert_eq!([reason("a:read"), reason("a:write")], [Reason::ExplicitAllow, Reason::ExplicitDeny]);
}

#[test]
fn a_request_that_needs_an_account_that_is_not_loaded_is_denied_for_that() {
    let fleet = Fleet::new();
    fleet.compile(fleet.split());
    std::fs::remove_file(fleet.part_of(4)).unwrap();
    let bundle = Bundle::open_accounts(fleet.path("out"), ["1", "uid/123"]).unwrap();
    assert_eq!((readers(&bundle), bundle.parts().count()), ([10, 0, 10, 0, 0], 3));
    let error = |caller: u8, owner: &str| {
        let (caller, resource) = (format!("qcs::cam::uin/{caller}:root"), format!("qcs::cas::{owner}:vault"));
        bundle.decide(&Request::new(&caller, "cos:GetObject", &resource)).error()
    };
    let elsewhere = Some(InvalidRequest::AccountNotLoaded);
    assert_eq!(
        [error(2, "uin/1"), error(1, "uin/2"), error(1, "uid/122"), error(9, "uin/4")],
        [elsewhere; 4]
    );
    // The set has no account 9, so there is nothing of it to load.
    assert_eq!([error(1, "uin/3"), error(9, "uin/1"), error(1, "uin/9")], [None; 3]);

    assert!(matches!(Bundle::open_accounts(fleet.path("out"), ["me"]), Err(Error::Account(_))));
    let whole = PolicySet::open(fleet.path("set"), &Options::default()).unwrap().compile().unwrap();
    std::fs::write(fleet.path("whole.camb"), whole).unwrap();
    assert!(matches!(Bundle::open_accounts(fleet.path("whole.camb"), ["1"]), Err(Error::NotSplit)));
}

#[test]
fn neither_an_index_nor_a_part_is_a_bundle_by_itself() {
    let fleet = Fleet::new();
    fleet.compile(fleet.split());
    assert!(Bundle::open(fleet.part_of(1)).is_err());
    assert!(Bundle::from_bytes(fleet.open().as_bytes()).is_err());
}
