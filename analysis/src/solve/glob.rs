//! Patterns as sets of texts.
//!
//! The *most general instance* of `a*b*` puts a letter that no pattern uses for each star: `a~b~`. Only a star can
//! match that letter, so a pattern that matches the instance matches all of `a*b*`. Hence, if any text of `a*b*`
//! escapes some patterns, that instance does. Here a star is itself such a letter, since UTF-8 never uses its byte.

use super::{Bounded, Work};
use camvm_compiler::model::{Part, Pattern};
use camvm_vm::values::text::fold_case;
use memchr::memmem;
use std::collections::BTreeSet;

const ANY: u8 = 0xf8;
/// Any text without a slash. It only ever stands before the first slash, with no `ANY` there.
const BUCKET: u8 = 0xf9;
/// More alternatives than this are not compared with each other.
const MOST_PRUNED: usize = 64;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Glob(Vec<u8>);

const fn is_star(byte: u8) -> bool {
    byte >= ANY
}

impl Glob {
    pub fn any() -> Self {
        Self(vec![ANY])
    }

    pub fn literal(text: &str) -> Self {
        Self(text.into())
    }

    pub fn starting(text: &str) -> Self {
        Self([text.as_bytes(), &[ANY]].concat())
    }

    /// A COS path whose bucket ends so.
    pub fn bucket_ending(ending: &str) -> Self {
        Self([&[BUCKET], ending.as_bytes(), &[b'/', ANY]].concat())
    }

    /// A variable becomes a star.
    pub fn loosely(pattern: &Pattern) -> Self {
        let mut bytes = Vec::with_capacity(pattern.size());
        for part in pattern.parts() {
            match part {
                Part::Text(text) => bytes.extend_from_slice(text.as_bytes()),
                _ if bytes.ends_with(&[ANY]) => {}
                _ => bytes.push(ANY),
            }
        }
        Self(bytes)
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }

    pub fn is_any(&self) -> bool {
        self.0 == [ANY]
    }

    pub fn as_literal(&self) -> Option<&str> {
        std::str::from_utf8(&self.0).ok()
    }

    pub fn pieces(&self) -> impl Iterator<Item = std::borrow::Cow<'_, str>> {
        self.0.split(|byte| is_star(*byte)).map(String::from_utf8_lossy)
    }

    pub fn instance(&self, filler: &str) -> String {
        self.pieces().collect::<Vec<_>>().join(filler)
    }

    pub fn folded(&self) -> Self {
        Self(
            self.pieces()
                .map(|piece| fold_case(&piece).collect::<String>().into_bytes())
                .collect::<Vec<_>>()
                .join(&ANY),
        )
    }

    pub fn matches(&self, text: &str) -> bool {
        covers(&self.0, text.as_bytes())
    }

    /// Whether it matches all that `narrow` does.
    pub fn covers(&self, narrow: &Self) -> bool {
        covers(&self.0, &narrow.0)
    }

    /// False only if no text matches both. Two patterns with stars meet if their two ends agree.
    pub fn may_meet(&self, other: &Self) -> bool {
        fn agree<'b>(pairs: impl Iterator<Item = (&'b u8, &'b u8)>) -> bool {
            pairs.take_while(|(a, b)| !is_star(**a) && !is_star(**b)).all(|(a, b)| a == b)
        }
        let is_plain = |glob: &Self| !glob.0.iter().copied().any(is_star);
        agree(self.0.iter().zip(&other.0))
            && match (is_plain(self), is_plain(other)) {
                (true, _) => other.covers(self),
                (_, true) => self.covers(other),
                _ => agree(self.0.iter().rev().zip(other.0.iter().rev())),
            }
    }

    /// Patterns that together match just what both do: `a*` and `*b` give `a*b`; `*a*` and `*b*` give `*a*b*` and `*b*a*`.
    pub fn meet(&self, other: &Self, work: &Work) -> Bounded<Vec<Self>> {
        work.spend(1 + (self.size() + other.size()) / 32)?;
        Ok(match () {
            _ if !self.may_meet(other) => Vec::new(),
            _ if self.covers(other) => vec![other.clone()],
            _ if other.covers(self) => vec![self.clone()],
            _ => without_covered(interleavings(&self.0, &other.0, work)?),
        })
    }

    /// Patterns for what may follow `start`: after `ab`, `a*bc` leaves `*bc` or `c`.
    pub fn after(&self, start: &str) -> Vec<Self> {
        let can_skip = |at: usize| (self.0.get(at) == Some(&ANY)).then_some(at + 1);
        let mut places = BTreeSet::from([0]);
        for byte in start.bytes() {
            let step = |at: usize| {
                if self.0.get(at) == Some(&byte) { Some(at + 1) } else { can_skip(at).and(Some(at)) }
            };
            places =
                places.iter().flat_map(|at| [Some(*at), can_skip(*at)]).flatten().filter_map(step).collect();
        }
        places.into_iter().map(|at| Self(self.0[at..].into())).collect()
    }
}

/// A letter that none of `texts` has, in any letter case.
pub(crate) fn fresh_letter(texts: impl Iterator<Item = impl AsRef<str>>) -> String {
    let mut used = BTreeSet::new();
    texts.for_each(|text| used.extend(text.as_ref().chars().filter(|letter| *letter >= '~')));
    ['~']
        .into_iter()
        .chain('\u{4e00}'..=char::MAX)
        .find(|letter| !used.contains(letter))
        .unwrap_or('~')
        .into()
}

