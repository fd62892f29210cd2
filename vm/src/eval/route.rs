//! Which tables bear on a request, and in what order they are read.

use super::Evaluation;
use super::tally::{Flow, Standing, Tally};
use crate::decision::Site;
use crate::format::directory::{Account, ActionEntry, CallerEntry, Line, Partition};
use crate::format::node::Place;
use crate::format::pool::Ref;
use crate::format::row::{DENY, Scope};
use crate::format::{Damaged, Read, Tables};

/// A row that a batch has found to pass its filter. The fields are narrow, since a batch keeps many.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Candidate {
    pub place: u32,
    /// How much of the target's text the tree has matched.
    pub position: u16,
}

impl<'a> Evaluation<'a> {
    #[inline(always)]
    pub(super) fn run(&mut self, found: Option<&[Candidate]>) -> Flow {
        // The usual request needs no more preparing: a member without a boundary, in its own account.
        let is_usual = (self.caller.flags == CallerEntry::SIGNED | CallerEntry::MEMBER)
            & (self.caller.account == self.target.owner)
            & !self.action.has(!ActionEntry::ASK_AUTOMATON)
            & !self.target.is_cam()
            & self.observer.is_none();
        let tables = &self.vm.tables;
        let Some(owner) = tables
            .account(self.target.owner)
            .filter(|owner| is_usual & !owner.has(Account::SHARES | Account::CONTROLLED))
        else {
            return self.run_any();
        };
        if let Some(session) = self.request.session {
            self.apply_session(session, &[])?;
        }
        match found {
            Some(rows) => self.try_candidates(&owner.partition, rows),
            None => self.walk_partition(tables, &owner.partition),
        }
    }

    #[inline(never)]
    pub(super) fn run_any(&mut self) -> Flow {
        let is_owners = self.prepare();
        if self.observer.is_some() {
            self.tally.settled = false;
        } else if self.action.has(ActionEntry::NEEDS_MFA)
            && self.is(CallerEntry::SIGNED)
            && !self.has_mfa()?
        {
            return self.tally.deny(Site::NONE);
        }
        let paths = self.role_paths()?;
        if let Some(session) = self.request.session {
            self.apply_session(session, paths)?;
        }
        let line = self.line()?;
        self.under_each_path(paths, |this| this.walk_accounts(is_owners, line))?;
        line.map_or(Ok(()), |line| self.require_levels(line.needed.get()))
    }

    /// All the paths of the role that the resource is, if it has several.
    #[inline(always)]
    pub(super) fn role_paths(&self) -> Read<&'a [Ref]> {
        let (tables, owner) = self.owner();
        let role = self.target.is_role().then(|| tables.roles.get(self.target.path(), owner.stored()));
        role.flatten()
            .filter(|role| owner == role.account.into())
            .map_or(Ok(&[]), |role| tables.pool.list(role.paths))
    }

    /// Works out how the caller stands to the resource. Returns whether it is the owner or one of its members.
    #[inline(always)]
    pub(super) fn prepare(&mut self) -> bool {
        let is_owners = self.target.owner.get().is_some() && self.caller.account == self.target.owner;
        self.assuming_role = self.action.has(ActionEntry::ASSUMES_ROLE) && self.target.is_role();
        self.home_scope = if is_owners { Scope::HOME } else { Scope::ANY };
        self.tally = Tally::new(Standing {
            caller_flags: self.caller.flags,
            is_owners,
            assuming_role: self.assuming_role,
            is_storage: self.target.is_storage(),
            puts_bucket_policy: self.action.has(ActionEntry::PUTS_BUCKET_POLICY),
        });
        if self.is(CallerEntry::SIGNED) && (!is_owners || self.assuming_role) {
            self.leave_home();
        }
        is_owners
    }

    /// A pattern that matches any of a role's `paths` matches the role, so `work` is done for each.
    /// Any other resource has none, and keeps the path that the request gave.
    #[inline(always)]
    pub(super) fn under_each_path(&mut self, paths: &[Ref], mut work: impl FnMut(&mut Self) -> Flow) -> Flow {
        (0..paths.len().max(1)).try_for_each(|index| {
            if let Some(path) = paths.get(index) {
                self.target = self.target.renamed(self.owner().0.pool, *path)?;
            }
            work(self)
        })
    }

    /// The control policies, the caller's account, the owner's, and the policies that either shares with others.
    #[inline(always)]
    pub(super) fn walk_accounts(&mut self, is_owners: bool, line: Option<&Line>) -> Flow {
        line.map_or(Ok(()), |line| self.walk_line(line))?;
        let (tables, mut shares) = (&self.vm.tables, false);
        self.speaks_for_owner = false;
        if let Some(home) = tables.account(self.caller.account).filter(|_| !is_owners) {
            shares |= home.has(Account::SHARES);
            self.walk_partition(tables, &home.partition)?;
        }
        if let Some(owner) = tables.account(self.target.owner) {
            self.speaks_for_owner = true;
            shares |= owner.has(Account::SHARES);
            self.walk_partition(tables, &owner.partition)?;
        }
        if shares { self.walk_partition(tables, &tables.summary.shared) } else { Ok(()) }
    }

    #[inline(always)]
    pub(super) fn walk_partition(&mut self, tables: &Tables<'a>, partition: &Partition) -> Flow {
        self.partition = tables.partition(partition)?;
        self.walk(Place::root(partition), self.target.path_start)
    }

    fn try_candidates(&mut self, partition: &Partition, rows: &[Candidate]) -> Flow {
        self.partition = self.vm.tables.partition(partition)?;
        for &Candidate { place, position } in rows {
            if !self.tally.settled || self.partition.get(place as usize).ok_or(Damaged)? & DENY != 0 {
                self.try_row(Place(place as usize), position.into())?;
            }
        }
        Ok(())
    }
}
