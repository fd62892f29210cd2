//! The types that conditions compare, a module for each: how a request's value is read, and how a
//! policy's values are stored in a bundle and in a session policy.

pub mod address;
pub mod boolean;
pub mod date;
pub mod number;
pub mod text;

use crate::Value;
use crate::format::Read;
use crate::format::code::Instruction;
use crate::format::pool::Pool;
use crate::format::session::Reader;

/// A value's place among all the values of its type. Every type but text has one, so one kind of
/// split and one loop over a request's values serve them all.
pub type Rank = i128;

/// A request's value is not of the type that a test asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Unreadable;

/// A type whose values have ranks.
pub(crate) trait Ranked {
    /// Its own place among the values that a decision remembers, below [`RANKED_TYPES`].
    const MEMORY: usize;

    fn of_text(text: &[u8]) -> Result<Rank, Unreadable>;

    /// `None` if the host gave the value as another type. It is then read from its text.
    fn of_typed(value: &Value<'_>) -> Option<Rank>;

    fn is_in_bundle(rank: Rank, instruction: &Instruction, pool: Pool<'_>) -> Read<bool>;

    fn is_in_session(rank: Rank, accepts: u8, values: Reader<'_>) -> Read<bool>;
}

pub(crate) const RANKED_TYPES: usize = 4;
