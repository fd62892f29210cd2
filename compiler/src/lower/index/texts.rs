//! Filing rows by the texts that they test for, and by the pieces of their patterns.

use super::filing::{Classes, Filing, Table};
use super::question::Question;
use crate::lower::pattern::{Encoded, encode};
use crate::lower::pieces::{Census, Piece};
use crate::lower::rule::{Entry, Placed, Redundant};
use crate::model::{Pattern, Test, Values};
use camvm_vm::format::code::Op;
use camvm_vm::format::lookup::text_hash;
use camvm_vm::format::node::Spare;
use foldhash::{HashMap, HashSet};

/// Says which rows must also be found when the request lacks the key: one of each class is enough.
struct Absences<'e>(Classes<'e>, HashSet<u32>);

impl<'e> Absences<'e> {
    fn new(redundant: Redundant) -> Self {
        Self(Classes::new(redundant), HashSet::default())
    }

    /// Files a row by its test at `place`, if it has one.
    fn file(
        &mut self,
        filing: &mut Filing<'e>,
        (row, index): (&Placed<'e>, u32),
        place: Option<usize>,
        keys: impl Iterator<Item = u64>,
    ) {
        let place = place.filter(|place| row.entry.rule.tests[*place].operator.if_exist);
        let is_first = place.is_some_and(|place| self.1.insert(self.0.of(row.entry, &[place])));
        // If this row goes to the rest, it stands in for its class from there.
        filing.file(index, row, keys, if is_first { &[Spare::Absent] } else { &[] });
    }
}

/// A test's values, unless they are more than the row may have copies.
fn few_values<'e>(test: &'e Test, row: &Placed<'_>) -> Option<&'e [Pattern]> {
    let Values::Text(values) = &test.values else { return None };
    (values.len() <= row.copies as usize).then_some(values)
}

pub(super) fn by_text<'e>(question: Question<'e>, rows: &[Placed<'e>], redundant: Redundant) -> Filing<'e> {
    let (mut filing, mut absences, mut longest) = (Filing::new(question), Absences::new(redundant), "");
    for (row, index) in rows.iter().zip(0..) {
        let found = question.tests(row.entry).find_map(|(place, test)| Some((place, few_values(test, row)?)));
        let Some((place, values)) = found else {
            filing.rest.push(index);
            continue;
        };
        let texts = values.iter().filter_map(Pattern::as_literal);
        longest = texts.clone().chain([longest]).max_by_key(|text| text.len()).unwrap_or_default();
        absences.file(
            &mut filing,
            (row, index),
            Some(place),
            texts.map(|text| text_hash(text.as_bytes(), 0)),
        );
    }
    Filing { table: Table::LongestText(longest), ..filing }
}

/// Patterns of which one must match, and the place of their test if they have one.
type Choice = (Option<usize>, Vec<Encoded>);

fn segment<'e>(op: Op, entry: &'e Entry<'e>) -> Option<&'e Pattern> {
    let resource = entry.resource?;
    match op {
        Op::Service => Some(&resource.service),
        Op::Region => Some(&resource.region),
        // An empty one is the holder's, whatever that is called.
        Op::Account => Some(&resource.account).filter(|account| !account.is("")),
        _ => resource.app_id(),
    }
}

fn choices<'e>(question: Question<'e>, row: &Placed<'e>, position: usize) -> Vec<Choice> {
    match question {
        Question::PathPieces => vec![(None, vec![row.entry.path[position..].into()])],
        Question::SegmentPieces(op) => {
            segment(op, row.entry).map(|pattern| (None, vec![encode(pattern)])).into_iter().collect()
        }
        _ => {
            let tests = question.tests(row.entry);
            tests
                .filter_map(|(place, test)| {
                    Some((Some(place), few_values(test, row)?.iter().map(encode).collect()))
                })
                .collect()
        }
    }
}

/// Each pattern goes under its rarest piece. A row with several tests is placed by the one whose pieces are rarest.
pub(super) fn by_pieces<'e>(
    question: Question<'e>,
    rows: &[Placed<'e>],
    position: usize,
    redundant: Redundant,
) -> Filing<'e> {
    let (all, mut census): (Vec<_>, _) =
        (rows.iter().map(|row| choices(question, row, position)).collect(), Census::default());
    all.iter().flatten().flat_map(|(_, patterns)| patterns).for_each(|pattern| census.add(pattern));
    let (mut filing, mut absences) = (Filing::new(question), Absences::new(redundant));
    let (mut pieces, mut keys) = (Vec::new(), HashMap::<Piece, u64>::default());
    for ((row, index), choices) in rows.iter().zip(0..).zip(&all) {
        let with_pieces = choices.iter().filter_map(|(place, patterns)| {
            Some((*place, patterns.iter().map(|pattern| census.rarest(pattern)).collect::<Option<Vec<_>>>()?))
        });
        let Some((place, rarest)) =
            with_pieces.min_by_key(|(_, rarest)| rarest.iter().map(|(count, _)| *count).max())
        else {
            filing.rest.push(index);
            continue;
        };
        let key_of = |(_, piece)| {
            *keys.entry(piece).or_insert_with(|| {
                pieces.push(piece);
                pieces.len() as u64
            })
        };
        absences.file(&mut filing, (row, index), place, rarest.into_iter().map(key_of));
    }
    Filing { table: Table::Pieces(pieces), ..filing }
}
