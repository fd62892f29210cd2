//! Writing a partition's tree.

use super::index::{Spot, divide, filter_width, has_lookalikes, multiplier, path_key, prefix_width};
use super::narrow::narrow;
use super::pool::PoolBuilder;
use super::rule::{Entry, Placed, Redundant};
use crate::Error;
use camvm_vm::format::filter::{ACTIONS, PATHS, path_column};
use camvm_vm::format::node::{MAX_DEPTH, MAX_LITERAL, MAX_ROWS, Node};
use camvm_vm::format::pattern::{STAR, is_mark};
use camvm_vm::format::row::{DENY, EXACT, PATTERN, Row, WIDE};
use camvm_vm::format::{U16, U32};
use std::mem::offset_of;
use zerocopy::IntoBytes;

/// The tree, which goes after the pool, and its root's place in it.
pub(super) fn write(
    entries: &[Entry<'_>],
    redundant: Redundant,
    pool: &mut PoolBuilder,
) -> Result<(Vec<u8>, usize), Error> {
    let mut rows: Vec<_> = entries.iter().map(|entry| Placed { entry, copies: entry.rule.copies }).collect();
    // Every division keeps this order. Denies come first, so that a walk can skip the allows;
    // then the rows that are cheapest to confirm.
    rows.sort_by_key(|row| (!row.entry.rule.deny, row.entry.rule.condition.units() != 0));
    let (mut out, top) = (Vec::new(), Spot { position: 0, depth: 0, answered: Vec::new(), redundant });
    let root = Writer { out: &mut out, pool, first: None, last: None }.subtree(rows, top)?;
    Ok((out, root))
}

/// Writes nodes that are linked through `more`, with their children.
struct Writer<'o> {
    out: &'o mut Vec<u8>,
    pool: &'o mut PoolBuilder,
    first: Option<usize>,
    last: Option<usize>,
}

impl Writer<'_> {
    /// Returns the first node's place.
    fn subtree<'e>(mut self, mut rows: Vec<Placed<'e>>, mut spot: Spot<'e>) -> Result<usize, Error> {
        while self.first.is_none() || !rows.is_empty() {
            let mut label = common_prefix(&rows, spot.position);
            spot.position += label.len();
            let position = spot.position;
            while label.len() > MAX_LITERAL {
                let part = label.split_off(..MAX_LITERAL).unwrap_or_default();
                self.node(part, leaf(&[], position), &[], actions(&rows), position);
            }
            let division = if spot.depth < MAX_DEPTH { divide(&rows, &spot, self.pool)? } else { None };
            let Some(division) = division else {
                self.chain(label, &rows, position);
                break;
            };
            rows = division.rest;
            // Rows with path left would need the filter's path columns, whose hash the split has taken.
            let is_inline = rows.len() <= fitting(&rows, position)
                && prefix_width(&rows, position).is_none()
                && !has_lookalikes(&rows, position);
            let inline = if is_inline { std::mem::take(&mut rows) } else { Vec::new() };
            let at = self.node(label, division.node, &inline, actions(&rows), position);
            let slots = self.out.len() - 4 * division.node.slots.get() as usize;
            for child in division.children {
                let mut below = Spot { depth: spot.depth + 1, ..spot.clone() };
                below.answered.extend(child.answered);
                let writer = Writer { out: self.out, pool: self.pool, first: None, last: None };
                let place = writer.subtree(child.rows, below)?;
                self.patch(slots + 4 * child.slot, place - at);
            }
        }
        Ok(self.first.unwrap_or_default())
    }

    /// Rows that are not divided further, in as many nodes as they need.
    fn chain(&mut self, mut label: &[u8], mut rows: &[Placed<'_>], position: usize) {
        let mut links = Vec::new();
        while links.is_empty() || !rows.is_empty() {
            links.push((rows.split_off(..fitting(rows, position)).unwrap_or_default(), [U32::ZERO; 2]));
        }
        for index in (1..links.len()).rev() {
            let ([all, denies], later) = (actions(links[index].0), links[index].1);
            links[index - 1].1 = [all | later[0], denies | later[1]];
        }
        for (rows, more_actions) in links {
            self.node(std::mem::take(&mut label), leaf(rows, position), rows, more_actions, position);
        }
    }

    fn patch(&mut self, at: usize, offset: usize) {
        self.out[at..at + 4].copy_from_slice(U32::new(narrow(offset)).as_bytes());
    }

    /// Writes one node with empty slots, links the one before to it, and returns its place.
    fn node(
        &mut self,
        label: &[u8],
        node: Node,
        rows: &[Placed<'_>],
        more_actions: [U32; 2],
        position: usize,
    ) -> usize {
        self.out.extend_from_slice(label);
        let at = self.out.len();
        if let Some(last) = self.last.replace(at) {
            self.patch(last + offset_of!(Node, more), at - last);
        }
        self.first.get_or_insert(at);

        let denies = narrow(rows.iter().filter(|row| row.entry.rule.deny).count());
        let mut node =
            Node { label: narrow(label.len()), rows: narrow(rows.len()), denies, more_actions, ..node };
        self.out.resize(at + node.rows_offset(), 0);
        for (index, row) in rows.iter().enumerate() {
            let mut columns = filter_columns(row.entry, &node, position);
            while columns != 0 {
                self.out[at
                    + node.filter_offset()
                    + columns.trailing_zeros() as usize * node.stride()
                    + index / 8] |= 1 << (index % 8);
                columns &= columns - 1;
            }
            let offset = U16::new(narrow(write_row(row.entry, position, self.out) - at));
            self.out[at + size_of::<Node>() + 2 * index..][..2].copy_from_slice(offset.as_bytes());
        }
        node.slots_offset = U32::new(narrow(self.out.len() - at));
        self.out[at..at + size_of::<Node>()].copy_from_slice(node.as_bytes());
        self.out.resize(self.out.len() + 4 * node.slots.get() as usize, 0);
        at
    }
}

/// A node without a split.
fn leaf(rows: &[Placed<'_>], position: usize) -> Node {
    Node { width: narrow(filter_width(rows, position)), multiplier: multiplier(0), ..Node::default() }
}

fn filter_columns(entry: &Entry<'_>, node: &Node, position: usize) -> u128 {
    let key = path_key(entry, position, node.width.into());
    let paths: u16 = key.map_or(u16::MAX, |key| 1 << path_column(node.hash(key)));
    u128::from(entry.rule.actions.filter) << ACTIONS | entry.rule.audience.filter | u128::from(paths) << PATHS
}

fn common_prefix<'e>(rows: &[Placed<'e>], position: usize) -> &'e [u8] {
    let prefixes = rows.iter().map(|row| &row.entry.path[position..row.entry.prefix]);
    prefixes
        .reduce(|common, next| &common[..common.iter().zip(next).take_while(|(a, b)| a == b).count()])
        .unwrap_or_default()
}

