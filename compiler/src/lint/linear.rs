//! Statements that the tables cannot tell apart, so that a decision tries them one by one.

use crate::Error;
use crate::diagnostic::{Code, Finding, Findings};
use crate::inspect::Survey;
use crate::lower::{self, Redundant};
use crate::model::{PolicyId, Set};
use camvm_vm::format::Tables;
use camvm_vm::format::envelope::{Content, Section};
use std::collections::BTreeMap;

/// Trying this many rows takes as long as some twenty usual decisions.
const MOST_ROWS: usize = 128;

pub(crate) fn check(set: &Set, findings: &mut Findings) -> Result<(), Error> {
    let statements = set.policies.iter().flat_map(|policy| &policy.statements);
    if statements.map(|statement| statement.resources.len()).sum::<usize>() <= MOST_ROWS {
        return Ok(());
    }
    let bundle = lower::bare_bundle(set, Redundant::Dropped)?;
    let tables = Tables::verify(&bundle, Content::Set)?;
    // A policy that many accounts hold is reported once.
    let mut longest = BTreeMap::new();
    for partition in tables.all_partitions() {
        for run in
            Survey::of(&tables, partition, MOST_ROWS).or(Err(Section::Partitions.malformed()))?.long_runs
        {
            let known = longest.entry(run.policy).or_insert((0, 0));
            *known = (run.rows, run.statement).max(*known);
        }
    }
    for (policy, (rows, place)) in longest {
        let statements = &set.policy(PolicyId(policy.number())).statements;
        findings.extend(statements.iter().find(|statement| statement.index == place).map(|statement| {
            let message = format!("a request may have to try up to {rows} statements like this one, one by one");
            Finding::new(Code::SlowDecision, statement.span.opening(), message)
                .help("no index tells them apart, as with `not_` operators: merge them, or give each a path or a positive test of its own")
        }));
    }
    Ok(())
}
