//! Which partitions the control policies get, and which of those are over each account.
//!
//! A level's policies share a partition, and so do levels that have the same ones. A long policy that
//! many levels have is stored by itself, so that it is not copied for each.

use super::holdings::{Holdings, SHARED_ABOVE_ACCOUNTS, SHARED_ABOVE_BYTES};
use super::narrow::narrow;
use super::rule::Redundant;
use crate::model::{Account, Action, ControlLevel, PolicyId, Set, Statement};
use camvm_vm::format::directory::Control;
use camvm_vm::format::row::Capacity;
use foldhash::HashMap;
use std::collections::BTreeMap;

pub(super) struct Controls {
    pub partitions: Vec<Holdings>,
    /// By account: the levels that must allow, and its partitions.
    pub lines: Vec<(u32, Vec<Control>)>,
}

/// What becomes of one level.
struct Lowered {
    needs_allow: bool,
    partitions: Vec<u32>,
}

fn allows_everything(statement: &Statement) -> bool {
    !statement.deny
        && statement.principals.is_none()
        && statement.tests.is_empty()
        && statement
            .actions
            .iter()
            .any(|action| matches!(action, Action::Pattern(pattern) if pattern.is_star()))
        && statement.resources.iter().any(|resource| resource.is_everything)
}

struct Builder<'s> {
    set: &'s Set,
    /// For each control policy: how many levels have it, whether it allows everything, and whether it denies.
    policies: HashMap<PolicyId, (usize, bool, bool)>,
    places: HashMap<Vec<PolicyId>, u32>,
    partitions: Vec<Holdings>,
    levels: HashMap<*const ControlLevel, Lowered>,
}

pub(super) fn place(set: &Set, redundant: Redundant) -> Controls {
    let mut policies = HashMap::default();
    for id in set.levels.iter().flat_map(|level| &level.policies) {
        let statements = &set.policy(*id).statements;
        let is_open = || redundant == Redundant::Dropped && statements.iter().any(allows_everything);
        policies
            .entry(*id)
            .or_insert_with(|| (0, is_open(), statements.iter().any(|statement| statement.deny)))
            .0 += 1;
    }
    let mut builder = Builder {
        set,
        policies,
        places: HashMap::default(),
        partitions: Vec::new(),
        levels: HashMap::default(),
    };
    let lines = set.accounts.iter().map(|account| builder.line(account)).collect();
    Controls { partitions: builder.partitions, lines }
}

impl Builder<'_> {
    fn line(&mut self, account: &Account) -> (u32, Vec<Control>) {
        let (mut needed, mut controls) = (0, BTreeMap::<u32, u32>::new());
        for (depth, level) in self.set.line(account).enumerate() {
            let lowered = self.levels.remove(&std::ptr::from_ref(level)).unwrap_or_else(|| self.level(level));
            let bit = u32::from(lowered.needs_allow) << depth;
            needed |= bit;
            lowered.partitions.iter().for_each(|place| *controls.entry(*place).or_default() |= bit);
            self.levels.insert(level, lowered);
        }
        let control =
            |(partition, levels): (u32, u32)| Control { partition: partition.into(), levels: levels.into() };
        (needed, controls.into_iter().map(control).collect())
    }

    fn level(&mut self, level: &ControlLevel) -> Lowered {
        let needs_allow = !level.policies.iter().any(|id| self.policies[id].1);
        let mattering = level.policies.iter().copied().filter(|id| needs_allow || self.policies[id].2);
        let (apart, together): (Vec<_>, Vec<_>) = mattering.partition(|id| {
            self.policies[id].0 > SHARED_ABOVE_ACCOUNTS
                && self.set.policy(*id).span.range().len() > SHARED_ABOVE_BYTES
        });
        let groups = apart.into_iter().map(|id| vec![id]).chain([together]).filter(|group| !group.is_empty());
        let place = |group: Vec<PolicyId>| {
            *self.places.entry(group).or_insert_with_key(|group| {
                self.partitions.push(group.iter().map(|id| ((*id, Capacity::Control), Vec::new())).collect());
                narrow(self.partitions.len() - 1)
            })
        };
        Lowered { needs_allow, partitions: groups.map(place).collect() }
    }
}
