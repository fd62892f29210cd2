//! From filed rows to a split's node and children.

use super::filing::{Filing, RowIndex, Table};
use super::question::Question;
use crate::Error;
use crate::lower::narrow::narrow;
use crate::lower::pool::PoolBuilder;
use crate::lower::rule::Placed;
use crate::lower::{automaton, code};
use crate::model::Key;
use camvm_vm::format::code::{Instruction, Op};
use camvm_vm::format::lookup::MIX;
use camvm_vm::format::node::{MOST_CHILDREN, Node, Spare};
use camvm_vm::format::pool::Ref;
use camvm_vm::format::{I128, U32, U64};
use zerocopy::IntoBytes;

const MULTIPLIERS_TRIED: u64 = 16;
/// A key that fills a slot by itself should not share one, so this many are added for each.
const SLOTS_PER_HEAVY_KEY: usize = 6;

pub(in crate::lower) struct Division<'e> {
    /// With only the fields of its split set.
    pub node: Node,
    /// In slot order.
    pub children: Vec<Child<'e>>,
    /// The rows that have no key in the column.
    pub rest: Vec<Placed<'e>>,
}

pub(in crate::lower) struct Child<'e> {
    pub slot: usize,
    pub rows: Vec<Placed<'e>>,
    /// A condition key of which nothing more can be learnt below.
    pub answered: Option<&'e Key>,
}

/// The `attempt`th of an endless supply of odd numbers with well-mixed bits.
pub(in crate::lower) fn multiplier(attempt: u64) -> U64 {
    let mixed = (attempt + 1).wrapping_mul(MIX);
    U64::new((mixed ^ mixed >> 31).wrapping_mul(MIX) | 1)
}

/// Sizes the slots, and picks the multiplier under which the fewest rows share one.
fn hashed(filing: &Filing<'_>, depth: usize) -> Node {
    let groups: Vec<(u64, usize)> = filing.groups().map(|group| (group[0].0, group.len())).collect();
    let full = filing.question.rows_per_slot();
    let heavy = groups.iter().filter(|(_, rows)| *rows >= full).count();
    let light: usize = groups.iter().map(|(_, rows)| *rows).filter(|rows| *rows < full).sum();
    let slots =
        if groups.len() <= 1 { 1 } else { (SLOTS_PER_HEAVY_KEY * heavy + light.div_ceil(full)).max(2) };
    let node =
        Node { column: filing.question.column() as u8, slots: U32::new(narrow(slots)), ..Node::default() };
    // Keys that collide here get other multipliers further down.
    let attempts = (0..MULTIPLIERS_TRIED)
        .map(|attempt| Node { multiplier: multiplier(depth as u64 * MULTIPLIERS_TRIED + attempt), ..node });
    let crowding = |node: &Node| {
        let mut loads = vec![0usize; slots];
        groups.iter().for_each(|(key, rows)| loads[node.slot(node.hash(*key))] += rows);
        loads.iter().fold(0usize, |sum, load| sum.saturating_add(load.saturating_mul(*load)))
    };
    attempts.min_by_key(crowding).unwrap_or(node)
}

/// The node's `width` and `operand`, by which the VM works out a request's keys.
fn operands(filing: &Filing<'_>, pool: &mut PoolBuilder) -> Result<(usize, u32), Error> {
    let mut test = match filing.question {
        Question::Prefix { width } => return Ok((width, 0)),
        Question::Suffix { skipped, width } => return Ok((width, narrow(skipped))),
        Question::Text { key, ignore_case } | Question::ValuePieces { key, ignore_case } => Instruction {
            flags: if ignore_case { Instruction::IGNORE_CASE } else { 0 },
            ..code::on_key(Op::Text, key, pool)
        },
        Question::Range { key, op } => code::on_key(op, key, pool),
        Question::SegmentPieces(op) => code::bare(op),
        Question::PathPieces => code::bare(Op::Text),
        _ => return Ok((0, 0)),
    };
    test.first = match &filing.table {
        Table::None => Ref::EMPTY,
        Table::LongestText(text) => pool.texts(&[text]),
        Table::Pieces(pieces) => pool
            .list(&automaton::build(pieces, &(1..=narrow(pieces.len())).map(Ref::new).collect::<Vec<_>>())?),
        Table::Bounds { bounds, .. } => pool.list(&bounds.iter().copied().map(I128::new).collect::<Vec<_>>()),
    };
    let has_windows = matches!(filing.table, Table::Bounds { has_windows: true, .. });
    Ok((has_windows.into(), pool.record(&[test.as_bytes()]).units()))
}

pub(super) fn divide<'e>(
    filing: Filing<'e>,
    rows: &[Placed<'e>],
    depth: usize,
    pool: &mut PoolBuilder,
) -> Result<Division<'e>, Error> {
    let (width, operand) = operands(&filing, pool)?;
    let mut node = Node { width: narrow(width), operand: operand.into(), ..hashed(&filing, depth) };
    let first_spare = node.slots.get() as usize;
    let mut slotted: Vec<(usize, RowIndex)> =
        filing.keys.iter().map(|(key, index)| (node.slot(node.hash(*key)), *index)).collect();
    slotted.extend(
        (first_spare..)
            .zip(&filing.spare)
            .flat_map(|(slot, rows)| rows.iter().map(move |index| (slot, *index))),
    );
    slotted.sort_unstable();
    slotted.dedup();
    let mut made = vec![0u32; rows.len()];
    slotted.iter().for_each(|(_, index)| made[*index as usize] += 1);

    let copy = |&(_, index): &(usize, RowIndex)| {
        let row = rows[index as usize];
        Placed { copies: row.copies / made[index as usize], ..row }
    };
    let child = |slotted: &[(usize, RowIndex)]| {
        let slot = slotted[0].0;
        Child {
            slot,
            rows: slotted.iter().map(copy).collect(),
            answered: filing.question.key().filter(|_| slot >= first_spare),
        }
    };
    let mut children: Vec<_> = slotted.chunk_by(|a, b| a.0 == b.0).map(child).collect();
    if made.iter().any(|copies| *copies as usize > MOST_CHILDREN) {
        let filed = rows.iter().zip(&made).filter(|(_, copies)| **copies > 0);
        let rows = filed.map(|(row, _)| Placed { copies: 1, ..*row }).collect();
        children.push(Child {
            slot: first_spare + Spare::Crowded as usize,
            rows,
            answered: filing.question.key(),
        });
    }
    if children.last().is_some_and(|child| child.slot >= first_spare) {
        (node.spare, node.slots) = (Spare::COUNT, node.slots + u32::from(Spare::COUNT));
    }
    Ok(Division { node, children, rest: filing.rest.iter().map(|index| rows[*index as usize]).collect() })
}
