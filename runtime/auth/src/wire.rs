//! How a call's URL is read. Signatures and the mapping both read it here, so they cannot differ.

/// A header's name, in any letter case, and its value.
pub type Header<'a> = (&'a [u8], &'a [u8]);

/// A call as it arrived.
#[derive(Clone, Copy)]
pub struct Message<'a> {
    pub method: &'a str,
    /// The raw path and query.
    pub target: &'a str,
    /// With the host among them.
    pub headers: &'a [Header<'a>],
    /// The bucket, if the host names it.
    pub bucket: Option<&'a str>,
    /// The whole body, if it is at hand.
    pub body: Option<&'a [u8]>,
    /// Headers and parameters that the operator lets go unsigned.
    pub unsigned: &'a [String],
}

/// What a `+` stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Plus {
    Itself,
    Space,
}

/// The raw path and the raw query.
#[inline]
pub fn split(target: &str) -> (&str, &str) {
    split_at(target, b'?').unwrap_or((target, ""))
}

/// Whether `test` holds for every byte. With no branch in `test`, each block becomes a few vector steps.
///
/// The last block overlaps the one before, so that no byte is left for a slow loop: of 20 bytes it tests
/// 0..16 and 4..20.
#[inline(always)]
pub fn all(bytes: &[u8], test: impl Fn(u8) -> bool) -> bool {
    #[inline(always)]
    fn block(bytes: &[u8; 16], test: &impl Fn(u8) -> bool) -> bool {
        bytes.iter().fold(0, |failures, byte| failures | u8::from(!test(*byte))) == 0
    }
    if let Some(last) = bytes.last_chunk() {
        return block(last, &test) && bytes.as_chunks().0.iter().all(|whole| block(whole, &test));
    }
    match bytes.first_chunk::<8>().zip(bytes.last_chunk::<8>()) {
        Some((first, last)) => {
            [*first, *last].as_flattened().first_chunk().is_some_and(|both| block(both, &test))
        }
        None => bytes.iter().all(|byte| test(*byte)),
    }
}

/// The place of the first `mark`, eight bytes at a time. The texts are too short to repay a call to `memchr`.
///
/// After the exclusive or, a mark is a zero byte, and subtracting 1 from that sets its top bit. The borrow
/// can set those of later bytes too, but the lowest is always right.
#[inline(always)]
pub fn position(bytes: &[u8], mark: u8) -> Option<usize> {
    const ONES: u64 = u64::MAX / 255;
    let (words, rest) = bytes.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        let differences = u64::from_le_bytes(*word) ^ (ONES * u64::from(mark));
        let zeros = differences.wrapping_sub(ONES) & !differences & (ONES << 7);
        if zeros != 0 {
            return Some(8 * index + zeros.trailing_zeros() as usize / 8);
        }
    }
    rest.iter().position(|byte| *byte == mark).map(|at| 8 * words.len() + at)
}

/// `split_once` for an ASCII mark.
#[inline(always)]
pub fn split_at(text: &str, mark: u8) -> Option<(&str, &str)> {
    let (before, after) = text.split_at_checked(position(text.as_bytes(), mark)?)?;
    Some((before, after.get(1..)?))
}

/// The parts between an ASCII mark, less the empty ones.
#[inline]
pub(crate) fn parts(mut text: &str, mark: u8) -> impl Iterator<Item = &str> + Clone {
    let next = move || {
        let part;
        (part, text) = split_at(Some(text).filter(|text| !text.is_empty())?, mark).unwrap_or((text, ""));
        Some(part)
    };
    std::iter::from_fn(next).filter(|part| !part.is_empty())
}

/// Each parameter's raw name and raw value.
#[inline]
pub fn parameters(raw: &str) -> impl Iterator<Item = (&str, &str)> + Clone {
    parts(raw, b'&').map(|parameter| split_at(parameter, b'=').unwrap_or((parameter, "")))
}

/// Each byte that `raw` stands for; `None` for a bad escape, or what a URL cannot hold.
#[inline]
pub fn unescaped(raw: &str, plus: Plus) -> impl Iterator<Item = Option<u8>> + Clone {
    let mut bytes = raw.bytes();
    std::iter::from_fn(move || {
        let first = bytes.next()?;
        let mut digit = || bytes.next().and_then(|digit| char::from(digit).to_digit(16));
        let byte = match first {
            b'%' => digit().zip(digit()).map(|(high, low)| (high << 4 | low) as u8),
            b'+' if plus == Plus::Space => Some(b' '),
            b'#' | b' ' => None,
            byte => Some(byte),
        };
        Some(byte.filter(|byte| !byte.is_ascii_control()))
    })
}

#[inline(always)]
pub fn is(name: &[u8], known: &str) -> bool {
    name.len() == known.len() && (name == known.as_bytes() || name.eq_ignore_ascii_case(known.as_bytes()))
}

#[inline]
pub fn starts_as(name: &[u8], known: &str) -> bool {
    name.get(..known.len()).is_some_and(|start| is(start, known))
}

/// Whether a header's name starts with `known`, to a backend that takes `_` for `-`.
#[inline]
pub fn reads_as(name: &[u8], known: &str) -> bool {
    let same = |(a, b): (&u8, u8)| a.to_ascii_lowercase() == b || (*a, b) == (b'_', b'-');
    name.len() >= known.len() && name.iter().zip(known.bytes()).all(same)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_byte_is_found_at_any_place_of_any_length() {
        for length in 0..50 {
            // It differs from the mark in its last bit, which is what a borrow turns into a false match.
            let mut bytes = vec![b'&' ^ 1; length];
            assert!(all(&bytes, |byte| byte != b'&') && position(&bytes, b'&').is_none());
            for at in 0..length {
                bytes[at] = b'&';
                assert!(
                    !all(&bytes, |byte| byte != b'&') && position(&bytes, b'&') == Some(at),
                    "{at} of {length}"
                );
                bytes[at] ^= 1;
            }
        }
    }
}
