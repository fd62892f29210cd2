//! How names and values are read. The compiler reads policies, and the VM requests, by these rules.

pub mod action;
pub mod address;
pub mod cos_path;
pub mod key;
pub mod number;
pub mod principal;
pub mod resource;
pub mod time;

/// The longest pattern, value or request string, in bytes.
pub const MAX_TEXT: usize = 8 * 1024;
/// The most values in a request's context.
pub const MAX_CONTEXT_VALUES: usize = 1024;

/// Whether `text` is a uin, an APPID or a group's id. Ids compare as text, so `07` is not `7`.
pub fn is_id(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Reads `true`, `false`, `1` or `0`, in any letter case.
pub fn parse_bool(text: &[u8]) -> Option<bool> {
    let is = |word: &[u8], digit: &[u8]| text == digit || text.eq_ignore_ascii_case(word);
    if is(b"true", b"1") { Some(true) } else { is(b"false", b"0").then_some(false) }
}

/// Unicode lower case. Greek's two small sigmas become one, so that the result does not depend on
/// where a word ends.
pub fn fold_case(text: &str) -> impl Iterator<Item = char> {
    text.chars().flat_map(char::to_lowercase).map(|letter| if letter == 'ς' { 'σ' } else { letter })
}

/// `split_once` for parts so short that a plain loop beats a searcher.
fn split_at(text: &str, mark: u8) -> Option<(&str, &str)> {
    let at = text.bytes().position(|byte| byte == mark)?;
    Some((text.get(..at)?, text.get(at + 1..)?))
}
