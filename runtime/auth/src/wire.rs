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

/// `split_once` for an ASCII mark, which need not set up a searcher.
#[inline]
pub(crate) fn split_at(text: &str, mark: u8) -> Option<(&str, &str)> {
    memchr::memchr(mark, text.as_bytes()).map(|at| (&text[..at], &text[at + 1..]))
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

#[inline]
pub fn is(name: &[u8], known: &str) -> bool {
    name.eq_ignore_ascii_case(known.as_bytes())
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
