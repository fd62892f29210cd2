//! Backslash escapes in strings.

/// The text that a string's inside stands for, or the offset of a bad escape.
///
/// `origins` receives, for each byte of the text and for its end, the offset that it came from.
pub(super) fn unescape(raw: &str, mut origins: Option<&mut Vec<u32>>) -> Result<String, usize> {
    let (mut text, mut rest) = (String::with_capacity(raw.len()), raw.chars());
    loop {
        let at = raw.len() - rest.as_str().len();
        let letter = match rest.next() {
            Some('\\') => Some(escaped(&mut rest).ok_or(at)?),
            other => other,
        };
        if let Some(origins) = &mut origins {
            origins.extend(std::iter::repeat_n(at as u32, letter.map_or(1, char::len_utf8)));
        }
        match letter {
            Some(letter) => text.push(letter),
            None => return Ok(text),
        }
    }
}

fn escaped(rest: &mut std::str::Chars<'_>) -> Option<char> {
    let unit = |rest: &mut std::str::Chars<'_>| {
        (0..4).try_fold(0, |unit, _| Some(unit * 16 + rest.next()?.to_digit(16)?))
    };
    Some(match rest.next()? {
        same @ ('"' | '\\' | '/') => same,
        'b' => '\u{8}',
        'f' => '\u{c}',
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        'u' => match unit(rest)? {
            high @ 0xd800..0xdc00 if (rest.next(), rest.next()) == (Some('\\'), Some('u')) => {
                char::decode_utf16([high as u16, unit(rest)? as u16]).next()?.ok()?
            }
            unit => char::from_u32(unit)?,
        },
        _ => return None,
    })
}
