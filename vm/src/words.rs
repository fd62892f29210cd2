//! Reading and comparing text a word or a vector at a time.
//!
//! Most steps look *back* from the end of a slice. A path has the resource's other segments before
//! it, and a label has its node's header, so a full-width load is nearly always in bounds and no
//! branch depends on a length.

use crate::simd::equal_bytes;

/// The last `len` bytes of `text`, at most 8, as a little-endian number.
#[inline(always)]
pub(crate) fn last_word(text: &[u8], len: usize) -> u64 {
    let word = match text.last_chunk::<8>() {
        Some(chunk) => u64::from_le_bytes(*chunk),
        None => text.iter().fold(0, |word, &byte| word >> 8 | u64::from(byte) << 56),
    };
    word.checked_shr(64 - 8 * len.min(8) as u32).unwrap_or(0)
}

/// Whether `a` and `b` both end in the same `len` bytes.
#[inline(always)]
pub(crate) fn same_ending(a: &[u8], b: &[u8], len: usize) -> bool {
    if let (Some(a), Some(b), ..=32) = (a.last_chunk::<32>(), b.last_chunk::<32>(), len)
        && let (([a0, a1], _), ([b0, b1], _)) = (a.as_chunks(), b.as_chunks())
    {
        let different = !(equal_bytes(a0, b0) | equal_bytes(a1, b1) << 16);
        return u64::from(different) >> (32 - len) == 0;
    }
    same_long_ending(a, b, len)
}

#[inline(never)]
fn same_long_ending(a: &[u8], b: &[u8], len: usize) -> bool {
    len <= a.len().min(b.len()) && a.get(a.len() - len..) == b.get(b.len() - len..)
}

/// Bit `i` is set where `text[i] == byte`, for the first `16 * BLOCKS` bytes; `BLOCKS` is at most 4.
#[inline(always)]
pub(crate) fn positions<const BLOCKS: usize>(text: &[u8], byte: u8) -> u64 {
    let Some(last) = text.len().checked_sub(16) else {
        return text.iter().rev().fold(0, |mask, &found| mask << 1 | u64::from(found == byte));
    };
    (0..BLOCKS).fold(0, |mask, block| {
        let at = last.min(16 * block);
        let chunk = text.get(at..).and_then(<[u8]>::first_chunk);
        mask | chunk.map_or(0, |chunk| u64::from(equal_bytes(chunk, &[byte; 16])) << at)
    })
}

/// Lower-cases the ASCII letters among eight bytes.
#[inline(always)]
pub(crate) fn lower_word(word: u64) -> u64 {
    const ONES: u64 = 0x0101_0101_0101_0101;
    let low = word & (0x7f * ONES);
    let (from_a, past_z) = (low + u64::from(0x80 - b'A') * ONES, low + u64::from(0x7f - b'Z') * ONES);
    word | (from_a & !past_z & !word & (0x80 * ONES)) >> 2
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn word_steps_agree_with_byte_loops_at_every_length() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..20_000 {
            let a: Vec<u8> = (0..rng.usize(..80)).map(|_| rng.u8(..3)).collect();
            let mut b = a[rng.usize(..=a.len())..].to_vec();
            if let Some(byte) = b.get_mut(rng.usize(..80)) {
                *byte = 9;
            }
            let len = rng.usize(..48);
            let same = len <= b.len() && a.ends_with(&b[b.len() - len..]);
            assert_eq!(same_ending(&a, &b, len), same);

            let found =
                a.iter().take(64).enumerate().map(|(i, &byte)| u64::from(byte == 1) << i).sum::<u64>();
            assert_eq!(positions::<4>(&a, 1), found);

            let len = rng.usize(..=a.len().min(8));
            let word = a[a.len() - len..].iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
            assert_eq!(last_word(&a, len), word);
        }
    }

    #[test]
    fn only_ascii_capitals_are_lowered() {
        for byte in 0..=255u8 {
            let word = u64::from_le_bytes([byte; 8]);
            assert_eq!(lower_word(word).to_le_bytes(), [byte.to_ascii_lowercase(); 8]);
        }
    }
}
