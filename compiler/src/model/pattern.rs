//! Text with stars and variables.

use camvm_vm::format::pattern::{MARKS, STAR, is_mark};
use smallvec::SmallVec;
use std::fmt;

/// In the bundle's encoding: UTF-8, with a mark for each star and variable.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Pattern(SmallVec<[u8; 16]>);

impl Pattern {
    pub fn star() -> Self {
        Self::from_bytes(&[STAR])
    }

    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self(SmallVec::from_slice(bytes))
    }

    /// Text in which nothing is special.
    pub fn literal(text: &str) -> Self {
        Self::from_bytes(text.as_bytes())
    }

    /// Text in which only `*` is special. A run of stars is one star.
    pub fn glob(text: &str) -> Self {
        let mut pattern = Self::literal(text);
        let mut is_doubled = false;
        for at in memchr::memchr_iter(b'*', text.as_bytes()) {
            is_doubled |= text[..at].ends_with('*');
            pattern.0[at] = STAR;
        }
        if is_doubled {
            pattern.0.dedup_by(|a, b| (*a, *b) == (STAR, STAR));
        }
        pattern
    }

    /// Text with variables, each stretch between them read by `read`. The error is the text of a
    /// `${…}` that is not a variable.
    pub fn with_variables(text: &str, read: impl Fn(&str) -> Self) -> Result<Self, &str> {
        let start_of_variable =
            |text: &str| memchr::memchr_iter(b'$', text.as_bytes()).find(|at| text[*at..].starts_with("${"));
        if start_of_variable(text).is_none() {
            return Ok(read(text));
        }
        let (mut pattern, mut rest) = (Self::default(), text);
        while let Some(start) = start_of_variable(rest) {
            let end = rest[start..].find('}').map_or(rest.len(), |close| start + close + 1);
            let variable = &rest[start..end];
            pattern.0.extend_from_slice(read(&rest[..start]).bytes());
            pattern.0.push(MARKS.iter().find(|(_, name)| *name == variable).ok_or(variable)?.0);
            rest = &rest[end..];
        }
        pattern.0.extend_from_slice(read(rest).bytes());
        Ok(pattern)
    }

    pub fn lower_ascii(mut self) -> Self {
        self.0.make_ascii_lowercase();
        self
    }

    pub fn followed_by_star(mut self) -> Self {
        self.0.push(STAR);
        self
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn is_star(&self) -> bool {
        self.bytes() == [STAR]
    }

    pub fn is(&self, text: &str) -> bool {
        self.bytes() == text.as_bytes()
    }

    pub fn has_variable(&self) -> bool {
        self.0.iter().any(|&byte| is_mark(byte) && byte != STAR)
    }

    /// The text before the first mark.
    pub fn prefix(&self) -> &[u8] {
        self.0.split(|&byte| is_mark(byte)).next().unwrap_or_default()
    }

    /// Its text, if it has no marks.
    pub fn as_literal(&self) -> Option<&str> {
        std::str::from_utf8(&self.0).ok()
    }

    /// The bucket, if it is a COS path that names just one.
    pub fn bucket(&self) -> Option<&str> {
        let prefix = self.prefix();
        std::str::from_utf8(&prefix[..memchr::memchr(b'/', prefix)?]).ok()
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for chunk in self.0.utf8_chunks() {
            f.write_str(chunk.valid())?;
            for byte in chunk.invalid() {
                f.write_str(
                    MARKS.iter().find(|(mark, _)| mark == byte).map_or("\u{fffd}", |(_, name)| name),
                )?;
            }
        }
        Ok(())
    }
}
