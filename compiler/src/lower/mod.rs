//! From the checked model to a bundle's bytes. Nothing here depends on hash order or on how work
//! is shared among threads, so the same set always gives the same bytes.

mod actions;
mod automaton;
mod callers;
mod code;
mod holdings;
mod keys;
mod lookup;
mod partition;
pub(crate) mod pattern;
mod pool;
mod split;
mod tree;

use crate::Error;
use crate::model::{Member, PolicyId, Set};
use actions::Actions;
use callers::Callers;
use camvm_vm::format::directory::{
    ACCOUNT_WORDS, ATTACHMENT_WORDS, Account, Attachment, Partition, RoleEntry, Summary,
};
use camvm_vm::format::envelope::{
    Content, Extent, FORMAT_VERSION, Header, MAGIC, Preamble, Section, UNSIGNED, seal,
};
use camvm_vm::format::row::Role;
use camvm_vm::format::{U32, filter};
use foldhash::HashMap;
use holdings::Placement;
use lookup::Entry;
use partition::{Columns, PartitionBuilder};
use pool::{PoolBuilder, count};
use rayon::prelude::*;
use zerocopy::IntoBytes;

/// Sections of a set start on a cache line.
const SECTION_ALIGNMENT: usize = 64;

/// The sections of a file, each in pieces to be joined.
#[derive(Default)]
pub(crate) struct Sections([Vec<Vec<u8>>; Section::ALL.len()]);

impl Sections {
    pub fn put(&mut self, section: Section, bytes: Vec<u8>) {
        self.0[section as usize].push(bytes);
    }

    /// The whole file, with its checksum.
    pub fn assemble(self, content: Content) -> Vec<u8> {
        let alignment = if content == Content::Set { SECTION_ALIGNMENT } else { 1 };
        let mut end = size_of::<Header>() + self.0.len() * size_of::<Extent>();
        let directory = self.0.each_ref().map(|pieces| {
            let start = end.next_multiple_of(alignment);
            end = start + pieces.iter().map(Vec::len).sum::<usize>();
            Extent { start: (start as u64).into(), length: ((end - start) as u64).into() }
        });
        let preamble = Preamble {
            magic: MAGIC,
            version: FORMAT_VERSION.into(),
            content: (content as u32).into(),
            length: (end as u64).into(),
            sections: (directory.len() as u64).into(),
        };
        let mut bytes = Vec::with_capacity(end);
        bytes.extend_from_slice(Header { preamble, ..Header::default() }.as_bytes());
        bytes.extend_from_slice(directory.as_bytes());
        for (pieces, extent) in self.0.into_iter().zip(directory) {
            bytes.resize(extent.start.get() as usize, 0);
            pieces.into_iter().for_each(|piece| bytes.extend_from_slice(&piece));
        }
        seal(&mut bytes, |_| UNSIGNED);
        bytes
    }
}

