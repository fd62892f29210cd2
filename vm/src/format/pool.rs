//! A pool of interned records, lists and texts.

use super::U32;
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
    pub fn record<T: FromBytes + KnownLayout + Immutable>(self, at: Ref) -> Option<&'b T> {
        T::ref_from_bytes(self.0.get(at.offset()..at.offset().checked_add(size_of::<T>())?)?).ok()
    }

    /// A list is a count, then its items.
    #[inline(always)]
    pub fn list<T: FromBytes + Immutable>(self, at: Ref) -> Option<&'b [T]> {
        let (count, items) = U32::ref_from_prefix(self.0.get(at.offset()..)?).ok()?;
        Some(<[T]>::ref_from_prefix_with_elems(items, count.get() as usize).ok()?.0)
    }

    #[inline(always)]
    pub fn text(self, at: Ref) -> Option<&'b [u8]> {
        self.list(at)
    }
}

/// Whether a sorted list holds `id`.
#[inline(always)]
pub(crate) fn contains(sorted: &[U32], id: u32) -> bool {
    sorted.binary_search_by_key(&id, |item| item.get()).is_ok()
}

/// Whether two sorted lists share an id. It costs the shorter one's length in searches.
#[inline(always)]
pub(crate) fn intersect(a: &[U32], b: &[U32]) -> bool {
    let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    short.iter().any(|id| contains(long, id.get()))
}
