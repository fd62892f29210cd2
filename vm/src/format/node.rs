//! A node of a partition's tree.
//!
//! The tree is a path-compressed prefix trie over resource paths. Where too many rows share a
//! prefix, it goes on by another column of the table. A node is laid out as:
//!
//! label, [`Node`], row offsets, [filter](super::filter), rows, child slots
//!
//! Its children follow in slot order, then its `more` node, so every offset points forward. Offsets
//! count from the start of the [`Node`].

use super::directory::Partition;
use super::filter::{COLUMNS, MOST_BYTES, Probe};
use super::{Damaged, Read, U32, U64, byte_enum, record};
use crate::words::{WINDOW, Window, before, from, last_bytes, same_ending};
use core::ops::Deref;
use zerocopy::{FromBytes, TryFromBytes};

/// The most rows in a node: one bit each in a word.
pub const MAX_ROWS: usize = 64;
/// The most splits between the root and a node.
pub const MAX_DEPTH: usize = 160;
/// The longest label, and the longest head or suffix of a row.
pub const MAX_LITERAL: usize = WINDOW;

byte_enum! {
    /// What a split looks at.
    pub enum Column {
        /// The next `width` bytes of the path.
        Prefix,
        /// The `width` bytes before the path's last `operand`.
        Suffix,
        Service,
        Region,
        Account,
        /// The policy of the request's bucket, or the trust policy of its role.
        Attachment,
        /// Each subject that the caller is.
        Subject,
        /// Each pattern that the action matches.
        Action,
        /// Each value, as text, of the key that the instruction at `operand` tests. If that
        /// ignores case, its `first` lists the longest text.
        Text,
        /// Each value of that key as an address: IPv4 without its low `width` bits, IPv6 as one.
        /// Only format 1 has it.
        Address,
        // The rest are since format 2.
        /// The stretch that each value of that key lies in, among the bounds in the instruction's
        /// `first`. With a `width` of 1, also every stretch between those.
        Range,
        /// Each piece that the automaton in the instruction's `first` finds in what the instruction tests.
        Pieces,
        /// The same in the rest of the path.
        PathPieces,
        /// Each of the request's condition keys that has a name.
        Key,
        /// The action's column in the filter. Unlike `Action`, a request has just one.
        ActionColumn,
    }
}

/// The key of every IPv6 address in an [`Column::Address`] split.
pub const V6_KEY: u64 = 1 << 32;

/// Slots that no key hashes to, for requests that keys cannot place. They end a split that has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spare {
    /// The rows whose test holds when the request lacks the condition key.
    Absent,
    /// The denies, whose test holds for a value that is not of its type.
    Unreadable,
    /// Every row once, where some are under very many keys. A request with more than [`MOST_CHILDREN`]
    /// goes here alone, or it would try those rows once for each.
    Crowded,
}

impl Spare {
    pub const COUNT: u8 = 3;
}

pub const MOST_CHILDREN: usize = 32;

record! {
    /// With `slots`, it sends a request on to the child whose slot its key hashes to. Keys that share
    /// a slot share the child, so a split only narrows the search; the rows still check everything.
    pub struct Node {
        /// The length of the path text before this record, which every row from here on requires.
        pub label: u8,
        pub rows: u8,
        /// Denies come first.
        pub denies: u8,
        /// A [`Column`]. A node without a split has `Prefix`, for its filter's path columns.
        pub column: u8,
        pub width: u8,
        /// How many of the slots are [`Spare`]: none, or all three.
        pub spare: u8,
        pub padding: [u8; 2],
        pub multiplier: U64,
        pub slots: U32,
        pub slots_offset: U32,
        pub operand: U32,
        /// The node with the rows that fit neither in this one nor in its split.
        pub more: U32,
        /// The action columns of those rows, and of the denies among them. Zero if there are none.
        pub more_actions: [U32; 2],
    }
}

impl Node {
    pub fn column(&self) -> Read<Column> {
        Column::try_read_from_bytes(&[self.column]).or(Err(Damaged))
    }

    #[inline(always)]
    pub const fn hash(&self, key: u64) -> u64 {
        key.wrapping_mul(self.multiplier.get())
    }

    /// Takes the hash's top half for a fraction, and that fraction of the slots: no division is needed.
    #[inline(always)]
    pub const fn slot(&self, hash: u64) -> usize {
        (((hash >> 32) * self.slots.get().wrapping_sub(self.spare as u32) as u64) >> 32) as usize
    }

    /// Whether the `more` rows, or the denies among them, include one in this action column.
    #[inline(always)]
    pub fn has_more_for(&self, action: u8, only_denies: bool) -> bool {
        let [all, denies] = self.more_actions;
        (if only_denies { denies } else { all }).get().wrapping_shr(action.into()) & 1 != 0
    }

    /// Bytes per column of the filter: one for each eight rows. It is never above 8, whatever `rows` says.
    #[inline(always)]
    pub const fn stride(&self) -> usize {
        (self.rows.wrapping_sub(1) as usize / 8 % 8) + 1
    }

    #[inline(always)]
    pub const fn filter_offset(&self) -> usize {
        size_of::<Self>() + 2 * self.rows as usize
    }

    /// Where the rows' text starts.
    pub const fn rows_offset(&self) -> usize {
        self.filter_offset() + if self.rows == 0 { 0 } else { COLUMNS * self.stride() }
    }
}

