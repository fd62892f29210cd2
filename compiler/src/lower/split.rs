//! Choosing the column by which to divide rows that are too many for one node.

use super::keys::{Keys, Question, suffix};
use super::partition::Entry;
use camvm_vm::format::U64;
use camvm_vm::format::lookup::MIX;
use camvm_vm::format::node::{Column, MAX_ROWS, Node};

/// A row with several keys is copied under each. It gets this many copies in all, which keeps the
/// tree linear in its rows.
pub(super) const MOST_COPIES: u8 = 32;
/// Rows that share a prefix are left in a chain of nodes up to this many. A few filters cost less
/// than a split in which a request has several keys.
const CHAIN_ROWS: usize = 4 * MAX_ROWS;
/// About how many keys a request has in such a split.
const KEYS_PER_REQUEST: usize = 3;
/// Light keys share a slot until it has about this many rows.
const ROWS_PER_SLOT: usize = 24;
const MULTIPLIERS_TRIED: u64 = 16;

/// An entry on its way down the tree.
#[derive(Clone, Copy)]
pub(super) struct Placed<'e> {
    pub entry: &'e Entry<'e>,
    /// How many copies of it may still be made.
    pub copies: u8,
}

pub(super) struct Division<'e> {
    /// With only the fields of its split set.
    pub node: Node,
    pub column: Column,
    /// The rows of each occupied slot, in slot order.
    pub children: Vec<(usize, Vec<Placed<'e>>)>,
    /// The rows that have no key in the column.
    pub rest: Vec<Placed<'e>>,
}

/// Rows by their answers to one question: sorted pairs of a key and a row's index.
struct Keyed<'e> {
    question: Question<'e>,
    keys: Vec<(u64, u32)>,
    rest: Vec<u32>,
}

/// A bit for each kind of column in which a request has several keys. One split of a kind is enough on any path.
pub(super) const fn once_only(column: Column) -> u8 {
    match column {
        Column::Subject => 1,
        Column::Action => 2,
        Column::Text | Column::Address => 4,
        _ => 0,
    }
}

/// The `attempt`th of an endless supply of odd numbers with well-mixed bits.
pub(super) fn multiplier(attempt: u64) -> U64 {
    let mixed = (attempt + 1).wrapping_mul(MIX);
    U64::new((mixed ^ mixed >> 31).wrapping_mul(MIX) | 1)
}

impl<'e> Keyed<'e> {
    fn new(question: Question<'e>, rows: &[Placed<'_>]) -> Self {
        let (mut keyed, mut keys) =
            (Self { question, keys: Vec::with_capacity(rows.len()), rest: Vec::new() }, Keys::new());
        for (row, index) in rows.iter().zip(0..) {
            keys.clear();
            question.keys(row.entry, row.copies.into(), &mut keys);
            if keys.is_empty() || keys.len() > row.copies.into() {
                keyed.rest.push(index);
            } else {
                keyed.keys.extend(keys.iter().map(|key| (*key, index)));
            }
        }
        keyed.keys.sort_unstable();
        keyed
    }

    fn groups(&self) -> impl Iterator<Item = &[(u64, u32)]> {
        self.keys.chunk_by(|a, b| a.0 == b.0)
    }

    /// How many rows the unluckiest request still meets. A node costs the same however full it is.
    fn cost(&self) -> usize {
        let mut sizes: Vec<usize> = self.groups().map(<[_]>::len).collect();
        sizes.sort_unstable();
        let visited = if matches!(self.question.column, Column::Subject | Column::Action) {
            KEYS_PER_REQUEST
        } else {
            1
        };
        self.rest.len() + sizes.iter().rev().take(visited).map(|size| ROWS_PER_SLOT.max(*size)).sum::<usize>()
    }

    /// Sizes the slots, and picks the multiplier under which the fewest rows share one.
    fn hashed(&self, depth: usize, rows: &[Placed<'_>]) -> Node {
        let groups: Vec<(u64, usize)> = self.groups().map(|group| (group[0].0, group.len())).collect();
        // Keys that fill a node by themselves should not share one, so each gets several slots.
        let heavy = groups.iter().filter(|(_, rows)| *rows >= ROWS_PER_SLOT).count();
        let light: usize = groups.iter().map(|(_, rows)| *rows).filter(|rows| *rows < ROWS_PER_SLOT).sum();
        let slots = if groups.len() == 1 { 1 } else { (6 * heavy + light.div_ceil(ROWS_PER_SLOT)).max(2) };
        let Question { column, width, .. } = self.question;
        let operand = self.question.operand(rows[self.keys[0].1 as usize].entry).into();
        let node = Node {
            column: column as u8,
            width: width as u8,
            slots: (slots as u32).into(),
            operand,
            ..Node::default()
        };
        // Keys that collide here get other multipliers further down.
        let attempts = (0..MULTIPLIERS_TRIED).map(|attempt| Node {
            multiplier: multiplier(depth as u64 * MULTIPLIERS_TRIED + attempt),
            ..node
        });
        let crowding = |node: &Node| {
            let mut loads = vec![0usize; slots];
            groups.iter().for_each(|(key, rows)| loads[node.slot(node.hash(*key))] += rows);
            loads.iter().fold(0usize, |sum, load| sum.saturating_add(load.saturating_mul(*load)))
        };
        attempts.min_by_key(crowding).unwrap_or(node)
    }

    fn divide<'r>(self, rows: &[Placed<'r>], depth: usize) -> Division<'r> {
        let node = self.hashed(depth, rows);
        let mut slotted: Vec<(u32, u32)> =
            self.keys.iter().map(|(key, index)| (node.slot(node.hash(*key)) as u32, *index)).collect();
        slotted.sort_unstable();
        slotted.dedup();
        let mut made = vec![0u8; rows.len()];
        slotted.iter().for_each(|(_, index)| made[*index as usize] += 1);
        let copy = |(_, index): &(u32, u32)| Placed {
            copies: rows[*index as usize].copies / made[*index as usize],
            ..rows[*index as usize]
        };
        Division {
            node,
            column: self.question.column,
            children: slotted
                .chunk_by(|a, b| a.0 == b.0)
                .map(|slot| (slot[0].0 as usize, slot.iter().map(copy).collect()))
                .collect(),
            rest: self.rest.iter().map(|index| rows[*index as usize]).collect(),
        }
    }
}