fn covers(wide: &[u8], narrow: &[u8]) -> bool {
    if !wide.contains(&BUCKET) {
        return covers_freely(wide, narrow);
    }
    let [wide, narrow] =
        [wide, narrow].map(|path| memchr::memchr(b'/', path).map(|slash| path.split_at(slash)));
    wide.zip(narrow).is_some_and(|(wide, narrow)| {
        !narrow.0.contains(&ANY) && covers_freely(wide.0, narrow.0) && covers_freely(wide.1, narrow.1)
    })
}

/// The first place that fits a piece is never a wrong choice.
fn covers_freely(wide: &[u8], narrow: &[u8]) -> bool {
    let mut pieces = wide.split(|byte| is_star(*byte));
    let (first, last) = (pieces.next().unwrap_or_default(), pieces.next_back());
    let Some(last) = last else { return first == narrow };
    let between = narrow.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    between
        .and_then(|rest| {
            pieces.try_fold(rest, |rest, piece| Some(&rest[memmem::find(rest, piece)? + piece.len()..]))
        })
        .is_some()
}

/// A place in each of two patterns, and the byte that going there adds to the result.
type Move = ((usize, usize), Option<u8>);

fn moves(a: &[u8], b: &[u8], (i, j): (usize, usize)) -> [Option<Move>; 2] {
    let takes = |star: u8, letter: &&u8| star == ANY || **letter != b'/';
    match (a.get(i), b.get(j)) {
        (Some(&x), Some(&y)) if is_star(x) && is_star(y) => {
            [(i + 1, j), (i, j + 1)].map(|next| Some((next, Some(x.max(y)))))
        }
        (Some(&x), y) if is_star(x) => {
            [Some(((i + 1, j), None)), y.filter(|y| takes(x, y)).map(|y| ((i, j + 1), Some(*y)))]
        }
        (x, Some(&y)) if is_star(y) => {
            [Some(((i, j + 1), None)), x.filter(|x| takes(y, x)).map(|x| ((i + 1, j), Some(*x)))]
        }
        (Some(x), Some(y)) if x == y => [Some(((i + 1, j + 1), Some(*x))), None],
        _ => [None; 2],
    }
}

fn interleavings(a: &[u8], b: &[u8], work: &Work) -> Bounded<BTreeSet<Glob>> {
    let (width, end) = (b.len() + 1, (a.len(), b.len()));
    work.spend((a.len() + 1) * width / 4)?;
    // Whether the end can be reached from each place, so that no way is followed in vain.
    let mut leads_on = vec![false; (a.len() + 1) * width];
    for place in (0..=a.len()).rev().flat_map(|i| (0..width).rev().map(move |j| (i, j))) {
        leads_on[place.0 * width + place.1] =
            place == end || moves(a, b, place).iter().flatten().any(|((i, j), _)| leads_on[i * width + j]);
    }
    let (mut found, mut written, mut pending) = (BTreeSet::new(), Vec::new(), vec![(0, ((0, 0), None))]);
    while let Some((length, (place, byte))) = pending.pop() {
        work.spend(1)?;
        written.truncate(length);
        written.extend(byte);
        if place == end {
            work.spend(8 + written.len())?;
            found.insert(Glob(written.clone()));
        }
        pending.extend(
            moves(a, b, place)
                .into_iter()
                .flatten()
                .filter(|((i, j), _)| leads_on[i * width + j])
                .map(|step| (written.len(), step)),
        );
    }
    Ok(found)
}

fn without_covered(globs: BTreeSet<Glob>) -> Vec<Glob> {
    let is_covered = |glob: &Glob| {
        globs.len() <= MOST_PRUNED && globs.iter().any(|other| other != glob && other.covers(glob))
    };
    globs.iter().filter(|glob| !is_covered(glob)).cloned().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(letters: &[char], longest: u32) -> Vec<String> {
        let word = |len: u32, number: usize| {
            (0..len).map(|at| letters[number / letters.len().pow(at) % letters.len()]).collect()
        };
        (0..=longest)
            .flat_map(|len| (0..letters.len().pow(len)).map(move |number| word(len, number)))
            .collect()
    }

    fn glob(text: &str) -> Glob {
        Glob::loosely(&Pattern::glob(text))
    }

    #[test]
    fn a_meeting_matches_just_what_both_patterns_do() {
        let (texts, work) = (words(&['a', '/'], 6), Work::new(u64::MAX));
        let mut globs: BTreeSet<_> = words(&['a', '/', '*'], 4).iter().map(|text| glob(text)).collect();
        globs.extend(["", "a"].map(Glob::bucket_ending));
        for (a, b) in globs.iter().flat_map(|a| globs.iter().map(move |b| (a, b))) {
            let met = a.meet(b, &work).unwrap();
            for text in &texts {
                assert_eq!(
                    met.iter().any(|glob| glob.matches(text)),
                    a.matches(text) && b.matches(text),
                    "{a:?} {b:?} {text}"
                );
            }
        }
        assert_eq!(glob("*a*").meet(&glob("*b*"), &work).unwrap(), [glob("*a*b*"), glob("*b*a*")]);
    }

    #[test]
    fn a_bucket_has_no_slash() {
        let valid = Glob::bucket_ending("-1");
        assert!(valid.matches("b-1/k") && !valid.matches("a/b-1/k"));
        assert!(valid.covers(&glob("b-1/*")) && !valid.covers(&glob("*-1/*")));
    }

    #[test]
    fn what_follows_a_start_completes_it() {
        for (pattern, start) in words(&['a', 'b', '*'], 4)
            .iter()
            .flat_map(|pattern| ["a", "ab"].map(|start| (glob(pattern), start)))
        {
            for rest in words(&['a', 'b'], 4) {
                assert_eq!(
                    pattern.after(start).iter().any(|glob| glob.matches(&rest)),
                    pattern.matches(&format!("{start}{rest}"))
                );
            }
        }
    }
}
