//! Stack buffers, for the few texts that a decision has to put together.

use crate::format::{Damaged, Read};
use crate::names::MAX_TEXT;
use core::fmt;

/// Room for a tag's key and value joined, then lower-cased, which can add half as much again.
const LARGE: usize = 3 * MAX_TEXT + 64;
const SMALL: usize = 256;
const VECTOR: usize = 16;
const _: () = assert!(SMALL.is_multiple_of(VECTOR) && LARGE.is_multiple_of(VECTOR));

/// A text does not fit its buffer. The limits on a request leave only a damaged table to cause that.
pub(crate) struct Full;

impl From<Full> for Damaged {
    fn from(_: Full) -> Self {
        Self
    }
}

/// A buffer that is filled from the front.
pub(crate) struct Scratch<'a> {
    bytes: &'a mut [u8],
    len: usize,
}

impl Scratch<'_> {
    #[inline]
    pub fn push(&mut self, piece: &[u8]) -> Result<(), Full> {
        crate::steps::take(piece.len());
        let end = self.len + piece.len();
        self.bytes.get_mut(self.len..end).ok_or(Full)?.copy_from_slice(piece);
        self.len = end;
        Ok(())
    }

    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// A whole vector at a time, which may change bytes past the text.
    #[inline]
    pub fn make_ascii_lowercase(&mut self) {
        let vectors = self.bytes.as_chunks_mut::<VECTOR>().0.iter_mut();
        vectors.take(self.len.div_ceil(VECTOR)).for_each(|vector| vector.make_ascii_lowercase());
    }

    #[inline]
    pub fn filled(&self) -> &[u8] {
        self.bytes.get(..self.len).unwrap_or_default()
    }
}

impl fmt::Write for Scratch<'_> {
    fn write_str(&mut self, piece: &str) -> fmt::Result {
        self.push(piece.as_bytes()).or(Err(fmt::Error))
    }
}

/// Lends a buffer. Clearing a large one costs as much as a decision, so short texts get a small one.
pub(crate) fn with_scratch<T>(needed: usize, work: impl FnOnce(&mut Scratch<'_>) -> T) -> T {
    #[inline(never)]
    fn sized<const N: usize, T>(work: impl FnOnce(&mut Scratch<'_>) -> T) -> T {
        work(&mut Scratch { bytes: &mut [0; N], len: 0 })
    }
    if needed <= SMALL { sized::<SMALL, T>(work) } else { sized::<LARGE, T>(work) }
}

/// Lends `pieces` joined together.
pub(crate) fn with_joined<T>(pieces: &[&[u8]], work: impl FnOnce(&[u8]) -> Read<T>) -> Read<T> {
    with_scratch(pieces.iter().map(|piece| piece.len()).sum(), |scratch| {
        pieces.iter().try_for_each(|piece| scratch.push(piece))?;
        work(scratch.filled())
    })
}
