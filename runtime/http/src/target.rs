//! A request's path and query, decoded exactly once.

use crate::Refusal;
use crate::space::Space;
use arrayvec::ArrayVec;
pub(crate) use camvm_auth::wire::{Plus, parameters, split};
use camvm_auth::wire::{all, unescaped};

const MOST_PARAMETERS: usize = 64;

/// Some backends take a path's `+` for a space and some do not, so a call that has one must pass
/// both ways.
#[inline]
pub(crate) fn readings(raw: &str) -> impl Iterator<Item = Plus> {
    let count = if all(raw.as_bytes(), |byte| byte != b'+') { 1 } else { 2 };
    [Plus::Itself, Plus::Space].into_iter().take(count)
}

#[inline]
pub(crate) fn decode<'s>(raw: &'s str, plus: Plus, space: &mut Space<'s>) -> Result<&'s str, Refusal> {
    let is_plain = |byte: u8| byte.is_ascii_graphic() & (byte != b'%') & (byte != b'#');
    if all(raw.as_bytes(), is_plain) && (plus == Plus::Itself || !raw.contains('+')) {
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

/// Whether a key or a raw path is as it seems: nothing to decode, one reading, and nothing to resolve.
#[inline]
pub(crate) fn is_plain(key: &str) -> bool {
    let is_usual = |byte: u8| {
        byte.is_ascii_graphic() & (byte != b'%') & (byte != b'#') & (byte != b'+') & (byte != b'\\')
    };
    let (bytes, may_start_badly) = (key.as_bytes(), |byte: u8| (byte == b'/') | (byte == b'.'));
    let starts_badly = |(before, byte): (&u8, &u8)| (*before == b'/') & may_start_badly(*byte);
    // Sixteen bytes against the sixteen that start one later. The last window overlaps the one before.
    let in_window = |window: &[u8; 17]| {
        window[..16].iter().zip(&window[1..]).fold(0, |any, pair| any | u8::from(starts_badly(pair))) != 0
    };
    let has_bad_start = match bytes.last_chunk() {
        Some(last) => in_window(last) || bytes.array_windows().step_by(16).any(in_window),
        None => bytes.iter().zip(bytes.iter().skip(1)).any(starts_badly),
    };
    !has_bad_start && !bytes.first().is_some_and(|first| may_start_badly(*first)) && all(bytes, is_usual)
}

/// Refuses a key that a backend could resolve to another.
pub(crate) fn check_key(key: &str) -> Result<(), Refusal> {
    if !is_plain(key) && is_ambiguous(key) { Err(Refusal::AmbiguousPath) } else { Ok(()) }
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
        let has_marks = !all(raw.as_bytes(), |byte| (byte != b';') & (byte != b'#'));
        for (name, value) in parameters(raw) {
            // Some servers also split at `;`. Signatures have it between numbers and between names.
            let may_have_list = || name.starts_with("q-") || name == "X-Amz-SignedHeaders";
            let hides_another = has_marks
                && (name.contains([';', '#'])
                    || value.contains('#')
                    || value.contains(';') && (value.contains('=') || !may_have_list()));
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
                for (before, after) in [(0, 0), (12, 0), (14, 20), (30, 3)] {
                    let key = "a".repeat(before) + key + &"a".repeat(after);
                    assert_eq!(check_key(&key).is_err(), is_ambiguous(&key), "{key}");
                }
            }
        }
    }
}
