//! A request's path and query, decoded exactly once.

use crate::Refusal;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use smallvec::SmallVec;
use std::borrow::Cow;

/// Everything but RFC 3986's unreserved characters.
const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
const MOST_PARAMETERS: usize = 64;

/// How a backend may read a URL.
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    /// Some take `+` for a space and some do not, so a call that has one must pass both ways.
    pub plus_is_space: bool,
    /// It does not normalise paths.
    pub literal_keys: bool,
}

impl Reading {
    pub fn decode(self, raw: &str) -> Result<Cow<'_, str>, Refusal> {
        if self.plus_is_space && raw.contains('+') {
            return Ok(self.decode(&raw.replace('+', "%20"))?.into_owned().into());
        }
        if raw.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'%' && byte != b'#') {
            return Ok(raw.into());
        }
        let is_escape = |after: &str| {
            after.as_bytes().get(..2).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
        };
        let decoded = percent_decode_str(raw).decode_utf8().map_err(|_| Refusal::MalformedUrl)?;
        let is_sound = raw.split('%').skip(1).all(is_escape)
            && !raw.contains(['#', ' '])
            && !decoded.contains(char::is_control);
        if is_sound { Ok(decoded) } else { Err(Refusal::MalformedUrl) }
    }

    /// A path without its first slash.
    pub fn path(self, raw: &str) -> Result<Cow<'_, str>, Refusal> {
        let path = self.decode(raw.strip_prefix('/').ok_or(Refusal::MalformedUrl)?)?;
        self.check_key(&path)?;
        Ok(path)
    }

    /// Refuses what a backend could resolve to another key, unless it takes keys literally.
    pub fn check_key(self, key: &str) -> Result<(), Refusal> {
        // Java servers drop a `;` and what follows before they resolve dots.
        let is_dots = |segment: &[u8]| {
            matches!(segment, [b'.'] | [b'.', b'.'] | [b'.', b';', ..] | [b'.', b'.', b';', ..])
        };
        let mut segments = key.as_bytes().split(|&byte| byte == b'/');
        let last = segments.next_back().unwrap_or_default();
        let is_ambiguous = is_dots(last)
            || segments.any(|segment| segment.is_empty() || is_dots(segment))
            || key.contains('\\');
        if is_ambiguous && !self.literal_keys { Err(Refusal::AmbiguousPath) } else { Ok(()) }
    }

    /// A query value in the one spelling that policies use.
    pub fn canonical(self, raw: &str) -> Result<String, Refusal> {
        Ok(encode(&self.decode(raw)?))
    }
}

pub(crate) fn encode(text: &str) -> String {
    utf8_percent_encode(text, ENCODED).to_string()
}

/// The raw path and the raw query.
pub(crate) fn split(target: &str) -> (&str, &str) {
    target.split_once('?').unwrap_or((target, ""))
}

/// Names and raw values. No name is repeated or encoded.
pub(crate) struct Query<'a>(SmallVec<[(&'a str, &'a str); 4]>);

impl<'a> Query<'a> {
    pub fn parse(raw: &'a str) -> Result<Self, Refusal> {
        let mut query = Self(SmallVec::new());
        for parameter in raw.split('&').filter(|parameter| !parameter.is_empty()) {
            let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
            // Some servers also split at `;`. COS's own signatures have it between numbers and names.
            let hides_another = value.contains('#')
                || value.contains(';') && (value.contains('=') || !name.starts_with("q-"));
            if name.contains('%')
                || hides_another
                || query.get(name).is_some()
                || query.0.len() == MOST_PARAMETERS
            {
                return Err(Refusal::AmbiguousQuery);
            }
            query.0.push((name, value));
        }
        Ok(query)
    }

    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.0.iter().find(|(given, _)| *given == name).map(|(_, value)| *value)
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.0.iter().map(|(name, _)| *name)
    }
}
