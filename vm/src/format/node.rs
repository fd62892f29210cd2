//! A node of a partition's tree.
//!
//! The tree is a path-compressed prefix trie over resource paths. Where too many rows share a
//! prefix, it goes on by another column of the table. A node is laid out as:
//!
//! label, [`Node`], row offsets, [filter](super::filter), rows, child slots
//!
//! Its children follow in slot order, then its `more` node, so every offset points forward. Offsets
//! count from the start of the [`Node`].

use super::filter::{COLUMNS, MOST_BYTES};
use super::{U32, U64, byte_enum, record};
use crate::words::{WINDOW, Window, before, from};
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
        /// Each value, as text, of the key that the instruction at `operand` tests.
        Text,
        /// Each value of that key as an address: IPv4 without its low `width` bits, IPv6 as one.
        Address,
    }
}

/// The key of every IPv6 address in an [`Column::Address`] split.
pub const V6_KEY: u64 = 1 << 32;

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
        pub padding: [u8; 3],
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

record! {
    /// What is read on entering a node.
    pub struct Entrance {
        pub label: Window,
        pub node: Node,
    }
}

impl Node {
    #[inline(always)]
    pub fn enter(partition: &[u8], at: usize) -> Option<&Entrance> {
        Entrance::ref_from_bytes(before::<{ size_of::<Entrance>() }>(
            partition,
            at.wrapping_add(size_of::<Self>()),
        )?)
        .ok()
    }

    pub fn column(&self) -> Option<Column> {
        Column::try_read_from_bytes(&[self.column]).ok()
    }

    #[inline(always)]
    pub const fn hash(&self, key: u64) -> u64 {
        key.wrapping_mul(self.multiplier.get())
    }

    #[inline(always)]
    pub const fn slot(&self, hash: u64) -> usize {
        (((hash >> 32) * self.slots.get() as u64) >> 32) as usize
    }

    /// Whether the `more` rows, or the denies among them, include one in this action column.
    #[inline(always)]
    pub fn has_more_for(&self, action: u8, only_denies: bool) -> bool {
        let [all, denies] = self.more_actions;
        (if only_denies { denies } else { all }).get().wrapping_shr(action.into()) & 1 != 0
    }

    /// Bytes per column of the filter.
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

    /// `at` is this node's place, here and below.
    #[inline(always)]
    pub fn filter<'b>(&self, partition: &'b [u8], at: usize) -> Option<&'b [u8; MOST_BYTES]> {
        from(partition, at + self.filter_offset())
    }

    #[inline(always)]
    pub fn row(partition: &[u8], at: usize, index: usize) -> Option<usize> {
        Some(at + usize::from(u16::from_le_bytes(*from(partition, at + size_of::<Self>() + 2 * index)?)))
    }

    #[inline(always)]
    pub const fn slot_place(&self, at: usize, slot: usize) -> usize {
        at.wrapping_add(self.slots_offset.get() as usize).wrapping_add(slot.wrapping_mul(4))
    }

    /// The offset of the child in `slot`; 0 if there is none.
    #[inline(always)]
    pub fn child(&self, partition: &[u8], at: usize, slot: usize) -> Option<usize> {
        Some(u32::from_le_bytes(*from(partition, self.slot_place(at, slot))?) as usize)
    }
}
