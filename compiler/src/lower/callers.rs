//! The caller column: a subject number for each principal, and the table that finds it.

use super::directory::{AccountNames, numbered};
use super::lookup::{self, Entry};
use super::narrow::narrow;
use super::pool::{PoolBuilder, count};
use crate::model::{Account, Principal, Set, root_name, user_name};
use camvm_vm::format::U16;
use camvm_vm::format::directory::{CALLER_WORDS, CallerEntry};
use camvm_vm::format::filter::{ANY_CROWD, PROBED_CROWDS, crowd_column};
use camvm_vm::format::id::{AccountId, Maybe, Subject};
use camvm_vm::names::principal::{self, EVERYONE};
use foldhash::{HashMap, HashSet};
use std::collections::BTreeSet;
use std::sync::Arc;
use zerocopy::IntoBytes;

/// The subjects of one account, which are consecutive: its root, its groups, its members.
#[derive(Clone, Copy)]
pub(super) struct Subjects {
    first: u32,
    groups: u32,
}

impl Subjects {
    pub fn root(self) -> Subject {
        Subject::nth(self.first, true)
    }

    pub fn group(self, index: u32) -> Subject {
        Subject::nth(self.first + 1 + index, true)
    }

    pub fn member(self, index: u32) -> Subject {
        Subject::nth(self.first + 1 + self.groups + index, false)
    }
}

#[derive(Default)]
pub(super) struct Callers {
    pub of_account: Vec<Subjects>,
    /// The principals that policies and ACLs name.
    named: HashMap<String, Subject>,
    pub table: Vec<u8>,
}

fn named_principals(set: &Set) -> BTreeSet<&str> {
    // Statements share their policy's list, and objects share an XML file's ACL.
    let (mut lists, mut acls) = (HashSet::default(), HashSet::default());
    let in_policies = set
        .policies
        .iter()
        .flat_map(|policy| &policy.statements)
        .filter_map(|statement| statement.principals.as_ref());
    let buckets = set.accounts.iter().flat_map(|account| &account.buckets);
    let in_acls =
        buckets.flat_map(|bucket| bucket.acl.iter().chain(bucket.object_acls.iter().map(|(_, acl)| acl)));
    let principals =
        in_policies.filter(|list| lists.insert(Arc::as_ptr(list))).flat_map(|list| list.iter()).chain(
            in_acls
                .filter(|acl| acls.insert(Arc::as_ptr(acl)))
                .flat_map(|acl| acl.grants.iter().map(|(_, grantee)| grantee)),
        );
    principals.filter_map(Principal::name).collect()
}

fn entry(flags: u8, account: Maybe<AccountId>, subject: Subject) -> CallerEntry {
    let own_crowd = Some(subject).filter(|_| flags & CallerEntry::ROOT != 0);
    CallerEntry {
        subject: subject.into(),
        crowds: crowds(own_crowd.as_slice()),
        ..CallerEntry::unlisted(flags, account)
    }
}

fn crowds(subjects: &[Subject]) -> U16 {
    let columns =
        subjects.iter().fold(0u16, |columns, subject| columns << 4 | u16::from(crowd_column(*subject)));
    U16::new(if subjects.len() <= PROBED_CROWDS { columns } else { ANY_CROWD.into() })
}

fn listed(
    account: &Account,
    index: Maybe<AccountId>,
    subjects: Subjects,
    pool: &mut PoolBuilder,
    add: &mut impl FnMut(String, CallerEntry),
) {
    add(root_name(&account.uin), entry(CallerEntry::SIGNED | CallerEntry::ROOT, index, subjects.root()));
    for (group, place) in account.groups.iter().zip(0..) {
        add(account.group_name(group), entry(CallerEntry::GROUP, index, subjects.group(place)));
    }
    for (member, place) in account.members.iter().zip(0..) {
        let boundary = if member.boundary.is_some() { CallerEntry::HAS_BOUNDARY } else { 0 };
        let exempt =
            if member.is_service_linked && account.level.is_some() { CallerEntry::EXEMPT } else { 0 };
        let entry = entry(
            CallerEntry::SIGNED | CallerEntry::MEMBER | boundary | exempt,
            index,
            subjects.member(place),
        );
        let groups: Vec<Subject> = member.groups.iter().map(|group| subjects.group(*group)).collect();
        let padding = &[0; 4 * PROBED_CROWDS][(4 * groups.len()).min(4 * PROBED_CROWDS)..];
        let list = pool.record(&[count(&groups).as_bytes(), groups.as_bytes(), padding]);
        add(account.member_name(member), CallerEntry { groups: list, crowds: crowds(&groups), ..entry });
    }
}

impl Callers {
    pub fn build(set: &Set, account_names: &AccountNames, pool: &mut PoolBuilder) -> Self {
        let wanted = named_principals(set);
        let is_wanted: HashSet<&str> = wanted.iter().copied().collect();
        let (mut callers, mut entries, mut next) = (Self::default(), Vec::new(), 0);
        let mut add = |named: &mut HashMap<String, Subject>, text: String, value: CallerEntry| {
            if is_wanted.contains(text.as_str()) {
                named.extend(value.subject.get().map(|subject| (text.clone(), subject)));
            }
            if value.flags & CallerEntry::ROOT != 0
                && let Some(uin) = principal::Principal::parse(&text).and_then(|root| root.account())
            {
                entries.push(Entry { text: user_name(uin, uin), salt: 0, value });
            }
            entries.push(Entry { text, salt: 0, value });
        };
        for (account, index) in numbered(set) {
            let subjects = Subjects { first: next, groups: narrow(account.groups.len()) };
            next += 1 + subjects.groups + narrow::<u32>(account.members.len());
            callers.of_account.push(subjects);
            listed(account, index.into(), subjects, pool, &mut |text, value| {
                add(&mut callers.named, text, value)
            });
        }
        for text in wanted {
            if let Some(principal) =
                principal::Principal::parse(text).filter(|_| !callers.named.contains_key(text))
            {
                let flags = principal.caller_flags();
                let account =
                    principal.account().and_then(|uin| account_names.get(&format!("uin/{uin}"))).copied();
                let subject = Subject::nth(next, flags & (CallerEntry::ROOT | CallerEntry::GROUP) != 0);
                add(&mut callers.named, text.into(), entry(flags, account.into(), subject));
                next += 1;
            }
        }
        EVERYONE
            .into_iter()
            .for_each(|text| add(&mut callers.named, text.into(), CallerEntry::unlisted(0, Maybe::NONE)));
        Self { table: lookup::build::<CALLER_WORDS, _>(&entries, pool), ..callers }
    }

    /// The sorted subjects of those `principals` that are named.
    pub fn subjects<'p>(&self, principals: impl Iterator<Item = &'p Principal>) -> Vec<Subject> {
        let mut subjects: Vec<Subject> =
            principals.filter_map(Principal::name).map(|name| self.named[name]).collect();
        subjects.sort_unstable();
        subjects
    }
}
