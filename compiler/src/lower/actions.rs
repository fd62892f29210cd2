//! The action column: ids for patterns, columns of the filter, and the table of known names.

use super::automaton;
use super::lookup::{self, Entry};
use super::narrow::narrow;
use super::pattern::{Encoded, encode};
use super::pool::PoolBuilder;
use crate::Error;
use crate::catalogue::COS_ACTIONS;
use crate::model::acl::{Level, OBJECT_READS, Right};
use crate::model::{Action, Pattern, Set};
use camvm_vm::format::automaton::{Automaton, Search, Wildcard};
use camvm_vm::format::directory::{ACTION_WORDS, ActionEntry, EXACT_ACTION_COLUMNS, service_column};
use camvm_vm::format::id::PatternId;
use camvm_vm::format::pattern::{Variables, matches};
use camvm_vm::format::pool::{Pool, Ref};
use camvm_vm::names::action::service;
use foldhash::HashMap;
use smallvec::SmallVec;
use std::collections::BTreeMap;
use zerocopy::IntoBytes;

/// A name that more wildcards match leaves them to the automaton, or the table could be quadratic.
const MOST_LISTED_WILDCARDS: usize = 32;
const SHARED_COLUMNS: u32 = u32::MAX << EXACT_ACTION_COLUMNS;

/// The actions of one statement.
#[derive(Default)]
pub(super) struct Lowered {
    /// A bit for each action column.
    pub filter: u32,
    /// Sorted. Empty for `*`.
    pub ids: SmallVec<[PatternId; 4]>,
}

impl Lowered {
    /// The ids that a row must carry: none if the filter alone is exact.
    pub fn to_confirm(&self) -> &[PatternId] {
        if self.filter & SHARED_COLUMNS == 0 { &[] } else { &self.ids }
    }
}

pub(super) struct Actions {
    /// An action set has one id, however many patterns it holds.
    ids: HashMap<Action, u32>,
    /// By id: its columns in the filter, and whether it matches every action.
    filters: Vec<u32>,
    everything: Vec<bool>,
    pub table: Vec<u8>,
    pub automaton: Vec<u8>,
    pub wildcards: Vec<u8>,
}

pub(super) fn acl_actions(names: &[&str]) -> Vec<Action> {
    names.iter().map(|name| Action::Pattern(Pattern::literal(name))).collect()
}

/// Each distinct action of the set, in the order first met, and how often it is written.
fn census(set: &Set) -> (HashMap<Action, u32>, Vec<(Action, usize)>) {
    let has_acls = set
        .accounts
        .iter()
        .flat_map(|account| &account.buckets)
        .any(|bucket| bucket.acl.is_some() || !bucket.object_acls.is_empty());
    let rights = [Level::Bucket, Level::Object]
        .into_iter()
        .flat_map(|level| Right::all(level).iter().map(move |right| right.other_actions(level)));
    let of_acls: Vec<Action> =
        [OBJECT_READS].into_iter().chain(rights).filter(|_| has_acls).flat_map(acl_actions).collect();
    let (mut ids, mut counted) = (HashMap::<Action, u32>::default(), Vec::<(Action, usize)>::new());
    for action in set
        .policies
        .iter()
        .flat_map(|policy| &policy.statements)
        .flat_map(|statement| &statement.actions)
        .chain(&of_acls)
    {
        match ids.get(action) {
            Some(id) => counted[*id as usize].1 += 1,
            None => {
                ids.insert(action.clone(), narrow(counted.len()));
                counted.push((action.clone(), 1));
            }
        }
    }
    (ids, counted)
}

/// A name that gets an entry in the table.
#[derive(Default)]
struct Known {
    uses: usize,
    /// Of the patterns that are this very name.
    ids: Vec<u32>,
}

