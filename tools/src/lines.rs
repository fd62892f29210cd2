//! Reading a file of requests a line at a time, in constant memory and in any supported encoding.

use crate::progress::Progress;
use anyhow::{Context, Result, anyhow};
use camvm_compiler::Options;
use camvm_compiler::encoding::{decode, decode_file, marked, unmarked};
use camvm_compiler::input::{Input, standard_input};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

pub const MAX_LINE: usize = 1 << 20;
pub const LINE_TOO_LONG: &str = "the request is over the limit of 1 MiB a line";

pub struct Line {
    /// From 1, counting blank lines.
    pub number: usize,
    /// The text, or why there is none.
    pub text: Result<String, String>,
}

pub struct Lines {
    reader: BufReader<Box<dyn Read>>,
    name: String,
    /// What the file's start shows, and else what the user chose.
    marked: Option<&'static Encoding>,
    chosen: Option<&'static Encoding>,
    number: usize,
    size: Option<u64>,
    consumed: u64,
    progress: Progress,
}

impl Lines {
    /// `-` is standard input.
    pub fn open(path: &Path, options: &Options) -> Result<Self> {
        let name = path.display().to_string();
        let open = || {
            let (mut input, size): (Box<dyn Read>, _) = if name == "-" {
                (Box::new(standard_input()?), None)
            } else {
                let file = std::fs::File::open(path)?;
                let metadata = file.metadata()?;
                (Box::new(file), metadata.is_file().then_some(metadata.len()))
            };
            let mut start = Vec::new();
            input.by_ref().take(3).read_to_end(&mut start)?;
            let marked = marked(&start).map(|(encoding, mark)| (encoding, start.drain(..mark).len()).0);
            let input: Box<dyn Read> = Box::new(io::Cursor::new(start).chain(input));
            io::Result::Ok((BufReader::with_capacity(1 << 16, input), marked, size))
        };
        let (reader, marked, size) = open().with_context(|| format!("cannot read {name}"))?;
        Ok(Self {
            reader,
            name,
            marked,
            chosen: options.chosen_encoding(),
            number: 0,
            size,
            consumed: 0,
            progress: Progress::hidden(),
        })
    }

    pub fn with_progress(self, doing: &'static str) -> Self {
        Self { progress: Progress::new(doing, self.size), ..self }
    }

    /// Whether the next line may have to be waited for.
    pub fn is_drained(&self) -> bool {
        let mut parts = self.reader.buffer().split(|&byte| byte == b'\n');
        parts.next_back();
        !parts.any(|line| line.iter().any(u8::is_ascii_graphic))
    }

    /// Reads through the next line feed, keeping no more than a line within the limit can have.
    fn read_line(&mut self, line: &mut Vec<u8>) -> io::Result<usize> {
        let (mut length, mut previous) = (0, 0);
        loop {
            let buffer = self.reader.fill_buf()?;
            // In UTF-16 a line feed is a whole unit: the same byte is also half of other letters.
            let end = match self.marked.filter(|encoding| *encoding != UTF_8) {
                None => memchr::memchr(b'\n', buffer),
                Some(utf16) => buffer.iter().enumerate().position(|(at, &byte)| {
                    let unit = [std::mem::replace(&mut previous, byte), byte];
                    (length + at) % 2 == 1
                        && (utf16 == UTF_16LE && unit == [b'\n', 0]
                            || utf16 == UTF_16BE && unit == [0, b'\n'])
                }),
            };
            let taken = end.map_or(buffer.len(), |end| end + 1);
            line.extend_from_slice(&buffer[..taken.min((2 * MAX_LINE + 5).saturating_sub(length))]);
            self.reader.consume(taken);
            length += taken;
            if end.is_some() || taken == 0 {
                return Ok(length);
            }
        }
    }

    /// The next line that is not blank.
    pub fn next(&mut self) -> Result<Option<Line>> {
        loop {
            let mut bytes = Vec::new();
            let length = self.read_line(&mut bytes).with_context(|| format!("cannot read {}", self.name))?;
            if length == 0 {
                return Ok(None);
            }
            (self.number, self.consumed) = (self.number + 1, self.consumed + length as u64);
            if self.number.is_multiple_of(1024) {
                self.progress.set(self.consumed);
            }
            let text = self.decode(bytes, length);
            if !text.as_ref().is_ok_and(String::is_empty) {
                return Ok(Some(Line { number: self.number, text }));
            }
        }
    }

    fn decode(&self, bytes: Vec<u8>, length: usize) -> Result<String, String> {
        if length > bytes.len() {
            return Err(LINE_TOO_LONG.into());
        }
        let encoding = self.marked.unwrap_or_else(|| unmarked(&bytes, self.chosen));
        let mut text = decode(bytes, encoding).map_err(|bad| {
            format!("column {}: {}; {}", bad.before.chars().count() + 1, bad.message, bad.help)
        })?;
        text.truncate(text.trim_end().len());
        // Joining files leaves byte-order marks in the middle.
        if text.starts_with('\u{feff}') {
            text.remove(0);
        }
        if text.len() > MAX_LINE { Err(LINE_TOO_LONG.into()) } else { Ok(text) }
    }
}

/// A key, a session policy or a configuration, decoded as policies are.
pub fn read_small_file(path: &Path, options: &Options) -> Result<String> {
    const MAX_BYTES: u64 = 8 << 20;
    let bytes =
        Input::open_file(path)?.read_at_most(MAX_BYTES)?.context("the file is over the limit of 8 MiB")?;
    decode_file(bytes, options.chosen_encoding())
        .map_err(|bad| anyhow!("line {}: {}; {}", bad.line(), bad.message, bad.help))
}
