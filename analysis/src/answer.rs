//! What every question gives back.

use camvm_compiler::Citation;

/// If `undecided` is empty, `found` is all that there is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer<T> {
    /// Each has a witness that the VM has confirmed.
    pub found: Vec<T>,
    /// What could be neither shown nor ruled out.
    pub undecided: Vec<Undecided>,
    /// The work that it took. It is the same on every machine.
    pub steps: u64,
}

/// A part of a question that is left open.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Undecided {
    /// Why, in words.
    pub cause: &'static str,
    /// The first caller for whom it is open.
    pub principal: String,
    /// The first few statements that it turns on.
    pub statements: Vec<Citation>,
}

/// Why a question could not be put.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A pattern or a name in the scope is malformed, or names nothing.
    #[error("{0}")]
    Scope(String),
    /// A set could not be compiled, to confirm a witness.
    #[error(transparent)]
    Compile(#[from] camvm_compiler::Error),
}
