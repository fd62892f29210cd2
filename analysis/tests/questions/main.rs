//! The analysis against the VM, on examples and on seeded sets and edits.

mod conditions;
mod edits;
mod examples;
mod lone;
mod parts;
mod properties;
mod tiny;
mod undecided;
mod work;

use camvm_analysis::{Answer, Change, Scope, diff};
use camvm_compiler::PolicySet;
use camvm_runtime::Bundle;
use serde_json::{Value, json};

fn policy(statements: Value) -> Value {
    json!({"version": "2.0", "statement": statements})
}

/// The diff, once each of its witnesses has flipped in the whole bundles.
fn replayed(old: &(PolicySet, Bundle), new: &(PolicySet, Bundle), what: &str) -> Answer<Change> {
    let answer = diff(&old.0, &new.0, &Scope::default()).unwrap();
    for change in &answer.found {
        let reasons = change
            .witness
            .with_request(|request| [old, new].map(|(_, bundle)| bundle.decide(&request).reason()));
        assert_eq!(
            (reasons, reasons.map(|reason| reason.allows())),
            (change.reasons, [!change.is_newly_allowed, change.is_newly_allowed]),
            "{what}: {change:?}"
        );
    }
    assert_formulas_agree(&answer, what);
    answer
}

/// A request that the VM does not confirm shows that the formula has a rule wrong.
fn assert_formulas_agree<T>(answer: &Answer<T>, what: &str) {
    let is_excused = |cause: &str| cause.contains("a number that the set") || cause.contains("several types");
    assert!(answer.undecided.iter().all(|open| is_excused(open.cause)), "{what}: {:?}", answer.undecided);
}
