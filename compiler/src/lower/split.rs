//! Choosing the column by which to divide rows that are too many for one node.

use super::partition::Entry;
use camvm_vm::format::node::{Column, Split};
use camvm_vm::format::pattern::is_mark;
use camvm_vm::format::row::Scope;
use smallvec::SmallVec;

/// A row with several subjects or actions is copied under each. It gets this many copies in all,
/// which keeps the tree linear in its rows.
pub(super) const MOST_COPIES: u8 = 32;
/// About how many keys a request has in the subject and action columns.
const KEYS_PER_REQUEST: usize = 4;
/// Light keys share a slot until it has about this many rows.
const ROWS_PER_SLOT: usize = 4;
const SEEDS_TRIED: u8 = 8;

/// An entry on its way down the tree.
#[derive(Clone, Copy)]
pub(super) struct Placed<'e> {
    pub entry: &'e Entry<'e>,
    /// How many copies of it may still be made.
    pub copies: u8,
}

pub(super) struct Division<'e> {
    pub split: Split,
    /// The rows of each occupied slot, in slot order.
    pub children: Vec<(usize, Vec<Placed<'e>>)>,
    /// The rows that have no key in the column.
    pub rest: Vec<Placed<'e>>,
}

/// Rows by their keys in one column: sorted pairs of a key and a row's index.
struct Keyed {
    split: Split,
    keys: Vec<(u64, u32)>,
    rest: Vec<u32>,
}

fn word(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// The literal text after a pattern's last mark. A path without marks is left to the prefix.
fn suffix<'e>(entry: &'e Entry<'_>) -> &'e [u8] {
    entry.path.bytes()[entry.prefix..].rsplit(|&byte| is_mark(byte)).next().unwrap_or_default()
}

fn keys(split: &Split, row: &Placed<'_>, position: usize) -> SmallVec<[u64; 4]> {
    let (entry, width) = (row.entry, usize::from(split.width));
    let one = |key: Option<u64>| key.into_iter().collect();
    let each = |ids: &[u32]| {
        ids.iter().filter(|_| ids.len() <= row.copies.into()).map(|id| u64::from(*id)).collect()
    };
    match split.column {
        Column::Prefix => one(entry.path.bytes()[..entry.prefix].get(position..position + width).map(word)),
        Column::Suffix => {
            let suffix = suffix(entry);
            one(suffix
                .len()
                .checked_sub(usize::from(split.skip.get()) + width)
                .map(|start| word(&suffix[start..start + width])))
        }
        Column::Service => one(Some(entry.scope.service.get()).filter(|service| *service != 0)),
        Column::Region => one(Some(entry.scope.region.map(|word| word.get()))
            .filter(|region| *region != [0; 2])
            .map(Split::region_key)),
        Column::Account => {
            one(Some(entry.scope.account.get()).filter(|account| *account >= Scope::LISTED).map(u64::from))
        }
        Column::Attachment => one(entry.attachment.map(u64::from)),
        Column::Subject => each(entry.rule.audience.subjects.as_deref().unwrap_or_default()),
        Column::Action => each(&entry.rule.actions.ids),
    }
}

impl Keyed {
    fn new(column: Column, width: usize, skip: usize, rows: &[Placed<'_>], position: usize) -> Self {
        let split = Split { column, width: width as u8, bits: 0, seed: 0, skip: (skip as u16).into() };
        let mut keyed = Self { split, keys: Vec::with_capacity(rows.len()), rest: Vec::new() };
        for (row, index) in rows.iter().zip(0..) {
            match &keys(&split, row, position)[..] {
                [] => keyed.rest.push(index),
                keys => keyed.keys.extend(keys.iter().map(|key| (*key, index))),
            }
        }
        keyed.keys.sort_unstable();
        keyed
    }

    fn groups(&self) -> impl Iterator<Item = &[(u64, u32)]> {
        self.keys.chunk_by(|a, b| a.0 == b.0)
    }

    /// How many rows the unluckiest request still meets.
    fn cost(&self) -> usize {
        let mut sizes: Vec<usize> = self.groups().map(<[_]>::len).collect();
        sizes.sort_unstable();
        let visited = if self.split.column.once_only() == 0 { 1 } else { KEYS_PER_REQUEST };
        self.rest.len() + sizes.iter().rev().take(visited).sum::<usize>()
    }

    /// Sizes the slots, and picks the seed under which the fewest rows share one.
    fn hashed(&self, depth: usize) -> Split {
        let groups: Vec<(u64, usize)> = self.groups().map(|group| (group[0].0, group.len())).collect();
        let slots = match groups.len() {
            1 => 1,
            keys => (4 * keys).min(self.keys.len() / ROWS_PER_SLOT).max(4).next_power_of_two(),
        };
        // Keys that collide here get other seeds further down.
        let seeds = (0..SEEDS_TRIED).map(|seed| (depth as u8).wrapping_mul(SEEDS_TRIED).wrapping_add(seed));
        let splits = seeds.map(|seed| Split { bits: slots.ilog2() as u8, seed, ..self.split });
        let crowding = |split: &Split| {
            let mut loads = vec![0usize; slots];
            groups.iter().for_each(|(key, rows)| loads[split.slot(*key)] += rows);
            loads.iter().fold(0usize, |sum, load| sum.saturating_add(load.saturating_mul(*load)))
        };
        splits.min_by_key(crowding).unwrap_or(self.split)
    }

    fn divide<'e>(self, rows: &[Placed<'e>], depth: usize) -> Division<'e> {
        let split = self.hashed(depth);
        let mut slotted: Vec<(usize, u32)> =
            self.keys.iter().map(|(key, index)| (split.slot(*key), *index)).collect();
        slotted.sort_unstable();
        slotted.dedup();
        let mut made = vec![0u8; rows.len()];
        slotted.iter().for_each(|(_, index)| made[*index as usize] += 1);
        let copy = |(_, index): &(usize, u32)| Placed {
            copies: rows[*index as usize].copies / made[*index as usize],
            ..rows[*index as usize]
        };
        Division {
            split,
            children: slotted
                .chunk_by(|a, b| a.0 == b.0)
                .map(|slot| (slot[0].0, slot.iter().map(copy).collect()))
                .collect(),
            rest: self.rest.iter().map(|index| rows[*index as usize]).collect(),
        }
    }
}

