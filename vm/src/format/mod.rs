//! The bundle's records, defined once for the compiler that writes them and the VM that reads them.
//!
//! All numbers are little-endian and no record needs alignment. A released record never changes: a
//! new format version only adds to them.

pub mod automaton;
pub mod code;
pub mod directory;
pub mod envelope;
pub mod filter;
pub mod id;
pub mod index;
pub mod lookup;
pub mod node;
pub mod pattern;
pub mod pool;
pub mod row;
pub mod session;
pub(crate) mod tables;

pub use crate::verify::Invariant;
pub use crate::words::{WINDOW, short_word};
pub use tables::Tables;
pub use zerocopy::little_endian::{I128, U16, U32, U64, U128};

/// Bytes lead out of bounds, or contradict each other. A decision that meets this denies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the bundle's tables contradict each other")]
pub struct Damaged;

/// What reading the tables gives. Something that may rightly be absent is an `Option` inside it.
pub type Read<T> = Result<T, Damaged>;

/// `Iterator::any`, for a test that reads the tables.
#[inline(always)]
pub(crate) fn any<T>(
    items: impl IntoIterator<Item = T>,
    mut test: impl FnMut(T) -> Read<bool>,
) -> Read<bool> {
    for item in items {
        if test(item)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Declares a record that is read from, and written as, its own bytes.
macro_rules! record {
    ($(#[$meta:meta])* pub struct $name:ident $body:tt) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[derive(zerocopy::FromBytes, zerocopy::IntoBytes)]
        #[derive(zerocopy::KnownLayout, zerocopy::Immutable, zerocopy::Unaligned)]
        #[repr(C)]
        pub struct $name $body
    };
}

/// Declares a one-byte enum inside a record. Reading checks the byte.
macro_rules! byte_enum {
    ($(#[$meta:meta])* pub enum $name:ident $body:tt) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(zerocopy::TryFromBytes, zerocopy::IntoBytes)]
        #[derive(zerocopy::KnownLayout, zerocopy::Immutable, zerocopy::Unaligned)]
        #[repr(u8)]
        pub enum $name $body
    };
}

pub(crate) use {byte_enum, record};
