//! Seeded sets and edits. `CAMVM_EDITS` sets how many edits are tried.

use crate::{assert_formulas_agree, edits, replayed};
use camvm_analysis::{Answer, Change, Scope, counterexample, what_can, who_can};
use camvm_corpus::{Generator, compile, count_from};
use camvm_runtime::{Bundle, Request};
use serde_json::Value;
use std::collections::HashSet;

const EDITS_PER_SET: u64 = 5;

pub fn sets(usual_edits: u64) -> std::ops::Range<u64> {
    0..count_from("CAMVM_EDITS", usual_edits) / EDITS_PER_SET
}

/// Whether the request flips. If it does, the diff must have that change, for its caller if that is listed.
pub fn is_reported(
    request: &Request<'_>,
    bundles: [&Bundle; 2],
    answer: &Answer<Change>,
    listed: &[String],
    what: &str,
) -> bool {
    let [old, new] = bundles.map(|bundle| bundle.decide(request).is_allowed());
    let principal = request.principal().to_owned();
    let has = |change: &Change| {
        change.is_newly_allowed == new
            && (!listed.contains(&principal) || change.principals.contains(&principal))
    };
    assert!(
        old == new || answer.found.iter().any(has) || !answer.undecided.is_empty(),
        "{what}: missed {request:?}, now allowed: {new}"
    );
    old != new
}

/// The anonymous caller, and each account's root, users and roles.
fn callers(manifest: &Value) -> Vec<String> {
    let mut names = vec!["qcs::cam::anonymous:anonymous".to_owned()];
    for account in manifest["accounts"].as_array().unwrap() {
        let members = [("users", "uin", "uin"), ("roles", "name", "roleName")].map(|(list, field, kind)| {
            let members = account[list].as_array().into_iter().flatten();
            members.map(move |member| format!("{kind}/{}", member[field].as_str().unwrap()))
        });
        let all = members.into_iter().flatten().chain(["root".into()]);
        names.extend(all.map(|name| format!("qcs::cam::uin/{}:{name}", account["uin"].as_str().unwrap())));
    }
    names
}

#[test]
fn every_witness_replays_and_no_sampled_flip_is_missed() {
    let (mut edits, mut differing, mut undecided, mut flips) = (0, 0, 0, 0);
    for seed in sets(500) {
        let mut generator = Generator::uncrowded(seed);
        let manifest = generator.any_manifest();
        let (old, samples) = (compile(&manifest), (0..600).map(|_| generator.sample()).collect::<Vec<_>>());
        for turn in 0..EDITS_PER_SET {
            let (edited, what) = (edits::any(&manifest, &mut generator), format!("seed {seed}, edit {turn}"));
            let new = compile(&edited);
            let (answer, listed) = (replayed(&old, &new, &what), callers(&manifest));
            flips += samples
                .iter()
                .filter(|sample| {
                    sample.with_request(|request| {
                        is_reported(&request, [&old.1, &new.1], &answer, &listed, &what)
                    })
                })
                .count();
            answer.undecided.iter().take(1).for_each(|open| println!("{what}: undecided: {}", open.cause));
            (edits, differing, undecided) = (
                edits + 1,
                differing + usize::from(!answer.found.is_empty()),
                undecided + usize::from(!answer.undecided.is_empty()),
            );
        }
    }
    println!(
        "{edits} edits: {differing} differ, {undecided} have something undecided, and {flips} sampled requests flip"
    );
    assert!(differing > edits / 3 && differing < edits && undecided <= edits / 25 && flips > edits);
}

#[test]
fn reordering_splitting_and_respelling_change_nothing() {
    let (mut edits, mut undecided) = (0, 0);
    for seed in sets(300) {
        let mut generator = Generator::uncrowded(seed);
        let manifest = generator.any_manifest();
        let old = compile(&manifest);
        for turn in 0..EDITS_PER_SET {
            let answer = replayed(&old, &compile(&edits::harmless(&manifest, &mut generator)), "");
            assert!(answer.found.is_empty(), "seed {seed}, edit {turn}: {:?}", answer.found);
            (edits, undecided) = (edits + 1, undecided + usize::from(!answer.undecided.is_empty()));
        }
    }
    println!("{edits} harmless edits: {undecided} have something undecided");
    assert!(undecided <= edits / 50);
}

#[test]
fn who_can_and_what_can_agree_with_sampled_requests() {
    let mut allowed = 0;
    for seed in sets(200) {
        let mut generator = Generator::uncrowded(seed);
        let manifest = generator.any_manifest();
        let ((set, bundle), listed) = (compile(&manifest), callers(&manifest));
        let mut surveyed = HashSet::new();
        for sample in (0..100).map(|_| generator.sample()).filter(|sample| listed.contains(&sample.principal))
        {
            let decision = sample.with_request(|request| bundle.decide(&request).reason());
            let is_plain = !sample.resource.contains(['*', '$'])
                && !sample.resource.contains("prefix/")
                && sample.resource.contains(":ui");
            let scope = Scope::default().action(&sample.action).resource(&sample.resource);
            let Some(answer) = (is_plain && decision != camvm_runtime::Reason::InvalidRequest)
                .then(|| who_can(&set, &scope).ok())
                .flatten()
            else {
                continue;
            };
            assert!(
                answer.found.iter().all(|access| access
                    .witness
                    .with_request(|request| bundle.decide(&request).is_allowed()))
            );
            assert_formulas_agree(&answer, &format!("seed {seed}"));
            let access = answer
                .found
                .iter()
                .find(|access| access.principal == sample.principal && access.via.is_empty());
            let is_consistent = if decision.allows() {
                access.is_some()
            } else {
                !access.is_some_and(|access| access.is_always)
            };
            let refuted =
                counterexample(&set, &scope.principal(&sample.principal), !decision.allows()).unwrap();
            assert!(
                is_consistent && refuted.found.len() == 1 || !answer.undecided.is_empty(),
                "seed {seed}: {sample:?}"
            );
            allowed += u64::from(decision.allows());
            if decision.allows() && surveyed.insert(sample.principal.clone()) {
                let rights = what_can(&set, &sample.principal).unwrap().found;
                let mut witnesses = rights.iter().filter_map(|right| right.witness.as_ref()).peekable();
                assert!(
                    witnesses.peek().is_some()
                        && witnesses
                            .all(|witness| witness
                                .with_request(|request| bundle.decide(&request).is_allowed())),
                    "seed {seed}"
                );
            }
        }
    }
    assert!(allowed > sets(200).end * 5 / 4, "{allowed}");
}
