//! What a split can ask of a request.

use crate::lower::rule::{Entry, Placed};
use crate::lower::values;
use crate::model::{Key, Test, Values};
use camvm_vm::format::code::{self, Op};
use camvm_vm::format::node::Column;
use camvm_vm::format::pattern::is_mark;
use foldhash::{HashMap, HashSet};
use std::cmp::Reverse;

/// How many of the rows' condition keys are tried for one split.
const MOST_CONDITION_QUESTIONS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Question<'e> {
    /// The next `width` bytes of the path.
    Prefix {
        width: usize,
    },
    /// The `width` bytes before the path's last `skipped`.
    Suffix {
        skipped: usize,
        width: usize,
    },
    PathPieces,
    Attachment,
    Service,
    Region,
    Account,
    /// Pieces of the part of the resource that this operation tests.
    SegmentPieces(Op),
    /// The caller, as one of those who hold the policy or whom a resource statement names.
    Holder,
    /// The caller, as one whom an identity statement names.
    Principal,
    /// The patterns that the action matches.
    Action,
    /// The action's column in the filter.
    ActionColumn,
    /// Which condition keys the request has.
    Key,
    Text {
        key: &'e Key,
        ignore_case: bool,
    },
    ValuePieces {
        key: &'e Key,
        ignore_case: bool,
    },
    Range {
        key: &'e Key,
        op: Op,
    },
}

impl<'e> Question<'e> {
    pub fn column(self) -> Column {
        match self {
            Self::Prefix { .. } => Column::Prefix,
            Self::Suffix { .. } => Column::Suffix,
            Self::PathPieces => Column::PathPieces,
            Self::Attachment => Column::Attachment,
            Self::Service => Column::Service,
            Self::Region => Column::Region,
            Self::Account => Column::Account,
            Self::SegmentPieces(_) | Self::ValuePieces { .. } => Column::Pieces,
            Self::Holder | Self::Principal => Column::Subject,
            Self::Action => Column::Action,
            Self::ActionColumn => Column::ActionColumn,
            Self::Key => Column::Key,
            Self::Text { .. } => Column::Text,
            Self::Range { .. } => Column::Range,
        }
    }

    pub fn key(self) -> Option<&'e Key> {
        match self {
            Self::Text { key, .. } | Self::ValuePieces { key, .. } | Self::Range { key, .. } => Some(key),
            _ => None,
        }
    }

    /// Light keys share a slot until it has about this many rows. Where the filter tells them apart
    /// they can be many; elsewhere each is tried.
    pub fn rows_per_slot(self) -> usize {
        if matches!(self, Self::Prefix { .. } | Self::Holder | Self::ActionColumn) { 24 } else { 3 }
    }

    /// What asking costs, in rows tried.
    pub fn overhead(self) -> usize {
        if matches!(self.column(), Column::Pieces | Column::PathPieces) { 4 } else { 0 }
    }

    /// The question that suits a test. A negated one holds for nearly every value, and has none.
    fn of_test(test: &'e Test) -> Option<Self> {
        let (key, ignore_case) = (&test.key, test.operator.ignore_case);
        (!test.operator.negated).then(|| match &test.values {
            Values::Text(values) if values.iter().all(|value| value.as_literal().is_some()) => {
                Self::Text { key, ignore_case }
            }
            Values::Text(_) => Self::ValuePieces { key, ignore_case },
            _ => Self::Range { key, op: values::op(test) },
        })
    }

    /// The entry's tests that this question can place it by, with their places in its program.
    pub fn tests(self, entry: &'e Entry<'e>) -> impl Iterator<Item = (usize, &'e Test)> {
        entry.rule.tests.iter().enumerate().filter(move |(_, test)| {
            Some(&test.key) == self.key()
                && match (self, Self::of_test(test)) {
                    // A literal text is a pattern too.
                    (Self::ValuePieces { key, ignore_case }, Some(own @ Self::Text { .. })) => {
                        own == Self::Text { key, ignore_case }
                    }
                    (_, own) => own == Some(self),
                }
        })
    }

    /// The questions on which the most rows have differing tests, and whether their keys differ too.
    pub fn of_conditions(rows: &[Placed<'e>], answered: &[&Key]) -> Vec<Self> {
        let mut places = HashMap::default();
        // Each question, its distinct tests, and how many tests it has in all.
        let mut found: Vec<(Self, HashSet<&code::Encoded>, usize)> = Vec::new();
        let mut named_keys = HashSet::default();
        for rule in rows.iter().map(|row| &row.entry.rule) {
            for (test, instruction) in rule.tests.iter().zip(&rule.instructions) {
                if named_keys.len() < 2 && test.key.kind.takes_name() {
                    named_keys.insert(&test.key);
                }
                let Some(question) = Self::of_test(test).filter(|_| !answered.contains(&&test.key)) else {
                    continue;
                };
                let place = *places.entry(question).or_insert(found.len());
                found.extend((place == found.len()).then(|| (question, HashSet::default(), 0)));
                found[place].1.insert(instruction);
                found[place].2 += 1;
            }
        }
        found.retain(|(_, distinct, _)| distinct.len() > 1);
        found.sort_by_key(|(_, distinct, all)| Reverse(all - all / distinct.len()));
        let best = found.into_iter().take(MOST_CONDITION_QUESTIONS).map(|(question, ..)| question);
        best.chain((named_keys.len() > 1).then_some(Self::Key)).collect()
    }

    /// Skips the ending that all suffixes share, and takes as much as the shortest of the others has.
    /// For `*.a1.gz` and `*.b22.gz` that is the three bytes before the last three.
    pub fn of_suffixes(rows: &[Placed<'_>]) -> Option<Self> {
        let suffixes = || rows.iter().map(|row| suffix(row.entry)).filter(|suffix| !suffix.is_empty());
        suffix_window(suffixes).map(|(skipped, width)| Self::Suffix { skipped, width })
    }
}

fn suffix_window<'s, I: Iterator<Item = &'s [u8]>>(suffixes: impl Fn() -> I) -> Option<(usize, usize)> {
    let longest = suffixes().max_by_key(|suffix| suffix.len())?;
    let shared =
        |suffix: &[u8]| suffix.iter().rev().zip(longest.iter().rev()).take_while(|(a, b)| a == b).count();
    // One that is wholly an ending of the longest does not stop the skip: it goes to the rest.
    let differing =
        suffixes().filter_map(|suffix| Some(shared(suffix)).filter(|shared| *shared < suffix.len()));
    let skipped = differing.min().unwrap_or(longest.len().saturating_sub(8));
    Some((
        skipped,
        suffixes().map(|suffix| suffix.len().saturating_sub(skipped)).filter(|left| *left > 0).min()?.min(8),
    ))
}

/// The literal text after a path's last mark. A path without marks is left to the prefix.
pub(super) fn suffix<'e>(entry: &'e Entry<'_>) -> &'e [u8] {
    entry.path[entry.prefix..].rsplit(|&byte| is_mark(byte)).next().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suffix_is_read_where_suffixes_differ() {
        let window = |suffixes: &[&str]| suffix_window(|| suffixes.iter().map(|suffix| suffix.as_bytes()));
        assert_eq!(window(&[".a1.gz", ".b22.gz"]), Some((3, 3)));
        assert_eq!(window(&[".a1.gz", ".b22.gz", "gz"]), Some((3, 3)));
        assert_eq!(window(&[]), None);
    }
}
