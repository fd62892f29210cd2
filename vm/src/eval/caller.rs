//! Who is asking.

use super::Evaluation;
use crate::format::directory::{CallerEntry, subject_bits};
use crate::format::lookup::Key;
use crate::format::pattern::Variables;
use crate::format::pool::{contains, intersect};
use crate::format::{NONE, Tables, U32};
use crate::names::MAX_TEXT;
use crate::names::principal::{ACCOUNT_PREFIX, Principal};
use crate::scratch::with_joined;
use crate::{InvalidRequest, Request};

/// A caller that has been looked up in one bundle. With any other bundle it is looked up again, so
/// it is safe to keep across an update.
#[derive(Clone, Copy, Debug)]
pub struct ResolvedCaller<'a> {
    pub(crate) text: &'a str,
    bundle: [u8; 32],
    entry: CallerEntry,
}

impl<'a> ResolvedCaller<'a> {
    pub(crate) fn new(tables: &Tables<'_>, text: &'a str) -> Result<Self, InvalidRequest> {
        if text.len() > MAX_TEXT {
            return Err(InvalidRequest::TooLong);
        }
        Ok(Self { text, bundle: tables.envelope.digest, entry: look_up(tables, text)? })
    }
}

#[inline(always)]
pub(super) fn of_request(tables: &Tables<'_>, request: &Request<'_>) -> Result<CallerEntry, InvalidRequest> {
    match request.resolved_caller {
        Some(resolved) if resolved.bundle == tables.envelope.digest => Ok(resolved.entry),
        _ => look_up(tables, request.principal),
    }
}

#[inline(always)]
fn look_up(tables: &Tables<'_>, principal: &str) -> Result<CallerEntry, InvalidRequest> {
    match tables.callers.get(&Key::new(principal.as_bytes()), 0) {
        Some(entry) if entry.flags & CallerEntry::GROUP == 0 => Ok(*entry),
        _ => unlisted(tables, principal),
    }
}

#[cold]
fn unlisted(tables: &Tables<'_>, principal: &str) -> Result<CallerEntry, InvalidRequest> {
    let principal = Principal::parse(principal).ok_or(InvalidRequest::Principal)?;
    let flags = principal.caller_flags();
    if flags & CallerEntry::GROUP != 0 {
        return Err(InvalidRequest::Principal);
    }
    let account = principal.account().and_then(|uin| {
        with_joined(&[b"uin/", uin.as_bytes()], |name| tables.account_names.get(&Key::new(name), 0))
    });
    Ok(CallerEntry::unlisted(flags, account.map_or(NONE, |index| index.get())))
}

impl Principal<'_> {
    /// Its flags in a [`CallerEntry`].
    pub fn caller_flags(self) -> u8 {
        match self {
            Self::Everyone => 0,
            Self::Root { .. } => CallerEntry::SIGNED | CallerEntry::ROOT,
            Self::User { .. } | Self::Role { .. } => CallerEntry::SIGNED | CallerEntry::MEMBER,
            Self::Group { .. } => CallerEntry::GROUP,
            Self::Outside => CallerEntry::SIGNED,
        }
    }
}

impl<'a> Evaluation<'a> {
    /// Prepares for a request that crosses accounts or assumes a role.
    #[inline(never)]
    pub(super) fn leave_home(&mut self) {
        let tables = &self.vm.tables;
        let root = match tables.accounts.get(self.caller.account.get() as usize) {
            Some(home) => Some(home.root_subject),
            None => Principal::parse(self.request.principal).and_then(Principal::account).and_then(|uin| {
                // The set lacks the account, but a session policy can still speak of it.
                let account = self.target.account;
                self.at_home = account.is_empty() || account.strip_prefix("uin/") == Some(uin);
                with_joined(&[ACCOUNT_PREFIX.as_bytes(), uin.as_bytes(), b":root"], |root| {
                    Some(tables.callers.get(&Key::new(root), 0)?.subject)
                })
            }),
        };
        if let Some(root) = root.filter(|_| self.is(CallerEntry::MEMBER)) {
            self.root_subject = root.get();
            self.probe.shared |= subject_bits(root.get());
        }
    }

    #[inline(always)]
    pub(super) fn groups(&self) -> Option<&'a [U32]> {
        self.vm.tables.pool.list(self.caller.groups)
    }

    /// Whether `subjects` has the caller, one of its groups, or a root that stands for it.
    #[inline(always)]
    pub(super) fn is_among(&self, subjects: &[U32]) -> Option<bool> {
        Some(
            contains(subjects, self.caller.subject.get())
                || intersect(subjects, self.groups()?)
                || self.root_subject != NONE && contains(subjects, self.root_subject),
        )
    }

    pub(super) fn is_in_group(&self, principal: &[u8]) -> Option<bool> {
        let groups = self.groups()?;
        let group = self.vm.tables.callers.get(&Key::new(principal), 0);
        Some(group.is_some_and(|group| contains(groups, group.subject.get())))
    }

    pub(super) fn variables(&self) -> Variables<'a> {
        let tables = &self.vm.tables;
        let principal = Principal::parse(self.request.principal);
        let home = tables.accounts.get(self.caller.account.get() as usize);
        Variables {
            uin: principal.and_then(Principal::uin).map(str::as_bytes),
            owner_uin: principal.and_then(Principal::account).map(str::as_bytes),
            app_id: home.and_then(|home| tables.pool.text(home.app_id)).filter(|text| !text.is_empty()),
        }
    }
}
