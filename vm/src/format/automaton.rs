//! Aho-Corasick automata, which find the patterns that a text could match.
//!
//! Each pattern is filed under one of its literal pieces, and finding the piece makes it a candidate.
//! A text is searched with [`EDGE`] at both ends, so a piece can say that it starts or ends the text.
//! Writing `|` for that, `team7/*` might be filed under `|team7/`, and `*/user7/*` under `/user7/`.

use super::id::PatternId;
use super::pattern::{STAR, Variables, matches};
use super::pool::{Pool, Ref};
use super::{Damaged, Read, U32, record};
use crate::short_set::ShortSet;
use zerocopy::FromBytes;

/// No text has this byte.
pub const EDGE: u8 = STAR;
/// The longest piece. It bounds how many links one byte of a text can make a search follow.
pub const MAX_PIECE: usize = 16;
/// A search gives up past these, so that no name costs more for the wildcards of other accounts.
const MOST_PIECES_FOUND: usize = 64;
const MOST_CANDIDATES: usize = 1024;

record! {
    /// States are numbered breadth first, so a state's children are consecutive and both of its
    /// links lead to shallower states. A last, extra state closes the children of the one before.
    pub struct State {
        pub first_child: U32,
        /// Where to go on from when no child fits.
        pub fail: U32,
        /// The nearest state along the `fail` links that has an output, or the root.
        pub next_output: U32,
        /// What is filed under the piece that ends here: a list of [`Wildcard`] for actions, a list of
        /// patterns for a test, or the number of a key for a split. Empty if no piece ends here.
        pub output: Ref,
    }
}

record! {
    pub struct Wildcard {
        pub id: PatternId,
        pub pattern: Ref,
    }
}

/// Its bytes are the states, then for each the byte that leads to it.
///
/// The verifier checks the actions' automaton. Those in a partition's pool are too easily shared to
/// check in linear time, so a search also counts the links that it follows.
#[derive(Clone, Copy, Debug)]
pub struct Automaton<'b> {
    pub states: &'b [State],
    labels: &'b [u8],
    /// A bit for each byte, modulo 64, that starts a piece. Most of a text starts none.
    first_bytes: u64,
}

impl<'b> Automaton<'b> {
    #[inline]
    pub fn read(bytes: &'b [u8]) -> Read<Self> {
        let count = bytes.len() / (size_of::<State>() + 1);
        let (states, labels) = <[State]>::ref_from_prefix_with_elems(bytes, count).or(Err(Damaged))?;
        let automaton = Self { states, labels, first_bytes: 0 };
        let (first_bytes, _) = automaton.children(0).unwrap_or_default();
        let first_bytes = first_bytes.iter().take(256).fold(0, |bits, byte| bits | 1 << (byte % 64));
        if labels.len() == count { Ok(Self { first_bytes, ..automaton }) } else { Err(Damaged) }
    }

    #[inline(always)]
    fn state(&self, state: usize) -> Read<&'b State> {
        self.states.get(state).ok_or(Damaged)
    }

    /// The bytes that lead to a state's children, and the first child's number.
    #[inline(always)]
    pub fn children(&self, state: usize) -> Read<(&'b [u8], usize)> {
        let [first, end] =
            [self.state(state)?, self.state(state + 1)?].map(|state| state.first_child.get() as usize);
        Ok((self.labels.get(first..end).ok_or(Damaged)?, first))
    }

    #[inline(always)]
    fn step(&self, mut state: usize, byte: u8) -> Read<usize> {
        for _ in 0..=MAX_PIECE {
            crate::steps::take(1);
            let (labels, first) = self.children(state)?;
            match labels.iter().take(256).position(|label| *label == byte) {
                Some(index) => return Ok(first + index),
                None if state == 0 => return Ok(0),
                None => state = self.state(state)?.fail.get() as usize,
            }
        }
        Err(Damaged)
    }

    /// Calls `found` with the output of each piece in `text`, each time that it occurs.
    #[inline(never)]
    pub(crate) fn scan(&self, text: &[u8], found: &mut dyn FnMut(Ref) -> Read<()>) -> Read<()> {
        let mut state = 0;
        for part in [&[EDGE], text, &[EDGE]] {
            for &byte in part {
                if state == 0 && self.first_bytes >> (byte % 64) & 1 == 0 {
                    continue;
                }
                state = self.step(state, byte)?;
                let (mut ending, mut links) = (state, 0..MAX_PIECE);
                while ending != 0 {
                    links.next().ok_or(Damaged)?;
                    let State { output, next_output, .. } = *self.state(ending)?;
                    if output != Ref::EMPTY {
                        found(output)?;
                    }
                    ending = next_output.get() as usize;
                }
            }
        }
        Ok(())
    }

    /// The distinct outputs of the pieces in `text`. If it overflows, there were more.
    #[inline(always)]
    pub(crate) fn outputs(&self, text: &[u8]) -> Read<ShortSet<MOST_PIECES_FOUND>> {
        let mut outputs = ShortSet::new();
        self.scan(text, &mut |output| {
            outputs.insert(output.units());
            Ok(())
        })?;
        Ok(outputs)
    }

    /// Calls `found` with each wildcard of the actions' automaton that matches the lower-case `name`.
    pub fn find(&self, pool: Pool<'_>, name: &[u8], mut found: impl FnMut(PatternId)) -> Read<Search> {
        let (lists, mut candidates) = (self.outputs(name)?, 0);
        for &list in lists.as_slice() {
            let wildcards = pool.list::<Wildcard>(Ref::new(list))?;
            candidates += wildcards.len();
            if lists.has_overflowed() || candidates > MOST_CANDIDATES {
                return Ok(Search::GivenUp);
            }
            for wildcard in wildcards {
                if matches(pool.text(wildcard.pattern)?, name, &Variables::NONE) {
                    found(wildcard.id);
                }
            }
        }
        Ok(Search::Complete)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Search {
    Complete,
    /// The name holds too many pieces, so some wildcards that match may not have been found.
    GivenUp,
}

#[cfg(test)]
mod tests {
    use super::*;
    use zerocopy::IntoBytes;

    fn outputs(states: &[[u32; 4]], labels: &[u8], text: &str) -> Read<Vec<u32>> {
        let bytes =
            [states.as_flattened().iter().map(|word| U32::new(*word)).collect::<Vec<_>>().as_bytes(), labels]
                .concat();
        Ok(Automaton::read(&bytes)?.outputs(text.as_bytes())?.as_slice().into())
    }

    #[test]
    fn a_piece_that_ends_another_is_found_with_it() {
        // The pieces `ab` (1), `b` (2) and `b|` (3).
        let states = [[1, 0, 0, 0], [3, 0, 0, 0], [4, 0, 0, 2], [5, 2, 2, 1], [5, 0, 0, 3], [5, 0, 0, 0]];
        let found = |text| outputs(&states, b"-abb\xff-", text).unwrap();
        assert_eq!(
            [found("aabab"), found("aba"), found("b"), found("aa")],
            [&[1, 2, 3][..], &[1, 2], &[2, 3], &[]]
        );
    }

    #[test]
    fn links_that_form_a_loop_end_the_search() {
        for looping in [[2, 1, 0, 0], [2, 0, 1, 0]] {
            assert_eq!(outputs(&[[1, 0, 0, 0], looping, [2, 0, 0, 0]], b"-a-", "ab"), Err(Damaged));
        }
    }
}
