//! Text with stars and variables.

use memchr::memmem;
use smallvec::SmallVec;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variable {
    Uin,
    OwnerUin,
    AppId,
    /// The digits that end the name of the request's bucket. No policy writes it: it stands in for
    /// the APPID that an old spelling of a COS path leaves open.
    BucketAppId,
}

impl Variable {
    pub const ALL: [Self; 4] = [Self::Uin, Self::OwnerUin, Self::AppId, Self::BucketAppId];
    /// Those that a policy can write.
    pub const WRITTEN: [Self; 3] = [Self::Uin, Self::OwnerUin, Self::AppId];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Uin => "${uin}",
            Self::OwnerUin => "${owner_uin}",
            Self::AppId => "${app_id}",
            Self::BucketAppId => "APPID",
        }
    }
}

/// A pattern is a run of these. No two texts or stars are neighbours, and no text is empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part<'a> {
    Text(&'a str),
    Star,
    Variable(Variable),
}

/// A set can have millions of patterns, so the parts are packed: a star or a variable is one of the
/// bytes that UTF-8 never uses. Nothing outside this file sees those bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Pattern(SmallVec<[u8; 16]>);

const STAR: u8 = 0xf8;
const FIRST_VARIABLE: u8 = STAR + 1;

impl Pattern {
    pub fn star() -> Self {
        Self::from_iter([Part::Star])
    }

    /// Text in which nothing is special.
    pub fn literal(text: &str) -> Self {
        Self(SmallVec::from_slice(text.as_bytes()))
    }

    /// Text in which only `*` is special. A run of stars is one star.
    pub fn glob(text: &str) -> Self {
        let mut pattern = Self::literal(text);
        memchr::memchr_iter(b'*', text.as_bytes()).for_each(|at| pattern.0[at] = STAR);
        if text.contains("**") {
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
            let name = &rest[start..end];
            let variable = Variable::WRITTEN.into_iter().find(|known| known.name() == name).ok_or(name)?;
            pattern.extend(read(&rest[..start]).parts().chain([Part::Variable(variable)]));
            rest = &rest[end..];
        }
        pattern.extend(read(rest).parts());
        Ok(pattern)
    }

    pub fn lower_ascii(mut self) -> Self {
        self.0.make_ascii_lowercase();
        self
    }

    pub fn parts(&self) -> impl Iterator<Item = Part<'_>> + Clone {
        self.0.utf8_chunks().flat_map(|chunk| {
            let holes = chunk.invalid().iter().map(|&byte| match byte.checked_sub(FIRST_VARIABLE) {
                Some(index) => Part::Variable(Variable::ALL[usize::from(index)]),
                None => Part::Star,
            });
            Some(chunk.valid()).filter(|text| !text.is_empty()).map(Part::Text).into_iter().chain(holes)
        })
    }

    /// Its texts, without the stars and variables between them.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.parts().filter_map(|part| if let Part::Text(text) = part { Some(text) } else { None })
    }

    /// The bytes of its texts, and one for each star and variable.
    pub fn size(&self) -> usize {
        self.0.len()
    }

    pub fn is_star(&self) -> bool {
        *self.0 == [STAR]
    }

    pub fn is(&self, text: &str) -> bool {
        *self.0 == *text.as_bytes()
    }

    pub fn has_star(&self) -> bool {
        self.0.contains(&STAR)
    }

    pub fn has_variable(&self) -> bool {
        self.0.iter().any(|byte| *byte >= FIRST_VARIABLE)
    }

    pub fn starts_with(&self, text: &str) -> bool {
        self.0.starts_with(text.as_bytes())
    }

    pub fn ends_with(&self, text: &str) -> bool {
        self.0.ends_with(text.as_bytes())
    }

    /// The text before the first star or variable.
    pub fn prefix(&self) -> &str {
        self.0.utf8_chunks().next().map_or("", |chunk| chunk.valid())
    }

    /// Its text, if it has no star or variable.
    pub fn as_literal(&self) -> Option<&str> {
        std::str::from_utf8(&self.0).ok()
    }

    /// What comes before its last star, if it ends in one.
    pub fn without_last_star(&self) -> Option<Self> {
        Some(Self(self.0.strip_suffix(&[STAR])?.into()))
    }

    /// What comes before and after the first `mark` in its texts.
    pub fn split_once(&self, mark: char) -> Option<(Self, Self)> {
        let at = memmem::find(&self.0, mark.encode_utf8(&mut [0; 4]).as_bytes())?;
        Some((Self(self.0[..at].into()), Self(self.0[at + mark.len_utf8()..].into())))
    }

    /// The bucket, if it is a COS path that names just one.
    pub fn bucket(&self) -> Option<&str> {
        Some(self.prefix().split_once('/')?.0)
    }

    /// The pattern with its variables filled in; `None` if one has no value.
    pub fn filled<'v>(&self, value: impl Fn(Variable) -> Option<&'v str>) -> Option<Self> {
        let fill = |part| match part {
            Part::Variable(variable) => value(variable).map(Part::Text),
            part => Some(part),
        };
        self.parts().map(fill).collect()
    }

    /// Whether it matches all of `text`. A variable matches nothing.
    pub fn matches(&self, text: &str) -> bool {
        self.matches_bytes(text.as_bytes())
    }

    /// Whether it matches whatever `narrow` does: `a*` covers `ab*` and `a${uin}`. A star in `narrow`
    /// is just a byte here, which only a star can match.
    pub fn covers(&self, narrow: &Self) -> bool {
        self.matches_bytes(&narrow.0)
    }

    /// In time linear in both lengths: the first place that fits a piece is never a wrong choice.
    fn matches_bytes(&self, text: &[u8]) -> bool {
        let mut pieces = self.0.split(|byte| *byte == STAR);
        let (first, last) = (pieces.next().unwrap_or_default(), pieces.next_back());
        let Some(last) = last else { return first == text };
        let between = text.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
        let after = |rest: &[u8], piece: &[u8]| Some(memmem::find(rest, piece)? + piece.len());
        between
            .and_then(|rest| pieces.try_fold(rest, |rest, piece| Some(&rest[after(rest, piece)?..])))
            .is_some()
    }
}

