//! Patterns: UTF-8 text in which bytes that UTF-8 never uses stand for `*` and the variables.
//! So a `*` in an object's key needs no escape.

use crate::scratch::{Scratch, with_scratch};
use memchr::{memchr, memmem};

/// The digits that end the name of the request's bucket. Since format 2.
pub const BUCKET_APP_ID: u8 = 0xfb;
pub const UIN: u8 = 0xfc;
pub const OWNER_UIN: u8 = 0xfd;
pub const APP_ID: u8 = 0xfe;
pub const STAR: u8 = 0xff;

/// Whether a pattern's byte is a star or a variable.
#[inline(always)]
pub const fn is_mark(byte: u8) -> bool {
    byte >= BUCKET_APP_ID
}

/// A request's values for the variables.
#[derive(Clone, Copy, Debug)]
pub struct Variables<'a> {
    pub uin: Option<&'a [u8]>,
    pub owner_uin: Option<&'a [u8]>,
    pub app_id: Option<&'a [u8]>,
    pub bucket_app_id: Option<&'a [u8]>,
}

impl Variables<'_> {
    pub const NONE: Self = Self { uin: None, owner_uin: None, app_id: None, bucket_app_id: None };

    /// The text that one byte of a pattern stands for.
    #[inline(always)]
    fn text_of<'s>(&'s self, byte: &'s u8) -> Option<&'s [u8]> {
        match *byte {
            UIN => self.uin,
            OWNER_UIN => self.owner_uin,
            APP_ID => self.app_id,
            BUCKET_APP_ID => self.bucket_app_id,
            _ => Some(core::slice::from_ref(byte)),
        }
    }

    /// The length of a star-free `piece` with its variables filled in, if they all have values.
    pub(crate) fn width(&self, piece: &[u8]) -> Option<usize> {
        piece.iter().map(|byte| Some(self.text_of(byte)?.len())).sum()
    }

    /// What is left of `pattern` and `text` at the pattern's first star or its end, if they agree so far.
    #[inline(always)]
    fn strip<'p, 't>(&self, mut pattern: &'p [u8], mut text: &'t [u8]) -> Option<(&'p [u8], &'t [u8])> {
        loop {
            let same = pattern.iter().zip(text).take_while(|(a, b)| a == b).count();
            (pattern, text) = (pattern.get(same..)?, text.get(same..)?);
            match pattern {
                [] | [STAR, ..] => return Some((pattern, text)),
                [mark, rest @ ..] if is_mark(*mark) => {
                    (pattern, text) = (rest, text.strip_prefix(self.text_of(mark)?)?)
                }
                _ => return None,
            }
        }
    }

    /// Lends a star-free `piece` with its variables filled in.
    pub(crate) fn with_filled<T>(&self, piece: &[u8], work: impl FnOnce(&[u8]) -> Option<T>) -> Option<T> {
        with_scratch(self.width(piece)?, |scratch: &mut Scratch<'_>| {
            piece.iter().try_for_each(|byte| scratch.push(self.text_of(byte)?).ok())?;
            work(scratch.filled())
        })
    }
}

/// Whether `pattern` matches all of `text`. For `a*b*c*d`, it takes `a` off the text's start and `d`
/// off its end, and then looks for `b`, and after that for `c`. Taking the first place that fits each piece is never
/// wrong, so nothing is tried twice and the time is linear. `text` is UTF-8, so it has no marks.
pub fn matches(pattern: &[u8], text: &[u8], variables: &Variables<'_>) -> bool {
    crate::steps::take(1 + text.len());
    let matched = || {
        let (starred, rest) = variables.strip(pattern, text)?;
        let mut pieces = starred.split(|&byte| byte == STAR);
        let (Some(_), Some(suffix)) = (pieces.next(), pieces.next_back()) else {
            return rest.is_empty().then_some(());
        };
        let (mut rest, end) = rest.split_at_checked(rest.len().checked_sub(variables.width(suffix)?)?)?;
        variables.strip(suffix, end)?;
        for piece in pieces {
            rest = rest.get(end_of_first(piece, rest, variables)?..)?;
        }
        Some(())
    };
    matched().is_some()
}

const SHORT_TEXT: usize = 48;

fn end_of_first(piece: &[u8], text: &[u8], variables: &Variables<'_>) -> Option<usize> {
    let search = |needle: &[u8]| match needle {
        [byte] => Some(memchr(*byte, text)? + 1),
        // Setting up a searcher costs more than looking at each place of a short text.
        [first, ..] if text.len() <= SHORT_TEXT => {
            let is_here = |place: &[u8]| place.first() == Some(first) && place == needle;
            Some(text.windows(needle.len()).position(is_here)? + needle.len())
        }
        _ => Some(memmem::find(text, needle)? + needle.len()),
    };
    if !piece.iter().copied().any(is_mark) {
        return search(piece);
    }
    // A long caller must not be copied once for each of many short values.
    (variables.width(piece)? <= text.len()).then(|| variables.with_filled(piece, search))?
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fits(pattern: &str, text: &str) -> bool {
        let mark = |byte| match byte {
            b'*' => STAR,
            b'U' => UIN,
            b'A' => APP_ID,
            _ => byte,
        };
        let pattern: Vec<u8> = pattern.bytes().map(mark).collect();
        matches(&pattern, text.as_bytes(), &Variables { uin: Some(b"42"), ..Variables::NONE })
    }

    #[test]
    fn pieces_are_found_in_order_and_never_overlap() {
        assert!(fits("a*b*c*d", "abcd") && fits("a*b*c*d", "acbdcd") && fits("*", ""));
        assert!(!fits("a*b*c*d", "acbd") && !fits("ab*ba", "aba") && !fits("*aa*aa*", "aaa"));
    }

    #[test]
    fn a_variable_is_its_value_and_without_one_matches_nothing() {
        assert!(fits("U/*", "42/a") && fits("*/U/*", "a/42/b") && fits("*U", "142"));
        assert!(!fits("U/*", "421/a") && !fits("*A*", "A") && !fits("*U*", "4"));
    }
}
