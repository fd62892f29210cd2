//! A test's values, a module for each type: as an instruction's operands, as a session policy's, and
//! as the ranges by which rows are indexed. The VM's `values` reads them.

mod address;
mod boolean;
mod number;
mod text;

use super::pool::PoolBuilder;
use crate::Error;
use crate::model::{Comparison, Number, Test, Values};
use camvm_vm::format::code::{Instruction, Op};
use camvm_vm::format::pool::Ref;
use camvm_vm::values::Rank;

/// An inclusive range of ranks.
pub(super) type Span = (Rank, Rank);

/// A date is stored as a number is.
fn as_numbers(dates: &[camvm_vm::Timestamp]) -> Vec<Number> {
    dates.iter().map(|date| Number::Fixed(date.unix_nanos())).collect()
}

pub(super) fn op(test: &Test) -> Op {
    match test.values {
        Values::Text(_) => Op::Text,
        Values::Number(_) => Op::Number,
        Values::Date(_) => Op::Date,
        Values::Address(_) => Op::Address,
        Values::Bool(_) => Op::Bool,
        Values::Absent(_) => Op::Null,
    }
}

pub(super) fn accepts(test: &Test) -> u8 {
    match &test.values {
        Values::Number(_) | Values::Date(_) => number::accepts(test.operator.comparison),
        Values::Bool(flags) | Values::Absent(flags) => boolean::accepts(flags),
        Values::Text(_) | Values::Address(_) => 0,
    }
}

/// Gives an instruction its operands.
pub(super) fn for_bundle(
    test: &Test,
    bare: Instruction,
    pool: &mut PoolBuilder,
) -> Result<Instruction, Error> {
    let [first, second] = match &test.values {
        Values::Text(values) => return text::for_bundle(values, bare, pool),
        Values::Number(limits) => number::for_bundle(test.operator.comparison, limits, pool),
        Values::Date(dates) => number::for_bundle(test.operator.comparison, &as_numbers(dates), pool),
        Values::Address(networks) => address::for_bundle(networks, pool),
        Values::Bool(_) | Values::Absent(_) => [Ref::EMPTY; 2],
    };
    Ok(Instruction { first, second, ..bare })
}

/// Writes a test's block of values and its block of patterns.
pub(super) fn for_session(test: &Test, out: &mut Vec<u8>) {
    match &test.values {
        Values::Text(values) => text::for_session(values, out),
        Values::Number(limits) => number::for_session(limits, out),
        Values::Date(dates) => number::for_session(&as_numbers(dates), out),
        Values::Address(networks) => address::for_session(networks, out),
        Values::Bool(_) | Values::Absent(_) => out.extend([0, 0]),
    }
}

/// The sorted ranks that match a test; `None` if its type has none, or they depend on the caller.
pub(super) fn spans(test: &Test) -> Option<Vec<Span>> {
    let comparison: Comparison = test.operator.comparison;
    match &test.values {
        Values::Text(_) => None,
        Values::Number(limits) => limits
            .iter()
            .all(|limit| matches!(limit, Number::Fixed(_)))
            .then(|| number::spans(comparison, limits)),
        Values::Date(dates) => Some(number::spans(comparison, &as_numbers(dates))),
        Values::Address(networks) => Some(address::spans(networks)),
        Values::Bool(flags) => Some(boolean::spans(flags)),
        // Whatever value is present has the rank 0.
        Values::Absent(flags) => Some(flags.contains(&false).then_some((0, 0)).into_iter().collect()),
    }
}
