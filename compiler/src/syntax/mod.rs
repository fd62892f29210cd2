//! From text to a syntax tree with spans.

mod escapes;
mod stream;
mod token;
mod tree;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, clippy::unwrap_used, clippy::panic, reason = "generated")]
    grammar,
    "/syntax/grammar.rs"
);

pub(crate) use tree::{Kind, Member, Node};

use crate::diagnostic::{Code, Finding, Findings};
use crate::source::{FileId, Span};
use bumpalo::Bump;
use lalrpop_util::ParseError;
use logos::Logos;
use std::borrow::Cow;
use stream::{Stream, Token};
use token::Lexeme;

/// One parsed file.
#[derive(Clone, Copy)]
pub(crate) struct Document<'a> {
    pub text: &'a str,
    pub root: &'a Node<'a>,
}

pub(crate) fn parse<'a>(
    text: &'a str,
    file: FileId,
    arena: &'a Bump,
    findings: &mut Findings,
) -> Option<Document<'a>> {
    Some(Document { text, root: parse_text(text, file, None, arena, findings)? })
}

/// Parses the JSON that the string at `span` holds. Its spans point into the outer file.
pub(crate) fn parse_embedded<'a>(
    file_text: &str,
    span: Span,
    arena: &'a Bump,
    findings: &mut Findings,
) -> Option<&'a Node<'a>> {
    let raw = file_text.get(span.range()).and_then(|quoted| quoted.strip_prefix('"')?.strip_suffix('"'));
    let mut offsets = Vec::new();
    let Some(text) = raw.and_then(|raw| escapes::unescape(raw, Some(&mut offsets)).ok()) else {
        return findings.fail(Finding::new(
            Code::WrongType,
            span,
            "a policy can be inside one string, but not two",
        ));
    };
    offsets.iter_mut().for_each(|offset| *offset += span.start + 1);
    parse_text(arena.alloc_str(&text), span.file, Some(&offsets), arena, findings)
}

fn parse_text<'a>(
    text: &'a str,
    file: FileId,
    offsets: Option<&[u32]>,
    arena: &'a Bump,
    findings: &mut Findings,
) -> Option<&'a Node<'a>> {
    let mut builder = tree::Builder { arena, items: Vec::new(), members: Vec::new() };
    let mut stream = Stream::new(text, file, offsets, arena, findings);
    let error = match grammar::ValueParser::new().parse(file, &mut builder, &mut stream) {
        Ok(root) => return Some(arena.alloc(root)),
        Err(error) => error,
    };
    let broken =
        |start, end, message: String| Finding::new(Code::JsonSyntax, Span { file, start, end }, message);
    let innermost = stream.open.last().map(|(_, bracket)| *bracket);
    let finding = match error {
        ParseError::User { error } => *error,
        ParseError::UnrecognizedEof { location, .. } | ParseError::InvalidToken { location } => {
            match innermost {
                Some(bracket) => {
                    let (what, closer) =
                        if bracket == Token::OpenBrace { ("an object", '}') } else { ("a list", ']') };
                    broken(location, location, format!("the text ends inside {what}"))
                        .help(format!("a closing `{closer}` is missing"))
                }
                None => {
                    let start = offsets.map_or(0, |offsets| offsets[0]);
                    broken(start, start, "there is no JSON here".into())
                }
            }
        }
        ParseError::UnrecognizedToken { token: (start, token, end), expected } if !expected.is_empty() => {
            let wanted = describe_expected(&expected);
            let help = match (token, innermost) {
                (Token::Colon, Some(Token::OpenBracket)) => {
                    Some("this is still inside a list: is a `]` missing before it?")
                }
                (Token::Comma | Token::CloseBrace, _) if wanted == "`:`" => Some(
                    "an object holds `\"name\": value` pairs; several values for one name go in `[` and `]`",
                ),
                _ => None,
            };
            broken(start, end, format!("expected {wanted}, found {}", describe(token)))
                .maybe_help(help.map(String::from))
        }
        ParseError::UnrecognizedToken { token: (start, token, end), .. }
        | ParseError::ExtraToken { token: (start, token, end) } => {
            broken(start, end, format!("found {} after the end of the JSON", describe(token)))
                .help("a file holds one document; look for a closing bracket too many")
        }
    };
    findings.fail(finding)
}

fn describe_expected(terminals: &[String]) -> String {
    let has = |name: &str| terminals.iter().any(|terminal| terminal.trim_matches('"') == name);
    let choices = [("null", "a value"), ("string", "a name in double quotes"), (":", "`:`")];
    choices
        .into_iter()
        .find(|(name, _)| has(name))
        .map_or("`,` or a closing bracket", |(_, words)| words)
        .into()
}

fn describe(token: Token<'_>) -> &'static str {
    match token {
        Token::OpenBrace => "`{`",
        Token::CloseBrace => "`}`",
        Token::OpenBracket => "`[`",
        Token::CloseBracket => "`]`",
        Token::Colon => "`:`",
        Token::Comma => "`,`",
        Token::Null => "`null`",
        Token::Bool(_) => "a boolean",
        Token::Number(_) => "a number",
        Token::String(_) => "a string",
    }
}

/// The keys of a text's outermost object, found lazily and without building anything.
pub(crate) fn top_level_keys(text: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut last_string) = (0usize, "");
    Lexeme::lexer(text).spanned().filter_map(move |(lexeme, span)| {
        match lexeme.ok()? {
            Lexeme::OpenBrace | Lexeme::OpenBracket => depth += 1,
            Lexeme::CloseBrace | Lexeme::CloseBracket => depth = depth.saturating_sub(1),
            Lexeme::String(_) | Lexeme::WronglyQuoted(_) => last_string = &text[span],
            Lexeme::Colon | Lexeme::FullWidth if depth == 1 => {
                return Some(last_string.trim_matches(|letter: char| !letter.is_ascii_alphabetic()));
            }
            _ => {}
        }
        None
    })
}

pub(crate) fn is_space(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, '\u{200b}'..='\u{200d}' | '\u{2060}' | '\u{feff}')
}

pub(crate) fn trim(text: &str) -> &str {
    text.trim_matches(is_space)
}

pub(crate) fn without_spaces(text: &str) -> Cow<'_, str> {
    if text.bytes().all(|byte| byte.is_ascii_graphic()) {
        text.into()
    } else {
        text.replace(is_space, "").into()
    }
}
