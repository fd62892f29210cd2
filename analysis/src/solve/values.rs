//! Finding one value that several classes all have.
//!
//! Every candidate is tried on the classes themselves, so a value that is found is right. The work is in knowing
//! when the candidates are enough to say that there is none.

use super::class::{Class, Family, Listed};
use super::glob::{Glob, fresh_letter};
use super::{Bounded, Work};
use camvm_vm::values::text::fold_case;
use foldhash::HashMap;
use std::collections::BTreeSet;
use std::sync::LazyLock;

const MOST_CASINGS: usize = 4096;

pub(super) enum Found {
    Value(String),
    Nothing,
    /// The classes are of several types, and no candidate fits them all.
    Unknown,
}

struct Finder<'f> {
    classes: &'f [Class],
    work: &'f Work,
}

pub(super) fn find(classes: &[Class], preferred: &[&str], work: &Work) -> Bounded<Found> {
    let finder = Finder { classes, work };
    if finder.texts(false).any(|(_, patterns)| patterns.iter().any(Glob::is_any)) {
        return Ok(Found::Nothing);
    }
    let shortest = finder
        .texts(true)
        .filter(|(_, patterns)| patterns.is_empty())
        .min_by_key(|(literals, _)| literals.len());
    let words = classes.iter().find_map(|class| {
        if let (Listed::Folded(words), true) = (&*class.listed, class.is_inside) { Some(words) } else { None }
    });
    match (finder.first(preferred.iter().map(ToString::to_string))?, shortest, words) {
        (Some(value), ..) => Ok(Found::Value(value)),
        (_, Some((literals, _)), _) => {
            Ok(finder.first(literals.iter().cloned())?.map_or(Found::Nothing, Found::Value))
        }
        (.., Some(words)) => finder.among_casings(words),
        _ => finder.among_all(),
    }
}

impl Finder<'_> {
    fn first(&self, candidates: impl IntoIterator<Item = String>) -> Bounded<Option<String>> {
        let cost: usize = self.classes.iter().map(Class::cost).sum();
        for candidate in candidates {
            self.work.spend(cost * (1 + candidate.len() / 64))?;
            if self.classes.iter().all(|class| class.has(&candidate)) {
                return Ok(Some(candidate));
            }
        }
        Ok(None)
    }

    /// The texts that the value must be among, or must not.
    fn texts(&self, is_inside: bool) -> impl Iterator<Item = (&BTreeSet<String>, &Vec<Glob>)> {
        self.classes.iter().filter(move |class| class.is_inside == is_inside).filter_map(
            |class| match &*class.listed {
                Listed::Text { literals, patterns } => Some((literals, patterns)),
                _ => None,
            },
        )
    }

    fn among_casings(&self, words: &BTreeSet<String>) -> Bounded<Found> {
        let folded = |(literals, patterns): (&BTreeSet<String>, &Vec<Glob>)| {
            Listed::text(
                literals
                    .iter()
                    .map(|text| Glob::literal(text))
                    .chain(patterns.iter().cloned())
                    .map(|glob| glob.folded()),
            )
            .inside()
        };
        // What every casing of a word must pass, if any is to.
        let caseless =
            self.classes.iter().filter(|class| matches!(*class.listed, Listed::Folded(_))).cloned();
        let needed: Vec<_> = caseless.chain(self.texts(true).map(folded)).collect();
        self.work.spend(words.len() * needed.iter().map(Class::cost).sum::<usize>())?;
        let words = || words.iter().filter(|word| needed.iter().all(|class| class.has(word)));
        let likely = words()
            .flat_map(|word| [word.clone(), word.to_uppercase()])
            .chain(self.texts(true).flat_map(|(literals, _)| literals.iter().cloned()));
        let mut is_complete = true;
        let all = words().flat_map(|word| {
            let casings = casings(word);
            is_complete &= casings.len() < MOST_CASINGS;
            casings
        });
        let found = self.first(likely.chain(all))?;
        Ok(found.map_or(if is_complete { Found::Nothing } else { Found::Unknown }, Found::Value))
    }

    fn among_all(&self) -> Bounded<Found> {
        let families: BTreeSet<_> = self.classes.iter().filter_map(Class::family).collect();
        if let Some(value) = self.first(families.iter().flat_map(|family| self.edges(*family)))? {
            return Ok(Found::Value(value));
        }
        let shapes = self.shapes()?;
        let fillers = ["example".into(), "1".into(), self.fresh()];
        let instances = fillers.iter().flat_map(|filler| shapes.iter().map(|shape| shape.instance(filler)));
        let respelled = families
            .iter()
            .flat_map(|family| self.edges(*family).flat_map(|text| other_spellings(*family, &text)));
        if let Some(value) = self.first(instances.chain(respelled))? {
            return Ok(Found::Value(value));
        }
        // An instance with a fresh letter is unreadable, and only a class that has no such value can have refused it.
        let needed: BTreeSet<_> =
            self.classes.iter().filter(|class| !class.has_unreadable).filter_map(Class::family).collect();
        let is_empty = |family: &Family| {
            let own = || self.classes.iter().filter(|class| class.family() == Some(*family));
            !self.edges(*family).any(|text| own().all(|class| class.has(&text)))
        };
        let is_complete = shapes.iter().all(|shape| shape.as_literal().is_some())
            || needed.contains(&Family::Bool)
            || needed.contains(&Family::Address) && needed.len() > 1
            || needed.iter().any(is_empty);
        Ok(if is_complete { Found::Nothing } else { Found::Unknown })
    }

    /// What is left of the patterns that the value must match, without what it must not.
    fn shapes(&self) -> Bounded<Vec<Glob>> {
        let (mut shapes, banned) =
            (vec![Glob::any()], self.texts(false).flat_map(|(_, patterns)| patterns).collect::<Vec<_>>());
        for (literals, patterns) in self.texts(true) {
            let mut met = BTreeSet::new();
            for glob in literals.iter().map(|text| Glob::literal(text)).chain(patterns.iter().cloned()) {
                shapes
                    .iter()
                    .try_for_each(|shape| shape.meet(&glob, self.work).map(|found| met.extend(found)))?;
            }
            self.work.spend(met.len() * banned.len())?;
            shapes = met.into_iter().filter(|shape| !banned.iter().any(|glob| glob.covers(shape))).collect();
        }
        Ok(shapes)
    }

    fn fresh(&self) -> String {
        fresh_letter(self.classes.iter().flat_map(|class| match &*class.listed {
            Listed::Text { literals, patterns } => {
                literals.iter().cloned().chain(patterns.iter().map(|glob| glob.instance(""))).collect()
            }
            Listed::Folded(words) => words.iter().cloned().collect(),
            Listed::Ranked(..) => Vec::new(),
        }))
    }

    /// A value of each stretch into which the classes' ranges cut the family's line, round ones first.
    fn edges(&self, family: Family) -> impl Iterator<Item = String> {
        let ranges = move || {
            self.classes.iter().flat_map(move |class| match &*class.listed {
                Listed::Ranked(own, ranges) if *own == family => &ranges[..],
                _ => &[],
            })
        };
        let usual: &[&str] = match family {
            Family::Address => &["192.0.2.1", "198.51.100.1", "203.0.113.1", "2001:db8::1"],
            Family::Bool => &["true", "false"],
            Family::Number => &["1"],
            Family::Date => &["2030-01-01T00:00:00Z"],
        };
        let within = move |unit: i128| {
            let (down, up) = (
                move |rank: i128| rank.saturating_sub(rank.rem_euclid(unit)),
                move |rank: i128| rank.saturating_add((unit - rank.rem_euclid(unit)) % unit),
            );
            // A block's first address is seldom a host's.
            let skip = i128::from(family == Family::Address);
            ranges().flat_map(move |&(low, high)| {
                [
                    up(low.saturating_add(skip)),
                    down(high),
                    up(high.saturating_add(1)),
                    down(low.saturating_sub(1)),
                    up(low),
                ]
            })
        };
        usual
            .iter()
            .map(ToString::to_string)
            .chain(within(family.unit()).chain(within(1)).filter_map(move |rank| family.spell(rank)))
    }
}

