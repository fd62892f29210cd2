//! From bytes to text. Every file that camvm reads goes through here.

use encoding_rs::{DecoderResult, Encoding, GBK, UTF_8, UTF_16BE, UTF_16LE};

/// Bytes that are not text in their encoding.
#[derive(Debug)]
pub struct Undecodable {
    /// What could be read before them.
    pub before: String,
    /// The cause.
    pub message: String,
    /// The mend.
    pub help: &'static str,
}

impl Undecodable {
    /// The line that they are on, from 1.
    pub fn line(&self) -> usize {
        self.before.split('\n').count()
    }
}

/// The encoding that a file's first bytes show, and the length of its byte-order mark.
/// JSON and XML start with ASCII, so UTF-16 shows without a mark too.
pub fn marked(start: &[u8]) -> Option<(&'static Encoding, usize)> {
    Encoding::for_bom(start).or(match start {
        [1..=0x7f, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=0x7f, ..] => Some((UTF_16BE, 0)),
        _ => None,
    })
}

/// The encoding of unmarked `bytes`, given the user's `choice`.
///
/// A set can mix encodings, so text that is plainly UTF-8 stays so. Short GBK words can pass for
/// two-byte UTF-8, so only a longer character counts as plain.
pub fn unmarked(bytes: &[u8], choice: Option<&'static Encoding>) -> &'static Encoding {
    let plainly_utf8 = || bytes.iter().any(|byte| *byte >= 0xe0) && std::str::from_utf8(bytes).is_ok();
    choice.filter(|choice| choice.is_ascii_compatible() && !plainly_utf8()).unwrap_or(UTF_8)
}

/// Decodes a whole file.
pub fn decode_file(mut bytes: Vec<u8>, choice: Option<&'static Encoding>) -> Result<String, Undecodable> {
    if matches!(
        bytes[..],
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] | [_, 0, 0, 0, ..] | [0, 0, 0, _, ..]
    ) {
        let message = "the file is UTF-32, or is not text".into();
        return Err(Undecodable { before: String::new(), message, help: "save it as UTF-8" });
    }
    let (encoding, mark) = marked(&bytes).unwrap_or_else(|| (unmarked(&bytes, choice), 0));
    bytes.drain(..mark);
    decode(bytes, encoding)
}

/// Decodes without replacing anything.
pub fn decode(bytes: Vec<u8>, encoding: &'static Encoding) -> Result<String, Undecodable> {
    let bytes = if encoding == UTF_8 {
        match String::from_utf8(bytes) {
            Ok(text) => return Ok(text),
            Err(error) => error.into_bytes(),
        }
    } else {
        bytes
    };
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let (mut text, mut rest) = (String::new(), &bytes[..]);
    loop {
        text.reserve(rest.len() + 16);
        let (result, read) = decoder.decode_to_string_without_replacement(rest, &mut text, true);
        rest = &rest[read..];
        match result {
            DecoderResult::InputEmpty => return Ok(text),
            DecoderResult::OutputFull => {}
            DecoderResult::Malformed(..) => {
                return Err(Undecodable {
                    before: text,
                    message: format!("the bytes here are not {}", encoding.name()),
                    help: "name the file's encoding with `--encoding` (gbk, big5, shift_jis, euc-kr, windows-1252, …), \
                           or save it as UTF-8",
                });
            }
        }
    }
}

/// Finds GBK that happens to be valid UTF-8: `目录` reads as `Ŀ¼`. Gives the run and its GBK reading.
///
/// Real text in two-byte letters stays within one script or has ASCII letters among them.
pub(crate) fn suspect_run(text: &str) -> Option<(std::ops::Range<usize>, String)> {
    if text.is_ascii() || text.bytes().any(|byte| byte >= 0xe0) {
        return None;
    }
    let script = |letter: char| match letter {
        '\u{386}'..='\u{3ce}' => Some("greek"),
        '\u{400}'..='\u{45f}' => Some("cyrillic"),
        '\u{5d0}'..='\u{5ea}' => Some("hebrew"),
        '\u{620}'..='\u{669}' => Some("arabic"),
        '\u{a0}' | '\u{c0}'..='\u{17f}' => Some("latin"),
        _ => None,
    };
    let mut runs = text.split(|letter: char| letter.is_ascii()).filter(|run| run.chars().nth(1).is_some());
    let run = runs.find(|run| {
        let first = run.chars().next().and_then(script);
        first.is_none() || run.chars().any(|letter| script(letter) != first)
    })?;
    let reading = GBK.decode_without_bom_handling_and_without_replacement(run.as_bytes())?;
    let start = text.find(run)?;
    Some((start..start + run.len(), reading.into_owned()))
}

/// Tencent's SDKs send a policy URL-encoded, some with `+` for a space. Any other text stays as it is.
pub(crate) fn url_decoded(text: String) -> String {
    if !text.trim_start().get(..3).is_some_and(|start| start.eq_ignore_ascii_case("%7B")) {
        return text;
    }
    let spaced = text.replace('+', " ");
    percent_encoding::percent_decode_str(&spaced).decode_utf8().map_or(text, Into::into)
}
