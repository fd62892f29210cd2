//! Conditions to instructions.

use super::pattern::encode;
use super::pool::PoolBuilder;
use super::values;
use crate::Error;
use crate::model::{Key, Operator, Pattern, Test};
use camvm_vm::format::code::{Instruction, Op};
use camvm_vm::format::id::Subject;
use camvm_vm::format::pool::Ref;
use camvm_vm::names::key::KeyKind;

pub(super) fn bare(op: Op) -> Instruction {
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

pub(super) fn on_key(op: Op, key: &Key, pool: &mut PoolBuilder) -> Instruction {
    Instruction { key: key.kind, name: pool.list(key.name.as_bytes()), ..bare(op) }
}

pub(super) fn flags(operator: Operator) -> u8 {
    let flags = [
        (operator.negated, Instruction::NEGATED),
        (operator.for_all, Instruction::FOR_ALL),
        (operator.if_exist, Instruction::IF_EXIST),
        (operator.ignore_case, Instruction::IGNORE_CASE),
    ];
    flags.into_iter().filter(|(set, _)| *set).map(|(_, flag)| flag).sum()
}

pub(super) fn test(test: &Test, pool: &mut PoolBuilder) -> Result<Instruction, Error> {
    let keyed = on_key(values::op(test), &test.key, pool);
    values::for_bundle(
        test,
        Instruction { flags: flags(test.operator), accepts: values::accepts(test), ..keyed },
        pool,
    )
}

/// The principal of an identity statement or a boundary.
pub(super) fn principals(subjects: &[Subject], pool: &mut PoolBuilder) -> Instruction {
    Instruction { first: pool.list(subjects), ..bare(Op::Subject) }
}

pub(super) fn segment(op: Op, pattern: &Pattern, pool: &mut PoolBuilder) -> Instruction {
    Instruction { second: pool.texts(&[encode(pattern)]), ..bare(op) }
}
