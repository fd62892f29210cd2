//! A request's path and query, decoded exactly once.

use crate::Refusal;
use crate::space::Space;
use arrayvec::ArrayVec;
use camvm_auth::wire::unescaped;
pub(crate) use camvm_auth::wire::{Plus, parameters, split};

const MOST_PARAMETERS: usize = 64;

/// Some backends take a path's `+` for a space and some do not, so a call that has one must pass
/// both ways.
#[inline]
pub(crate) fn readings(raw: &str) -> impl Iterator<Item = Plus> {
    let count = if memchr::memchr(b'+', raw.as_bytes()).is_some() { 2 } else { 1 };
    [Plus::Itself, Plus::Space].into_iter().take(count)
}

#[inline]
pub(crate) fn decode<'s>(raw: &'s str, plus: Plus, space: &mut Space<'s>) -> Result<&'s str, Refusal> {
    // With no early exit, so that it is vectorised.
    let is_plain = |all, byte: u8| all & byte.is_ascii_graphic() & (byte != b'%') & (byte != b'#');
    if raw.bytes().fold(true, is_plain) && (plus == Plus::Itself || !raw.contains('+')) {
        return Ok(raw);
    }
    let decoded = space.text(|writer| {
        unescaped(raw, plus).try_for_each(|byte| writer.push([byte.ok_or(Refusal::MalformedUrl)?]))
    })?;
    if decoded.contains(char::is_control) { Err(Refusal::MalformedUrl) } else { Ok(decoded) }
}

/// A value in the one spelling that policies use: all but RFC 3986's unreserved characters are escaped.
pub(crate) fn encode<'s>(text: &str, space: &mut Space<'s>) -> Result<&'s str, Refusal> {
    space.text(|writer| percent_encode(text).try_for_each(|piece| writer.push(piece)))
}

pub(crate) fn percent_encode(text: &str) -> percent_encoding::PercentEncode<'_> {
    use percent_encoding::{AsciiSet, NON_ALPHANUMERIC};
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
    percent_encoding::utf8_percent_encode(text, ESCAPED)
}

/// A decoded path, without its first slash.
#[inline]
pub(crate) fn path<'s>(raw: &'s str, plus: Plus, space: &mut Space<'s>) -> Result<&'s str, Refusal> {
    decode(raw.strip_prefix('/').ok_or(Refusal::MalformedUrl)?, plus, space)
}

/// Refuses a key that a backend could resolve to another.
#[inline]
pub(crate) fn check_key(key: &str) -> Result<(), Refusal> {
    let bytes = key.as_bytes();
    let may_start_badly = |byte: u8| (byte == b'/') | (byte == b'.');
    let later = bytes.iter().zip(bytes.get(1..).unwrap_or_default());
    let is_suspect = bytes.first().is_some_and(|first| may_start_badly(*first) || *first == b'\\')
        || later.fold(false, |any, (before, byte)| {
            any | ((*before == b'/') & may_start_badly(*byte)) | (*byte == b'\\')
        });
    if is_suspect && is_ambiguous(key) { Err(Refusal::AmbiguousPath) } else { Ok(()) }
}

fn is_ambiguous(key: &str) -> bool {
    // Java servers drop a `;` and what follows before they resolve dots.
    let is_dots =
        |segment: &[u8]| matches!(segment, [b'.'] | [b'.', b'.'] | [b'.', b';', ..] | [b'.', b'.', b';', ..]);
    let mut segments = key.as_bytes().split(|&byte| byte == b'/');
    is_dots(segments.next_back().unwrap_or_default())
        || segments.any(|segment| segment.is_empty() || is_dots(segment))
        || key.contains('\\')
}

/// Names and raw values. No name is repeated.
#[derive(Default)]
pub(crate) struct Query<'a>(ArrayVec<(&'a str, &'a str), MOST_PARAMETERS>);

impl<'a> Query<'a> {
    pub fn read(&mut self, raw: &'a str) -> Result<(), Refusal> {
        for (name, value) in parameters(raw) {
            // Some servers also split at `;`. Signatures have it between numbers and between names.
            let may_have_list = name.starts_with("q-") || name == "X-Amz-SignedHeaders";
            let hides_another = value.contains('#')
                || name.contains([';', '#'])
                || value.contains(';') && (value.contains('=') || !may_have_list);
            if hides_another || self.get(name).is_some() || self.0.try_push((name, value)).is_err() {
                return Err(Refusal::AmbiguousQuery);
            }
        }
        Ok(())
    }

    #[inline]
    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.0.iter().find(|(given, _)| *given == name).map(|(_, value)| *value)
    }

    #[inline]
    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.0.iter().map(|(name, _)| *name)
    }

    pub fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        self.0.retain(|(name, _)| keep(name));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_look_at_a_key_misses_nothing() {
        let letters = ["a", "/", ".", ";", "\\"];
        for number in 0..5_usize.pow(5) {
            let key: String = (0..5).map(|place| letters[number / 5_usize.pow(place) % 5]).collect();
            for key in (0..=5).map(|length| &key[..length]) {
                assert_eq!(check_key(key).is_err(), is_ambiguous(key), "{key}");
            }
        }
    }
}
