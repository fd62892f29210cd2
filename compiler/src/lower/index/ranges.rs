//! Filing rows by the ranges of numbers, dates, addresses or booleans that they test for.
//!
//! The ranks are cut into stretches, and a row goes under each stretch that it overlaps. Ranges can
//! overlap without end, as `size < 1`, `size < 2`, … do. So among rows that are otherwise the same,
//! each rank is left to the widest one that has it, and a row that is left with none is dropped.

use super::filing::{Classes, Filing, RowIndex, Table};
use super::question::Question;
use crate::lower::rule::{Placed, Redundant};
use crate::lower::values::{self, Span};
use crate::model::{Comparison, Test, Values};
use camvm_vm::format::node::Spare;
use camvm_vm::values::Rank;
use foldhash::HashSet;
use smallvec::SmallVec;
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// A row, and the ranks for which it must be found.
struct Claim {
    index: RowIndex,
    class: u32,
    spans: Vec<Span>,
    spares: SmallVec<[Spare; 2]>,
    /// Whether its span is what two or more tests leave.
    is_window: bool,
}

fn passes_when_absent(test: &Test) -> bool {
    test.operator.if_exist || matches!(&test.values, Values::Absent(flags) if flags.contains(&true))
}

/// By a test that lists values, if the row has one; else by all its comparisons together.
fn claim<'e>(
    question: Question<'e>,
    row: &Placed<'e>,
    index: RowIndex,
    classes: &mut Classes<'e>,
) -> Option<Claim> {
    let few = question.tests(row.entry).filter(|(_, test)| test.values.count() <= 8 * row.copies as usize);
    let mut tests: Vec<_> =
        few.filter_map(|(place, test)| Some((place, test, values::spans(test)?))).collect();
    if let Some(listing) = tests.iter().position(|(_, test, _)| test.operator.comparison == Comparison::Equal)
    {
        tests = vec![tests.swap_remove(listing)];
    }
    let (is_window, places) = (tests.len() > 1, tests.iter().map(|(place, ..)| *place).collect::<Vec<_>>());
    let mut is_alone = tests.iter().any(|(_, test, _)| test.operator.for_all);
    let can_be_unreadable = row.entry.rule.deny && !matches!(tests.first()?.1.values, Values::Absent(_));
    let spares = [
        (tests.iter().all(|(_, test, _)| passes_when_absent(test)), Spare::Absent),
        (can_be_unreadable, Spare::Unreadable),
    ];
    let spans = if is_window {
        let sides = tests.iter().flat_map(|(.., spans)| spans);
        let (low, high) =
            sides.fold((Rank::MIN, Rank::MAX), |(low, high), side| (low.max(side.0), high.min(side.1)));
        // No one value is in an empty window, but two values on either side of it pass its tests.
        is_alone |= low > high;
        vec![(low, high.max(low))]
    } else {
        tests.pop()?.2
    };
    let class = if is_alone { classes.unique() } else { classes.of(row.entry, &places) };
    let spares = spares.into_iter().filter(|(applies, _)| *applies).map(|(_, spare)| spare).collect();
    Some(Claim { index, class, spans, spares, is_window })
}

/// Ranks that some row has taken: the end of each run, by its start.
#[derive(Default)]
struct Taken(BTreeMap<Rank, Rank>);

impl Taken {
    /// Takes `span`, and adds to `free` the parts that were not taken yet.
    fn take(&mut self, (low, high): Span, free: &mut Vec<Span>) {
        let met: Vec<Span> = self
            .0
            .range(..=high)
            .rev()
            .map(|(start, end)| (*start, *end))
            .take_while(|(_, end)| *end >= low)
            .collect();
        let (mut next, mut whole) = (Some(low), (low, high));
        for (start, end) in met.into_iter().rev() {
            free.extend(next.filter(|next| *next < start).map(|next| (next, start - 1)));
            (next, whole) = (end.checked_add(1), (whole.0.min(start), whole.1.max(end)));
            self.0.remove(&start);
        }
        free.extend(next.filter(|next| *next <= high).map(|next| (next, high)));
        self.0.insert(whole.0, whole.1);
    }
}

/// Leaves each rank, and each spare slot, to one row of a class.
fn share_out(class: &mut [Claim]) {
    let (mut taken, mut spares) = (Taken::default(), HashSet::default());
    for claim in class {
        std::mem::take(&mut claim.spans).into_iter().for_each(|span| taken.take(span, &mut claim.spans));
        claim.spares.retain(|spare| spares.insert(*spare as u8));
    }
}

pub(super) fn by_range<'e>(question: Question<'e>, rows: &[Placed<'e>], redundant: Redundant) -> Filing<'e> {
    let (mut classes, mut claims, mut untested) = (Classes::new(redundant), Vec::new(), Vec::new());
    for (row, index) in rows.iter().zip(0..) {
        claim(question, row, index, &mut classes)
            .map_or_else(|| untested.push(index), |claim| claims.push(claim));
    }
    claims.sort_by_cached_key(|claim| {
        (claim.class, Reverse(claim.spans.iter().map(|(low, high)| high.abs_diff(*low)).max()))
    });
    claims.chunk_by_mut(|a, b| a.class == b.class).filter(|class| class.len() > 1).for_each(share_out);
    let spans = || claims.iter().flat_map(|claim| &claim.spans);
    // A span that reaches down without end is told from others only by where it stops.
    let mut cuts: Vec<Rank> =
        spans().map(|&(low, high)| if low == Rank::MIN { high.saturating_add(1) } else { low }).collect();
    cuts.sort_unstable();
    cuts.dedup();

    // Wider stretches need fewer copies of wide rows.
    let steps = std::iter::successors(Some(1), |step| Some(step * 8).filter(|step| *step < cuts.len()));
    let mut best: Option<(usize, Filing<'e>)> = None;
    for step in steps {
        let bounds: Vec<Rank> = cuts.iter().copied().step_by(step).collect();
        let stretch = |rank: Rank| bounds.partition_point(|bound| *bound <= rank) as u64;
        let mut filing = Filing { rest: untested.clone(), ..Filing::new(question) };
        for Claim { index, spans, spares, .. } in &claims {
            let keys = spans.iter().flat_map(|(low, high)| stretch(*low)..=stretch(*high));
            filing.file(*index, &rows[*index as usize], keys, spares);
        }
        let (is_whole, has_windows) =
            (filing.rest.len() == untested.len(), claims.iter().any(|claim| claim.is_window));
        let filing = Filing { table: Table::Bounds { bounds, has_windows }, ..filing }.sorted();
        let cost = filing.cost();
        best = best.filter(|(least, _)| *least <= cost).or(Some((cost, filing)));
        if is_whole {
            break;
        }
    }
    best.map_or_else(|| Filing::new(question), |(_, filing)| filing)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_rank_goes_to_the_first_span_that_has_it() {
        let mut taken = Taken::default();
        let mut take = |span| {
            let mut free = Vec::new();
            taken.take(span, &mut free);
            free
        };
        assert_eq!(take((10, 19)), [(10, 19)]);
        assert_eq!(take((30, Rank::MAX)), [(30, Rank::MAX)]);
        assert_eq!(take((12, 19)), []);
        assert_eq!(take((19, 20)), [(20, 20)]);
        assert_eq!(take((Rank::MIN, Rank::MAX)), [(Rank::MIN, 9), (21, 29)]);
        assert_eq!(take((0, 100)), []);
    }
}
