//! The lexer. It knows JSON, and the things that people write in its place.

use logos::{Lexer, Logos};

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\r\n]+")]
pub(crate) enum Lexeme {
    #[token("{")]
    OpenBrace,
    #[token("}")]
    CloseBrace,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,
    #[token(":")]
    Colon,
    #[token(",")]
    Comma,
    #[token("\"", string)]
    String(Ending),
    #[regex(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-]?[0-9]+)?", priority = 3)]
    Number,
    /// `true`, `false`, `null`, or text that lacks its quotes.
    #[regex(r"[A-Za-z0-9_.+\-]+", priority = 2)]
    Word,
    #[token("//", line_comment)]
    #[token("#", line_comment)]
    #[token("/*", block_comment)]
    Comment(Ending),
    #[regex("[\u{a0}\u{2000}-\u{200d}\u{202f}\u{205f}\u{2060}\u{3000}\u{feff}]+")]
    OddSpace,
    #[regex("[，、：｛｝［］【】]")]
    FullWidth,
    #[regex("[“”„＂'‘’]", wrongly_quoted)]
    WronglyQuoted(Ending),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Closed,
    /// Closed, and it has backslash escapes.
    Escaped,
    /// The lexeme stops where it should have been closed.
    Open,
}

fn string(lexer: &mut Lexer<'_, Lexeme>) -> Ending {
    let rest = lexer.remainder().as_bytes();
    let (mut at, mut closed) = (0, Ending::Closed);
    let (length, ending) = loop {
        at += plain_length(&rest[at..]);
        match rest[at..] {
            [b'"', ..] => break (at + 1, closed),
            [b'\\', b'"' | b'\\', ..] => (at, closed) = (at + 2, Ending::Escaped),
            [b'\\', ..] => (at, closed) = (at + 1, Ending::Escaped),
            _ => break (at, Ending::Open),
        }
    };
    lexer.bump(length);
    ending
}

/// How far it is to the first quote, backslash or control character. Strings are most of a manifest.
fn plain_length(text: &[u8]) -> usize {
    let stop = memchr::memchr2(b'"', b'\\', text).unwrap_or(text.len());
    let has_control = text[..stop].iter().fold(false, |found, byte| found | (*byte < b' '));
    if has_control { text.iter().take_while(|byte| **byte >= b' ').count() } else { stop }
}

fn line_comment(lexer: &mut Lexer<'_, Lexeme>) -> Ending {
    lexer.bump(lexer.remainder().find(['\n', '\r']).unwrap_or(lexer.remainder().len()));
    Ending::Closed
}

fn block_comment(lexer: &mut Lexer<'_, Lexeme>) -> Ending {
    lexer.remainder().find("*/").map_or(Ending::Open, |end| {
        lexer.bump(end + 2);
        Ending::Closed
    })
}

fn wrongly_quoted(lexer: &mut Lexer<'_, Lexeme>) -> Ending {
    let closers: &[char] = if lexer.slice().contains(['\'', '‘', '’']) {
        &['\'', '‘', '’']
    } else {
        &['"', '“', '”', '＂']
    };
    let mut letters = lexer.remainder().char_indices().take_while(|(_, letter)| !letter.is_control());
    letters.find(|(_, letter)| closers.contains(letter)).map_or(Ending::Open, |(at, closer)| {
        lexer.bump(at + closer.len_utf8());
        Ending::Closed
    })
}
