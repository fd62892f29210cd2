//! Allows that an unconditional deny cancels wholly.

use super::statement::patterns;
use crate::diagnostic::text::quote;
use crate::diagnostic::{Code, Finding, Findings};
use crate::explain::glob;
use crate::model::{Pattern, Policy, PolicyId, Principal, Resource, Set, Statement};
use std::cell::Cell;

/// Bytes of pattern compared per byte of policy, after which the search gives up. Without a bound it
/// would be quadratic.
const EFFORT: usize = 64;
/// How many of a holder's other policies are considered.
const MOST_COMPANIONS: usize = 32;

fn is_unconditional_deny(statement: &Statement) -> bool {
    statement.deny && statement.tests.is_empty()
}

/// For each policy, the policies with unconditional denies that all its holders also hold.
pub(super) fn companions(set: &Set) -> Vec<Vec<PolicyId>> {
    let denies: Vec<bool> =
        set.policies.iter().map(|policy| policy.statements.iter().any(is_unconditional_deny)).collect();
    let denying = |policies: &[PolicyId]| -> Vec<PolicyId> {
        policies.iter().copied().filter(|id| denies[id.0 as usize]).take(MOST_COMPANIONS).collect()
    };
    let mut common: Vec<Option<Vec<PolicyId>>> = vec![None; set.policies.len()];
    let mut hold = |policies: &[PolicyId], along: &[PolicyId]| {
        for id in policies {
            common[id.0 as usize]
                .get_or_insert_with(|| along.to_vec())
                .retain(|other| other != id && along.contains(other));
        }
    };
    for account in &set.accounts {
        let of_groups: Vec<_> = account.groups.iter().map(|group| denying(&group.policies)).collect();
        account.groups.iter().zip(&of_groups).for_each(|(group, along)| hold(&group.policies, along));
        for member in &account.members {
            let mut along = denying(&member.policies);
            along.extend(
                member.groups.iter().flat_map(|group| &of_groups[*group as usize]).take(MOST_COMPANIONS),
            );
            hold(&member.policies, &along);
        }
    }
    common.into_iter().map(Option::unwrap_or_default).collect()
}

pub(super) fn check(policy: &Policy, companions: &[PolicyId], set: &Set, findings: &mut Findings) {
    let policies = [policy].into_iter().chain(companions.iter().map(|id| set.policy(*id)));
    let denies =
        policies.flat_map(|policy| policy.statements.iter().map(move |statement| (policy, statement)));
    let denies: Vec<_> = denies
        .filter(|(_, statement)| is_unconditional_deny(statement))
        .take(policy.span.range().len())
        .collect();
    let search = Search { set, effort: Cell::new(EFFORT * policy.span.range().len()) };
    for allow in policy.statements.iter().filter(|statement| !statement.deny) {
        let mut affordable = denies.iter().take_while(|_| search.spend(1));
        if let Some((other, deny)) = affordable.find(|(_, deny)| search.cancels(deny, allow)) {
            let place = if other.name == policy.name {
                String::new()
            } else {
                format!(" of {}, which its holders all have,", quote(&other.name))
            };
            let message =
                format!("this allow has no effect: statement {}{place} denies all of it", deny.index);
            findings.push(
                Finding::new(Code::CancelledAllow, allow.span.opening(), message)
                    .help("a deny always wins; narrow the deny, or remove the allow"),
            );
        }
    }
}

struct Search<'s> {
    set: &'s Set,
    effort: Cell<usize>,
}

impl Search<'_> {
    fn spend(&self, cost: usize) -> bool {
        self.effort.set(self.effort.get().saturating_sub(cost));
        self.effort.get() > 0
    }

    /// A star in `narrow` is just a byte here, which only a star in `wide` can match.
    fn covers(&self, wide: &Pattern, narrow: &Pattern) -> bool {
        self.spend(1 + narrow.bytes().len()) && glob::matches(wide.bytes(), narrow.bytes())
    }

    fn covers_resource(&self, wide: &Resource, narrow: &Resource) -> bool {
        wide.is_everything
            || !narrow.is_everything
                && self.covers(&wide.service, &narrow.service)
                && self.covers(&wide.path, &narrow.path)
                && self.covers(&wide.region, &narrow.region)
                && self.covers(&wide.account, &narrow.account)
    }

    fn cancels(&self, deny: &Statement, allow: &Statement) -> bool {
        // A deny for everyone does not stop a caller whom the allow names.
        let is_denied =
            |denied: &[Principal], principal| self.spend(1) && denied.binary_search(principal).is_ok();
        let same_callers = match (&deny.principals, &allow.principals) {
            (Some(denied), Some(allowed)) => allowed.iter().all(|principal| is_denied(denied, principal)),
            (denied, _) => denied.is_none(),
        };
        let actions = |statement| patterns(statement, &self.set.action_sets).take_while(|_| self.spend(1));
        same_callers
            && actions(allow).next().is_some()
            && allow.resources.iter().all(|narrow| {
                deny.resources
                    .iter()
                    .take_while(|_| self.spend(1))
                    .any(|wide| self.covers_resource(wide, narrow))
            })
            && actions(allow).all(|narrow| actions(deny).any(|wide| self.covers(wide, narrow)))
            && self.spend(0)
    }
}
