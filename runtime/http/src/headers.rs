//! Reading headers so that the backend cannot see a different value.

use crate::Refusal;
use http::HeaderMap;
use http::header::AsHeaderName;

/// Headers that make some backends do another thing than the method says.
const OVERRIDES: [&str; 3] = ["x-http-method-override", "x-http-method", "x-method-override"];

/// The header's one value. Backends differ on which of two they take, and a proxy may have joined
/// the two with a comma, so both are refused.
pub(crate) fn single<'h>(
    headers: &'h HeaderMap,
    name: impl AsHeaderName,
    shown: &'static str,
) -> Result<Option<&'h str>, Refusal> {
    let mut values = headers.get_all(name).into_iter();
    let Some(value) = values.next() else { return Ok(None) };
    let text = std::str::from_utf8(value.as_bytes())
        .ok()
        .filter(|text| !text.contains(',') && values.next().is_none());
    text.map(|text| Some(text.trim_ascii())).ok_or(Refusal::AmbiguousHeader(shown))
}

/// Whether a header's name is `known`, to a backend that takes `_` for `-`.
pub(crate) fn reads_as(name: &str, known: &str) -> bool {
    name.len() == known.len()
        && name.bytes().zip(known.bytes()).all(|(a, b)| a == b || (a, b) == (b'_', b'-'))
}

pub(crate) fn refuse_overrides(headers: &HeaderMap) -> Result<(), Refusal> {
    let is_override = |name: &http::HeaderName| OVERRIDES.iter().any(|known| reads_as(name.as_str(), known));
    if headers.keys().any(is_override) { Err(Refusal::ForeignHeader) } else { Ok(()) }
}

/// A host in lower case, without its port or final dot.
pub(crate) fn bare_host(host: &str) -> std::borrow::Cow<'_, str> {
    let name = host
        .rsplit_once(':')
        .filter(|(_, port)| port.bytes().all(|byte| byte.is_ascii_digit()))
        .map_or(host, |(name, _)| name);
    let name = name.strip_suffix('.').unwrap_or(name);
    if name.bytes().any(|byte| byte.is_ascii_uppercase()) {
        name.to_ascii_lowercase().into()
    } else {
        name.into()
    }
}
