//! Warnings about one statement.

use super::{impossible, spelling, unusable};
use crate::catalogue::{COS_ACTIONS, cos_actions_matching};
use crate::diagnostic::{Code, Finding, Findings};
use crate::model::{Action, ActionSets, Key, Pattern, Policy, Statement, Test, Values};
use camvm_vm::names::key::KeyKind;
use foldhash::{HashMap, HashSet};

/// How far some actions reach into storage.
#[derive(Clone, Copy, Default)]
pub(super) struct Exposure {
    /// For each of [`STORAGE`], whether an action may be that service's.
    services: [bool; 2],
    all_of_cos: bool,
    /// A known COS action that changes something.
    write: Option<&'static str>,
}

const STORAGE: [&str; 2] = ["cos", "cas"];

/// Each action set's exposure. It is found once, since many statements can name one long set.
pub(super) type SetExposures<'s> = HashMap<&'s str, Exposure>;

pub(super) fn exposures(action_sets: &ActionSets) -> SetExposures<'_> {
    let of_set =
        |patterns: &[Pattern]| patterns.iter().map(Exposure::of).fold(Exposure::default(), Exposure::or);
    action_sets.iter().map(|(id, patterns)| (id.as_str(), of_set(patterns))).collect()
}

impl Exposure {
    fn of(action: &Pattern) -> Self {
        let may_be =
            |service: &str| action.prefix().bytes().zip(service.bytes().chain([b':'])).all(|(a, b)| a == b);
        Self {
            services: STORAGE.map(may_be),
            all_of_cos: COS_ACTIONS.iter().all(|known| action.matches(&known.lower)),
            write: cos_actions_matching(action)
                .find(|known| !known.is_read())
                .map(|known| known.name.as_str()),
        }
    }

    fn or(self, other: Self) -> Self {
        Self {
            services: [0, 1].map(|service| self.services[service] || other.services[service]),
            all_of_cos: self.all_of_cos || other.all_of_cos,
            write: self.write.or(other.write),
        }
    }

    fn of_statement(statement: &Statement, sets: &SetExposures<'_>) -> Self {
        let each = statement.actions.iter().map(|action| match action {
            Action::Pattern(pattern) => Self::of(pattern),
            Action::Set(id) => sets.get(&**id).copied().unwrap_or_default(),
        });
        each.fold(Self::default(), Self::or)
    }
}

/// `speaks_for_resources` is whether the policy may be a grant or a bucket policy.
pub(super) fn check(
    policy: &Policy,
    speaks_for_resources: bool,
    sets: &SetExposures<'_>,
    findings: &mut Findings,
) {
    let deny_tests =
        || policy.statements.iter().filter(|statement| statement.deny).flat_map(|statement| &statement.tests);
    let absence_tested: HashSet<&Key> =
        deny_tests().filter(|test| matches!(test.values, Values::Absent(_))).map(|test| &test.key).collect();
    for test in deny_tests().filter(|test| escapes_when_absent(test) && !absence_tested.contains(&test.key)) {
        let finding = Finding::new(
            Code::NegatedDeny,
            test.span,
            format!("a request without `{}` escapes this deny", test.key),
        );
        findings.push(finding.help(format!("write `{}_if_exist` to deny those too", test.operator.name)));
    }
    super::listing::check(policy, findings);
    for statement in &policy.statements {
        spelling::folders(&statement.resources, findings);
        impossible::check(&statement.tests, findings);
        unusable::check(statement, findings);
        if speaks_for_resources && statement.is_for_everyone() {
            public(statement, Exposure::of_statement(statement, sets), findings);
        }
    }
}

fn escapes_when_absent(test: &Test) -> bool {
    let always_present = matches!(test.key.kind, KeyKind::CurrentTime | KeyKind::Mfa | KeyKind::OwnerUin);
    test.operator.negated && !test.operator.if_exist && !always_present
}

fn public(statement: &Statement, exposure: Exposure, findings: &mut Findings) {
    let is_on = |service: &str| statement.resources.iter().any(|resource| resource.service.matches(service));
    if !STORAGE.iter().zip(exposure.services).any(|(service, has_action)| has_action && is_on(service)) {
        return;
    }
    let mut warn = |code, message: String, help: &str| {
        findings.push(Finding::new(code, statement.span.opening(), message).help(help))
    };
    if statement.deny {
        let message =
            "in COS, a deny for everyone does not stop a signed caller who is allowed in its own right";
        return warn(
            Code::EveryoneDeny,
            message.into(),
            "to stop those callers, name them in a deny as well",
        );
    }
    if statement.tests.iter().any(narrows_callers) {
        return;
    }
    let help = "name the principals, or limit them with `ip_equal`";
    if exposure.all_of_cos {
        warn(Code::PublicEverything, "anyone can do anything here, even without signing in".into(), help);
    } else if let Some(write) = exposure.write {
        warn(Code::PublicWrite, format!("anyone can call `{write}` here, even without signing in"), help);
    }
}

/// Whether a test ties the statement to a network or an account.
fn narrows_callers(test: &Test) -> bool {
    let limits = match &test.values {
        Values::Address(networks) => networks.iter().all(|network| network.prefix_len() > 0),
        Values::Absent(_) => false,
        _ => matches!(test.key.kind, KeyKind::Uin | KeyKind::OwnerUin) || test.key.name.ends_with("vpc"),
    };
    limits && !test.operator.negated && !test.operator.if_exist
}
