//! Allows that an unconditional deny cancels wholly.

use crate::diagnostic::text::quote;
use crate::diagnostic::{Code, Finding, Findings};
use crate::model::{Action, ActionSets, Pattern, Policy, PolicyId, Principal, Resource, Set, Statement};
use std::cell::Cell;

/// Bytes of pattern compared per byte of policy, after which the search gives up. Without a bound it
/// would be quadratic.
const EFFORT: usize = 64;
/// How many of a holder's other policies are considered.
const MOST_COMPANIONS: usize = 32;

pub(super) fn unconditional_denies(policy: &Policy) -> Vec<&Statement> {
    policy.statements.iter().filter(|statement| statement.deny && statement.tests.is_empty()).collect()
}

fn patterns<'s>(statement: &'s Statement, action_sets: &'s ActionSets) -> impl Iterator<Item = &'s Pattern> {
    statement.actions.iter().flat_map(|action| match action {
        Action::Pattern(pattern) => std::slice::from_ref(pattern),
        Action::Set(id) => action_sets.get(&**id).map_or(&[][..], Vec::as_slice),
    })
}

/// For each policy, the policies with unconditional denies that all its holders also hold.
/// `denies` has each policy's [`unconditional_denies`].
pub(super) fn companions(set: &Set, denies: &[Vec<&Statement>]) -> Vec<Vec<PolicyId>> {
    let denying = |policies: &[PolicyId]| -> Vec<PolicyId> {
        policies
            .iter()
            .copied()
            .filter(|id| !denies[id.0 as usize].is_empty())
            .take(MOST_COMPANIONS)
            .collect()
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

/// `denies` are the unconditional ones that bind all who hold `policy`, each with its own policy.
pub(super) fn check<'s>(
    policy: &Policy,
    denies: impl Iterator<Item = (&'s Policy, &'s Statement)> + Clone,
    set: &Set,
    findings: &mut Findings,
) {
    let search = Search { set, effort: Cell::new(EFFORT * policy.span.range().len()) };
    for allow in policy.statements.iter().filter(|statement| !statement.deny) {
        let mut affordable = denies.clone().take_while(|_| search.spend(1));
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

    fn covers(&self, wide: &Pattern, narrow: &Pattern) -> bool {
        self.spend(1 + wide.size() + narrow.size()) && wide.covers(narrow)
    }

    fn covers_resource(&self, wide: &Resource, narrow: &Resource) -> bool {
        let has_app_id = |id: &Pattern| {
            let in_account = narrow.account.as_literal().and_then(|account| account.strip_prefix("uid/"));
            narrow.app_id() == Some(id)
                || in_account.is_some_and(|own| self.covers(id, &Pattern::literal(own)))
        };
        wide.is_everything
            || !narrow.is_everything
                && self.covers(&wide.service, &narrow.service)
                && self.covers(&wide.path, &narrow.path)
                && self.covers(&wide.region, &narrow.region)
                && self.covers(&wide.account, &narrow.account)
                && wide.app_id().is_none_or(has_app_id)
    }

    fn cancels(&self, deny: &Statement, allow: &Statement) -> bool {
        // A deny for everyone does not stop a caller whom the allow names.
        let is_denied = |denied: &[Principal], principal: &Principal| {
            self.spend(1 + principal.name().map_or(0, str::len)) && denied.binary_search(principal).is_ok()
        };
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