/// Where a node's or a row's record starts in its partition.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place(pub usize);

impl Place {
    pub fn root(partition: &Partition) -> Self {
        Self(partition.root.get() as usize)
    }

    /// No offset leads to its own node, so 0 means that there is nothing.
    #[inline(always)]
    fn beyond(self, offset: u32) -> Option<Self> {
        (offset != 0).then_some(Self(self.0.saturating_add(offset as usize)))
    }
}

record! {
    /// A node's record, and the window that ends in its label.
    pub struct Entrance {
        pub label: Window,
        pub node: Node,
    }
}

/// A node where it lies.
#[derive(Clone, Copy)]
pub struct NodeAt<'b> {
    partition: &'b [u8],
    pub at: Place,
    entrance: &'b Entrance,
}

impl Deref for NodeAt<'_> {
    type Target = Node;

    #[inline(always)]
    fn deref(&self) -> &Node {
        &self.entrance.node
    }
}

impl<'b> NodeAt<'b> {
    #[inline(always)]
    pub fn read(partition: &'b [u8], at: Place) -> Read<Self> {
        let bytes = before::<{ size_of::<Entrance>() }>(partition, at.0.wrapping_add(size_of::<Node>()));
        Ok(Self {
            partition,
            at,
            entrance: Entrance::ref_from_bytes(bytes.ok_or(Damaged)?).or(Err(Damaged))?,
        })
    }

    pub fn label_text(&self) -> &'b [u8] {
        self.entrance.label.get(WINDOW.saturating_sub(self.label.into())..).unwrap_or_default()
    }

    /// If `text` has the label at `position`: the position after it, and the hash of the next `width`
    /// bytes. Where the text ends too soon, that hash leads to rows that will not match.
    #[inline(always)]
    pub(crate) fn pass_label(&self, text: &[u8], position: usize) -> Option<(usize, u64)> {
        let position = position + usize::from(self.label);
        if !same_ending(before(text, position)?, &self.entrance.label, self.label) {
            return None;
        }
        let word = before(text, text.len().min(position + usize::from(self.width)))?;
        Some((position, self.hash(last_bytes(word, self.width))))
    }

    #[inline(always)]
    pub fn filter(&self) -> Read<&'b [u8; MOST_BYTES]> {
        from(self.partition, self.at.0 + self.filter_offset()).ok_or(Damaged)
    }

    /// A bit for each row that is set in one column of the filter.
    pub fn filter_column(&self, column: u8) -> Read<u64> {
        let word = from(self.filter()?, usize::from(column) * self.stride()).ok_or(Damaged)?;
        Ok(if self.rows == 0 { 0 } else { u64::from_le_bytes(*word) & first_rows(self.rows) })
    }

    /// A bit for each row that passes the filter. The node must have rows.
    #[inline(always)]
    pub(crate) fn passing(&self, probe: &Probe, path_hash: u64) -> Read<u64> {
        let filter = self.filter()?;
        let column = |start| from(filter, start).map_or(0, |bytes| u64::from_le_bytes(*bytes));
        Ok(probe.combine(self.stride(), path_hash, column) & first_rows(self.rows))
    }

    #[inline(always)]
    pub fn row(&self, index: usize) -> Read<Place> {
        let offset = from(self.partition, self.at.0 + size_of::<Node>() + 2 * index).ok_or(Damaged)?;
        Ok(Place(self.at.0 + usize::from(u16::from_le_bytes(*offset))))
    }

    #[inline(always)]
    pub(crate) fn slot_start(&self, slot: usize) -> usize {
        self.at.0.wrapping_add(self.slots_offset.get() as usize).wrapping_add(slot.wrapping_mul(4))
    }

    #[inline(always)]
    pub fn child(&self, slot: usize) -> Read<Option<Place>> {
        Ok(self.at.beyond(u32::from_le_bytes(*from(self.partition, self.slot_start(slot)).ok_or(Damaged)?)))
    }

    pub fn spare_child(&self, spare: Spare) -> Read<Option<Place>> {
        let first = self.slots.get().wrapping_sub(self.spare.into()) as usize;
        if self.spare == 0 { Ok(None) } else { self.child(first + spare as usize) }
    }

    #[inline(always)]
    pub fn next(&self) -> Option<Place> {
        self.at.beyond(self.more.get())
    }
}

/// A bit for each of the first `count` rows, of 1 to 64.
#[inline(always)]
const fn first_rows(count: u8) -> u64 {
    u64::MAX.wrapping_shr(u64::BITS.wrapping_sub(count as u32))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_filter_is_as_wide_as_its_rows() {
        let stride = |rows| Node { rows, ..Node::default() }.stride();
        assert_eq!([1, 8, 9, 64, 255].map(stride), [1, 1, 2, 8, 8]);
        assert_eq!([1, 3, 64].map(first_rows), [0b1, 0b111, u64::MAX]);
    }

    #[test]
    fn no_hash_leads_to_a_spare_slot() {
        let node = Node { slots: 7.into(), spare: Spare::COUNT, ..Node::default() };
        assert_eq!([0, 1 << 62, 1 << 63, u64::MAX].map(|hash| node.slot(hash)), [0, 1, 2, 3]);
    }
}