pub(super) fn common_length<T: PartialEq>(a: impl Iterator<Item = T>, b: impl Iterator<Item = T>) -> usize {
    a.zip(b).take_while(|(a, b)| a == b).count()
}

/// How many more bytes of literal path the shortest row has, among those that have any; up to 8.
pub(super) fn prefix_width(rows: &[Placed<'_>], position: usize) -> Option<usize> {
    Some(rows.iter().map(|row| row.entry.prefix - position).filter(|left| *left > 0).min()?.min(8))
}

/// Skips the ending that all suffixes share, and takes as much as the shortest of the others has.
fn by_suffix(rows: &[Placed<'_>]) -> Option<Question<'static>> {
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
    Some(Question { width, offset: skip, ..Question::of(Column::Suffix) })
}

/// Divides by the next bytes of the path while any row has them, and then by the question that
/// leaves a request the fewest rows. `None` if the rows are few, or no question helps.
pub(super) fn divide<'e>(
    rows: &[Placed<'e>],
    position: usize,
    depth: usize,
    used_columns: u8,
) -> Option<Division<'e>> {
    if rows.len() <= MAX_ROWS {
        return None;
    }
    if let Some(width) = prefix_width(rows, position) {
        return Some(
            Keyed::new(Question { width, offset: position, ..Question::of(Column::Prefix) }, rows)
                .divide(rows, depth),
        );
    }
    // The filter knows nothing of the other columns, so each row that they tell apart would be tried.
    let mut questions: Vec<_> = by_suffix(rows).into_iter().collect();
    questions
        .extend([Column::Attachment, Column::Service, Column::Region, Column::Account].map(Question::of));
    questions.extend(Question::of_conditions(rows.iter().map(|row| row.entry)));
    if rows.len() > CHAIN_ROWS {
        questions.extend([Column::Subject, Column::Action].map(Question::of));
    }
    let candidates = questions
        .into_iter()
        .filter(|question| once_only(question.column) & used_columns == 0)
        .map(|question| Keyed::new(question, rows));
    let (cost, best) = candidates.map(|keyed| (keyed.cost(), keyed)).min_by_key(|(cost, _)| *cost)?;
    let worthwhile = if rows.len() > CHAIN_ROWS { rows.len() - rows.len() / 8 } else { rows.len() / 2 };
    (cost <= worthwhile).then(|| best.divide(rows, depth))
}
