//! The numbers by which records refer to things. Each kind is a type, and [`Maybe`] is the one way
//! to say that there is none.

use super::U32;
use core::fmt;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

pub trait Id: Copy + Eq {
    /// How [`Maybe`] is stored when it is empty. Nothing has this number.
    const UNUSED: Self;
}

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident, never $unused:expr;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
        #[repr(transparent)]
        pub struct $name(U32);

        impl $name {
            #[inline(always)]
            pub const fn new(number: u32) -> Self {
                Self(U32::new(number))
            }

            #[inline(always)]
            pub const fn number(self) -> u32 {
                self.0.get()
            }
        }

        impl Id for $name {
            const UNUSED: Self = Self::new($unused);
        }

        impl Maybe<$name> {
            /// As it is stored, for comparing and hashing without a branch.
            #[inline(always)]
            pub const fn stored(self) -> u32 {
                self.0.number()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    )*};
}

ids! {
    /// An account's place in the accounts section.
    AccountId, never u32::MAX;
    /// A policy's place among the policy names.
    PolicyId, never u32::MAX;
    /// An action pattern, or an action set with all its patterns.
    PatternId, never u32::MAX;
    /// A principal that the set lists or a policy names.
    Subject, never 0;
}

impl Subject {
    /// The subject of the `index`th principal. A *crowd* is a group or a root, which stands for many callers.
    pub const fn nth(index: u32, is_crowd: bool) -> Self {
        Self::new((index + 1) << 1 | is_crowd as u32)
    }

    pub const fn is_crowd(self) -> bool {
        self.number() % 2 == 1
    }
}

/// An id or none, in the same four bytes.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Hash, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned,
)]
#[repr(transparent)]
pub struct Maybe<T>(T);

impl<T: Id> Maybe<T> {
    pub const NONE: Self = Self(T::UNUSED);

    #[inline(always)]
    pub fn get(self) -> Option<T> {
        (self != Self::NONE).then_some(self.0)
    }
}

impl<T: Id> Default for Maybe<T> {
    fn default() -> Self {
        Self::NONE
    }
}

impl<T: Id> From<T> for Maybe<T> {
    #[inline(always)]
    fn from(id: T) -> Self {
        Self(id)
    }
}

impl<T: Id> From<Option<T>> for Maybe<T> {
    #[inline(always)]
    fn from(id: Option<T>) -> Self {
        id.map_or(Self::NONE, Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_of_each_kind_is_not_taken_for_none() {
        assert_eq!(Maybe::from(AccountId::new(0)).get(), Some(AccountId::new(0)));
        assert_eq!(Maybe::from(Subject::nth(0, false)).get(), Some(Subject::new(2)));
        assert_eq!((Maybe::<Subject>::NONE.stored(), Maybe::<PolicyId>::NONE.stored()), (0, u32::MAX));
    }
}
