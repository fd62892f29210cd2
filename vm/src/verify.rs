//! The verifier: one pass over the tables, before any decision.
//!
//! It proves that every tree and automaton walk ends, and refuses references that lead nowhere.
//! Memory safety does not rest on it: the decision path checks its own bounds and denies on failure.

use crate::format::automaton::Wildcard;
use crate::format::code::{Instruction, Operand, V4Range, V6Range, WideRange};
use crate::format::directory::Partition;
use crate::format::envelope::{BundleError, Section};
use crate::format::node::{LANE_PADDING, MAX_DEPTH, MAX_ROWS, Node};
use crate::format::pool::{Pool, Ref};
use crate::format::row::{Binding, Row, Scope};
use crate::format::{NONE, Tables, U32};

fn ensure(holds: bool) -> Option<()> {
    holds.then_some(())
}

pub(crate) fn verify(tables: &Tables<'_>) -> Result<(), BundleError> {
    let Tables { pool, accounts, policy_names, .. } = *tables;
    let is_account = |index: U32| (index.get() as usize) < accounts.len();
    let is_ids = |list| pool.list::<U32>(list).is_some();
    let check = |section: Section, holds: bool| ensure(holds).ok_or(section.malformed());

    check(Section::PolicyNames, (0..policy_names.count() as u32).all(|id| policy_names.get(id).is_some()))?;
    let mut callers = tables.callers.occupied().map(|slot| slot.value);
    check(
        Section::Callers,
        callers.all(|c| is_ids(c.groups) && (c.account == NONE || is_account(c.account))),
    )?;
    check(Section::AccountNames, tables.account_names.occupied().all(|slot| is_account(slot.value)))?;
    check(Section::Attachments, tables.attachments.occupied().all(|slot| is_account(slot.value.account)))?;
    check(
        Section::Actions,
        tables.actions.occupied().all(|slot| slot.value.bit < 32 && is_ids(slot.value.patterns)),
    )?;
    check(
        Section::Accounts,
        accounts.iter().all(|a| pool.text(a.uin).and(pool.text(a.app_id)).is_some() && is_ids(a.grants)),
    )?;
    check(Section::Automaton, automaton(tables).is_some())?;
    check(Section::Partitions, partitions(tables).is_some())
}

fn automaton(tables: &Tables<'_>) -> Option<()> {
    let states = tables.automaton.states;
    ensure(states.len() != 1)?;
    for (index, state) in states.iter().enumerate().rev().skip(1) {
        tables.automaton.children(index)?;
        tables.pool.list::<Wildcard>(state.wildcards)?;
        ensure((state.fail.get().max(state.next_output.get()) as usize) < index.max(1))?;
    }
    Some(())
}

fn partitions(tables: &Tables<'_>) -> Option<()> {
    let mut end = 0;
    for partition in tables.accounts.iter().map(|account| &account.partition).chain([&tables.summary.shared])
    {
        // Partitions that overlapped could make this pass quadratic.
        ensure(partition.start.get() >= end)?;
        end = partition.start.get().checked_add(partition.length.get())?;
        let bytes = tables.partition(partition)?;
        programs(Pool(bytes), partition)?;
        let tree = Tree { bytes, policies: tables.policy_names.count() };
        ensure(tree.subtree(partition.root.get() as usize, 0, 0)? + LANE_PADDING <= bytes.len())?;
    }
    Some(())
}

fn programs(pool: Pool<'_>, partition: &Partition) -> Option<()> {
    let mut end = 0;
    for &program in pool.list::<Ref>(partition.programs)? {
        ensure(program.offset() >= end)?;
        end = program.offset();
        for instruction in Instruction::program(pool, program)? {
            let instruction = instruction?;
            end += size_of::<Instruction>();
            pool.text(instruction.name)?;
            for (operand, list) in
                instruction.op.operands().into_iter().zip([instruction.first, instruction.second])
            {
                ensure(match operand {
                    Operand::Unused => list == Ref::EMPTY,
                    Operand::Texts => pool.list::<Ref>(list).is_some(),
                    Operand::NumberRanges | Operand::DateRanges => pool.list::<WideRange>(list).is_some(),
                    Operand::V4Ranges => pool.list::<V4Range>(list).is_some(),
                    Operand::V6Ranges => pool.list::<V6Range>(list).is_some(),
                })?;
            }
        }
    }
    Some(())
}

struct Tree<'b> {
    bytes: &'b [u8],
    policies: usize,
}

impl Tree<'_> {
    /// Checks the subtree at `at` and returns its end. Each part must start where the one before
    /// ends, so no node has two parents.
    fn subtree(&self, mut at: usize, depth: usize, used_columns: u8) -> Option<usize> {
        ensure(depth <= MAX_DEPTH)?;
        loop {
            let node = Node::read(self.bytes, at)?;
            ensure(node.denies <= node.rows && node.rows <= MAX_ROWS)?;
            let mut end = node.slots().checked_add(node.slot_count().checked_mul(4)?)?;
            for index in 0..node.rows {
                ensure(node.row(self.bytes, index)? == end)?;
                end = self.row(end, index < node.denies)?;
            }
            if let Some(split) = node.split {
                ensure(split.width <= 8 && used_columns & split.column.once_only() == 0)?;
                for slot in 0..node.slot_count() {
                    if let offset @ 1.. = node.child(self.bytes, slot)? {
                        ensure(offset == end - at)?;
                        end = self.subtree(end, depth + 1, used_columns | split.column.once_only())?;
                    }
                }
            }
            let Some(more) = node.more else { return Some(end) };
            ensure(more.offset.get() as usize == end - at)?;
            at = end;
        }
    }

    fn row(&self, at: usize, deny: bool) -> Option<usize> {
        let (row, pool) = (Row::read(self.bytes, at)?, Pool(self.bytes));
        let policy = Binding::read(pool, row.binding)?.0.policy.get();
        pool.record::<Scope>(row.scope)?;
        pool.list::<U32>(row.actions)?;
        Instruction::program(pool, row.condition).map(drop)?;
        ensure(row.has(Row::DENY) == deny && (policy == NONE || (policy as usize) < self.policies))?;
        Some(row.tail.end)
    }
}
