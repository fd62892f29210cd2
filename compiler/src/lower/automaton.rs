//! Building Aho-Corasick automata, and exporting them.
//!
//! One is exported as a trie with failure links. A full transition table would be faster per byte,
//! but some forty times the size.

use super::narrow::narrow;
use super::pattern::Encoded;
use super::pieces::{Census, Piece};
use super::pool::PoolBuilder;
use crate::Error;
use aho_corasick::automaton::{Automaton, StateID};
use aho_corasick::nfa::noncontiguous::NFA;
use aho_corasick::{Anchored, MatchKind};
use camvm_vm::format::U32;
use camvm_vm::format::automaton::State;
use camvm_vm::format::pool::Ref;
use foldhash::HashMap;
use std::collections::{BTreeMap, BTreeSet};
use zerocopy::{Immutable, IntoBytes};

/// An automaton whose outputs are lists of records, each filed under its pattern's rarest piece; and
/// the records whose patterns have no piece.
pub(super) fn of_patterns<T: Copy + IntoBytes + Immutable>(
    records: &[(&Encoded, T)],
    pool: &mut PoolBuilder,
) -> Result<(Vec<u8>, Vec<T>), Error> {
    let (mut census, mut filed, mut pieceless) =
        (Census::default(), BTreeMap::<Piece, Vec<T>>::new(), Vec::new());
    records.iter().for_each(|(pattern, _)| census.add(pattern));
    for (pattern, record) in records {
        census
            .rarest(pattern)
            .map_or(&mut pieceless, |(_, piece)| filed.entry(piece).or_default())
            .push(*record);
    }
    let (pieces, lists): (Vec<_>, Vec<_>) =
        filed.into_iter().map(|(piece, list)| (piece, pool.list(&list))).unzip();
    Ok((build(&pieces, &lists)?, pieceless))
}

/// Each of the distinct `pieces` gets the output in the same place, which must not be empty.
pub(super) fn build(pieces: &[Piece], outputs: &[Ref]) -> Result<Vec<u8>, Error> {
    if pieces.is_empty() {
        return Ok([[State { first_child: 1.into(), ..State::default() }; 2].as_bytes(), &[0; 2]].concat());
    }
    let alphabet: BTreeSet<u8> = pieces.iter().flat_map(AsRef::as_ref).copied().collect();
    let nfa = NFA::builder()
        .match_kind(MatchKind::Standard)
        .prefilter(false)
        .build(pieces)
        .map_err(|_| Error::TooLarge)?;
    export(&nfa, &alphabet, outputs).ok_or(Error::TooLarge)
}

fn export(nfa: &NFA, alphabet: &BTreeSet<u8>, outputs: &[Ref]) -> Option<Vec<u8>> {
    let (root, anchored_root) = (nfa.start_state(Anchored::No).ok()?, nfa.start_state(Anchored::Yes).ok()?);
    // Each state's id, the id of its failure state, and its depth.
    let mut queue: Vec<(StateID, StateID, usize)> = vec![(anchored_root, root, 0)];
    let mut numbers: HashMap<StateID, u32> = [(root, 0)].into_iter().collect();
    let (mut states, mut labels) = (Vec::<State>::new(), vec![0u8]);
    while let Some(&(id, fail_id, depth)) = queue.get(states.len()) {
        let fail = *numbers.get(&fail_id)?;
        let behind = states.get(fail as usize).copied().unwrap_or_default();
        // A state reports the pieces that end it; the one as long as its depth is its own.
        let mut reported = (0..if nfa.is_match(id) { nfa.match_len(id) } else { 0 })
            .map(|index| nfa.match_pattern(id, index));
        let own = reported.find(|piece| nfa.pattern_len(*piece) == depth);
        states.push(State {
            first_child: U32::new(narrow(queue.len())),
            fail: fail.into(),
            next_output: if behind.output == Ref::EMPTY { behind.next_output } else { fail.into() },
            output: own.map_or(Ref::EMPTY, |piece| outputs[piece.as_usize()]),
        });
        // An anchored step follows only the trie's own edges.
        for &byte in alphabet {
            let child = nfa.next_state(Anchored::Yes, id, byte);
            if !nfa.is_dead(child) {
                numbers.insert(child, narrow(queue.len()));
                queue.push((
                    child,
                    if depth == 0 { root } else { nfa.next_state(Anchored::No, fail_id, byte) },
                    depth + 1,
                ));
                labels.push(byte);
            }
        }
    }
    states.push(State { first_child: U32::new(narrow(queue.len())), ..State::default() });
    labels.push(0);
    Some([states.as_bytes(), &labels].concat())
}
