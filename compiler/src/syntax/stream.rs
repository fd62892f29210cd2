//! The tokens that the parser sees.
//!
//! Comments, odd spaces and trailing commas are dropped here with a warning. Faults whose mend is
//! certain, such as a missing comma, are reported and mended, so that one run finds what follows too.

use super::escapes::unescape;
use super::token::{Ending, Lexeme};
use crate::diagnostic::text::quote;
use crate::diagnostic::{Code, Finding, Findings};
use crate::source::{FileId, Span};
use bumpalo::Bump;
use logos::Lexer;
use std::ops::Range;

const MAX_NESTING: usize = 32;
/// Of each tolerated habit, this many places in a file are listed.
const LISTED_HABITS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Token<'a> {
    OpenBrace,
    CloseBrace,
    OpenBracket,
    CloseBracket,
    Colon,
    Comma,
    Null,
    Bool(bool),
    Number(&'a str),
    String(&'a str),
}

type Spanned<'a> = (u32, Token<'a>, u32);
type Fatal = Box<Finding>;

/// What the last token leaves the innermost list or object waiting for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Awaits {
    Key,
    Colon,
    Value,
    CommaOrClose,
}

pub(crate) struct Stream<'a, 'f> {
    lexer: Lexer<'a, Lexeme>,
    arena: &'a Bump,
    file: FileId,
    /// For JSON that is itself inside a string: the file's offset for each of this text's.
    offsets: Option<&'f [u32]>,
    findings: &'f mut Findings,
    /// The brackets that are open, and where.
    pub open: Vec<(u32, Token<'a>)>,
    awaits: Awaits,
    last_end: u32,
    held: Option<Spanned<'a>>,
    habits: [usize; 3],
}

impl<'a, 'f> Stream<'a, 'f> {
    pub fn new(
        text: &'a str,
        file: FileId,
        offsets: Option<&'f [u32]>,
        arena: &'a Bump,
        findings: &'f mut Findings,
    ) -> Self {
        let lexer = Lexer::new(text);
        let (open, awaits) = (Vec::new(), Awaits::Value);
        Self { lexer, arena, file, offsets, findings, open, awaits, last_end: 0, held: None, habits: [0; 3] }
    }

    #[inline]
    fn span(&self, range: Range<usize>) -> Span {
        match self.offsets {
            None => Span::new(self.file, range),
            Some(offsets) => Span { file: self.file, start: offsets[range.start], end: offsets[range.end] },
        }
    }

    fn here(&self, code: Code, message: impl Into<String>) -> Finding {
        Finding::new(code, self.span(self.lexer.span()), message)
    }

    fn tolerate(&mut self, finding: Finding) {
        let (habit, most) = match finding.code {
            Code::Comment => (0, LISTED_HABITS),
            Code::TrailingComma => (1, LISTED_HABITS),
            // A page that indents with these does so on every line.
            _ => (2, 1),
        };
        self.habits[habit] += 1;
        if self.habits[habit] <= most {
            self.findings.push(finding);
        }
    }

    #[inline]
    fn lex(&mut self) -> Result<Option<Spanned<'a>>, Fatal> {
        while let Some(lexeme) = self.lexer.next() {
            let text = self.lexer.slice();
            let token = match lexeme {
                Ok(Lexeme::OpenBrace) => Token::OpenBrace,
                Ok(Lexeme::CloseBrace) => Token::CloseBrace,
                Ok(Lexeme::OpenBracket) => Token::OpenBracket,
                Ok(Lexeme::CloseBracket) => Token::CloseBracket,
                Ok(Lexeme::Colon) => Token::Colon,
                Ok(Lexeme::Comma) => Token::Comma,
                Ok(Lexeme::Number) => Token::Number(text),
                Ok(Lexeme::String(Ending::Closed)) => Token::String(&text[1..text.len() - 1]),
                other => match self.unusual(other.ok(), text)? {
                    Some(token) => token,
                    None => continue,
                },
            };
            let span = self.span(self.lexer.span());
            return Ok(Some((span.start, token, span.end)));
        }
        Ok(None)
    }

