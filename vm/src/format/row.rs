//! A row of the decision table: one resource pattern of one statement, as one policy is held.

use super::id::{AccountId, Maybe, PolicyId};
use super::node::Place;
use super::pool::Ref;
use super::{Damaged, Read, U16, U32, byte_enum, record};
use crate::words::{Window, before};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, TryFromBytes, Unaligned};

byte_enum! {
    /// The capacity in which a policy is held.
    pub enum Capacity {
        Identity,
        /// An identity policy that is a preset, which opens no other account's buckets.
        Preset,
        Boundary,
        /// Only format 1 has it.
        Session,
        Grant,
        BucketPolicy,
        Trust,
        Acl,
        /// An ACL's say on who else may read an object. The row's `statement` is its nearness.
        Visibility,
        /// A control policy of the organisation. Since format 2.
        Control,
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

record! {
    /// Whom a policy's rows apply to, and in which capacity. It ends with the count of a sorted list of
    /// subjects, which follows.
    pub struct Binding {
        /// None for an ACL.
pub policy: Maybe<PolicyId>,
        pub capacity: u8,
        pub reach: u8,
        pub padding: [u8; 2],
        pub subjects: U32,
    }
}

impl Binding {
    #[inline(always)]
    pub fn capacity_and_reach(&self) -> Read<(Capacity, Reach)> {
        let capacity = Capacity::try_read_from_bytes(&[self.capacity]).or(Err(Damaged))?;
        Ok((capacity, Reach::try_read_from_bytes(&[self.reach]).or(Err(Damaged))?))
    }

    /// The list of the binding at `at`.
    pub const fn subjects_at(at: Ref) -> Ref {
        Ref::new(at.units().wrapping_add((core::mem::offset_of!(Self, subjects) / super::pool::UNIT) as u32))
    }
}

record! {
    /// The service, region and account of a resource pattern. All zeros is the scope of the pattern
    /// `*`, and only that one matches the resource `*`.
    pub struct Scope {
        /// How the resource must begin: `qcs::`, then perhaps `service:`, then perhaps `region:`.
        pub start: Window,
        /// A bit for each byte of `start` that counts.
        pub mask: U32,
        /// [`Self::ANY`], [`Self::HOME`] or [`Self::listed`].
        pub account: U32,
        /// A program for the segments that do not fit above.
        pub residue: Ref,
    }
}

impl Scope {
    pub const ANY: u32 = 0;
    /// The caller's own account.
    pub const HOME: u32 = 1;
    const FIRST_LISTED: u32 = 2;

    /// An account of the set. For none, it is a number that no scope has.
    #[inline(always)]
    pub const fn listed(account: Maybe<AccountId>) -> u32 {
        account.stored().saturating_add(Self::FIRST_LISTED)
    }

    pub fn listed_account(&self) -> Option<AccountId> {
        self.account.get().checked_sub(Self::FIRST_LISTED).map(AccountId::new)
    }
}

/// A row is its head, this record, and its tail.
///
/// The head is path text that the tree has not matched. What comes after it is nothing
/// ([`EXACT`]), a star and the tail, or the pattern in the tail ([`PATTERN`]).
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub struct Row<Index> {
    pub flags: u8,
    pub head: u8,
    pub tail: U16,
    pub binding: Index,
    pub scope: Index,
    /// The sorted ids of its action patterns; empty if the filter says it all.
    pub actions: Index,
    pub condition: Index,
    pub statement: Index,
}

pub const DENY: u8 = 1;
/// The indices have 32 bits, not 16.
pub const WIDE: u8 = 2;
pub const EXACT: u8 = 4;
pub const PATTERN: u8 = 8;
/// The row's place proves that the owner, bucket or role has its policy.
pub const ATTACHED: u8 = 16;

/// The width of a row's indices.
pub trait Index: Copy + Into<u32> + FromBytes + KnownLayout + Immutable + Unaligned {
    #[inline(always)]
    fn to_ref(self) -> Ref {
        Ref::new(self.into())
    }
}

impl Index for U16 {}
impl Index for U32 {}

/// What is read on trying a row.
#[derive(FromBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub struct WithHead<I> {
    pub head: Window,
    pub row: Row<I>,
}

impl<I: Index> Row<I> {
    #[inline(always)]
    pub fn read(partition: &[u8], at: Place) -> Read<&WithHead<I>> {
        let bytes = partition.get(..at.0.wrapping_add(size_of::<Self>())).ok_or(Damaged)?;
        Ok(WithHead::ref_from_suffix(bytes).or(Err(Damaged))?.1)
    }

    #[inline(always)]
    pub const fn has(&self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    /// Where the row at `at` ends, with its tail.
    #[inline(always)]
    pub fn end(&self, at: Place) -> usize {
        at.0 + size_of::<Self>() + usize::from(self.tail.get())
    }

    pub fn tail_text<'b>(&self, partition: &'b [u8], at: Place) -> Read<&'b [u8]> {
        partition.get(at.0 + size_of::<Self>()..self.end(at)).ok_or(Damaged)
    }

    #[inline(always)]
    pub(crate) fn tail_window<'b>(&self, partition: &'b [u8], at: Place) -> Read<&'b Window> {
        before(partition, self.end(at)).ok_or(Damaged)
    }

    fn widened(&self) -> Row<U32> {
        let [binding, scope, actions, condition, statement] =
            [self.binding, self.scope, self.actions, self.condition, self.statement]
                .map(|index| U32::new(index.into()));
        Row {
            flags: self.flags,
            head: self.head,
            tail: self.tail,
            binding,
            scope,
            actions,
            condition,
            statement,
        }
    }
}

/// A row's record, its head and tail, and where it ends.
pub type AnyRow<'a> = (Row<U32>, [&'a [u8]; 2], usize);

/// A row of either width, off the hot path.
pub fn read_any(partition: &[u8], at: Place) -> Read<AnyRow<'_>> {
    fn read<I: Index>(partition: &[u8], at: Place) -> Read<AnyRow<'_>> {
        let row = &Row::<I>::read(partition, at)?.row;
        let head = partition.get(at.0.wrapping_sub(row.head.into())..at.0).ok_or(Damaged)?;
        Ok((row.widened(), [head, row.tail_text(partition, at)?], row.end(at)))
    }
    if partition.get(at.0).ok_or(Damaged)? & WIDE == 0 {
        read::<U16>(partition, at)
    } else {
        read::<U32>(partition, at)
    }
}
