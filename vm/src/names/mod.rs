//! How names are read. The compiler reads policies, and the VM requests, by these rules.

pub mod action;
pub mod cos_calls;
pub mod cos_path;
pub mod key;
pub mod principal;
pub mod resource;

/// The longest pattern, value or request string, in bytes.
pub const MAX_TEXT: usize = 8 * 1024;
/// The most values in a request's context.
pub const MAX_CONTEXT_VALUES: usize = 1024;

/// Whether `text` is a uin, an APPID or a group's id. Ids compare as text, so `07` is not `7`.
pub fn is_id(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// `split_once` for parts so short that a plain loop beats a searcher.
fn split_at(text: &str, mark: u8) -> Option<(&str, &str)> {
    let at = text.bytes().position(|byte| byte == mark)?;
    Some((text.get(..at)?, text.get(at + 1..)?))
}
