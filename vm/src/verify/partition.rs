//! Verifying the partitions: their programs, then their trees.

use super::Invariant::*;
use super::Verdict;
use crate::format::code::{Instruction, Operand, V4Range, V6Range, WideRange};
use crate::format::directory::Partition;
use crate::format::node::{Column, MAX_DEPTH, MAX_LITERAL, MAX_ROWS, Node};
use crate::format::pool::{Pool, Ref};
use crate::format::row::{self, Binding, DENY, Index, PATTERN, Row, Scope};
use crate::format::{NONE, Tables, U32};

pub(super) fn verify_all(tables: &Tables<'_>) -> Verdict {
    let mut end = 0;
    for partition in tables.accounts.iter().map(|account| &account.partition).chain([&tables.summary.shared])
    {
        let [start, length, root] =
            [partition.start, partition.length, partition.root].map(|n| n.get() as usize);
        PartitionsAreInOrder.holds(start >= end)?;
        end = start.saturating_add(length);
        let bytes = tables.partition(partition).ok_or(NodeIsWhole)?;
        let label = Node::enter(bytes, root).ok_or(NodeIsWhole)?.node.label;
        programs(Pool(bytes.get(..root).ok_or(NodeIsWhole)?), partition)?;
        let tree = Tree { bytes, policies: tables.policy_names.count() };
        TreeIsContiguous.holds(tree.subtree(root.saturating_sub(label.into()), root, 0)? == length)?;
    }
    Ok(())
}

fn programs(pool: Pool<'_>, partition: &Partition) -> Verdict {
    let mut end = 0;
    for &program in pool.list::<Ref>(partition.programs).ok_or(ProgramsAreInOrder)? {
        ProgramsAreInOrder.holds(program.offset() >= end)?;
        end = program.offset();
        for instruction in Instruction::program(pool, program).ok_or(InstructionIsWhole)? {
            InstructionIsWhole.holds(instruction.is_some_and(|instruction| is_whole(instruction, pool)))?;
            end += size_of::<Instruction>();
        }
    }
    Ok(())
}

fn is_whole(instruction: &Instruction, pool: Pool<'_>) -> bool {
    let mut operands = instruction.op.operands().into_iter().zip([instruction.first, instruction.second]);
    pool.text(instruction.name).is_some()
        && operands.all(|(operand, list)| match operand {
            Operand::Unused => list == Ref::EMPTY,
            Operand::Texts => pool.list::<Ref>(list).is_some(),
            Operand::NumberRanges | Operand::DateRanges => pool.list::<WideRange>(list).is_some(),
            Operand::V4Ranges => pool.list::<V4Range>(list).is_some(),
            Operand::V6Ranges => pool.list::<V6Range>(list).is_some(),
        })
}

struct Tree<'b> {
    bytes: &'b [u8],
    policies: usize,
}

impl Tree<'_> {
    /// Checks the subtree whose first label is at `start` and first node at `at`, and returns its end.
    fn subtree(&self, mut start: usize, mut at: usize, depth: usize) -> Verdict<usize> {
        TreeIsShallow.holds(depth <= MAX_DEPTH)?;
        loop {
            let node = &Node::enter(self.bytes, at).ok_or(NodeIsWhole)?.node;
            TreeIsContiguous.holds(start + usize::from(node.label) == at)?;
            let mut end = self.node(node, at)?;
            for slot in 0..node.slots.get() as usize {
                if let offset @ 1.. = node.child(self.bytes, at, slot).ok_or(NodeIsWhole)? {
                    end = self.subtree(end, at.saturating_add(offset), depth + 1)?;
                }
            }
            if node.more == 0 {
                return MoreRowsExist.holds(node.more_actions == [U32::ZERO; 2]).map(|()| end);
            }
            (start, at) = (end, at.saturating_add(node.more.get() as usize));
        }
    }

    /// Returns where the node's slots end.
    fn node(&self, node: &Node, at: usize) -> Verdict<usize> {
        let column = node.column().ok_or(NodeIsWhole)?;
        NodeHasFewRows.holds(node.denies <= node.rows && usize::from(node.rows) <= MAX_ROWS)?;
        TextFitsWindow.holds(
            usize::from(node.label) <= MAX_LITERAL
                && (column != Column::Prefix || (1..=8).contains(&node.width)),
        )?;
        node.filter(self.bytes, at).ok_or(NodeIsWhole)?;
        let mut end = at + node.rows_offset();
        for index in 0..node.rows {
            let row = Node::row(self.bytes, at, index.into()).ok_or(NodeIsWhole)?;
            end = self.row(end, row, index < node.denies)?;
        }
        TreeIsContiguous.holds(node.slots_offset.get() as usize == end - at)?;
        Ok(end.saturating_add((node.slots.get() as usize).saturating_mul(4)))
    }

    /// Returns where the row ends.
    fn row(&self, start: usize, at: usize, deny: bool) -> Verdict<usize> {
        let (row, [head, tail], end) = row::read_any(self.bytes, at).ok_or(NodeIsWhole)?;
        TreeIsContiguous.holds(start + head.len() == at)?;
        TextFitsWindow.holds(head.len() <= MAX_LITERAL && (row.has(PATTERN) || tail.len() <= MAX_LITERAL))?;
        DeniesComeFirst.holds(row.has(DENY) == deny)?;
        self.references(&row).ok_or(RowRefersWithin)?;
        Ok(end)
    }

    fn references(&self, row: &Row<U32>) -> Option<()> {
        let pool = Pool(self.bytes);
        let binding = pool.record::<Binding>(row.binding.to_ref())?;
        binding.role_and_reach()?;
        pool.list::<U32>(Binding::subjects_at(row.binding.to_ref()))?;
        pool.record::<Scope>(row.scope.to_ref())?;
        pool.list::<U32>(row.actions.to_ref())?;
        Instruction::program(pool, row.condition.to_ref()).map(drop)?;
        (binding.policy == NONE || (binding.policy.get() as usize) < self.policies).then_some(())
    }
}
