//! Reading and comparing text a word or a vector at a time.
//!
//! Most steps look *back* from a place in a text. A path has the resource's other segments before
//! it, and a label has the tables before it, so a full-width load is always in bounds and no branch
//! depends on a length.

use crate::simd::equal_bytes;

/// How many bytes one comparison covers.
pub const WINDOW: usize = 32;
pub type Window = [u8; WINDOW];

/// The `N` bytes before `end`.
#[inline(always)]
pub(crate) fn before<const N: usize>(text: &[u8], end: usize) -> Option<&[u8; N]> {
    text.get(..end)?.last_chunk()
}

/// The `N` bytes from `start` on.
#[inline(always)]
pub(crate) fn from<const N: usize>(text: &[u8], start: usize) -> Option<&[u8; N]> {
    text.get(start..start.checked_add(N)?)?.first_chunk()
}

/// At most 8 bytes as a little-endian number.
#[inline(always)]
pub fn short_word(text: &[u8]) -> u64 {
    text.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// The last 1 to 8 bytes of a word, as [`short_word`] reads them: three of `photos/a` are `s/a`.
#[inline(always)]
pub(crate) fn last_bytes(word: &[u8; 8], count: u8) -> u64 {
    u64::from_le_bytes(*word).wrapping_shr(u64::BITS.wrapping_sub(8 * u32::from(count)))
}

/// Orders two texts of the same length. Most have 8 to 16 bytes, which are two words that may overlap.
#[inline(always)]
pub(crate) fn compare(a: &[u8], b: &[u8]) -> core::cmp::Ordering {
    let ends = |text: &[u8]| {
        Some((u64::from_be_bytes(*text.first_chunk()?), u64::from_be_bytes(*text.last_chunk()?)))
    };
    match ends(a).zip(ends(b)) {
        Some((a_ends, b_ends)) if a.len() <= 16 => a_ends.cmp(&b_ends),
        _ => a.cmp(b),
    }
}

/// Bit `i` is set where `a[i] == b[i]`.
#[inline(always)]
pub(crate) fn equal_places(a: &Window, b: &Window) -> u32 {
    let ([a0, a1], [b0, b1]): (&[[u8; 16]; 2], &[[u8; 16]; 2]) =
        (zerocopy::transmute_ref!(a), zerocopy::transmute_ref!(b));
    equal_bytes(a0, b0) | equal_bytes(a1, b1) << 16
}

/// Whether two windows end in the same `len` bytes. Shifting the places that differ by `len` pushes
/// exactly the last `len` of them past bit 32.
#[inline(always)]
pub(crate) fn same_ending(a: &Window, b: &Window, len: u8) -> bool {
    u64::from(!equal_places(a, b)).wrapping_shl(len.into()) >> WINDOW == 0
}

/// Lower-cases the ASCII letters among eight bytes, but also changes `@[\]^_` and non-ASCII bytes.
/// Nothing else becomes a letter, digit or mark of an action's name.
#[inline(always)]
pub(crate) fn roughly_lower(word: u64) -> u64 {
    word | (word & 0x4040_4040_4040_4040) >> 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn endings_are_compared_exactly_at_every_length() {
        for differs_at in 0..WINDOW {
            let mut other = [0; WINDOW];
            other[differs_at] = 1;
            for len in 0..=WINDOW {
                assert_eq!(same_ending(&[0; WINDOW], &other, len as u8), differs_at < WINDOW - len);
            }
        }
    }

    #[test]
    fn the_last_bytes_of_a_word_are_a_short_word() {
        for count in 1..=8 {
            assert_eq!(last_bytes(b"photos/a", count), short_word(&b"photos/a"[8 - usize::from(count)..]));
        }
    }

    #[test]
    fn texts_are_ordered_by_their_first_difference() {
        for (len, first, later) in (2..20).flat_map(|len| (1..len).map(move |later| (len, later / 2, later)))
        {
            let (mut low, mut high) = (vec![5; len], vec![5; len]);
            (high[first], low[later]) = (6, 9);
            assert!(
                compare(&low, &high).is_lt() && compare(&high, &low).is_gt() && compare(&low, &low).is_eq()
            );
        }
    }

    #[test]
    fn rough_lowering_makes_no_false_name() {
        for byte in 0..=255u8 {
            let lowered = roughly_lower(u64::from_le_bytes([byte; 8])) as u8;
            if lowered.is_ascii_alphanumeric() || b":.-_".contains(&lowered) || byte.is_ascii_alphabetic() {
                assert_eq!(lowered, byte.to_ascii_lowercase());
            }
        }
    }
}
