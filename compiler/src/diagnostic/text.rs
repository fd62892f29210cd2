//! Putting users' text into messages.

use std::borrow::Cow;

/// Whether a character could start a new line, drive a terminal, reorder a line or hide in it.
pub fn is_unprintable(letter: char) -> bool {
    letter.is_control()
        || matches!(letter, '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}')
        || matches!(letter, '\u{2060}'..='\u{2069}' | '\u{feff}')
}

/// `text` with those characters written as escapes.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return text.into();
    }
    let escape = |letter: char| {
        if is_unprintable(letter) { letter.escape_default().collect() } else { letter.to_string() }
    };
    text.chars().map(escape).collect::<String>().into()
}

/// `text` in backticks, printable and of bounded length.
pub(crate) fn quote(text: &str) -> String {
    const LONGEST: usize = 120;
    match text.char_indices().nth(LONGEST) {
        Some((cut, _)) => format!("`{}…`", printable(&text[..cut])),
        None => format!("`{}`", printable(text)),
    }
}

/// The known name nearest to `text`, if a slip of at most `edits` letters explains it.
pub(crate) fn nearest<'k>(
    text: &str,
    known: impl IntoIterator<Item = &'k str>,
    edits: usize,
) -> Option<&'k str> {
    if text.len() > 100 {
        return None;
    }
    let text = text.to_ascii_lowercase();
    let edits = edits.min(text.len() / 3);
    // An edit adds at most one letter and drops one, which rules out most names at little cost.
    let letters = |word: &str| word.bytes().fold(0u32, |bits, byte| bits | 1 << (byte % 32));
    let (own, most_changed) = (letters(&text), if text.is_ascii() { 2 * edits } else { 32 });
    known
        .into_iter()
        .filter(|name| name.len().abs_diff(text.len()) <= edits)
        .filter(|name| (letters(name) ^ own).count_ones() as usize <= most_changed)
        .map(|name| (strsim::osa_distance(&text, &name.to_ascii_lowercase()), name))
        .filter(|(distance, _)| *distance <= edits)
        .min()
        .map(|(_, name)| name)
}

pub(crate) fn did_you_mean(name: &str) -> String {
    format!("did you mean {}?", quote(name))
}

/// `1 policy`, `2 policies`.
/// `1 error`, `2 errors`.
pub fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}
