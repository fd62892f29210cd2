//! The instruction set.
//!
//! A program is a list of instructions that must all hold. Each either ends the program with
//! "false" or falls through to the next; nothing jumps back, so every program ends.

use super::pool::{Pool, Ref};
use super::{Damaged, I128, Read, U32, U128, byte_enum, record};
use crate::names::key::{Key, KeyKind};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, TryFromBytes, Unaligned};

byte_enum! {
    pub enum Op {
        /// The key's presence is one that `accepts` has: [`FALSE`] present, [`TRUE`] absent.
        Null,
        /// The value is one of the sorted texts `first`, or matches one of the patterns `second`.
        Text,
        /// The value is in the ranges `first`, or compares as `accepts` says with one of the
        /// patterns `second`, which have variables.
        Number,
        /// The value is in the ranges `first`.
        Date,
        /// The value is in the IPv4 ranges `first` or the IPv6 ranges `second`.
        Address,
        /// The value is a boolean that `accepts` has.
        Bool,
        /// The caller is one of the sorted principals `first`, or in one of the groups `second`.
        /// Only format 1 has it.
        Caller,
        /// The resource's service matches one of the patterns `second`.
        Service,
        /// The same for its region.
        Region,
        /// The same for either spelling of its account.
        Account,
        /// The same for the APPID that ends its bucket's name. Since format 2.
        BucketAppId,
        /// The caller or one of its groups is among the sorted subjects `first`. Since format 2.
        Subject,
        /// As `Text`, with a [`PatternIndex`] for `second`. Since format 2.
        Patterns,
    }
}

/// Bits of `accepts`.
pub const FALSE: u8 = 1;
pub const TRUE: u8 = 2;
pub const LESS: u8 = 1;
pub const EQUAL: u8 = 2;
pub const GREATER: u8 = 4;

/// Whether `accepts` has the bit for how a value compares with a limit.
#[inline(always)]
pub(crate) const fn accepts_order(accepts: u8, order: core::cmp::Ordering) -> bool {
    accepts >> (order as i8 + 1) & 1 != 0
}

#[derive(Clone, Copy, Debug, TryFromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub struct Instruction {
    pub op: Op,
    pub key: KeyKind,
    pub flags: u8,
    pub accepts: u8,
    /// The key's name, for the kinds that take one.
    pub name: Ref,
    pub first: Ref,
    pub second: Ref,
}

record! {
    /// The patterns of a test that has too many to try each.
    pub struct PatternIndex {
        pub all: Ref,
        /// Those with no literal text, such as `${uin}*`.
        pub pieceless: Ref,
        /// An [automaton](super::automaton) whose outputs are lists of the others.
        pub automaton: Ref,
    }
}

/// An instruction before its bytes are checked.
pub type Encoded = [u8; size_of::<Instruction>()];

/// What an operand's list holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Unused,
    Texts,
    PatternIndex,
    Subjects,
    NumberRanges,
    DateRanges,
    V4Ranges,
    V6Ranges,
}

impl Op {
    /// What `first` and `second` hold. The verifier and the disassembler both go by this.
    pub const fn operands(self) -> [Operand; 2] {
        match self {
            Self::Null | Self::Bool => [Operand::Unused; 2],
            Self::Text | Self::Caller => [Operand::Texts; 2],
            Self::Patterns => [Operand::Texts, Operand::PatternIndex],
            Self::Subject => [Operand::Subjects, Operand::Unused],
            Self::Number => [Operand::NumberRanges, Operand::Texts],
            Self::Date => [Operand::DateRanges, Operand::Unused],
            Self::Address => [Operand::V4Ranges, Operand::V6Ranges],
            Self::Service | Self::Region | Self::Account | Self::BucketAppId => {
                [Operand::Unused, Operand::Texts]
            }
        }
    }
}

impl Instruction {
    /// A value satisfies the test if it does *not* match.
    pub const NEGATED: u8 = 1;
    /// Every value must satisfy it, not just one.
    pub const FOR_ALL: u8 = 2;
    /// It holds when the key is absent.
    pub const IF_EXIST: u8 = 4;
    /// Values are lower-cased first.
    pub const IGNORE_CASE: u8 = 8;

    #[inline(always)]
    pub const fn has(&self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    #[inline(always)]
    pub fn key<'b>(&self, pool: Pool<'b>) -> Read<Key<'b>> {
        Ok(Key { kind: self.key, name: pool.text(self.name)? })
    }

    pub fn read(pool: Pool<'_>, at: Ref) -> Read<&Self> {
        Self::try_ref_from_bytes(pool.record::<Encoded>(at)?).or(Err(Damaged))
    }

    #[inline(always)]
    pub fn program<'b>(pool: Pool<'b>, at: Ref) -> Read<impl Iterator<Item = Read<&'b Self>>> {
        Ok(pool.list::<Encoded>(at)?.iter().map(|bytes| Self::try_ref_from_bytes(bytes).or(Err(Damaged))))
    }
}

/// An inclusive range. A list of them is sorted, and none touches another.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub struct Range<T> {
    pub low: T,
    pub high: T,
}

pub type V4Range = Range<U32>;
pub type V6Range = Range<U128>;
/// Billionths for numbers, nanoseconds for dates.
pub type WideRange = Range<I128>;

#[inline(always)]
pub(crate) fn in_ranges<T: Copy + Into<N>, N: Ord>(ranges: &[Range<T>], value: N) -> bool {
    let index = ranges.partition_point(|range| range.high.into() < value);
    ranges.get(index).is_some_and(|range| range.low.into() <= value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_order_has_its_bit() {
        for (bit, expected) in [(LESS, [true, false, false]), (EQUAL | GREATER, [false, true, true])] {
            assert_eq!([1, 2, 3].map(|value| accepts_order(bit, value.cmp(&2))), expected);
        }
    }
}