pub(super) fn common_length<T: PartialEq>(a: impl Iterator<Item = T>, b: impl Iterator<Item = T>) -> usize {
    a.zip(b).take_while(|(a, b)| a == b).count()
}

/// Skips the ending that all suffixes share, and takes as much as the shortest of the others has.
fn by_suffix(rows: &[Placed<'_>]) -> Option<Keyed> {
    let suffixes = || rows.iter().map(|row| suffix(row.entry)).filter(|suffix| !suffix.is_empty());
    let longest = suffixes().max_by_key(|suffix| suffix.len())?;
    // One that is wholly an ending of the longest does not stop the skip: it goes to the rest.
    let shared =
        suffixes().map(|suffix| (common_length(suffix.iter().rev(), longest.iter().rev()), suffix.len()));
    let skip = shared
        .filter(|(shared, len)| shared < len)
        .map(|(shared, _)| shared)
        .min()
        .unwrap_or(longest.len().saturating_sub(8));
    let width =
        suffixes().map(|suffix| suffix.len().saturating_sub(skip)).filter(|left| *left > 0).min()?.min(8);
    Some(Keyed::new(Column::Suffix, width, skip, rows, 0))
}

/// Divides by the next bytes of the path while any row has them, and then by the column that leaves
/// a request the fewest rows. `None` if no column helps.
pub(super) fn divide<'e>(
    rows: &[Placed<'e>],
    position: usize,
    depth: usize,
    used_columns: u8,
) -> Option<Division<'e>> {
    if let Some(width) = rows.iter().map(|row| row.entry.prefix - position).filter(|left| *left > 0).min() {
        return Some(Keyed::new(Column::Prefix, width.min(8), 0, rows, position).divide(rows, depth));
    }
    let columns = [
        Column::Attachment,
        Column::Service,
        Column::Region,
        Column::Account,
        Column::Subject,
        Column::Action,
    ];
    let columns = columns.into_iter().filter(|column| column.once_only() & used_columns == 0);
    let candidates =
        by_suffix(rows).into_iter().chain(columns.map(|column| Keyed::new(column, 0, 0, rows, position)));
    let (cost, best) = candidates.map(|keyed| (keyed.cost(), keyed)).min_by_key(|(cost, _)| *cost)?;
    (cost <= rows.len() - rows.len().div_ceil(8)).then(|| best.divide(rows, depth))
}
