//! Typed views of a bundle's sections.
#![allow(missing_docs, reason = "reachable only through the hidden format module")]

use super::automaton::Automaton;
use super::directory::{
    ACCOUNT_WORDS, ACTION_WORDS, ATTACHMENT_WORDS, Account, ActionEntry, Attachment, CALLER_WORDS,
    CallerEntry, GroupName, Line, Partition, RoleEntry, Summary,
};
use super::envelope::{Content, Envelope, Section};
use super::id::{AccountId, Maybe, PolicyId};
use super::lookup::Lookup;
use super::pool::{Pool, Ref};
use super::{Damaged, Invariant, Read, U32};
use crate::BundleError;
use zerocopy::FromBytes;

/// The section is a list of where each name ends, then the names.
#[derive(Clone, Copy, Debug)]
pub struct PolicyNames<'b> {
    ends: &'b [U32],
    text: &'b str,
}

impl<'b> PolicyNames<'b> {
    pub(crate) const EMPTY: Self = Self { ends: &[], text: "" };

    /// A session policy has one policy, whose statements all have the id 0.
    pub(crate) const SESSION: Self = Self { ends: &[U32::new(14)], text: "session_policy" };

    fn read(section: &'b [u8]) -> Option<Self> {
        let ends = Pool(section).list::<U32>(Ref::EMPTY).ok()?;
        let text = section.get(size_of::<U32>() + size_of_val(ends)..)?;
        Some(Self { ends, text: core::str::from_utf8(text).ok()? })
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, policy: PolicyId) -> Option<&'b str> {
        let policy = policy.number();
        let end = |policy: u32| self.ends.get(policy as usize).map(|end| end.get() as usize);
        self.text.get(policy.checked_sub(1).map_or(Some(0), end)?..end(policy)?)
    }
}

/// Verified tables. [`Tables::verify`] is the only way to get them.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Tables<'b> {
    pub envelope: Envelope<'b>,
    pub summary: &'b Summary,
    pub policy_names: PolicyNames<'b>,
    pub callers: Lookup<'b, CALLER_WORDS, CallerEntry>,
    /// By `uin/N` and by `uid/N`.
    pub account_names: Lookup<'b, ACCOUNT_WORDS, AccountId>,
    pub accounts: &'b [Account],
    pub attachments: Lookup<'b, ATTACHMENT_WORDS, Attachment>,
    pub roles: Lookup<'b, ATTACHMENT_WORDS, RoleEntry>,
    pub actions: Lookup<'b, ACTION_WORDS, ActionEntry>,
    /// By the id of an action pattern or set: the list of its wildcards. Format 1 has none.
    pub wildcards: &'b [Ref],
    /// Only a part has any.
    pub group_names: &'b [GroupName],
    /// The partitions of the control policies.
    pub controls: &'b [Partition],
    /// By account. A set without an organisation has none.
    pub lines: &'b [Line],
    pub automaton: Automaton<'b>,
    pub pool: Pool<'b>,
    partitions: &'b [u8],
}

impl<'b> Tables<'b> {
    pub fn verify(bytes: &'b [u8], content: Content) -> Result<Self, BundleError> {
        let tables = Self::read(bytes, content)?;
        crate::verify::verify(&tables).map_err(|broken| broken.section().malformed())?;
        Ok(tables)
    }

    /// The first invariant that the tables break. For tests.
    pub fn broken_invariant(bytes: &'b [u8]) -> Result<Option<Invariant>, BundleError> {
        Ok(crate::verify::verify(&Self::read(bytes, Content::Set)?).err())
    }

    fn read(bytes: &'b [u8], content: Content) -> Result<Self, BundleError> {
        let envelope = Envelope::open(bytes)?;
        let preamble = &envelope.header.preamble;
        if preamble.version.get() == 0 {
            return Err(BundleError::OlderFormat(0));
        }
        if !envelope.holds(content) {
            return Err(envelope.wrong_content());
        }
        for (section, _) in Section::ALL {
            envelope.section(section)?;
        }
        envelope.serial()?;
        macro_rules! view {
            ($section:ident, $read:expr) => {
                $read(envelope.section(Section::$section)?).ok_or(Section::$section.malformed())?
            };
        }
        let pool = Pool(envelope.section(Section::Pool)?);
        Ok(Self {
            envelope,
            summary: view!(Summary, |bytes| Summary::ref_from_bytes(bytes).ok()),
            policy_names: view!(PolicyNames, PolicyNames::read),
            callers: view!(Callers, |bytes| Lookup::read(bytes, pool)),
            account_names: view!(AccountNames, |bytes| Lookup::read(bytes, pool)),
            accounts: view!(Accounts, |bytes| <[Account]>::ref_from_bytes(bytes).ok()),
            attachments: view!(Attachments, |bytes| Lookup::read(bytes, pool)),
            roles: view!(Roles, |bytes| Lookup::read(bytes, pool)),
            wildcards: view!(Wildcards, |bytes| <[Ref]>::ref_from_bytes(bytes).ok()),
            group_names: view!(GroupNames, |bytes| <[GroupName]>::ref_from_bytes(bytes).ok()),
            controls: view!(Controls, |bytes| <[Partition]>::ref_from_bytes(bytes).ok()),
            lines: view!(Lines, |bytes| <[Line]>::ref_from_bytes(bytes).ok()),
            actions: view!(Actions, |bytes| Lookup::read(bytes, pool)),
            automaton: view!(Automaton, |bytes| Automaton::read(bytes).ok()),
            pool,
            partitions: envelope.section(Section::Partitions)?,
        })
    }

    /// In the order of their bytes.
    pub fn all_partitions(&self) -> impl Iterator<Item = &'b Partition> {
        self.accounts
            .iter()
            .map(|account| &account.partition)
            .chain([&self.summary.shared])
            .chain(self.controls)
    }

    pub(crate) fn partition_bytes(&self) -> usize {
        self.partitions.len()
    }

    /// A partition's bytes, and all that follow: its last records are read at full width too.
    #[inline(always)]
    pub fn partition(&self, partition: &Partition) -> Read<&'b [u8]> {
        self.partitions.get(partition.start.get() as usize..).ok_or(Damaged)
    }

    #[inline(always)]
    pub fn account(&self, id: Maybe<AccountId>) -> Option<&'b Account> {
        self.accounts.get(id.stored() as usize)
    }

    /// `None` if the set lacks the account, or does not give its APPID.
    pub(crate) fn app_id(&self, account: Maybe<AccountId>) -> Option<&'b [u8]> {
        self.pool.text(self.account(account)?.app_id).ok().filter(|text| !text.is_empty())
    }
}
