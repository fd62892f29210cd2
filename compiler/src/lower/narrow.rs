//! Fitting a count or an offset into a record's field.

pub(super) trait Field: TryFrom<usize> {
    const MAX: Self;
}

impl Field for u8 {
    const MAX: Self = Self::MAX;
}

impl Field for u16 {
    const MAX: Self = Self::MAX;
}

impl Field for u32 {
    const MAX: Self = Self::MAX;
}

/// A number that does not fit becomes the field's largest, and never wraps to a plausible one. Narrow
/// fields are within limits that the reader enforces; a wide one can overflow only in tables over 4 GiB,
/// which are refused whole.
pub(super) fn narrow<T: Field>(number: usize) -> T {
    T::try_from(number).unwrap_or(T::MAX)
}
