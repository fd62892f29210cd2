//! The bundle's records, defined once for the compiler that writes them and the VM that reads them.
//!
//! All numbers are little-endian and no record needs alignment. A released record never changes: a
//! new format version only adds to them.

pub mod automaton;
pub mod code;
pub mod directory;
pub mod envelope;
pub mod filter;
pub mod lookup;
pub mod node;
pub mod pattern;
pub mod pool;
pub mod row;

pub use crate::tables::Tables;
pub use crate::verify::Invariant;
pub use crate::words::{WINDOW, short_word};
pub use zerocopy::little_endian::{I128, U16, U32, U64, U128};

/// An index or id that refers to nothing.
pub const NONE: u32 = u32::MAX;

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
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[derive(zerocopy::TryFromBytes, zerocopy::IntoBytes)]
        #[derive(zerocopy::KnownLayout, zerocopy::Immutable, zerocopy::Unaligned)]
        #[repr(u8)]
        pub enum $name $body
    };
}

pub(crate) use {byte_enum, record};