/// Every section but the source and the action sets.
pub(crate) fn tables(set: &Set, content: Content) -> Result<Sections, Error> {
    let (mut sections, mut pool) = (Sections::default(), PoolBuilder::new());
    let names = account_names(set);
    sections.put(Section::AccountNames, lookup::build::<ACCOUNT_WORDS, _>(&names, &mut pool));
    let account_names: HashMap<String, u32> =
        names.into_iter().map(|entry| (entry.text, entry.value.get())).collect();
    sections.put(Section::Attachments, lookup::build::<ATTACHMENT_WORDS, _>(&attachments(set), &mut pool));
    let roles = roles(set, &mut pool);
    sections.put(Section::Roles, lookup::build::<ATTACHMENT_WORDS, _>(&roles, &mut pool));
    let actions = Actions::build(set, content, &mut pool)?;
    let (callers, placement) = if content == Content::Set {
        let callers = Callers::build(set, &account_names, &mut pool);
        let placement = holdings::place(set, &callers);
        (callers, placement)
    } else {
        let shared = [((PolicyId(0), Role::Session as u8), (Role::Session, Vec::new()))].into();
        (Callers::default(), Placement { accounts: Vec::new(), shared })
    };

    let columns = Columns { set, actions: &actions, callers: &callers, account_names: &account_names };
    let jobs: Vec<_> = set
        .accounts
        .iter()
        .map(Some)
        .zip(placement.accounts.iter().map(|(own, _)| own))
        .chain([(None, &placement.shared)])
        .collect();
    // With one account there is nothing to share out, and no thread need wake.
    let jobs_per_thread = if jobs.len() <= 2 { 2 } else { 1 };
    let built: Vec<_> = jobs
        .into_par_iter()
        .with_min_len(jobs_per_thread)
        .map(|(account, holdings)| PartitionBuilder::build(columns, account, holdings))
        .collect();
    let (mut partitions, mut end) = (Vec::with_capacity(built.len()), 0u32);
    for (bytes, partition) in built {
        partitions.push(Partition { start: end.into(), ..partition });
        end = u32::try_from(bytes.len())
            .ok()
            .and_then(|length| end.checked_add(length))
            .ok_or(Error::TooLarge)?;
        sections.put(Section::Partitions, bytes);
    }

    sections.put(Section::Partitions, vec![0; filter::MOST_BYTES]);

    for (index, account) in set.accounts.iter().enumerate() {
        let record = Account {
            partition: partitions[index],
            root_subject: callers.of_account[index].root().into(),
            uin: pool.list(account.uin.as_bytes()),
            app_id: pool.list(account.app_id.as_deref().unwrap_or_default().as_bytes()),
            grants: pool.ids(&account.grants.iter().map(|grant| grant.0).collect::<Vec<_>>()),
            shares: u32::from(placement.accounts[index].1).into(),
        };
        sections.put(Section::Accounts, record.as_bytes().into());
    }
    u32::try_from(pool.bytes.len()).map_err(|_| Error::TooLarge)?;
    sections.put(Section::Summary, summary(set, partitions[set.accounts.len()]).as_bytes().into());
    sections.put(Section::PolicyNames, policy_names(set));
    sections.put(Section::Callers, callers.table);
    sections.put(Section::Actions, actions.table);
    sections.put(Section::Automaton, actions.automaton);
    sections.put(Section::Wildcards, actions.wildcards);
    sections.put(Section::Pool, pool.bytes);
    Ok(sections)
}

fn account_names(set: &Set) -> Vec<Entry<U32>> {
    let spellings = set.accounts.iter().zip(0..).flat_map(|(account, index)| {
        account.spellings().map(move |text| Entry { text, salt: 0, value: U32::new(index) })
    });
    spellings.collect()
}

fn attachments(set: &Set) -> Vec<Entry<Attachment>> {
    let mut entries = Vec::new();
    for (account, index) in set.accounts.iter().zip(0u32..) {
        let of_buckets =
            account.buckets.iter().filter_map(|bucket| Some((bucket.name.clone(), bucket.policy?)));
        let of_roles = account
            .members
            .iter()
            .flat_map(|role| role.resource_paths().into_iter().filter_map(|path| Some((path, role.trust?))));
        entries.extend(of_buckets.chain(of_roles).map(|(text, policy)| Entry {
            text,
            salt: index,
            value: Attachment { account: index.into(), policy: policy.0.into() },
        }));
    }
    entries
}

/// The roles that have more than one name.
fn roles(set: &Set, pool: &mut PoolBuilder) -> Vec<Entry<RoleEntry>> {
    let mut entries = Vec::new();
    for (account, index) in set.accounts.iter().zip(0u32..) {
        for paths in account.members.iter().map(Member::resource_paths).filter(|paths| paths.len() > 1) {
            let value = RoleEntry { account: index.into(), paths: pool.texts(&paths) };
            entries.extend(paths.into_iter().map(|text| Entry { text, salt: index, value }));
        }
    }
    entries
}

fn policy_names(set: &Set) -> Vec<u8> {
    let (mut ends, mut text) = (vec![count(&set.policies)], String::new());
    for policy in &set.policies {
        text += &policy.name;
        ends.push(count(text.as_bytes()));
    }
    [ends.as_bytes(), text.as_bytes()].concat()
}

fn summary(set: &Set, shared: Partition) -> Summary {
    let total = |of: &dyn Fn(&crate::model::Account) -> usize| {
        U32::new(set.accounts.iter().map(of).sum::<usize>() as u32)
    };
    Summary {
        users: total(&|account| account.members.iter().filter(|member| !member.is_role).count()),
        groups: total(&|account| account.groups.len()),
        roles: total(&|account| account.members.iter().filter(|member| member.is_role).count()),
        buckets: total(&|account| account.buckets.len()),
        statements: U32::new(set.policies.iter().map(|policy| policy.statements.len()).sum::<usize>() as u32),
        shared,
    }
}
