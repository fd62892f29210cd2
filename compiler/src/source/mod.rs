//! The files of a set, and places in them.

pub(crate) mod archive;
pub mod encoding;
mod export;
pub mod input;
mod loader;

pub(crate) use export::relocate;
pub(crate) use loader::{LoadError, Loader, Origin, stored_name};

use std::ops::Range;
use std::sync::OnceLock;

/// The largest policy or ACL file, and the largest manifest or suite, in bytes.
pub(crate) const MAX_POLICY: u64 = 8 << 20;
pub(crate) const MAX_MANIFEST: u64 = 2 << 30;
/// The largest file that holds one account.
pub(crate) const MAX_ACCOUNT: u64 = 64 << 20;
/// The most text in all the files of a set, and so in a bundle's source section.
pub(crate) const MAX_SET: u64 = 4 << 30;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[doc(hidden)]
pub struct FileId(pub u32);

/// Bytes of a file's decoded text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[doc(hidden)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

#[doc(hidden)]
impl Span {
    pub fn new(file: FileId, range: Range<usize>) -> Self {
        Self { file, start: range.start as u32, end: range.end as u32 }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// Its first character: an object's brace, where marking all of it would mark too much.
    pub fn opening(self) -> Self {
        Self { end: self.end.min(self.start + 1), ..self }
    }
}

#[derive(Debug)]
pub(crate) struct SourceFile {
    /// As the manifest writes it. A bundle stores this, so it does not depend on where the set is.
    pub name: String,
    /// As messages show it.
    pub shown: String,
    pub text: std::sync::Arc<String>,
    line_starts: OnceLock<Vec<u32>>,
}

impl SourceFile {
    pub fn new(name: String, shown: String, text: String) -> Self {
        Self { name, shown, text: text.into(), line_starts: OnceLock::new() }
    }

    pub fn line_of(&self, offset: u32) -> usize {
        let starts = self
            .line_starts
            .get_or_init(|| line_starts(&self.text, 0..self.text.len()).map(|at| at as u32).collect());
        1 + starts.partition_point(|start| *start <= offset)
    }
}

/// The manifest first, then the files that it led to.
#[derive(Debug, Default)]
pub(crate) struct Sources {
    pub files: Vec<SourceFile>,
    /// Where the manifest or an account's file names each of the other files.
    pub references: Vec<(Span, FileId)>,
}

impl Sources {
    pub fn add(&mut self, file: SourceFile) -> FileId {
        self.files.push(file);
        FileId(self.files.len() as u32 - 1)
    }

    pub fn file(&self, id: FileId) -> &SourceFile {
        &self.files[id.0 as usize]
    }

    pub fn text(&self, span: Span) -> &str {
        self.file(span.file).text.get(span.range()).unwrap_or_default()
    }
}

/// Where lines start after the line ends in `range`. LF, CRLF and a lone CR each end a line.
fn line_starts(text: &str, range: Range<usize>) -> impl Iterator<Item = usize> {
    let bytes = text.as_bytes();
    memchr::memchr2_iter(b'\n', b'\r', &bytes[range.clone()])
        .map(move |at| range.start + at + 1)
        .filter(|&next| bytes[next - 1] == b'\n' || bytes.get(next) != Some(&b'\n'))
}

/// Turns rising offsets into lines and columns in one pass, even when the file is one long line.
pub(crate) struct LineCursor<'a> {
    text: &'a str,
    offset: usize,
    line: usize,
    column: usize,
}

impl<'a> LineCursor<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, offset: 0, line: 1, column: 1 }
    }

    pub fn advance(&mut self, offset: usize) -> (usize, usize) {
        let offset = self.text.floor_char_boundary(offset).max(self.offset);
        for start in line_starts(self.text, self.offset..offset) {
            (self.offset, self.line, self.column) = (start, self.line + 1, 1);
        }
        self.column += self.text[self.offset..offset].chars().count();
        self.offset = offset;
        (self.line, self.column)
    }
}