impl Actions {
    pub fn build(set: &Set, pool: &mut PoolBuilder) -> Result<Self, Error> {
        let (ids, counted) = census(set);
        let (mut filters, mut everything) = (vec![0u32; counted.len()], vec![false; counted.len()]);
        let (mut names, mut wildcards) = (BTreeMap::<String, Known>::new(), Vec::new());
        for ((action, uses), id) in counted.iter().zip(0u32..) {
            let patterns = match action {
                Action::Pattern(pattern) => std::slice::from_ref(pattern),
                Action::Set(name) => set.action_sets.get(&**name).map_or(&[][..], Vec::as_slice),
            };
            for pattern in patterns {
                if let Some(name) = pattern.as_literal() {
                    let known = names.entry(name.into()).or_default();
                    known.uses += uses;
                    known.ids.push(id);
                } else if pattern.is_star() {
                    everything[id as usize] = true;
                } else {
                    filters[id as usize] |= pattern
                        .prefix()
                        .split_once(':')
                        .map_or(SHARED_COLUMNS, |(service, _)| 1 << service_column(service));
                    wildcards.push((id, encode(pattern)));
                }
            }
        }
        COS_ACTIONS.iter().for_each(|action| _ = names.entry(action.lower.clone()).or_default());
        let record = |(id, pattern): &(u32, Encoded), pool: &mut PoolBuilder| Wildcard {
            id: PatternId::new(*id),
            pattern: pool.list(pattern),
        };
        let records: Vec<_> =
            wildcards.iter().map(|wildcard| (&wildcard.1, record(wildcard, pool))).collect();
        // Every wildcard but `*` has a colon, and so a piece.
        let (automaton, _) = automaton::of_patterns(&records, pool)?;
        let mut by_id = vec![Ref::EMPTY; counted.len()];
        for of_id in wildcards.chunk_by(|a, b| a.0 == b.0) {
            by_id[of_id[0].0 as usize] =
                pool.texts(&of_id.iter().map(|(_, pattern)| pattern).collect::<Vec<_>>());
        }

        // The names written most get columns of their own. Ties go to the shorter: `cos:getobject` is
        // asked for more than `cos:getbucketaccelerate`.
        let mut names: Vec<(String, Known)> = names.into_iter().collect();
        names.sort_by_key(|(name, known)| (std::cmp::Reverse(known.uses), name.len()));
        let matcher = Automaton::read(&automaton).or(Err(Error::TooLarge))?;
        let mut entries = Vec::with_capacity(names.len());
        for (rank, (name, Known { mut ids, .. })) in names.into_iter().enumerate() {
            let mut entry = ActionEntry::unlisted(&name, service(&name).unwrap_or_default());
            let has_own_column = rank < EXACT_ACTION_COLUMNS.into();
            entry.column = if has_own_column { narrow(rank) } else { entry.column };
            let mut matching = Vec::new();
            let mut is_all = matcher
                .find(Pool(&pool.bytes), name.as_bytes(), |id| matching.push(id.number()))
                == Ok(Search::Complete);
            // A column of its own must be exact, whatever it costs. A shared one has every wildcard of its service.
            if has_own_column && !is_all {
                let fitting = wildcards
                    .iter()
                    .filter(|(_, pattern)| matches(pattern, name.as_bytes(), &Variables::NONE));
                (matching, is_all) = (fitting.map(|(id, _)| *id).collect(), true);
            }
            ids.iter().chain(&matching).for_each(|id| filters[*id as usize] |= 1 << entry.column);
            if is_all && matching.len() <= MOST_LISTED_WILDCARDS {
                entry.flags &= !ActionEntry::ASK_AUTOMATON;
                ids.extend(matching);
            }
            ids.sort_unstable();
            ids.dedup();
            entries.push((name, entry, ids));
        }
        let entries: Vec<_> = entries
            .into_iter()
            .map(|(text, entry, ids)| Entry {
                text,
                salt: 0,
                value: ActionEntry {
                    patterns: pool.list(&ids.into_iter().map(PatternId::new).collect::<Vec<_>>()),
                    ..entry
                },
            })
            .collect();
        Ok(Self {
            ids,
            filters,
            everything,
            table: lookup::build::<ACTION_WORDS, _>(&entries, pool),
            automaton,
            wildcards: by_id.as_bytes().into(),
        })
    }

    pub fn lower(&self, actions: &[Action]) -> Lowered {
        let mut lowered = Lowered::default();
        for id in actions.iter().map(|action| self.ids[action]) {
            if self.everything[id as usize] {
                return Lowered { filter: u32::MAX, ids: SmallVec::new() };
            }
            lowered.filter |= self.filters[id as usize];
            lowered.ids.push(PatternId::new(id));
        }
        lowered.ids.sort_unstable();
        lowered.ids.dedup();
        lowered
    }
}
