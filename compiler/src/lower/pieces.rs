//! Choosing the literal piece under which an automaton files a pattern.

use camvm_vm::format::automaton::EDGE;
use camvm_vm::format::pattern::is_mark;
use foldhash::HashMap;
use std::cmp::Reverse;

/// A longer piece would narrow the candidates little, and cost a state and a step per byte.
const LONGEST: usize = 8;

/// One to eight bytes, of which the first or last may be [`EDGE`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Piece([u8; LONGEST], u8);

impl Piece {
    fn new(bytes: &[u8]) -> Self {
        let mut piece = Self([0; LONGEST], 0);
        piece.0.iter_mut().zip(bytes).for_each(|(place, byte)| (*place, piece.1) = (*byte, piece.1 + 1));
        piece
    }
}

impl AsRef<[u8]> for Piece {
    fn as_ref(&self) -> &[u8] {
        &self.0[..self.1.into()]
    }
}

/// Calls `found` with pieces of which every text that matches has all. With `|` for the edge, those of
/// `uploads/7*.jpg` are `|uploads`, `uploads/`, `ploads/7` and `.jpg|`.
fn each_piece(pattern: &[u8], mut found: impl FnMut(Piece)) {
    let mut start = 0;
    for run in pattern.split(|byte| is_mark(*byte)) {
        let edge = |is_there: bool| is_there.then_some(EDGE);
        let (before, after) = (edge(start == 0), edge(start + run.len() == pattern.len()));
        start += run.len() + 1;
        if !run.is_empty() || pattern.is_empty() {
            let run: smallvec::SmallVec<[u8; 64]> =
                before.into_iter().chain(run.iter().copied()).chain(after).collect();
            run.windows(run.len().min(LONGEST)).map(Piece::new).for_each(&mut found);
        }
    }
}

/// How often each piece occurs among some patterns.
#[derive(Default)]
pub(super) struct Census(HashMap<Piece, usize>);

impl Census {
    pub fn add(&mut self, pattern: &[u8]) {
        each_piece(pattern, |piece| *self.0.entry(piece).or_default() += 1);
    }

    /// A pattern's rarest piece and its count, so that a text has few candidates. Among equals the first
    /// is taken, which shares most of the trie. `None` if the pattern has no literal text.
    pub fn rarest(&self, pattern: &[u8]) -> Option<(usize, Piece)> {
        let mut best: Option<(usize, Piece)> = None;
        each_piece(pattern, |piece| {
            let count = self.0.get(&piece).copied().unwrap_or_default();
            best = best
                .filter(|best| (best.0, Reverse(best.1.1)) <= (count, Reverse(piece.1)))
                .or(Some((count, piece)));
        });
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `*` and `|` are the same byte: one in a pattern, the other in a piece.
    fn bytes(text: &str) -> Vec<u8> {
        text.bytes().map(|byte| if b"*|".contains(&byte) { EDGE } else { byte }).collect()
    }

    #[test]
    fn pieces_keep_to_one_run_and_know_the_edges() {
        for (pattern, expected) in [
            ("uploads/7*.jpg", &["|uploads", "uploads/", "ploads/7", ".jpg|"][..]),
            ("*a*", &["a"]),
            ("a", &["|a|"]),
            ("", &["||"]),
            ("*", &[]),
        ] {
            let mut found = Vec::new();
            each_piece(&bytes(pattern), |piece| found.push(piece));
            assert_eq!(
                found,
                expected.iter().map(|piece| Piece::new(&bytes(piece))).collect::<Vec<_>>(),
                "{pattern}"
            );
        }
    }

    #[test]
    fn a_pattern_is_filed_under_what_tells_it_apart() {
        let mut census = Census::default();
        ["*/logs/*/u1/*", "*/logs/*/u2/*"].into_iter().for_each(|pattern| census.add(&bytes(pattern)));
        assert_eq!(census.rarest(&bytes("*/logs/*/u2/*")), Some((1, Piece::new(b"/u2/"))));
    }
}
