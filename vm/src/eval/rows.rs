//! Checking a row that passed the filter, cheapest question first.

use super::Evaluation;
use super::tally::Finding;
use crate::decision::Site;
use crate::format::directory::CallerEntry;
use crate::format::pattern::{STAR, Variables, is_mark, matches};
use crate::format::pool::{Pool, Ref, contains};
use crate::format::row::{
    ATTACHED, Binding, DENY, EXACT, Index, PATTERN, Reach, Role, Row, Scope, WIDE, WithHead,
};
use crate::format::{NONE, U16, U32};
use crate::simd::prefetch_lines;
use crate::tables::SESSION_POLICY;
use crate::words::{before, equal_places, same_ending};

/// Asks for what a row refers to, all at once.
#[inline(always)]
pub(super) fn prefetch_row<I: Index>(partition: &[u8], row: &Row<I>) {
    prefetch_lines::<2>(partition, row.binding.to_ref().offset());
    prefetch_lines::<1>(partition, row.scope.to_ref().offset());
    // A program's operands lie just before it.
    prefetch_lines::<2>(partition, row.condition.to_ref().offset().wrapping_sub(48));
}

impl Evaluation<'_> {
    #[inline(always)]
    pub(super) fn try_row(&mut self, at: usize, position: usize) -> Option<()> {
        crate::steps::try_row(self.partition, at, self.target.path());
        let narrow = Row::<U16>::read(self.partition, at)?;
        if narrow.row.has(WIDE) {
            self.try_wide_row(at, position)
        } else {
            self.try_row_of(narrow, at, position)
        }
    }

    #[inline(never)]
    fn try_wide_row(&mut self, at: usize, position: usize) -> Option<()> {
        self.try_row_of(Row::<U32>::read(self.partition, at)?, at, position)
    }

    #[inline(always)]
    fn try_row_of<I: Index>(
        &mut self,
        WithHead { head, row }: &WithHead<I>,
        at: usize,
        position: usize,
    ) -> Option<()> {
        let (text, position) = (self.target.text, position + usize::from(row.head));
        let head_matches = before(text, position).is_some_and(|text| same_ending(text, head, row.head));
        if !head_matches || row.has(EXACT) & (position != text.len()) {
            return Some(());
        }
        prefetch_row(self.partition, row);
        let (binding, listed) = self.binding(row.binding.to_ref())?;
        if binding.role != Role::Identity as u8 {
            return self.try_other_role(row, at, position, binding, listed);
        }
        if listed && self.rest_matches(row, at, position)? {
            let site = Site { policy: binding.policy.get(), statement: row.statement.into() };
            if self.is_observed(site) {
                return Some(());
            }
            if row.has(DENY) {
                return self.tally.deny(site);
            }
            self.tally.record(Finding::Identity, site);
        }
        Some(())
    }

    #[inline(never)]
    fn try_other_role<I: Index>(
        &mut self,
        row: &Row<I>,
        at: usize,
        position: usize,
        binding: &Binding,
        listed: bool,
    ) -> Option<()> {
        let (role, reach) = binding.role_and_reach()?;
        let (signed, deny) = (self.is(CallerEntry::SIGNED), row.has(DENY));
        let reached = reach == Reach::Everyone || reach == Reach::Signed && signed;
        // What the row is to the caller in its own right, and whether it is public too.
        let (own, public) = match role {
            Role::Identity | Role::Preset => (listed.then_some(Finding::Preset), false),
            Role::Boundary => (listed.then_some(Finding::Boundary), false),
            Role::Session => (Some(Finding::Session), false),
            _ if !(listed || reached || role == Role::Visibility)
                || !self.is_resource_statement(role, row.has(ATTACHED), binding)? =>
            {
                (None, false)
            }
            Role::Visibility => {
                if self.action_matches(row.actions.to_ref())? {
                    self.tally.record_visibility(row.statement.into(), reached);
                }
                return Some(());
            }
            _ => {
                let storage = self.target.is_storage();
                let named = (listed || reached && signed && !storage) && !(deny && self.tally.only_caps_deny);
                (named.then_some(Finding::Named), reached && storage)
            }
        };
        let public = public.then_some(if deny { Finding::PublicDeny } else { Finding::Public });
        let is_news = |finding: Option<Finding>| finding.is_some_and(|finding| self.tally.lacks(finding));
        if !(deny && own.is_some() || is_news(own) || is_news(public))
            || !self.rest_matches(row, at, position)?
        {
            return Some(());
        }
        let site = Site {
            policy: if role == Role::Session { SESSION_POLICY } else { binding.policy.get() },
            statement: row.statement.into(),
        };
        if self.is_observed(site) {
            return Some(());
        }
        match own {
            Some(_) if deny => return self.tally.deny(site),
            Some(finding) => self.tally.record(finding, site),
            None => {}
        }
        if let Some(finding) = public {
            self.tally.record_public(finding, site, signed);
        }
        Some(())
    }

    /// Tells the observer of a match, if there is one. The tally is then left alone, so that no row is skipped.
    #[inline(always)]
    fn is_observed(&self, site: Site) -> bool {
        self.observer.map(|observer| observer(site)).is_some()
    }

    /// Whether the row's policy is one that the owner has for this resource.
    #[inline(always)]
    fn is_resource_statement(&mut self, role: Role, attached: bool, binding: &Binding) -> Option<bool> {
        let fits_request = match role {
            Role::Grant => !self.assuming_role,
            Role::Trust => self.assuming_role,
            _ => self.target.is_cos(),
        };
        if !(self.speaks_for_owner && fits_request) || attached {
            return Some(self.speaks_for_owner && fits_request);
        }
        if role != Role::Grant {
            return Some(self.attached_policy() == binding.policy.get());
        }
        let tables = &self.vm.tables;
        let grants = tables.pool.list(tables.accounts.get(self.target.owner as usize)?.grants)?;
        Some(contains(grants, binding.policy.get()))
    }

    /// The id of the trust policy of the role being assumed, or else of the bucket's policy.
    #[inline(never)]
    pub(super) fn attached_policy(&mut self) -> u32 {
        let (tables, target) = (&self.vm.tables, self.target);
        *self.attached_policy.get_or_insert_with(|| {
            let found = tables
                .attachments
                .get(if self.assuming_role { target.path() } else { target.bucket() }, target.owner);
            found.filter(|found| found.account == target.owner).map_or(NONE, |found| found.policy.get())
        })
    }

    /// The scope, the path after the head (which ends at `position`), the action and the condition.
    #[inline(always)]
    fn rest_matches<I: Index>(&mut self, row: &Row<I>, at: usize, position: usize) -> Option<bool> {
        let scope = Pool(self.partition).record::<Scope>(row.scope.to_ref())?;
        let account = scope.account.get();
        let in_scope = (!equal_places(self.target.start, &scope.start) & scope.mask.get() == 0)
            & ((account <= self.home_scope) | (account == self.target.owner.saturating_add(Scope::LISTED)));
        let condition = row.condition.to_ref();
        Some(
            in_scope
                && (row.tail == 0 || self.tail_matches(row, at, position)?)
                && (scope.residue == Ref::EMPTY || self.holds(scope.residue, false)?)
                && self.action_matches(row.actions.to_ref())?
                && (condition == Ref::EMPTY || self.holds(condition, row.has(DENY))?),
        )
    }

    #[inline(never)]
    fn tail_matches<I: Index>(&self, row: &Row<I>, at: usize, position: usize) -> Option<bool> {
        let (text, len) = (self.target.text, row.tail.get());
        Some(match row.has(PATTERN) {
            true => self.pattern_matches(row.tail_text(self.partition, at)?, text.get(position..)?),
            false => {
                position + usize::from(len) <= text.len()
                    && same_ending(text.last_chunk()?, row.tail_window(self.partition, at)?, len as u8)
            }
        })
    }

    #[inline(never)]
    pub(super) fn pattern_matches(&self, pattern: &[u8], text: &[u8]) -> bool {
        let has_variable = pattern.iter().any(|&byte| is_mark(byte) && byte != STAR);
        matches(pattern, text, if has_variable { self.variables() } else { &Variables::NONE })
    }

    #[inline(always)]
    fn action_matches(&mut self, patterns: Ref) -> Option<bool> {
        if self.action.filter_is_exact() || patterns == Ref::EMPTY {
            return Some(true);
        }
        self.action.matches_any(self.request.action, Pool(self.partition), patterns)
    }
}
