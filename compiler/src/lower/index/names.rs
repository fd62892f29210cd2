//! Filing rows by the names in a request: its path, segments, caller, action and condition keys.

use super::filing::Filing;
use super::question::{Question, suffix};
use crate::lower::rule::{Entry, Placed};
use crate::model::{Key, Pattern, Resource, Test, Values};
use camvm_vm::format::id::Subject;
use camvm_vm::format::lookup::text_hash;
use camvm_vm::format::short_word;
use foldhash::HashMap;

pub(super) fn by_prefix<'e>(width: usize, rows: &[Placed<'e>], position: usize) -> Filing<'e> {
    let next = |entry: &Entry<'_>| entry.path[..entry.prefix].get(position..position + width).map(short_word);
    Filing::by(Question::Prefix { width }, rows, next)
}

pub(super) fn by_suffix<'e>(skipped: usize, width: usize, rows: &[Placed<'e>]) -> Filing<'e> {
    Filing::by(Question::Suffix { skipped, width }, rows, |entry| {
        let suffix = suffix(entry);
        suffix.len().checked_sub(skipped + width).map(|start| short_word(&suffix[start..start + width]))
    })
}

pub(super) fn by_segment<'e>(
    question: Question<'e>,
    rows: &[Placed<'e>],
    segment: fn(&Resource) -> &Pattern,
) -> Filing<'e> {
    Filing::by(question, rows, |entry| Some(text_hash(segment(entry.resource?).as_literal()?.as_bytes(), 0)))
}

pub(super) fn by_subjects<'e>(
    question: Question<'e>,
    rows: &[Placed<'e>],
    subjects: fn(&'e Entry<'e>) -> Option<&'e [Subject]>,
) -> Filing<'e> {
    Filing::by(question, rows, |entry| {
        subjects(entry).into_iter().flatten().map(|subject| subject.number().into())
    })
}

/// Every test fails on a request that lacks its key, even a negated one, unless it says otherwise.
fn needed_keys<'e>(entry: &'e Entry<'e>) -> impl Iterator<Item = &'e Key> {
    let needs_key = |test: &&Test| {
        !test.operator.if_exist && !matches!(&test.values, Values::Absent(flags) if flags.contains(&true))
    };
    entry.rule.tests.iter().filter(needs_key).map(|test| &test.key).filter(|key| key.kind.takes_name())
}

/// Each row goes under the rarest key that it needs.
pub(super) fn by_key<'e>(rows: &[Placed<'e>]) -> Filing<'e> {
    let mut counts: HashMap<&Key, usize> = HashMap::default();
    rows.iter().flat_map(|row| needed_keys(row.entry)).for_each(|key| *counts.entry(key).or_default() += 1);
    Filing::by(Question::Key, rows, |entry| {
        needed_keys(entry)
            .min_by_key(|key| counts[key])
            .map(|key| text_hash(key.name.as_bytes(), key.kind as u64))
    })
}