/// For a key that is also tested as text. A boolean's are all here.
fn other_spellings(family: Family, text: &str) -> Vec<String> {
    match family {
        Family::Address => vec![format!("::ffff:{text}"), format!("0::FFFF:{text}"), text.to_uppercase()],
        Family::Bool => [casings(text), vec![u8::from(text == "true").to_string()]].concat(),
        Family::Number => ["e0", "e00", "E+000"].map(|ending| format!("{text}{ending}")).into(),
        Family::Date => vec![
            text.replace('T', " "),
            text.replace('T', "t").replace('Z', "+00:00"),
            format!("{text:.10}").replace('-', ""),
        ],
    }
}

/// The letters that fold to something else, by what they fold to. The Kelvin sign is one of `k`'s.
static UNFOLDED: LazyLock<HashMap<String, Vec<char>>> = LazyLock::new(|| {
    let mut unfolded = HashMap::<String, Vec<char>>::default();
    for letter in ('\0'..'\u{1f000}').filter(|letter| *letter == 'ς' || letter.to_lowercase().ne([*letter]))
    {
        unfolded.entry(fold_case(letter.encode_utf8(&mut [0; 4])).collect()).or_default().push(letter);
    }
    unfolded
});

/// The texts that fold to `word`, up to a bound. Those that differ at the start come first.
fn casings(word: &str) -> Vec<String> {
    let (mut found, mut pending) = (Vec::new(), vec![(word, String::new())]);
    while let Some((start, rest)) = pending.pop().filter(|_| found.len() < MOST_CASINGS) {
        // `İ` folds to two letters.
        for (at, _) in start.char_indices().rev().take(2) {
            let (before, last) = start.split_at(at);
            let itself = last.chars().next().filter(|letter| letter.len_utf8() == last.len());
            pending.extend(
                UNFOLDED
                    .get(last)
                    .into_iter()
                    .flatten()
                    .chain(&itself)
                    .map(|letter| (before, format!("{letter}{rest}"))),
            );
        }
        found.extend(start.is_empty().then_some(rest));
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn casings_have_the_letters_that_only_fold_one_way() {
        assert_eq!(BTreeSet::from_iter(casings("k1")), ["k1", "K1", "\u{212a}1"].map(String::from).into());
        assert!(casings("i\u{307}σ").contains(&"İς".into()));
        assert!(('\u{1f000}'..=char::MAX).all(|letter| letter.to_lowercase().eq([letter])));
    }
}
