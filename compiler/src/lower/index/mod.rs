//! Choosing how to divide rows that a request should not have to try one by one.
//!
//! Rows go by their path's next bytes while any has them. After that each [`Question`] is tried, and
//! the one that leaves a request the fewest rows is asked. Take 10,000 statements on `*` that test
//! `cos:prefix` against `team0/*`, `team1/*`, and so on, for two regions. By region a request is left
//! 5,000 rows, and by the pieces of the patterns 2, so the pieces are asked.

mod division;
mod filing;
mod names;
mod question;
mod ranges;
mod texts;

pub(super) use division::{Division, multiplier};

use super::pool::PoolBuilder;
use super::rule::{Entry, Placed, Redundant};
use crate::Error;
use crate::model::Key;
use camvm_vm::format::code::Op;
use camvm_vm::format::node::MAX_ROWS;
use camvm_vm::format::short_word;
use filing::Filing;
use foldhash::HashMap;
use question::Question;

/// Rows that the filter tells apart are left in a chain of nodes up to this many. A few filters cost
/// less than a split in which a request has several keys.
const CHAIN_ROWS: usize = 4 * MAX_ROWS;
/// Trying this many rows costs about as much as a split.
const FEW: usize = 8;
/// Fewer bytes than this would tell few rows apart, so shorter rows pass every path column.
const NARROWEST_PATH_KEY: usize = 3;

/// Where in the tree some rows are.
#[derive(Clone)]
pub(super) struct Spot<'e> {
    /// How much of every row's path the tree above has matched.
    pub position: usize,
    pub depth: usize,
    /// The condition keys of which nothing more can be learnt.
    pub answered: Vec<&'e Key>,
    pub redundant: Redundant,
}

/// How many more bytes of literal path the shortest row has, among those that have any; up to 8.
pub(super) fn prefix_width(rows: &[Placed<'_>], position: usize) -> Option<usize> {
    Some(rows.iter().map(|row| row.entry.prefix - position).filter(|left| *left > 0).min()?.min(8))
}

/// How many bytes of path the filter of a node without a split looks at.
pub(super) fn filter_width(rows: &[Placed<'_>], position: usize) -> usize {
    prefix_width(rows, position).unwrap_or(8).max(NARROWEST_PATH_KEY)
}

/// What the filter knows of a row's path; `None` if the row passes every path column.
pub(super) fn path_key(entry: &Entry<'_>, position: usize, width: usize) -> Option<u64> {
    entry.path[position..entry.prefix].get(..width).filter(|key| !key.is_empty()).map(short_word)
}

/// Whether more than a few rows are the same to a filter, so that a request would try them all.
pub(super) fn has_lookalikes(rows: &[Placed<'_>], position: usize) -> bool {
    let (width, mut counts) = (filter_width(rows, position), HashMap::<_, usize>::default());
    rows.len() > FEW
        && rows.iter().any(|Placed { entry, .. }| {
            let looks =
                (entry.rule.audience.filter, entry.rule.actions.filter, path_key(entry, position, width));
            *counts.entry(looks).and_modify(|count| *count += 1).or_insert(1) > FEW
        })
}

fn file<'e>(question: Question<'e>, rows: &[Placed<'e>], spot: &Spot<'_>) -> Filing<'e> {
    let filing = match question {
        Question::Prefix { width } => names::by_prefix(width, rows, spot.position),
        Question::Suffix { skipped, width } => names::by_suffix(skipped, width, rows),
        Question::Attachment => {
            Filing::by(question, rows, |entry| entry.attachment.map(|policy| policy.number().into()))
        }
        Question::Service => names::by_segment(question, rows, |resource| &resource.service),
        Question::Region => names::by_segment(question, rows, |resource| &resource.region),
        Question::Account => Filing::by(question, rows, |entry| entry.account.map(u64::from)),
        Question::Holder => {
            names::by_subjects(question, rows, |entry| entry.rule.audience.subjects.as_deref())
        }
        Question::Principal => names::by_subjects(question, rows, |entry| entry.rule.principals.as_deref()),
        Question::Action => {
            Filing::by(question, rows, |entry| entry.rule.actions.ids.iter().map(|id| id.number().into()))
        }
        Question::ActionColumn => Filing::by(question, rows, |entry| {
            let columns = entry.rule.actions.filter;
            (0..32).filter(move |column| columns != u32::MAX && columns >> column & 1 != 0)
        }),
        Question::Key => names::by_key(rows),
        Question::Text { .. } => texts::by_text(question, rows, spot.redundant),
        Question::Range { .. } => ranges::by_range(question, rows, spot.redundant),
        Question::PathPieces | Question::SegmentPieces(_) | Question::ValuePieces { .. } => {
            texts::by_pieces(question, rows, spot.position, spot.redundant)
        }
    };
    filing.sorted()
}

/// The cheapest for a request to answer come first.
fn questions<'e>(rows: &[Placed<'e>], spot: &Spot<'_>, has_lookalikes: bool) -> Vec<Question<'e>> {
    let any = |test: &dyn Fn(&Entry<'_>) -> bool| rows.iter().any(|row| test(row.entry));
    let mut questions = Vec::from_iter(Question::of_suffixes(rows));
    questions.extend([
        Question::Attachment,
        Question::Service,
        Question::Region,
        Question::Account,
        Question::Principal,
    ]);
    questions.extend((!has_lookalikes).then_some(Question::ActionColumn));
    questions.extend(Question::of_conditions(rows, &spot.answered));
    questions.extend((rows.len() > CHAIN_ROWS).then_some(Question::Holder));
    questions.extend((rows.len() > CHAIN_ROWS || has_lookalikes).then_some(Question::Action));
    questions.extend(any(&|entry| entry.path.len() > spot.position + 1).then_some(Question::PathPieces));
    if any(&|entry| entry.has_residue) {
        questions
            .extend([Op::Service, Op::Region, Op::Account, Op::BucketAppId].map(Question::SegmentPieces));
    }
    questions
}

/// `None` if the rows are few, or no question helps.
pub(super) fn divide<'e>(
    rows: &[Placed<'e>],
    spot: &Spot<'_>,
    pool: &mut PoolBuilder,
) -> Result<Option<Division<'e>>, Error> {
    let next_bytes = prefix_width(rows, spot.position);
    let has_lookalikes =
        (rows.len() <= MAX_ROWS || next_bytes.is_none()) && has_lookalikes(rows, spot.position);
    if rows.len() <= MAX_ROWS && !has_lookalikes {
        return Ok(None);
    }
    if let Some(width) = next_bytes {
        return division::divide(file(Question::Prefix { width }, rows, spot), rows, spot.depth, pool)
            .map(Some);
    }
    // Each split must take off a share of the rows, or choosing them all would be quadratic.
    let least_gain = match rows.len() {
        count if has_lookalikes => (count / 32).max(FEW / 2),
        count if count > CHAIN_ROWS => count / 8,
        count => count / 2,
    };
    let (mut best, mut bar) = (None, rows.len() - least_gain + 1);
    for question in questions(rows, spot, has_lookalikes) {
        if bar <= FEW && best.is_some() {
            break;
        }
        let filing = file(question, rows, spot);
        // A filter does the work of these two, and reading several children costs as much as a few filters.
        let is_detour = question == Question::Holder || question == Question::Action && !has_lookalikes;
        let cost = filing.cost() + if is_detour { 2 * MAX_ROWS } else { 0 };
        if cost < bar {
            (bar, best) = (cost, Some(filing));
        }
    }
    best.map(|filing| division::divide(filing, rows, spot.depth, pool)).transpose()
}
