//! Applying a session policy, which is a cap.

use super::Evaluation;
use super::action::{self, Action, with_lower_name};
use super::conditions::{Operands, Test};
use super::tally::{Finding, Flow};
use crate::SessionPolicy;
use crate::decision::{Part, Site};
use crate::format::code::Op;
use crate::format::id::PolicyId;
use crate::format::pool::Ref;
use crate::format::row::Scope;
use crate::format::session::{DENY, HAS_PRINCIPALS, Item, Pattern, PrincipalKind, Reader, Session};
use crate::format::{Damaged, Read, Tables};
use crate::names::principal::Principal;
use crate::session::Form;
use crate::values::{Rank, Ranked};

#[derive(Clone, Copy)]
struct InSession<'s> {
    accepts: u8,
    values: Reader<'s>,
    patterns: Reader<'s>,
}

impl Operands for InSession<'_> {
    fn has_rank<T: Ranked>(self, rank: Rank) -> Read<bool> {
        T::is_in_session(rank, self.accepts, self.values)
    }

    fn has_text(self, text: &[u8], matches: impl Fn(&[u8]) -> bool) -> Read<bool> {
        self.patterns.any(|patterns| Ok(patterns.pattern()?.matches(text, |pattern, _| matches(pattern))))
    }

    fn any_pattern(self, mut wanted: impl FnMut(&[u8]) -> Read<bool>) -> Read<bool> {
        self.patterns.any(|patterns| wanted(patterns.pattern()?.bytes))
    }
}

impl<'a> Evaluation<'a> {
    /// `paths` are the resource's, if it is a role.
    #[inline(never)]
    pub(super) fn apply_session(&mut self, session: &'a SessionPolicy<'a>, paths: &[Ref]) -> Flow {
        self.tally.open_cap();
        match &session.0 {
            Form::Statements(session) => with_lower_name(self.request.action, |action| {
                self.under_each_path(paths, |this| this.try_statements(session, action))
            })?,
            Form::Tables(tables) => self.walk_session(tables, paths)?,
        }
        self.tally.close_cap();
        Ok(())
    }

    /// Format 1's session policies have action ids and columns of their own.
    #[cold]
    fn walk_session(&mut self, session: &'a Tables<'a>, paths: &[Ref]) -> Flow {
        let entry = action::look_up(session, self.request.action).or(Err(Damaged))?;
        let in_bundle = (self.action, self.probe, self.part);
        (self.action, self.probe.action, self.part) =
            (Action::new(session, &entry), entry.column, Part::Session);
        self.under_each_path(paths, |this| this.walk_partition(session, &session.summary.shared))?;
        (self.action, self.probe, self.part) = in_bundle;
        Ok(())
    }

    #[inline(always)]
    fn try_statements(&mut self, session: &Session<'_>, action: &[u8]) -> Flow {
        let (mut statements, mut place) = (session.statements, 0);
        while !statements.0.is_empty() {
            let mut statement = statements.block()?;
            let flags = statement.byte()?;
            let deny = flags & DENY != 0;
            if (deny || self.tally.lacks(Finding::Cap))
                && self.statement_matches(session, flags, statement, action)?
            {
                let site = Site { part: Part::Session, policy: PolicyId::new(0).into(), statement: place };
                if deny {
                    return self.tally.deny(site);
                }
                self.tally.record(Finding::Cap, site);
            }
            place += 1;
        }
        Ok(())
    }

    #[inline(always)]
    fn statement_matches(
        &mut self,
        session: &Session<'_>,
        flags: u8,
        mut rest: Reader<'_>,
        action: &[u8],
    ) -> Read<bool> {
        if flags & !(DENY | HAS_PRINCIPALS) != 0 {
            return Err(Damaged);
        }
        let principals = (flags & HAS_PRINCIPALS != 0).then(|| rest.number()).transpose()?;
        let (actions, resources) = (rest.block()?, rest.block()?);
        let has_action = actions.any(|actions| match actions.item()? {
            Item::Pattern(pattern) => Ok(self.fits(pattern, action)),
            Item::Reference(set) => {
                session.shared_block(set)?.any(|set| Ok(self.fits(set.pattern()?, action)))
            }
        })?;
        Ok(has_action
            && resources.any(|resources| self.resource_matches(resources.block()?))?
            && principals.map_or(Ok(true), |list| self.is_principal(session.shared_block(list)?))?
            && (rest.0.is_empty() || self.tests_hold(rest, flags & DENY != 0)?))
    }

    #[inline(always)]
    fn fits(&self, pattern: Pattern<'_>, text: &[u8]) -> bool {
        pattern.matches(text, |pattern, text| self.pattern_matches(pattern, text))
    }

    #[inline(always)]
    fn resource_matches(&self, mut resource: Reader<'_>) -> Read<bool> {
        if resource.0.is_empty() {
            return Ok(true);
        }
        if !self.fits(resource.pattern()?, self.target.path()) {
            return Ok(false);
        }
        let Some([service, region]) = self.service_and_region() else { return Ok(false) };
        let spelled = |op, pattern: Pattern<'_>| match pattern.is_star() {
            true => Ok(true),
            false => self.any_spelling(op, |text| Ok(self.fits(pattern, text))),
        };
        Ok(self.fits(resource.pattern()?, service)
            && self.fits(resource.pattern()?, region)
            && match resource.pattern()? {
                Pattern { bytes: [], .. } => self.home_scope == Scope::HOME,
                account => spelled(Op::Account, account)?,
            }
            && spelled(Op::BucketAppId, resource.pattern()?)?)
    }

    #[cold]
    fn is_principal(&self, principals: Reader<'_>) -> Read<bool> {
        let caller = self.request.principal;
        let root = if let Some(Principal::Root { account }) = Principal::parse(caller) {
            Some(account)
        } else {
            None
        };
        principals.any(|principals| match (principals.kind()?, principals.block()?.0) {
            (PrincipalKind::Caller, name) => Ok(name == caller.as_bytes()),
            (PrincipalKind::Group, name) => self.is_in_group(name),
            (PrincipalKind::Root, uin) => Ok(root.map(str::as_bytes) == Some(uin)),
            (PrincipalKind::Service, name) => {
                Ok(caller.strip_prefix("service/").map(str::as_bytes) == Some(name))
            }
        })
    }

    #[inline(never)]
    fn tests_hold(&mut self, tests: Reader<'_>, is_in_deny: bool) -> Read<bool> {
        let one_fails = tests.any(|tests| {
            let crate::format::session::Test { op, key, flags, accepts, values, patterns } = tests.test()?;
            let test = Test { key, flags, accepts, is_in_deny };
            Ok(!self.test_holds(op, test, InSession { accepts, values, patterns })?)
        })?;
        Ok(!one_fails)
    }
}
