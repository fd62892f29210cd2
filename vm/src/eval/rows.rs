//! Checking a row that passed the filter, cheapest question first.

use super::Evaluation;
use super::tally::{Finding, Flow};
use crate::decision::Site;
use crate::format::directory::CallerEntry;
use crate::format::id::{Maybe, PolicyId};
use crate::format::node::Place;
use crate::format::pool::{Pool, Ref, contains};
use crate::format::row::{
    ATTACHED, Binding, Capacity, DENY, EXACT, Index, PATTERN, Reach, Row, Scope, WIDE, WithHead,
};
use crate::format::{Damaged, Read, U16, U32};
use crate::simd::prefetch_lines;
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
    pub(super) fn try_row(&mut self, at: Place, position: usize) -> Flow {
        crate::steps::try_row(self.partition, at.0, self.target.path());
        let narrow = Row::<U16>::read(self.partition, at)?;
        if narrow.row.has(WIDE) {
            self.try_wide_row(at, position)
        } else {
            self.try_row_of(narrow, at, position)
        }
    }

    #[inline(never)]
    fn try_wide_row(&mut self, at: Place, position: usize) -> Flow {
        self.try_row_of(Row::<U32>::read(self.partition, at)?, at, position)
    }

    #[inline(always)]
    fn try_row_of<I: Index>(
        &mut self,
        WithHead { head, row }: &WithHead<I>,
        at: Place,
        position: usize,
    ) -> Flow {
        let (text, position) = (self.target.text, position + usize::from(row.head));
        let head_matches = before(text, position).is_some_and(|text| same_ending(text, head, row.head));
        if !head_matches || row.has(EXACT) & (position != text.len()) {
            return Ok(());
        }
        prefetch_row(self.partition, row);
        let (binding, listed) = self.binding(row.binding.to_ref())?;
        if binding.capacity != Capacity::Identity as u8 {
            return self.try_other_capacity(row, at, position, binding, listed);
        }
        if listed && self.rest_matches(row, at, position)? {
            let site = Site { part: self.part, policy: binding.policy, statement: row.statement.into() };
            if self.is_observed(site) {
                return Ok(());
            }
            if row.has(DENY) {
                return self.tally.deny(site);
            }
            self.tally.record(Finding::Identity, site);
        }
        Ok(())
    }

    #[inline(never)]
    fn try_other_capacity<I: Index>(
        &mut self,
        row: &Row<I>,
        at: Place,
        position: usize,
        binding: &Binding,
        listed: bool,
    ) -> Flow {
        let (capacity, reach) = binding.capacity_and_reach()?;
        let (signed, deny) = (self.is(CallerEntry::SIGNED), row.has(DENY));
        let reached = reach == Reach::Everyone || reach == Reach::Signed && signed;
        // What the row is to the caller in its own right, and whether it is public too.
        let (own, public) = match capacity {
            Capacity::Identity | Capacity::Preset => (listed.then_some(Finding::Preset), false),
            Capacity::Boundary => (listed.then_some(Finding::Boundary), false),
            Capacity::Session | Capacity::Control => (Some(Finding::Cap), false),
            _ if !(listed || reached || capacity == Capacity::Visibility)
                || !self.is_resource_statement(capacity, row.has(ATTACHED), binding)? =>
            {
                (None, false)
            }
            Capacity::Visibility => {
                if self.action_matches(row.actions.to_ref())? {
                    self.tally.record_visibility(row.statement.into(), reached);
                }
                return Ok(());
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
            return Ok(());
        }
        let site = Site { part: self.part, policy: binding.policy, statement: row.statement.into() };
        if self.is_observed(site) {
            return Ok(());
        }
        match own {
            Some(_) if deny => return self.tally.deny(site),
            Some(finding) => self.tally.record(finding, site),
            None => {}
        }
        if let Some(finding) = public {
            self.tally.record_public(finding, site, signed);
        }
        Ok(())
    }

    /// Tells the observer of a match, if there is one. The tally is then left alone, so that no row is skipped.
    #[inline(always)]
    fn is_observed(&self, site: Site) -> bool {
        self.observer.map(|observer| observer(site)).is_some()
    }

    /// Whether the row's policy is one that the owner has for this resource.
    #[inline(always)]
    fn is_resource_statement(&mut self, capacity: Capacity, attached: bool, binding: &Binding) -> Read<bool> {
        let fits_request = match capacity {
            Capacity::Grant => !self.assuming_role,
            Capacity::Trust => self.assuming_role,
            _ => self.target.is_cos(),
        };
        if !(self.speaks_for_owner && fits_request) || attached {
            return Ok(self.speaks_for_owner && fits_request);
        }
        if capacity != Capacity::Grant {
            return Ok(self.attached_policy() == binding.policy);
        }
        let tables = &self.vm.tables;
        let grants = tables.pool.list(tables.account(self.target.owner).ok_or(Damaged)?.grants)?;
        Ok(binding.policy.get().is_some_and(|policy| contains(grants, policy)))
    }

    /// The id of the trust policy of the role being assumed, or else of the bucket's policy.
    #[inline(never)]
    pub(super) fn attached_policy(&self) -> Maybe<PolicyId> {
        *self.attached_policy.get_or_init(|| {
            let name = if self.assuming_role { self.target.path() } else { self.target.bucket() };
            let found = self.vm.tables.attachments.get(name, self.target.owner.stored());
            found.filter(|found| self.target.owner == found.account.into()).map(|found| found.policy).into()
        })
    }

    /// The scope, the path after the head (which ends at `position`), the action and the condition.
    #[inline(always)]
    fn rest_matches<I: Index>(&mut self, row: &Row<I>, at: Place, position: usize) -> Read<bool> {
        let scope = Pool(self.partition).record::<Scope>(row.scope.to_ref())?;
        let account = scope.account.get();
        let in_scope = (!equal_places(self.target.start, &scope.start) & scope.mask.get() == 0)
            & ((account <= self.home_scope) | (account == Scope::listed(self.target.owner)));
        let condition = row.condition.to_ref();
        Ok(in_scope
            && (row.tail == 0 || self.tail_matches(row, at, position)?)
            && (scope.residue == Ref::EMPTY || self.holds(scope.residue, false)?)
            && self.action_matches(row.actions.to_ref())?
            && (condition == Ref::EMPTY || self.holds(condition, row.has(DENY))?))
    }

    #[inline(never)]
    fn tail_matches<I: Index>(&self, row: &Row<I>, at: Place, position: usize) -> Read<bool> {
        let (text, len) = (self.target.text, row.tail.get());
        Ok(match row.has(PATTERN) {
            true => {
                self.pattern_matches(row.tail_text(self.partition, at)?, text.get(position..).ok_or(Damaged)?)
            }
            false => {
                position + usize::from(len) <= text.len()
                    && same_ending(
                        text.last_chunk().ok_or(Damaged)?,
                        row.tail_window(self.partition, at)?,
                        len as u8,
                    )
            }
        })
    }

    #[inline(always)]
    fn action_matches(&mut self, patterns: Ref) -> Read<bool> {
        if self.action.filter_is_exact() || patterns == Ref::EMPTY {
            return Ok(true);
        }
        self.action.matches_any(self.request.action, Pool(self.partition), patterns)
    }
}
