//! A pool of interned records, lists and texts.

use super::{Damaged, Read, U32};
use crate::words::compare;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// Every pool starts with this many zeros, so that [`Ref::EMPTY`] reads as an empty list or a
/// record of zeros.
pub const ZERO_PREFIX: usize = 64;
/// References count in units of this many bytes.
pub const UNIT: usize = 4;

/// A place in a pool.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned,
)]
#[repr(transparent)]
pub struct Ref(U32);

impl Ref {
    pub const EMPTY: Self = Self::new(0);

    pub const fn new(units: u32) -> Self {
        Self(U32::new(units))
    }

    pub const fn units(self) -> u32 {
        self.0.get()
    }

    #[inline(always)]
    pub fn offset(self) -> usize {
        (self.units() as usize).saturating_mul(UNIT)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Pool<'b>(pub &'b [u8]);

impl<'b> Pool<'b> {
    #[inline(always)]
    pub fn record<T: FromBytes + KnownLayout + Immutable>(self, at: Ref) -> Read<&'b T> {
        let end = at.offset().checked_add(size_of::<T>()).ok_or(Damaged)?;
        T::ref_from_bytes(self.0.get(at.offset()..end).ok_or(Damaged)?).or(Err(Damaged))
    }

    /// A list is a count, then its items.
    #[inline(always)]
    pub fn list<T: FromBytes + Immutable>(self, at: Ref) -> Read<&'b [T]> {
        let (count, items) =
            U32::ref_from_prefix(self.0.get(at.offset()..).ok_or(Damaged)?).or(Err(Damaged))?;
        Ok(<[T]>::ref_from_prefix_with_elems(items, count.get() as usize).or(Err(Damaged))?.0)
    }

    #[inline(always)]
    pub fn text(self, at: Ref) -> Read<&'b [u8]> {
        self.list(at)
    }

    /// Whether `wanted` is true of a text in a list of texts.
    #[inline(always)]
    pub(crate) fn any_text(self, list: Ref, mut wanted: impl FnMut(&'b [u8]) -> Read<bool>) -> Read<bool> {
        super::any(self.list(list)?, |item| wanted(self.text(*item)?))
    }

    /// Whether a list of texts, sorted by length and then by bytes, has `text`.
    #[inline(always)]
    pub(crate) fn has_text(self, list: Ref, text: &[u8]) -> Read<bool> {
        let mut state = Ok(());
        let found = self.list::<Ref>(list)?.binary_search_by(|item| {
            let item = self.text(*item).map_err(|damaged| state = Err(damaged)).unwrap_or_default();
            item.len().cmp(&text.len()).then_with(|| compare(item, text))
        });
        state.map(|()| found.is_ok())
    }
}

#[inline(always)]
pub(crate) fn contains<T: Ord>(sorted: &[T], id: T) -> bool {
    sorted.binary_search(&id).is_ok()
}

/// Whether two sorted lists share an id. It costs the shorter one's length in searches.
#[inline(always)]
pub(crate) fn intersect<T: Ord + Copy>(a: &[T], b: &[T]) -> bool {
    let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    short.iter().any(|id| contains(long, *id))
}
