//! A row of the decision table: one resource pattern of one statement, as one policy is held.

use super::pool::{Pool, Ref};
use super::{U16, U32, U64, byte_enum, record};
use crate::words::last_word;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, TryFromBytes, Unaligned};

byte_enum! {
    /// The part that a policy plays.
    pub enum Role {
        Identity,
        /// An identity policy that is a built-in preset, which opens no other account's buckets.
        Preset,
        Boundary,
        Session,
        Grant,
        BucketPolicy,
        Trust,
        Acl,
        /// An ACL's say on who else may read an object. The row's `statement` is its nearness.
        Visibility,
    }
}

byte_enum! {
    /// Whom a row covers besides the subjects that it lists.
    pub enum Reach {
        Listed,
        Signed,
        Everyone,
    }
}

/// Whom a policy's rows apply to, and in which part. A sorted list of subjects follows it.
#[derive(Clone, Copy, Debug, TryFromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub struct Binding {
    pub policy: U32,
    pub role: Role,
    pub reach: Reach,
    pub padding: [u8; 2],
}

impl Binding {
    #[inline(always)]
    pub fn read(pool: Pool<'_>, at: Ref) -> Option<(&Self, &[U32])> {
        let (binding, rest) = pool.record::<Self>(at)?;
        Some((binding, rest.list(Ref::EMPTY)?))
    }
}

record! {
    /// The service, region and account of a resource pattern. Zero matches anything.
    /// [`Ref::EMPTY`] is the scope of the pattern `*`, and only that one matches the resource `*`.
    pub struct Scope {
        pub service: U64,
        pub region: [U64; 2],
        pub account: U32,
        /// A program for the segments that do not fit above.
        pub residue: Ref,
    }
}

impl Scope {
    /// The caller's own account.
    pub const HOME: u32 = 1;
    /// Added to the index of an account of the set.
    pub const LISTED: u32 = 2;
    pub const SERVICE_BYTES: usize = 7;
    pub const REGION_BYTES: usize = 15;

    /// The last `len` bytes of `text` as a number that no other service has, if they fit.
    #[inline(always)]
    pub fn pack_service(text: &[u8], len: usize) -> u64 {
        last_word(text, len.min(Self::SERVICE_BYTES)) | (len.min(255) as u64) << 56
    }

    /// The same for a region.
    #[inline(always)]
    pub fn pack_region(text: &[u8], len: usize) -> [u64; 2] {
        let front = text.get(..text.len().saturating_sub(8)).unwrap_or_default();
        let front_len = len.min(Self::REGION_BYTES).saturating_sub(8);
        [last_word(text, len), last_word(front, front_len) | (len.min(255) as u64) << 56]
    }
}

/// A row's fields as stored. They are followed by the head, then the tail.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub struct Stored<Index, Length> {
    pub flags: u8,
    /// Binding, scope, actions, condition and statement, as in [`Row`].
    pub fields: [Index; 5],
    pub head: Length,
    pub tail: Length,
}

pub type Narrow = Stored<U16, u8>;
pub type Wide = Stored<U32, U16>;

#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub flags: u8,
    pub binding: Ref,
    pub scope: Ref,
    /// The sorted ids of its action patterns; empty if the action filter says it all.
    pub actions: Ref,
    pub condition: Ref,
    pub statement: u32,
    /// The path's literal text that the tree has not matched, up to the first mark.
    pub head: Span,
    /// What follows a lone star; or with [`Row::PATTERN`], all from the first mark on.
    pub tail: Span,
}

/// Bytes of a partition, by their end, as they are compared.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub end: usize,
    pub len: usize,
}

impl Span {
    #[inline(always)]
    pub fn of(self, partition: &[u8]) -> Option<&[u8]> {
        partition.get(self.end - self.len..self.end)
    }
}

impl Row {
    pub const DENY: u8 = 1;
    pub const WIDE: u8 = 2;
    /// The path ends with the head.
    pub const EXACT: u8 = 4;
    pub const PATTERN: u8 = 8;
    /// The row's place proves that the owner, bucket or role has its policy.
    pub const ATTACHED: u8 = 16;

    #[inline(always)]
    pub const fn has(&self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    #[inline(always)]
    pub fn read(partition: &[u8], at: usize) -> Option<Self> {
        let bytes = partition.get(at..)?;
        if bytes.first()? & Self::WIDE == 0 {
            Some(Self::decode(Narrow::ref_from_prefix(bytes).ok()?.0, at))
        } else {
            Some(Self::decode(Wide::ref_from_prefix(bytes).ok()?.0, at))
        }
    }

    #[inline(always)]
    fn decode<I: Copy + Into<u32>, L: Copy + Into<usize>>(stored: &Stored<I, L>, at: usize) -> Self {
        let [binding, scope, actions, condition, statement] = stored.fields.map(I::into);
        let head = Span { end: at + size_of_val(stored) + stored.head.into(), len: stored.head.into() };
        Self {
            flags: stored.flags,
            binding: Ref::new(binding),
            scope: Ref::new(scope),
            actions: Ref::new(actions),
            condition: Ref::new(condition),
            statement,
            head,
            tail: Span { end: head.end + stored.tail.into(), len: stored.tail.into() },
        }
    }
}
