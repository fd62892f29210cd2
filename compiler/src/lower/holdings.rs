//! Which partition gets each policy's rows, and for whom.

use super::callers::{Callers, Subjects};
use crate::model::{Account, PolicyId, Set};
use camvm_vm::format::id::Subject;
use camvm_vm::format::row::Capacity;
use std::collections::BTreeMap;

/// Each account has its own copy of the policies that it holds, so that a decision reads one
/// stretch of the file. A policy longer than this, in more accounts than that, is stored once.
pub(super) const SHARED_ABOVE_BYTES: usize = 2048;
pub(super) const SHARED_ABOVE_ACCOUNTS: usize = 4;
/// Short ones are stored once too, if their copies would come to more text than this and than all the
/// policies together.
const MOST_COPIED_BYTES: usize = 256 << 10;

/// For each policy and capacity, the subjects that hold it. Resource
/// statements have no holders: they name their own principals.
pub(super) type Holdings = BTreeMap<(PolicyId, Capacity), Vec<Subject>>;

pub(super) struct Placement {
    /// For each account, its own rows and whether it has any in `shared`.
    pub accounts: Vec<(Holdings, bool)>,
    pub shared: Holdings,
}

fn of_account(set: &Set, account: &Account, subjects: Subjects) -> Holdings {
    let mut holdings = Holdings::new();
    let mut hold = |policy: PolicyId, capacity: Capacity, subject: Option<Subject>| {
        let capacity = if capacity == Capacity::Identity && set.policy(policy).is_preset {
            Capacity::Preset
        } else {
            capacity
        };
        holdings.entry((policy, capacity)).or_default().extend(subject);
    };
    for (group, index) in account.groups.iter().zip(0..) {
        group
            .policies
            .iter()
            .for_each(|policy| hold(*policy, Capacity::Identity, Some(subjects.group(index))));
    }
    for (member, index) in account.members.iter().zip(0..) {
        member
            .policies
            .iter()
            .for_each(|policy| hold(*policy, Capacity::Identity, Some(subjects.member(index))));
        member
            .boundary
            .into_iter()
            .for_each(|policy| hold(policy, Capacity::Boundary, Some(subjects.member(index))));
        member.trust.into_iter().for_each(|policy| hold(policy, Capacity::Trust, None));
    }
    account.grants.iter().for_each(|policy| hold(*policy, Capacity::Grant, None));
    account
        .buckets
        .iter()
        .filter_map(|bucket| bucket.policy)
        .for_each(|policy| hold(policy, Capacity::BucketPolicy, None));
    holdings
}

/// Subjects are met in rising order, so every list of holders comes out sorted.
pub(super) fn place(set: &Set, callers: &Callers) -> Placement {
    use rayon::prelude::*;
    let all: Vec<Holdings> = set
        .accounts
        .par_iter()
        .zip(&callers.of_account)
        .map(|(account, subjects)| of_account(set, account, *subjects))
        .collect();
    let mut copies = vec![0; set.policies.len()];
    all.iter().flat_map(Holdings::keys).for_each(|(policy, _)| copies[policy.0 as usize] += 1);
    // A built-in is one row or a few, and has no text of its own.
    let weight = |policy: PolicyId| {
        if set.policy(policy).is_built_in { 0 } else { set.policy(policy).span.range().len() }
    };
    let is_common = |policy: &PolicyId| copies[policy.0 as usize] > SHARED_ABOVE_ACCOUNTS;
    let ids = || (0..).map(PolicyId).take(set.policies.len());
    let short = ids().filter(|policy| is_common(policy) && weight(*policy) <= SHARED_ABOVE_BYTES);
    let copied: usize = short.map(|policy| copies[policy.0 as usize] * weight(policy)).sum();
    let shares_short = copied > MOST_COPIED_BYTES.max(ids().map(weight).sum());
    let is_shared = |policy: PolicyId| {
        is_common(&policy) && (shares_short && weight(policy) > 0 || weight(policy) > SHARED_ABOVE_BYTES)
    };

    let mut shared = Holdings::new();
    let accounts = all.into_iter().map(|mut own| {
        let before = own.len();
        for (key, holders) in own.extract_if(.., |(policy, _), _| is_shared(*policy)) {
            shared.entry(key).or_default().extend(holders);
        }
        let shares = own.len() < before;
        (own, shares)
    });
    Placement { accounts: accounts.collect(), shared }
}
