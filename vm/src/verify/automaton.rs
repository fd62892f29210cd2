//! Verifying an automaton.

use super::Invariant::*;
use super::Verdict;
use crate::format::automaton::{Automaton, MAX_PIECE, Wildcard};
use crate::format::pool::Pool;

pub(super) fn verify(automaton: &Automaton<'_>) -> Verdict {
    let Some((_closing, states)) = automaton.states.split_last() else { return Ok(()) };
    // The states from `level` up to `next_level` are those at `depth`.
    let (mut level, mut next_level, mut depth, mut unclaimed) = (0, 1, 0, 1);
    for (index, state) in states.iter().enumerate() {
        if index == next_level {
            (level, next_level, depth) = (index, unclaimed, depth + 1);
        }
        let (labels, first) = StatesFormATree.lets(automaton.children(index))?;
        StatesFormATree.holds(first == unclaimed && index < unclaimed)?;
        unclaimed += labels.len();
        StateHasFewChildren.holds(labels.len() <= 256)?;
        PieceIsShort.holds(depth <= MAX_PIECE)?;
        LinkLeadsUp.holds((state.fail.get().max(state.next_output.get()) as usize) < level.max(1))?;
    }
    StatesFormATree.holds(unclaimed == states.len())
}

pub(super) fn verify_wildcards(automaton: &Automaton<'_>, pool: Pool<'_>) -> Verdict {
    automaton
        .states
        .iter()
        .try_fold(pool.0.len(), |room, state| {
            room.checked_sub(size_of_val(pool.list::<Wildcard>(state.output).ok()?))
        })
        .map(drop)
        .ok_or(OutputExists)
}
