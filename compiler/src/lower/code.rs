//! Conditions to instructions.

use super::pattern::encode;
use super::pool::PoolBuilder;
use crate::model::{Comparison, Number, Pattern, Principal, Test, Values, user_name};
use crate::ranges;
use camvm_vm::format::code::{EQUAL, FALSE, GREATER, Instruction, LESS, Op, Range, TRUE};
use camvm_vm::format::pool::Ref;
use camvm_vm::format::{I128, U32, U128};
use camvm_vm::names::key::KeyKind;
use camvm_vm::names::principal;

fn bare(op: Op) -> Instruction {
    Instruction {
        op,
        key: KeyKind::Plain,
        flags: 0,
        accepts: 0,
        name: Ref::EMPTY,
        first: Ref::EMPTY,
        second: Ref::EMPTY,
    }
}

pub(super) fn test(test: &Test, pool: &mut PoolBuilder) -> Instruction {
    let operator = test.operator;
    let flags = [
        (operator.negated, Instruction::NEGATED),
        (operator.for_all, Instruction::FOR_ALL),
        (operator.if_exist, Instruction::IF_EXIST),
        (operator.ignore_case, Instruction::IGNORE_CASE),
    ];
    let accepted =
        |flags: &[bool]| flags.iter().fold(0, |bits, flag| bits | if *flag { TRUE } else { FALSE });
    let instruction = match &test.values {
        Values::Text(values) => {
            let (literals, patterns): (Vec<&Pattern>, _) =
                values.iter().partition(|value| value.as_literal().is_some());
            let [first, second] = [literals, patterns]
                .map(|list| pool.texts(&list.into_iter().map(encode).collect::<Vec<_>>()));
            Instruction { first, second, ..bare(Op::Text) }
        }
        Values::Number(numbers) => {
            let (mut limits, mut patterns) = (Vec::new(), Vec::new());
            for number in numbers {
                match number {
                    Number::Fixed(units) => limits.push(*units),
                    Number::WithVariables(pattern) => patterns.push(encode(pattern)),
                }
            }
            let accepts = match operator.comparison {
                Comparison::Equal => EQUAL,
                Comparison::Less => LESS,
                Comparison::LessOrEqual => LESS | EQUAL,
                Comparison::Greater => GREATER,
                Comparison::GreaterOrEqual => GREATER | EQUAL,
            };
            let first = compared(operator.comparison, limits.into_iter(), pool);
            Instruction { accepts, first, second: pool.texts(&patterns), ..bare(Op::Number) }
        }
        Values::Date(dates) => Instruction {
            first: compared(operator.comparison, dates.iter().map(|date| date.unix_nanos()), pool),
            ..bare(Op::Date)
        },
        Values::Address(networks) => {
            let [v4, v6] = ranges::of_networks(networks);
            let v4: Vec<_> = v4
                .into_iter()
                .map(|(low, high)| Range { low: U32::new(low as u32), high: U32::new(high as u32) })
                .collect();
            let v6: Vec<_> = v6
                .into_iter()
                .map(|(low, high)| Range { low: U128::new(low), high: U128::new(high) })
                .collect();
            Instruction { first: pool.list(&v4), second: pool.list(&v6), ..bare(Op::Address) }
        }
        Values::Bool(flags) => Instruction { accepts: accepted(flags), ..bare(Op::Bool) },
        Values::Absent(flags) => Instruction { accepts: accepted(flags), ..bare(Op::Null) },
    };
    let flags = flags.into_iter().filter(|(set, _)| *set).fold(0, |bits, (_, flag)| bits | flag);
    Instruction { key: test.key.kind, name: pool.list(test.key.name.as_bytes()), flags, ..instruction }
}

/// The values that compare so with any of `limits`.
fn compared(comparison: Comparison, limits: impl Iterator<Item = i128>, pool: &mut PoolBuilder) -> Ref {
    let merged = ranges::merge(limits.map(|limit| comparison.range(limit)).collect(), |value: i128| {
        value.checked_add(1)
    });
    pool.list(
        &merged
            .into_iter()
            .map(|(low, high)| Range { low: I128::new(low), high: I128::new(high) })
            .collect::<Vec<_>>(),
    )
}

/// The principal of an identity statement or a cap. It is tested by name, since a session policy
/// cannot know a bundle's subject numbers.
pub(super) fn caller(principals: &[Principal], pool: &mut PoolBuilder) -> Instruction {
    let (mut callers, mut groups) = (Vec::new(), Vec::new());
    for name in principals.iter().filter_map(Principal::name) {
        match principal::Principal::parse(name) {
            Some(principal::Principal::Group { .. }) => groups.push(name.to_owned()),
            Some(principal::Principal::Root { account }) => {
                callers.extend([name.to_owned(), user_name(account, account)])
            }
            _ => callers.push(name.to_owned()),
        }
    }
    let [first, second] = [callers, groups].map(|names| pool.texts(&names));
    Instruction { first, second, ..bare(Op::Caller) }
}

pub(super) fn segment(op: Op, pattern: &Pattern, pool: &mut PoolBuilder) -> Instruction {
    Instruction { second: pool.texts(&[encode(pattern)]), ..bare(op) }
}
