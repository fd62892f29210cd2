//! The tables that find accounts, buckets and roles by name, and the bundle's counts.

use super::lookup::{self, Entry};
use super::narrow::narrow;
use super::pool::{PoolBuilder, count};
use crate::model::{self, Account, Member, Set};
use camvm_vm::format::U32;
use camvm_vm::format::directory::{
    ACCOUNT_WORDS, ATTACHMENT_WORDS, Attachment, Partition, RoleEntry, Summary,
};
use camvm_vm::format::id::{AccountId, PolicyId};
use foldhash::HashMap;
use zerocopy::IntoBytes;

pub(super) type AccountNames = HashMap<String, AccountId>;

pub(super) fn numbered(set: &Set) -> impl Iterator<Item = (&Account, AccountId)> {
    set.accounts.iter().zip((0..).map(AccountId::new))
}

pub(super) fn policy_id(id: model::PolicyId) -> PolicyId {
    PolicyId::new(id.0)
}

pub(super) fn account_names(set: &Set, pool: &mut PoolBuilder) -> (Vec<u8>, AccountNames) {
    let spellings = numbered(set)
        .flat_map(|(account, value)| account.spellings().map(move |text| Entry { text, salt: 0, value }));
    let entries: Vec<_> = spellings.collect();
    let table = lookup::build::<ACCOUNT_WORDS, _>(&entries, pool);
    (table, entries.into_iter().map(|entry| (entry.text, entry.value)).collect())
}

pub(super) fn attachments(set: &Set, pool: &mut PoolBuilder) -> Vec<u8> {
    let mut entries = Vec::new();
    for (account, id) in numbered(set) {
        let of_buckets =
            account.buckets.iter().filter_map(|bucket| Some((bucket.name.clone(), bucket.policy?)));
        let of_roles = account
            .members
            .iter()
            .flat_map(|role| role.resource_paths().into_iter().filter_map(|path| Some((path, role.trust?))));
        entries.extend(of_buckets.chain(of_roles).map(|(text, policy)| Entry {
            text,
            salt: id.number(),
            value: Attachment { account: id, policy: policy_id(policy) },
        }));
    }
    lookup::build::<ATTACHMENT_WORDS, _>(&entries, pool)
}

/// Only the roles that have more than one path.
pub(super) fn roles(set: &Set, pool: &mut PoolBuilder) -> Vec<u8> {
    let mut entries = Vec::new();
    for (account, id) in numbered(set) {
        for paths in account.members.iter().map(Member::resource_paths).filter(|paths| paths.len() > 1) {
            let value = RoleEntry { account: id, paths: pool.texts(&paths) };
            entries.extend(paths.into_iter().map(|text| Entry { text, salt: id.number(), value }));
        }
    }
    lookup::build::<ATTACHMENT_WORDS, _>(&entries, pool)
}

pub(super) fn policy_names(set: &Set) -> Vec<u8> {
    let (mut ends, mut text) = (vec![count(&set.policies)], String::new());
    for policy in &set.policies {
        text += &policy.name;
        ends.push(count(text.as_bytes()));
    }
    [ends.as_bytes(), text.as_bytes()].concat()
}

pub(super) fn summary(set: &Set, shared: Partition) -> Summary {
    let total = |of: &dyn Fn(&Account) -> usize| U32::new(narrow(set.accounts.iter().map(of).sum()));
    Summary {
        users: total(&|account| account.members.iter().filter(|member| !member.is_role).count()),
        groups: total(&|account| account.groups.len()),
        roles: total(&|account| account.members.iter().filter(|member| member.is_role).count()),
        buckets: total(&|account| account.buckets.len()),
        statements: U32::new(narrow(set.policies.iter().map(|policy| policy.statements.len()).sum())),
        shared,
    }
}