/// How many of `rows` one node can hold: their offsets have 16 bits.
fn fitting(rows: &[Placed<'_>], position: usize) -> usize {
    let mut end = Node { rows: narrow(MAX_ROWS), ..Node::default() }.rows_offset();
    let fits = |row: &&Placed<'_>| {
        end += size_of::<Row<U32>>() + row.entry.path.len() - position;
        end <= usize::from(u16::MAX)
    };
    rows.iter().take(MAX_ROWS).take_while(fits).count()
}

/// The action columns of all the rows, and of the denies among them.
fn actions(rows: &[Placed<'_>]) -> [U32; 2] {
    let rules = || rows.iter().map(|row| &row.entry.rule);
    [false, true].map(|only_denies| {
        rules()
            .filter(|rule| rule.deny || !only_denies)
            .fold(0, |bits, rule| bits | rule.actions.filter)
            .into()
    })
}

/// Returns the place of the row's record.
fn write_row(entry: &Entry<'_>, position: usize, out: &mut Vec<u8>) -> usize {
    let (head, rest) = entry.path[position..].split_at((entry.prefix - position).min(MAX_LITERAL));
    let (shape, tail) = match rest {
        [] => (EXACT, rest),
        [STAR, suffix @ ..] if suffix.len() <= MAX_LITERAL && !suffix.iter().copied().any(is_mark) => {
            (0, suffix)
        }
        _ => (PATTERN, rest),
    };
    let rule = &entry.rule;
    let flags = shape | entry.flags | if rule.deny { DENY } else { 0 };
    let indices = [
        rule.audience.binding.units(),
        entry.scope.units(),
        rule.actions_list.units(),
        rule.condition.units(),
        rule.statement,
    ];
    fn record<I>(
        flags: u8,
        head: &[u8],
        tail: &[u8],
        [binding, scope, actions, condition, statement]: [I; 5],
    ) -> Row<I> {
        Row {
            flags,
            head: narrow(head.len()),
            tail: U16::new(narrow(tail.len())),
            binding,
            scope,
            actions,
            condition,
            statement,
        }
    }
    out.extend_from_slice(head);
    let at = out.len();
    if indices.iter().all(|index| *index <= u16::MAX.into()) {
        out.extend_from_slice(
            record(flags, head, tail, indices.map(|index| U16::new(narrow(index as usize)))).as_bytes(),
        );
    } else {
        out.extend_from_slice(record(flags | WIDE, head, tail, indices.map(U32::new)).as_bytes());
    }
    out.extend_from_slice(tail);
    at
}