    #[inline(never)]
    fn unusual(&mut self, lexeme: Option<Lexeme>, text: &'a str) -> Result<Option<Token<'a>>, Fatal> {
        let broken = |message: String| Err(self.here(Code::JsonSyntax, message).into());
        Ok(match (lexeme, text) {
            (Some(Lexeme::Word), "null") => Some(Token::Null),
            (Some(Lexeme::Word), "true" | "false") => Some(Token::Bool(text == "true")),
            (Some(Lexeme::Word), _) => {
                let finding = self.here(Code::JsonSyntax, format!("{} is not a JSON value", quote(text)));
                return Err(finding
                    .help("text goes in double quotes; `true`, `false` and `null` are lower case")
                    .into());
            }
            (Some(Lexeme::String(Ending::Open)), _) => return Err(self.open_string(text).into()),
            (Some(Lexeme::String(_)), _) => {
                let start = self.lexer.span().start + 1;
                let unescaped = unescape(&text[1..text.len() - 1], None).map_err(|bad| {
                    let span = self.span(start + bad..start + bad + 1);
                    Finding::new(Code::JsonSyntax, span, "this is not a JSON escape")
                        .help("a backslash is written `\\\\`")
                })?;
                Some(Token::String(self.arena.alloc_str(&unescaped)))
            }
            (Some(Lexeme::Comment(Ending::Open)), _) => return broken("this comment is never closed".into()),
            (Some(Lexeme::Comment(_)), _) => {
                self.tolerate(
                    self.here(Code::Comment, "JSON has no comments")
                        .help("remove it before Tencent reads the file"),
                );
                None
            }
            (Some(Lexeme::OddSpace), _) => {
                let code = text.chars().next().map_or(0, u32::from);
                let finding = self.here(
                    Code::OddSpace,
                    format!("U+{code:04X} looks like a space, but JSON does not allow it"),
                );
                self.tolerate(finding.help("replace it with an ordinary space, throughout the file"));
                None
            }
            (Some(Lexeme::FullWidth), _) => {
                let (token, plain) = match text {
                    "：" => (Token::Colon, ':'),
                    "｛" => (Token::OpenBrace, '{'),
                    "｝" => (Token::CloseBrace, '}'),
                    "［" | "【" => (Token::OpenBracket, '['),
                    "］" | "】" => (Token::CloseBracket, ']'),
                    _ => (Token::Comma, ','),
                };
                let finding =
                    self.here(Code::FullWidthPunctuation, format!("`{text}` is full-width punctuation"));
                self.findings.push(finding.help(format!("write `{plain}`")));
                Some(token)
            }
            (Some(Lexeme::WronglyQuoted(ending)), _) => {
                let kind = if text.starts_with('\'') { "single" } else { "curly" };
                let finding =
                    self.here(Code::WrongQuotes, format!("JSON strings cannot be in {kind} quotes"));
                let finding = finding.help("write the straight double quote `\"` on both sides");
                if ending == Ending::Open {
                    return Err(finding.into());
                }
                self.findings.push(finding);
                let mut inner = text.chars();
                inner.next().and(inner.next_back());
                Some(Token::String(inner.as_str()))
            }
            _ => {
                let letter =
                    self.lexer.source().get(self.lexer.span().start..).and_then(|rest| rest.chars().next());
                return broken(format!(
                    "unexpected character {}",
                    quote(&letter.map(String::from).unwrap_or_default())
                ));
            }
        })
    }

    fn open_string(&self, text: &str) -> Finding {
        let Range { start, end } = self.lexer.span();
        if let Some(at) = text.rfind(['”', '“']) {
            let span = self.span(start + at..start + at + '”'.len_utf8());
            return Finding::new(Code::WrongQuotes, span, "a curly quote does not close a string")
                .help("write `\"`");
        }
        match self.lexer.remainder().chars().next() {
            None | Some('\n' | '\r') => self
                .here(Code::JsonSyntax, "this string is not closed on its line")
                .help("add the closing `\"`, or join the lines"),
            Some(control) => {
                let message =
                    format!("a string cannot hold the control character U+{:04X}", u32::from(control));
                Finding::new(Code::JsonSyntax, self.span(end..end + 1), message).help("remove it")
            }
        }
    }

    #[inline]
    fn advance(&mut self) -> Result<Option<Spanned<'a>>, Fatal> {
        let next = if self.held.is_some() { self.held.take() } else { self.lex()? };
        let Some(mut next) = next else { return Ok(None) };
        if self.awaits == Awaits::CommaOrClose && !self.open.is_empty() {
            match next.1 {
                Token::Comma => match self.lex()? {
                    Some(close @ (_, Token::CloseBrace | Token::CloseBracket, _)) => {
                        let span = Span { file: self.file, start: next.0, end: next.2 };
                        self.tolerate(
                            Finding::new(Code::TrailingComma, span, "JSON has no trailing commas")
                                .help("remove it"),
                        );
                        next = close;
                    }
                    after => self.held = after,
                },
                Token::CloseBrace | Token::CloseBracket | Token::Colon => {}
                _ => next = self.missing_comma(next),
            }
        }
        self.last_end = next.2;
        self.awaits = match next.1 {
            Token::OpenBrace | Token::OpenBracket => self.enter(next)?,
            Token::CloseBrace | Token::CloseBracket => self.leave(next)?,
            Token::Comma if matches!(self.open.last(), Some((_, Token::OpenBrace))) => Awaits::Key,
            Token::Comma | Token::Colon => Awaits::Value,
            _ if self.awaits == Awaits::Key => Awaits::Colon,
            _ => Awaits::CommaOrClose,
        };
        Ok(Some(next))
    }

    #[cold]
    fn missing_comma(&mut self, next: Spanned<'a>) -> Spanned<'a> {
        let span = Span { file: self.file, start: self.last_end, end: self.last_end };
        self.findings.push(Finding::new(Code::MissingComma, span, "a comma is missing").help("add `,` here"));
        self.held = Some(next);
        (span.start, Token::Comma, span.end)
    }

    fn enter(&mut self, (start, bracket, end): Spanned<'a>) -> Result<Awaits, Fatal> {
        if self.open.len() == MAX_NESTING {
            let message = format!("lists and objects are nested over the limit of {MAX_NESTING} deep");
            return Err(Finding::new(Code::Limit, Span { file: self.file, start, end }, message).into());
        }
        self.open.push((start, bracket));
        Ok(if bracket == Token::OpenBrace { Awaits::Key } else { Awaits::Value })
    }

    fn leave(&mut self, (start, bracket, end): Spanned<'a>) -> Result<Awaits, Fatal> {
        let (expected, found) = match (self.open.pop(), bracket) {
            (Some((_, Token::OpenBrace)), Token::CloseBracket) => ('}', ']'),
            (Some((_, Token::OpenBracket)), Token::CloseBrace) => (']', '}'),
            _ => return Ok(Awaits::CommaOrClose),
        };
        let finding = Finding::new(
            Code::JsonSyntax,
            Span { file: self.file, start, end },
            format!("expected `{expected}`, found `{found}`"),
        );
        Err(finding
            .help(format!("a `{expected}` is missing before this, or there is a `{found}` too many"))
            .into())
    }
}

impl<'a> Iterator for Stream<'a, '_> {
    type Item = Result<Spanned<'a>, Fatal>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.advance().transpose()
    }
}
