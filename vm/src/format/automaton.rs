//! The Aho-Corasick automaton that finds which action wildcards match a name.
//!
//! Each wildcard is filed under one of its literal pieces. Finding the piece makes it a candidate,
//! and the whole pattern is then confirmed.

use super::pattern::{Variables, matches};
use super::pool::{Pool, Ref};
use super::{U32, record};
use crate::short_set::ShortSet;
use zerocopy::FromBytes;

/// The longest piece. It bounds how many pieces can end at one byte of a text.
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
        /// The nearest state along the `fail` links that has wildcards, or 0.
        pub next_output: U32,
        /// A list of [`Wildcard`].
        pub wildcards: Ref,
    }
}

record! {
    pub struct Wildcard {
        pub id: U32,
        pub pattern: Ref,
    }
}

/// The section is the states, then for each the byte that leads to it.
#[derive(Clone, Copy, Debug)]
pub struct Automaton<'b> {
    pub states: &'b [State],
    labels: &'b [u8],
    /// A bit for each byte, modulo 64, that starts a piece. Most of a name starts none.
    first_bytes: u64,
    pool: Pool<'b>,
}

impl<'b> Automaton<'b> {
    pub fn read(section: &'b [u8], pool: Pool<'b>) -> Option<Self> {
        let count = section.len() / (size_of::<State>() + 1);
        let (states, labels) = <[State]>::ref_from_prefix_with_elems(section, count).ok()?;
        let automaton = Self { states, labels, first_bytes: 0, pool };
        let (first_bytes, _) = automaton.children(0).unwrap_or_default();
        let first_bytes = first_bytes.iter().fold(0, |bits, byte| bits | 1 << (byte % 64));
        (labels.len() == count).then_some(Self { first_bytes, ..automaton })
    }

    /// The bytes that lead to a state's children, and the first child's number.
    pub fn children(&self, state: usize) -> Option<(&'b [u8], usize)> {
        let [state, next] = self.states.get(state..)?.first_chunk()?;
        let first = state.first_child.get() as usize;
        Some((self.labels.get(first..next.first_child.get() as usize)?, first))
    }

    fn step(&self, mut state: usize, byte: u8) -> Option<usize> {
        loop {
            crate::steps::take(1);
            let (labels, first) = self.children(state)?;
            match labels.iter().position(|label| *label == byte) {
                Some(index) => return Some(first + index),
                None if state == 0 => return Some(0),
                None => state = self.states.get(state)?.fail.get() as usize,
            }
        }
    }

    /// Calls `found` with the output of each piece in `text`, each time that it occurs.
    #[inline(always)]
    pub(crate) fn scan(&self, text: &[u8], mut found: impl FnMut(Ref)) -> Option<()> {
        let mut state = 0;
        for &byte in text {
            if state == 0 && self.first_bytes >> (byte % 64) & 1 == 0 {
                continue;
            }
            state = self.step(state, byte)?;
            let mut output = state;
            while output != 0 {
                let State { wildcards, next_output, .. } = self.states.get(output)?;
                if *wildcards != Ref::EMPTY {
                    found(*wildcards);
                }
                output = next_output.get() as usize;
            }
        }
        Some(())
    }

    /// Calls `found` with the id of each wildcard that matches the lower-case `name`. Says whether
    /// those were all: a name that holds too many pieces is given up on.
    pub fn find(&self, name: &[u8], mut found: impl FnMut(u32)) -> Option<bool> {
        let (mut lists, mut candidates) = (ShortSet::<MOST_PIECES_FOUND>::new(), 0);
        self.scan(name, |list| lists.insert(list.units()))?;
        for &list in lists.as_slice() {
            let wildcards = self.pool.list::<Wildcard>(Ref::new(list))?;
            candidates += wildcards.len();
            if lists.has_overflowed() || candidates > MOST_CANDIDATES {
                return Some(false);
            }
            for wildcard in wildcards {
                if matches(self.pool.text(wildcard.pattern)?, name, &Variables::NONE) {
                    found(wildcard.id.get());
                }
            }
        }
        Some(true)
    }
}
