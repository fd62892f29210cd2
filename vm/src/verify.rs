//! The verifier: one pass over the tables, before any decision.
//!
//! It proves that every tree and automaton walk ends, and refuses references that lead nowhere.
//! Memory safety does not rest on it: the decision path checks its own bounds and denies on failure.

use crate::format::automaton::Wildcard;
use crate::format::code::{Instruction, Operand, V4Range, V6Range, WideRange};
use crate::format::directory::Partition;
use crate::format::envelope::{BundleError, Section};
use crate::format::node::{Column, MAX_DEPTH, MAX_LITERAL, MAX_ROWS, Node};
use crate::format::pool::{Pool, Ref};
use crate::format::row::{self, Binding, DENY, Index, PATTERN, Scope};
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
        tables.actions.occupied().all(|slot| slot.value.column < 32 && is_ids(slot.value.patterns)),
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
        programs(Pool(bytes.get(..partition.root.get() as usize)?), partition)?;
        let tree = Tree { bytes, policies: tables.policy_names.count() };
        let root = partition.root.get() as usize;
        let start = root.checked_sub(Node::enter(bytes, root)?.node.label.into())?;
        ensure(tree.subtree(start, root, 0, 0)? == partition.length.get() as usize)?;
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
    /// Checks the subtree whose first label is at `start` and first node at `at`, and returns its
    /// end. Each part must start where the one before ends, so no node has two parents.
    fn subtree(&self, mut start: usize, mut at: usize, depth: usize, used_columns: u8) -> Option<usize> {
        ensure(depth <= MAX_DEPTH)?;
        loop {
            let node = &Node::enter(self.bytes, at)?.node;
            let (column, label) = (node.column()?, usize::from(node.label));
            ensure(
                label <= MAX_LITERAL
                    && start + label == at
                    && node.denies <= node.rows
                    && usize::from(node.rows) <= MAX_ROWS,
            )?;
            ensure(
                used_columns & column.once_only() == 0
                    && (column != Column::Prefix || (1..=8).contains(&node.width)),
            )?;
            node.filter(self.bytes, at)?;
            let mut end = at + node.rows_offset();
            for index in 0..node.rows {
                end = self.row(end, Node::row(self.bytes, at, index.into())?, index < node.denies)?;
            }
            ensure(node.slots_offset.get() as usize == end - at)?;
            end = end.checked_add((node.slots.get() as usize).checked_mul(4)?)?;
            for slot in 0..node.slots.get() as usize {
                if let offset @ 1.. = node.child(self.bytes, at, slot)? {
                    end = self.subtree(
                        end,
                        at.checked_add(offset)?,
                        depth + 1,
                        used_columns | column.once_only(),
                    )?;
                }
            }
            if node.more == 0 {
                return Some(end);
            }
            (start, at) = (end, at.checked_add(node.more.get() as usize)?);
        }
    }

    fn row(&self, start: usize, at: usize, deny: bool) -> Option<usize> {
        let ((row, [head, tail], end), pool) = (row::read_any(self.bytes, at)?, Pool(self.bytes));
        let binding = pool.record::<Binding>(row.binding.to_ref())?;
        binding.role_and_reach()?;
        pool.list::<U32>(Binding::subjects_at(row.binding.to_ref()))?;
        pool.record::<Scope>(row.scope.to_ref())?;
        pool.list::<U32>(row.actions.to_ref())?;
        Instruction::program(pool, row.condition.to_ref()).map(drop)?;
        ensure(
            start + head.len() == at
                && head.len() <= MAX_LITERAL
                && (row.has(PATTERN) || tail.len() <= MAX_LITERAL),
        )?;
        ensure(
            row.has(DENY) == deny
                && (binding.policy == NONE || (binding.policy.get() as usize) < self.policies),
        )?;
        Some(end)
    }
}
