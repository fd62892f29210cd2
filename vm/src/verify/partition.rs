//! Verifying the partitions: their programs, then their trees.

use super::Invariant::*;
use super::Verdict;
use crate::format::code::{Instruction, Operand, PatternIndex, V4Range, V6Range, WideRange};
use crate::format::directory::Partition;
use crate::format::node::{Column, MAX_DEPTH, MAX_LITERAL, MAX_ROWS, NodeAt, Place, Spare};
use crate::format::pool::{Pool, Ref};
use crate::format::row::{self, Binding, DENY, Index, PATTERN, Row, Scope};
use crate::format::{Read, Tables, U32};

pub(super) fn verify_all(tables: &Tables<'_>) -> Verdict {
    let mut end = 0;
    for partition in tables.all_partitions() {
        let [start, length, root] =
            [partition.start, partition.length, partition.root].map(|n| n.get() as usize);
        PartitionsAreInOrder.holds(start >= end)?;
        end = start.saturating_add(length);
        let bytes = NodeIsWhole.lets(tables.partition(partition))?;
        let label = NodeIsWhole.lets(NodeAt::read(bytes, Place(root)))?.label;
        programs(Pool(bytes.get(..root).ok_or(NodeIsWhole)?), partition)?;
        let tree = Tree { bytes, policies: tables.policy_names.count() };
        TreeIsContiguous.holds(tree.subtree(root.saturating_sub(label.into()), Place(root), 0)? == length)?;
    }
    Ok(())
}

fn programs(pool: Pool<'_>, partition: &Partition) -> Verdict {
    let mut end = 0;
    for &program in ProgramsAreInOrder.lets(pool.list::<Ref>(partition.programs))? {
        ProgramsAreInOrder.holds(program.offset() >= end)?;
        end = program.offset();
        for instruction in InstructionIsWhole.lets(Instruction::program(pool, program))? {
            InstructionIsWhole.holds(instruction.is_ok_and(|instruction| is_whole(instruction, pool)))?;
            end += size_of::<Instruction>();
        }
    }
    Ok(())
}

fn is_whole(instruction: &Instruction, pool: Pool<'_>) -> bool {
    let mut operands = instruction.op.operands().into_iter().zip([instruction.first, instruction.second]);
    pool.text(instruction.name).is_ok()
        && operands.all(|(operand, list)| match operand {
            Operand::Unused => list == Ref::EMPTY,
            Operand::Texts | Operand::Subjects => pool.list::<U32>(list).is_ok(),
            Operand::PatternIndex => pool.record::<PatternIndex>(list).is_ok(),
            Operand::NumberRanges | Operand::DateRanges => pool.list::<WideRange>(list).is_ok(),
            Operand::V4Ranges => pool.list::<V4Range>(list).is_ok(),
            Operand::V6Ranges => pool.list::<V6Range>(list).is_ok(),
        })
}

struct Tree<'b> {
    bytes: &'b [u8],
    policies: usize,
}

impl Tree<'_> {
    /// Checks the subtree whose first label is at `start` and first node at `at`, and returns its end.
    fn subtree(&self, mut start: usize, mut at: Place, depth: usize) -> Verdict<usize> {
        TreeIsShallow.holds(depth <= MAX_DEPTH)?;
        loop {
            let node = NodeIsWhole.lets(NodeAt::read(self.bytes, at))?;
            TreeIsContiguous.holds(start + usize::from(node.label) == at.0)?;
            let mut end = self.node(node)?;
            for slot in 0..node.slots.get() as usize {
                if let Some(child) = NodeIsWhole.lets(node.child(slot))? {
                    end = self.subtree(end, child, depth + 1)?;
                }
            }
            let Some(next) = node.next() else {
                return MoreRowsExist.holds(node.more_actions == [U32::ZERO; 2]).map(|()| end);
            };
            (start, at) = (end, next);
        }
    }

    /// Returns where the node's slots end.
    fn node(&self, node: NodeAt<'_>) -> Verdict<usize> {
        let column = NodeIsWhole.lets(node.column())?;
        NodeHasFewRows.holds(node.denies <= node.rows && usize::from(node.rows) <= MAX_ROWS)?;
        SpareSlotsExist
            .holds(node.spare == 0 || node.spare == Spare::COUNT && node.slots.get() > node.spare.into())?;
        TextFitsWindow.holds(
            usize::from(node.label) <= MAX_LITERAL
                && (column != Column::Prefix || (1..=8).contains(&node.width)),
        )?;
        NodeIsWhole.lets(node.filter())?;
        let mut end = node.at.0 + node.rows_offset();
        for index in 0..node.rows {
            end = self.row(end, NodeIsWhole.lets(node.row(index.into()))?, index < node.denies)?;
        }
        TreeIsContiguous.holds(node.slots_offset.get() as usize == end - node.at.0)?;
        Ok(end.saturating_add((node.slots.get() as usize).saturating_mul(4)))
    }

    /// Returns where the row ends.
    fn row(&self, start: usize, at: Place, deny: bool) -> Verdict<usize> {
        let (row, [head, tail], end) = NodeIsWhole.lets(row::read_any(self.bytes, at))?;
        TreeIsContiguous.holds(start + head.len() == at.0)?;
        TextFitsWindow.holds(head.len() <= MAX_LITERAL && (row.has(PATTERN) || tail.len() <= MAX_LITERAL))?;
        DeniesComeFirst.holds(row.has(DENY) == deny)?;
        RowRefersWithin.holds(self.has_references(&row) == Ok(true))?;
        Ok(end)
    }

    fn has_references(&self, row: &Row<U32>) -> Read<bool> {
        let pool = Pool(self.bytes);
        let binding = pool.record::<Binding>(row.binding.to_ref())?;
        binding.capacity_and_reach()?;
        pool.list::<U32>(Binding::subjects_at(row.binding.to_ref()))?;
        pool.record::<Scope>(row.scope.to_ref())?;
        pool.list::<U32>(row.actions.to_ref())?;
        Instruction::program(pool, row.condition.to_ref()).map(drop)?;
        Ok(binding.policy.get().is_none_or(|policy| (policy.number() as usize) < self.policies))
    }
}
