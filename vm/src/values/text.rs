//! Text. A bundle has a test's literal values sorted, and its patterns apart; a session policy has
//! them all as patterns. Where a test ignores case, they are stored folded.

use crate::Value;
use crate::format::{Damaged, Read};
use crate::scratch::with_scratch;
use core::fmt::Write;

/// No address, instant or number has a longer text.
pub(crate) const LONGEST_TYPED: usize = 64;

/// Unicode lower case. Greek's two small sigmas become one, so that the result does not depend on
/// where a word ends.
pub fn fold_case(text: &str) -> impl Iterator<Item = char> {
    text.chars().flat_map(char::to_lowercase).map(|letter| if letter == 'ς' { 'σ' } else { letter })
}

/// Whether `text` could fold to `length` bytes or fewer. Folding is slow, and at most turns three bytes into one.
pub(crate) fn could_fold_to(text: &[u8], length: usize) -> bool {
    text.len() <= 3 * length
}

/// Lends `text` with its case folded.
pub(crate) fn with_folded<T>(text: &[u8], work: impl FnOnce(&[u8]) -> Read<T>) -> Read<T> {
    with_scratch(text.len() + text.len() / 2, |folded| {
        if text.is_ascii() {
            folded.push(text)?;
            folded.make_ascii_lowercase();
        } else {
            let mut letters = fold_case(core::str::from_utf8(text).or(Err(Damaged))?);
            letters.try_for_each(|letter| folded.push(letter.encode_utf8(&mut [0; 4]).as_bytes()))?;
        }
        work(folded.filled())
    })
}

/// Lends a value's text.
#[inline(always)]
pub(crate) fn with_text_of<T>(value: &Value<'_>, work: impl FnOnce(&[u8]) -> Read<T>) -> Read<T> {
    match value {
        Value::Text(text) => work(text.as_bytes()),
        typed => with_scratch(LONGEST_TYPED, |text| {
            write!(text, "{typed}").or(Err(Damaged))?;
            work(text.filled())
        }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The sizes of the buffers rest on this.
    #[test]
    fn folding_changes_a_length_by_no_more_than_is_allowed_for() {
        for letter in ('\0'..=char::MAX).map(String::from) {
            let folded: usize = fold_case(&letter).map(char::len_utf8).sum();
            assert!(could_fold_to(letter.as_bytes(), folded) && 2 * folded <= 3 * letter.len(), "{letter}");
        }
    }

    #[test]
    fn both_ways_of_folding_agree() {
        let folded = |text: &str| with_folded(text.as_bytes(), |folded| Ok(folded.to_vec())).unwrap();
        assert_eq!([folded("Team@A"), folded("Team@A-ΟΔΟΣ")], [&b"team@a"[..], "team@a-οδοσ".as_bytes()]);
    }
}
