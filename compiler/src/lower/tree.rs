//! Writing a partition's tree.

use super::partition::Entry;
use super::split::{Division, MOST_COPIES, Placed, common_length, divide};
use camvm_vm::format::node::{Header, MAX_DEPTH, MAX_ROWS, More};
use camvm_vm::format::pattern::{STAR, is_mark};
use camvm_vm::format::row::{Narrow, Row, Wide};
use camvm_vm::format::{U16, U32};
use zerocopy::IntoBytes;

/// Up to this many rows are left to the filter rather than divided again.
const LEAF_ROWS: usize = 32;

pub(super) fn write(entries: &[Entry<'_>], out: &mut Vec<u8>) {
    let mut rows: Vec<_> = entries.iter().map(|entry| Placed { entry, copies: MOST_COPIES }).collect();
    // Every division keeps this order. Denies come first, so that a walk can skip the allows;
    // then the rows that are cheapest to confirm.
    rows.sort_by_key(|row| (!row.entry.rule.deny, row.entry.rule.condition.units() != 0));
    subtree(rows, 0, 0, 0, out);
}

/// `position` is how much of every row's path the tree above has matched.
fn subtree(
    mut rows: Vec<Placed<'_>>,
    mut position: usize,
    depth: usize,
    used_columns: u8,
    out: &mut Vec<u8>,
) {
    loop {
        let label = common_prefix(&rows, position);
        position += label.len();
        let division = (rows.len() > LEAF_ROWS && depth < MAX_DEPTH)
            .then(|| divide(&rows, position, depth, used_columns))
            .flatten();
        let Some(mut division) = division else { return chain(&rows, label, position, out) };

        rows = std::mem::take(&mut division.rest);
        let inline = if rows.len() <= LEAF_ROWS { fitting(&rows, position) } else { 0 };
        let more = (inline < rows.len()).then(|| summary(&rows[inline..]));
        let start = out.len();
        let slots = node(label, &rows[..inline], position, more, Some(&division), out);
        for (slot, child) in division.children {
            patch_offset(out, slots + 4 * slot, start);
            subtree(child, position, depth + 1, used_columns | division.split.column.once_only(), out);
        }
        if more.is_none() {
            return;
        }
        patch_offset(out, start + size_of::<Header>(), start);
        rows.drain(..inline);
    }
}

/// Rows that are not divided further, in as many linked nodes as they need.
fn chain(mut rows: &[Placed<'_>], mut label: &[u8], position: usize, out: &mut Vec<u8>) {
    let mut links = Vec::new();
    while links.is_empty() || !rows.is_empty() {
        let (link, rest) = rows.split_at(fitting(rows, position));
        links.push((link, None));
        rows = rest;
    }
    for index in (1..links.len()).rev() {
        let (own, later): (More, More) = (summary(links[index].0), links[index].1.unwrap_or_default());
        links[index - 1].1 = Some(More {
            actions: own.actions | later.actions,
            deny_actions: own.deny_actions | later.deny_actions,
            ..own
        });
    }
    for (link, more) in links {
        let start = out.len();
        node(std::mem::take(&mut label), link, position, more, None, out);
        if more.is_some() {
            patch_offset(out, start + size_of::<Header>(), start);
        }
    }
}

fn common_prefix<'e>(rows: &[Placed<'e>], position: usize) -> &'e [u8] {
    let prefixes = rows.iter().map(|row| &row.entry.path.bytes()[position..row.entry.prefix]);
    prefixes.reduce(|common, next| &common[..common_length(common.iter(), next.iter())]).unwrap_or_default()
}

/// How many of `rows` one node can hold: their offsets have 16 bits.
fn fitting(rows: &[Placed<'_>], position: usize) -> usize {
    let mut offset = 0;
    let fits = |row: &&Placed<'_>| {
        let start = offset;
        offset += size_of::<Wide>() + row.entry.path.bytes().len() - position;
        start <= usize::from(u16::MAX)
    };
    rows.iter().take(MAX_ROWS).take_while(fits).count()
}

fn summary(rows: &[Placed<'_>]) -> More {
    let union = |only_denies: bool| {
        rows.iter()
            .map(|row| &row.entry.rule)
            .filter(|rule| rule.deny || !only_denies)
            .fold(0, |bits, rule| bits | rule.actions.filter)
    };
    More { offset: U32::ZERO, actions: union(false).into(), deny_actions: union(true).into() }
}

/// Points the offset at `at`, in the node at `node`, to what is written next.
fn patch_offset(out: &mut [u8], at: usize, node: usize) {
    let offset = U32::new((out.len() - node) as u32);
    out[at..at + 4].copy_from_slice(offset.as_bytes());
}

/// Writes one node with its offsets still zero, and returns where its slots are.
fn node(
    label: &[u8],
    rows: &[Placed<'_>],
    position: usize,
    more: Option<More>,
    division: Option<&Division<'_>>,
    out: &mut Vec<u8>,
) -> usize {
    let header = Header {
        flags: more.map_or(0, |_| Header::HAS_MORE) | division.map_or(0, |_| Header::HAS_SPLIT),
        rows: rows.len() as u8,
        denies: rows.iter().filter(|row| row.entry.rule.deny).count() as u8,
        label: (label.len() as u16).into(),
    };
    out.extend_from_slice(header.as_bytes());
    out.extend_from_slice(more.as_slice().as_bytes());
    out.extend_from_slice(division.map_or(&[], |division| division.split.as_bytes()));
    out.extend_from_slice(label);
    out.extend(rows.iter().flat_map(|row| row.entry.rule.actions.filter.to_le_bytes()));
    out.extend(rows.iter().flat_map(|row| row.entry.rule.audience.filter.to_le_bytes()));
    let (offsets, slots) = (out.len(), out.len() + 2 * rows.len());
    let first_row = slots + division.map_or(0, |division| 4 << division.split.bits);
    out.resize(first_row, 0);
    for (index, row) in rows.iter().enumerate() {
        let offset = U16::new((out.len() - first_row) as u16);
        out[offsets + 2 * index..][..2].copy_from_slice(offset.as_bytes());
        write_row(row.entry, position, out);
    }
    slots
}

fn write_row(entry: &Entry<'_>, position: usize, out: &mut Vec<u8>) {
    let rule = &entry.rule;
    let (head, rest) = entry.path.bytes()[position..].split_at(entry.prefix - position);
    let (shape, tail) = match rest {
        [] => (Row::EXACT, rest),
        [STAR, suffix @ ..] if !suffix.iter().copied().any(is_mark) => (0, suffix),
        _ => (Row::PATTERN, rest),
    };
    let flags = shape | entry.flags | if rule.deny { Row::DENY } else { 0 };
    let fields = [
        rule.audience.binding.units(),
        entry.scope_at.units(),
        rule.actions_list.units(),
        rule.condition.units(),
        rule.statement,
    ];
    if fields.iter().all(|field| *field <= u16::MAX.into()) && head.len().max(tail.len()) <= u8::MAX.into() {
        let fields = fields.map(|field| U16::new(field as u16));
        out.extend_from_slice(
            Narrow { flags, fields, head: head.len() as u8, tail: tail.len() as u8 }.as_bytes(),
        );
    } else {
        let (head, tail) = (U16::new(head.len() as u16), U16::new(tail.len() as u16));
        out.extend_from_slice(
            Wide { flags: flags | Row::WIDE, fields: fields.map(U32::new), head, tail }.as_bytes(),
        );
    }
    out.extend_from_slice(head);
    out.extend_from_slice(tail);
}
