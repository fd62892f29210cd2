//! A node of a partition's tree.
//!
//! The tree is a path-compressed prefix trie over resource paths. Where too many rows share a
//! prefix, it goes on by another column of the table. A node is laid out as:
//!
//! header, [`More`]?, [`Split`]?, label, action lanes, subject lanes, row offsets, child slots, rows
//!
//! Its children follow in slot order, then its `more` node, so every offset points forward.

use super::row::Span;
use super::{U16, U32, byte_enum, record};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, TryFromBytes, Unaligned};

/// The most rows in a node: one bit each in a word.
pub const MAX_ROWS: usize = 64;
/// The most splits between the root and a node.
pub const MAX_DEPTH: usize = 160;
/// Lanes are read four at a time, so a partition ends with this much padding.
pub const LANE_PADDING: usize = 16;

byte_enum! {
    /// What a split looks at.
    pub enum Column {
        /// The next `width` bytes of the path.
        Prefix,
        /// The `width` bytes before the path's last `skip`.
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
    }
}

impl Column {
    /// A bit for each column in which a request has several keys. Such a column may appear only
    /// once between the root and a node, which bounds how often a node is visited.
    pub const fn once_only(self) -> u8 {
        match self {
            Self::Subject => 1,
            Self::Action => 2,
            _ => 0,
        }
    }
}

record! {
    pub struct Header {
        pub flags: u8,
        pub rows: u8,
        /// Denies come first.
        pub denies: u8,
        pub label: U16,
    }
}

impl Header {
    pub const HAS_MORE: u8 = 1;
    pub const HAS_SPLIT: u8 = 2;
}

record! {
    /// Leads to the rows that fit neither in this node nor in its split.
    pub struct More {
        /// From the start of this node.
        pub offset: U32,
        /// The union of the action lanes of those rows, and of the denies among them.
        pub actions: U32,
        pub deny_actions: U32,
    }
}

/// Sends a request on to the child whose slot its key hashes to. Keys that share a slot share the
/// child, so a split only narrows the search; the rows still check everything.
#[derive(Clone, Copy, Debug, TryFromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub struct Split {
    pub column: Column,
    pub width: u8,
    /// There are `1 << bits` slots.
    pub bits: u8,
    pub seed: u8,
    pub skip: U16,
}

impl Split {
    #[inline(always)]
    pub const fn slot(&self, key: u64) -> usize {
        let multiplier = (2 * self.seed as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mixed = (key ^ key >> 29).wrapping_mul(multiplier);
        ((mixed >> 32) << (self.bits % 32) >> 32) as usize
    }

    /// The key of a packed region.
    #[inline(always)]
    pub const fn region_key([back, front]: [u64; 2]) -> u64 {
        back ^ front.rotate_left(17)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Node<'b> {
    pub rows: usize,
    pub denies: usize,
    pub more: Option<&'b More>,
    pub split: Option<&'b Split>,
    /// Path bytes that every row from here on requires. The lanes start at its end.
    pub label: Span,
}

impl<'b> Node<'b> {
    #[inline(always)]
    pub fn read(partition: &'b [u8], at: usize) -> Option<Self> {
        let (header, mut rest) = Header::ref_from_prefix(partition.get(at..)?).ok()?;
        let (mut more, mut split) = (None, None);
        if header.flags & Header::HAS_MORE != 0 {
            let read = More::ref_from_prefix(rest).ok()?;
            (more, rest) = (Some(read.0), read.1);
        }
        if header.flags & Header::HAS_SPLIT != 0 {
            let read = Split::try_ref_from_prefix(rest).ok()?;
            (split, rest) = (Some(read.0), read.1);
        }
        let len = usize::from(header.label.get());
        let label = Span { end: partition.len() - rest.len() + len, len };
        Some(Self { rows: header.rows.into(), denies: header.denies.into(), more, split, label })
    }

    /// Where the action lanes and the subject lanes start.
    #[inline(always)]
    pub const fn lanes(&self) -> (usize, usize) {
        (self.label.end, self.label.end + 4 * self.rows)
    }

    /// Where the child slots start.
    #[inline(always)]
    pub const fn slots(&self) -> usize {
        self.label.end + 10 * self.rows
    }

    pub fn slot_count(&self) -> usize {
        self.split.map_or(0, |split| 1 << (split.bits % 32))
    }

    /// Where row `index` is. Its offset counts from the end of the slots.
    #[inline(always)]
    pub fn row(&self, partition: &[u8], index: usize) -> Option<usize> {
        let offset =
            U16::ref_from_prefix(partition.get(self.label.end + 8 * self.rows + 2 * index..)?).ok()?.0;
        self.slots().checked_add(self.slot_count().checked_mul(4)?)?.checked_add(offset.get().into())
    }

    /// How far after this node the child in `slot` is; 0 if there is none.
    #[inline(always)]
    pub fn child(&self, partition: &[u8], slot: usize) -> Option<usize> {
        Some(U32::ref_from_prefix(partition.get(self.slots() + 4 * slot..)?).ok()?.0.get() as usize)
    }
}
