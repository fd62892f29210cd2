//! Errors and warnings, with their place in a file.

pub(crate) mod code;
mod findings;
pub mod text;

pub(crate) use code::Code;
pub use code::Severity;
pub(crate) use findings::{Finding, Findings};

use crate::source::{LineCursor, Sources};
use annotate_snippets::{AnnotationKind, Level, Origin, Renderer, Snippet};
use std::fmt;
use std::ops::Range;
use text::printable;

/// How many characters of a long line are shown on each side of a finding's start.
const BEFORE: usize = 60;
const AFTER: usize = 120;

/// An error or a warning. `Display` shows it with its line and a caret.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Whether it stops compilation.
    pub severity: Severity,
    /// Its stable name, such as `unknown-operator`.
    pub code: &'static str,
    /// What is wrong.
    pub message: String,
    /// The likely mend.
    pub help: Option<String>,
    /// The file, as it was opened.
    pub file: String,
    /// From 1.
    pub line: usize,
    /// In characters, from 1.
    pub column: usize,
    excerpt: String,
    marked: Range<usize>,
}

impl Diagnostic {
    /// As `Display`, with a terminal's colours.
    pub fn colored(&self) -> String {
        self.render(Renderer::styled())
    }

    fn render(&self, renderer: Renderer) -> String {
        let level = if self.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
        // The renderer would count the column within the excerpt, so its own position is cut off.
        // The mark is a character that printable text never has.
        const MARK: char = '\u{2028}';
        let place = format!("{}:{}:{}{MARK}", printable(&self.file), self.line, self.column);
        let title = level.primary_title(&self.message).id(self.code);
        let group = if self.excerpt.is_empty() {
            title.element(Origin::path(place))
        } else {
            let caret = AnnotationKind::Primary.span(self.marked.clone());
            title.element(Snippet::source(&self.excerpt).path(place).line_start(self.line).annotation(caret))
        };
        let report = [group.elements(self.help.iter().map(|help| Level::HELP.message(help)))];
        let rendered = renderer.term_width(usize::from(u16::MAX)).render(&report);
        rendered.lines().filter_map(|line| line.split(MARK).next()).collect::<Vec<_>>().join("\n")
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(Renderer::plain()))
    }
}

/// Gives findings their lines and columns, in the order of the files.
pub(crate) fn locate(findings: Findings, sources: &Sources, strict: bool) -> Vec<Diagnostic> {
    let mut list = findings.list;
    list.sort_by(|a, b| (a.span, a.code, &a.message).cmp(&(b.span, b.code, &b.message)));
    list.dedup_by(|a, b| (a.span, a.code, &a.message) == (b.span, b.code, &b.message));
    let mut located = Vec::with_capacity(list.len());
    for in_file in list.chunk_by(|a, b| a.span.file == b.span.file) {
        let file = sources.file(in_file[0].span.file);
        let mut cursor = LineCursor::new(&file.text);
        for Finding { code, span, message, help } in in_file {
            let (line, column) = cursor.advance(span.start as usize);
            let (excerpt, marked) = excerpt(&file.text, span.range());
            located.push(Diagnostic {
                severity: code.severity(strict),
                code: code.name(),
                message: printable(message).into_owned(),
                help: help.as_deref().map(|help| printable(help).into_owned()),
                file: file.shown.clone(),
                line,
                column,
                excerpt,
                marked,
            });
        }
    }
    located
}

/// The printable part of a line around `span`, and where the span is in it.
fn excerpt(text: &str, span: Range<usize>) -> (String, Range<usize>) {
    let in_line = |letter: &char| !matches!(letter, '\n' | '\r');
    let width = |letters: &mut dyn Iterator<Item = char>| letters.map(char::len_utf8).sum::<usize>();
    let (before, after) = text.split_at(text.floor_char_boundary(span.start));
    let (hidden, before) =
        before.split_at(before.len() - width(&mut before.chars().rev().take_while(in_line).take(BEFORE)));
    let (after, unseen) = after.split_at(width(&mut after.chars().take_while(in_line).take(AFTER)));
    let (marked, after) = after.split_at(after.floor_char_boundary(span.len()));
    let shown = |part: &str| printable(&part.replace('\t', "    ")).into_owned();
    let ellipsis = |next: Option<char>| if next.as_ref().is_some_and(in_line) { "…" } else { "" };

    let mut line = ellipsis(hidden.chars().next_back()).to_owned() + &shown(before);
    let start = line.len();
    line += &shown(marked);
    let marked = start..line.len();
    (line + &shown(after) + ellipsis(unseen.chars().next()), marked)
}

/// Every code, and its severity when not strict.
pub fn codes() -> impl Iterator<Item = (&'static str, Severity)> {
    Code::ALL.iter().map(|code| (code.name(), code.severity(false)))
}
