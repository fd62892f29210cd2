//! From the checked model to a bundle's bytes. Nothing here depends on hash order or on how work
//! is shared among threads, so the same set always gives the same bytes.
//!
//! [`holdings`] and [`controls`] say which partition gets each policy, [`partition`] makes its rows, [`index`]
//! decides how to divide them, and [`tree`] writes the nodes.
#![warn(clippy::cast_possible_truncation, clippy::cast_possible_wrap, clippy::cast_sign_loss)]

mod actions;
mod automaton;
mod callers;
mod code;
mod controls;
mod directory;
mod holdings;
mod index;
mod lookup;
mod narrow;
mod partition;
pub(crate) mod pattern;
mod pieces;
mod pool;
mod rule;
mod sections;
pub(crate) mod session;
mod tree;
mod values;
mod varint;

pub(crate) use rule::Redundant;
pub(crate) use sections::Sections;

use crate::Error;
use crate::model::Set;
use actions::Actions;
use callers::Callers;
use camvm_vm::format::directory::{Account, GroupName, Line, Partition};
use camvm_vm::format::envelope::{Content, Section};
use camvm_vm::format::filter;
use partition::{Columns, PartitionBuilder};
use pool::PoolBuilder;
use rayon::prelude::*;
use zerocopy::IntoBytes;

/// A bundle with no source, to be looked at and thrown away.
pub(crate) fn bare_bundle(set: &Set, redundant: Redundant) -> Result<Vec<u8>, Error> {
    Ok(tables(set, redundant, Content::Set)?.assemble(Content::Set))
}

/// Every section but the source and the action sets.
pub(crate) fn tables(set: &Set, redundant: Redundant, content: Content) -> Result<Sections, Error> {
    let (mut sections, mut pool) = (Sections::default(), PoolBuilder::new());
    let (table, account_names) = directory::account_names(set, &mut pool);
    sections.put(Section::AccountNames, table);
    sections.put(Section::Attachments, directory::attachments(set, &mut pool));
    sections.put(Section::Roles, directory::roles(set, &mut pool));
    let actions = Actions::build(set, &mut pool)?;
    let callers = Callers::build(set, &account_names, &mut pool);
    let (placement, controls) = (holdings::place(set, &callers), controls::place(set, redundant));

    let columns =
        Columns { set, actions: &actions, callers: &callers, account_names: &account_names, redundant };
    let own = set.accounts.iter().map(Some).zip(placement.accounts.iter().map(|(own, _)| own));
    let jobs: Vec<_> = own
        .chain([&placement.shared].into_iter().chain(&controls.partitions).map(|holdings| (None, holdings)))
        .collect();
    // With one account there is nothing to share out, and no thread need wake.
    let jobs_per_thread = if jobs.len() <= 2 { 2 } else { 1 };
    let built = jobs.into_par_iter().with_min_len(jobs_per_thread);
    let built = built.map(|(account, holdings)| PartitionBuilder::build(columns, account, holdings));
    let (mut partitions, mut end) = (Vec::new(), 0u32);
    for (bytes, partition) in built.collect::<Result<Vec<_>, _>>()? {
        partitions.push(Partition { start: end.into(), ..partition });
        end = u32::try_from(bytes.len())
            .ok()
            .and_then(|length| end.checked_add(length))
            .ok_or(Error::TooLarge)?;
        sections.put(Section::Partitions, bytes);
    }
    sections.put(Section::Partitions, vec![0; filter::MOST_BYTES]);

    for (index, account) in set.accounts.iter().enumerate() {
        let (needed, line) = &controls.lines[index];
        let flags = [
            (Account::SHARES, placement.accounts[index].1),
            (Account::CONTROLLED, *needed != 0 || !line.is_empty()),
            (Account::IN_ORGANIZATION, account.level.is_some()),
        ];
        if !set.levels.is_empty() {
            sections.put(
                Section::Lines,
                Line { needed: (*needed).into(), controls: pool.list_apart(line) }.as_bytes().into(),
            );
        }
        let record = Account {
            partition: partitions[index],
            root_subject: callers.of_account[index].root(),
            uin: pool.list(account.uin.as_bytes()),
            app_id: pool.list(account.app_id.as_deref().unwrap_or_default().as_bytes()),
            grants: pool.list(&account.grants.iter().copied().map(directory::policy_id).collect::<Vec<_>>()),
            flags: flags.iter().map(|(flag, is_set)| flag * u32::from(*is_set)).sum::<u32>().into(),
        };
        sections.put(Section::Accounts, record.as_bytes().into());
        for (group, place) in account.groups.iter().zip(0..).filter(|_| content == Content::Part) {
            let (subject, name) =
                (callers.of_account[index].group(place), pool.list(account.group_name(group).as_bytes()));
            sections.put(Section::GroupNames, GroupName { subject, name }.as_bytes().into());
        }
    }
    u32::try_from(pool.bytes.len()).map_err(|_| Error::TooLarge)?;
    sections.put(Section::Summary, directory::summary(set, partitions[set.accounts.len()]).as_bytes().into());
    sections.put(Section::Controls, partitions[set.accounts.len() + 1..].as_bytes().into());
    sections.put(Section::PolicyNames, directory::policy_names(set));
    sections.put(Section::Callers, callers.table);
    sections.put(Section::Actions, actions.table);
    sections.put(Section::Automaton, actions.automaton);
    sections.put(Section::Wildcards, actions.wildcards);
    sections.put(Section::Pool, pool.bytes);
    Ok(sections)
}