impl<'a> Extend<Part<'a>> for Pattern {
    fn extend<I: IntoIterator<Item = Part<'a>>>(&mut self, parts: I) {
        for part in parts {
            match part {
                Part::Text(text) => self.0.extend_from_slice(text.as_bytes()),
                Part::Star if self.0.ends_with(&[STAR]) => {}
                Part::Star => self.0.push(STAR),
                Part::Variable(variable) => self.0.push(FIRST_VARIABLE + variable as u8),
            }
        }
    }
}

impl<'a> FromIterator<Part<'a>> for Pattern {
    fn from_iter<I: IntoIterator<Item = Part<'a>>>(parts: I) -> Self {
        let mut pattern = Self::default();
        pattern.extend(parts);
        pattern
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.parts().try_for_each(|part| {
            f.write_str(match part {
                Part::Text(text) => text,
                Part::Star => "*",
                Part::Variable(variable) => variable.name(),
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Pattern {
        Pattern::with_variables(text, Pattern::glob).unwrap()
    }

    #[test]
    fn parts_come_back_as_they_were_written() {
        let parts =
            [Part::Text("文/"), Part::Variable(Variable::Uin), Part::Star, Part::Variable(Variable::AppId)];
        assert!(read("文/${uin}**${app_id}").parts().eq(parts));
        assert_eq!(Pattern::from_iter(parts).to_string(), "文/${uin}*${app_id}");
        assert!(Pattern::literal("a*").parts().eq([Part::Text("a*")]));
        assert_eq!(Pattern::with_variables("APPID${x}", Pattern::glob), Err("${x}"));
    }

    #[test]
    fn matching_agrees_with_trying_every_way() {
        fn by_trial(pattern: &[u8], text: &[u8]) -> bool {
            match pattern {
                [] => text.is_empty(),
                [b'*', rest @ ..] => (0..=text.len()).any(|at| by_trial(rest, &text[at..])),
                [byte, rest @ ..] => text.first() == Some(byte) && by_trial(rest, &text[1..]),
            }
        }
        let words = |letters: &'static [char]| {
            (0..=5u32).flat_map(move |len| {
                (0..letters.len().pow(len)).map(move |number| {
                    (0..len)
                        .map(|at| letters[number / letters.len().pow(at) % letters.len()])
                        .collect::<String>()
                })
            })
        };
        for (pattern, text) in
            words(&['a', 'b', '*']).flat_map(|p| words(&['a', 'b']).map(move |t| (p.clone(), t)))
        {
            let expected = by_trial(pattern.as_bytes(), text.as_bytes());
            assert_eq!(Pattern::glob(&pattern).matches(&text), expected, "{pattern} {text}");
        }
    }

    #[test]
    fn only_a_star_covers_a_star() {
        assert!(read("a*").covers(&read("ab*")) && read("a*").covers(&read("a${uin}")));
        assert!(!read("ab*").covers(&read("a*")) && !read("a${uin}").covers(&read("a*")));
    }
}
