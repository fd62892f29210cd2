//! Checking a row that passed the filter, cheapest question first.

use super::Evaluation;
use super::tally::Finding;
use crate::decision::Site;
use crate::format::NONE;
use crate::format::directory::CallerEntry;
use crate::format::lookup::Key;
use crate::format::pattern::{STAR, Variables, is_mark, matches};
use crate::format::pool::{Pool, Ref, contains};
use crate::format::row::{Binding, Reach, Role, Row, Scope};
use crate::tables::SESSION_POLICY;
use crate::words::same_ending;

impl Evaluation<'_> {
    #[inline(always)]
    pub(super) fn try_row(&mut self, at: usize, position: usize) -> Option<()> {
        let pool = Pool(self.partition);
        let row = Row::read(self.partition, at)?;
        if !self.path_matches(&row, position)? {
            return Some(());
        }
        let (binding, subjects) = Binding::read(pool, row.binding)?;
        let listed = self.is_among(subjects)?;
        if !listed && binding.reach == Reach::Listed && binding.role != Role::Visibility {
            return Some(());
        }
        let (signed, deny) = (self.is(CallerEntry::SIGNED), row.has(Row::DENY));
        let finding = match binding.role {
            Role::Identity => Finding::Identity,
            Role::Preset => Finding::Preset,
            Role::Boundary => Finding::Boundary,
            Role::Session => Finding::Session,
            Role::Grant | Role::BucketPolicy | Role::Trust | Role::Acl | Role::Visibility => {
                let reached = binding.reach == Reach::Everyone || binding.reach == Reach::Signed && signed;
                if !self.is_resource_statement(&row, binding)? {
                    return Some(());
                } else if binding.role == Role::Visibility {
                    if self.action_matches(&row)? {
                        self.tally.record_visibility(row.statement, reached);
                    }
                    return Some(());
                }
                match (
                    listed || reached && signed && !self.target.is_storage(),
                    reached && self.target.is_storage(),
                ) {
                    (true, true) if !deny => return self.try_named_and_public(&row, binding),
                    (true, _) => Finding::Named,
                    (false, true) if deny => Finding::PublicDeny,
                    (false, true) => Finding::Public,
                    (false, false) => return Some(()),
                }
            }
        };
        let stops = deny && finding != Finding::PublicDeny;
        if stops && self.tally.only_caps_deny && finding != Finding::Session {
            // It still counts for everyone, in case the session does not allow the call.
            return self.try_as_public_deny(&row, binding);
        }
        if (stops || self.tally.lacks(finding.bit())) && self.rest_matches(&row)? {
            let site = site(&row, binding);
            if stops {
                return self.tally.deny(site);
            }
            self.tally.record(finding, site, signed);
        }
        Some(())
    }

    /// An allow that lists both the caller and everyone counts twice.
    #[cold]
    fn try_named_and_public(&mut self, row: &Row, binding: &Binding) -> Option<()> {
        if self.tally.lacks(Finding::Named.bit() | Finding::Public.bit()) && self.rest_matches(row)? {
            self.tally.record(Finding::Named, site(row, binding), true);
            self.tally.record(Finding::Public, site(row, binding), true);
        }
        Some(())
    }

    #[cold]
    fn try_as_public_deny(&mut self, row: &Row, binding: &Binding) -> Option<()> {
        if binding.reach == Reach::Everyone && self.target.is_storage() && self.rest_matches(row)? {
            self.tally.record(Finding::PublicDeny, site(row, binding), true);
        }
        Some(())
    }

    #[inline(always)]
    fn path_matches(&self, row: &Row, position: usize) -> Option<bool> {
        let (partition, text) = (self.partition, self.target.text);
        let Some((to_head, rest)) = text.split_at_checked(position + row.head.len) else {
            return Some(false);
        };
        let head_matches = same_ending(to_head, partition.get(..row.head.end)?, row.head.len);
        if row.has(Row::PATTERN) {
            return Some(head_matches && self.pattern_matches(row.tail.of(partition)?, rest));
        }
        let fits = (rest.len() >= row.tail.len) & (rest.is_empty() | !row.has(Row::EXACT));
        Some(head_matches & fits & same_ending(text, partition.get(..row.tail.end)?, row.tail.len))
    }

    #[inline(never)]
    pub(super) fn pattern_matches(&self, pattern: &[u8], text: &[u8]) -> bool {
        let has_variable = pattern.iter().any(|&byte| is_mark(byte) && byte != STAR);
        matches(pattern, text, &if has_variable { self.variables() } else { Variables::NONE })
    }

    /// Whether the row's policy is one that the owner has for this resource.
    #[inline(always)]
    fn is_resource_statement(&mut self, row: &Row, binding: &Binding) -> Option<bool> {
        let fits_request = match binding.role {
            Role::Grant => !self.assuming_role,
            Role::Trust => self.assuming_role,
            _ => self.target.is_cos(),
        };
        if !(self.speaks_for_owner && fits_request) {
            return Some(false);
        }
        if row.has(Row::ATTACHED) {
            return Some(true);
        }
        if binding.role != Role::Grant {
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
        let name = if self.assuming_role { target.path() } else { target.bucket() };
        *self.attached_policy.get_or_insert_with(|| {
            let found = tables.attachments.get(&Key::new(name), target.owner);
            found.filter(|found| found.account == target.owner).map_or(NONE, |found| found.policy.get())
        })
    }

    /// The scope, the action and the condition.
    #[inline(always)]
    fn rest_matches(&mut self, row: &Row) -> Option<bool> {
        let (scope, target) = (Pool(self.partition).record::<Scope>(row.scope)?.0, self.target);
        let (service, region) = (scope.service.get(), scope.region.map(|word| word.get()));
        let account = scope.account.get();
        let in_scope = (!target.is_none() | (row.scope == Ref::EMPTY))
            & ((service == 0) | (service == target.service))
            & ((region[1] == 0) | (region[0] == target.region[0]) & (region[1] == target.region[1]))
            & ((account == 0)
                | (account == Scope::HOME) & self.at_home
                | (account == target.owner.saturating_add(Scope::LISTED)));
        let deny = row.has(Row::DENY);
        Some(
            in_scope
                && (scope.residue == Ref::EMPTY || self.holds(scope.residue, deny)?)
                && self.action_matches(row)?
                && (row.condition == Ref::EMPTY || self.holds(row.condition, deny)?),
        )
    }

    #[inline(always)]
    fn action_matches(&mut self, row: &Row) -> Option<bool> {
        if self.action.filter_is_exact() || row.actions == Ref::EMPTY {
            return Some(true);
        }
        self.action.matches_any(Pool(self.partition).list(row.actions)?)
    }
}

#[inline(always)]
fn site(row: &Row, binding: &Binding) -> Site {
    let policy = if binding.role == Role::Session { SESSION_POLICY } else { binding.policy.get() };
    Site { policy, statement: row.statement }
}
