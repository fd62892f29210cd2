//! Building the Aho-Corasick automaton of the action wildcards, and exporting it.
//!
//! It is exported as a trie with failure links. A full transition table would be faster per byte,
//! but some forty times the size.

use super::pattern::Encoded;
use super::pool::PoolBuilder;
use crate::Error;
use aho_corasick::automaton::{Automaton, StateID};
use aho_corasick::nfa::noncontiguous::NFA;
use aho_corasick::{Anchored, MatchKind};
use camvm_vm::format::automaton::{State, Wildcard};
use camvm_vm::format::pattern::STAR;
use camvm_vm::format::pool::Ref;
use foldhash::HashMap;
use std::collections::{BTreeMap, BTreeSet};
use zerocopy::IntoBytes;

/// A longer piece would narrow the candidates little, and cost a state and a step per byte.
const LONGEST_PIECE: usize = 8;

fn pieces(pattern: &[u8]) -> impl Iterator<Item = &[u8]> {
    pattern.split(|&byte| byte == STAR).filter(|piece| !piece.is_empty()).flat_map(|piece| {
        let last = piece.len().saturating_sub(LONGEST_PIECE);
        let starts = (0..last).step_by(LONGEST_PIECE).chain([last]);
        starts.map(move |start| &piece[start..piece.len().min(start + LONGEST_PIECE)])
    })
}

/// The section for `wildcards`, each with its id. None of them is all stars.
pub(super) fn build(wildcards: &[(u32, Encoded)], pool: &mut PoolBuilder) -> Result<Vec<u8>, Error> {
    if wildcards.is_empty() {
        return Ok(Vec::new());
    }
    let mut uses: HashMap<&[u8], usize> = HashMap::default();
    wildcards
        .iter()
        .flat_map(|(_, pattern)| pieces(pattern))
        .for_each(|piece| *uses.entry(piece).or_default() += 1);
    // Each is filed under its rarest piece, so that a name has few candidates to confirm.
    let mut filed: BTreeMap<&[u8], Vec<Wildcard>> = BTreeMap::new();
    for (id, pattern) in wildcards {
        let piece = pieces(pattern)
            .min_by_key(|piece| (uses[piece], std::cmp::Reverse(piece.len())))
            .unwrap_or_default();
        filed.entry(piece).or_default().push(Wildcard { id: (*id).into(), pattern: pool.list(pattern) });
    }
    let lists: Vec<Ref> = filed.values().map(|list| pool.list(list)).collect();
    let alphabet: BTreeSet<u8> = filed.keys().copied().flatten().copied().collect();
    let nfa = NFA::builder()
        .match_kind(MatchKind::Standard)
        .prefilter(false)
        .build(filed.keys())
        .map_err(|_| Error::TooLarge)?;
    export(&nfa, &alphabet, &lists).ok_or(Error::TooLarge)
}

fn export(nfa: &NFA, alphabet: &BTreeSet<u8>, lists: &[Ref]) -> Option<Vec<u8>> {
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
            first_child: (queue.len() as u32).into(),
            fail: fail.into(),
            next_output: if behind.wildcards == Ref::EMPTY { behind.next_output } else { fail.into() },
            wildcards: own.map_or(Ref::EMPTY, |piece| lists[piece.as_usize()]),
        });
        // An anchored step follows only the trie's own edges.
        for &byte in alphabet {
            let child = nfa.next_state(Anchored::Yes, id, byte);
            if !nfa.is_dead(child) {
                numbers.insert(child, queue.len() as u32);
                queue.push((
                    child,
                    if depth == 0 { root } else { nfa.next_state(Anchored::No, fail_id, byte) },
                    depth + 1,
                ));
                labels.push(byte);
            }
        }
    }
    states.push(State { first_child: (queue.len() as u32).into(), ..State::default() });
    labels.push(0);
    Some([states.as_bytes(), &labels].concat())
}
