//! Warnings about one statement.

use super::{impossible, spelling};
use crate::catalogue::COS_ACTIONS;
use crate::diagnostic::{Code, Finding, Findings};
use crate::explain::glob;
use crate::model::{Action, ActionSets, Key, Pattern, Policy, Statement, Test, Values};
use camvm_vm::names::key::KeyKind;
use foldhash::HashSet;
use std::sync::LazyLock;

/// The COS actions that change something, in lower case and as written.
static COS_WRITES: LazyLock<Vec<(String, &str)>> = LazyLock::new(|| {
    let reads = ["cos:Get", "cos:Head", "cos:List", "cos:Options", "cos:Describe"];
    let writes = COS_ACTIONS.iter().filter(|name| !reads.iter().any(|read| name.starts_with(read)));
    writes.map(|name| (name.to_ascii_lowercase(), name.as_str())).collect()
});

/// `speaks_for_resources` is whether the policy may be a grant or a bucket policy.
pub(super) fn check(
    policy: &Policy,
    speaks_for_resources: bool,
    action_sets: &ActionSets,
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
    for statement in &policy.statements {
        spelling::folders(&statement.resources, findings);
        impossible::check(&statement.tests, findings);
        if speaks_for_resources && statement.is_for_everyone() && reaches_storage(statement, action_sets) {
            public(statement, action_sets, findings);
        }
    }
}

fn escapes_when_absent(test: &Test) -> bool {
    let always_present = matches!(test.key.kind, KeyKind::CurrentTime | KeyKind::Mfa | KeyKind::OwnerUin);
    test.operator.negated && !test.operator.if_exist && !always_present
}

pub(super) fn patterns<'s>(
    statement: &'s Statement,
    action_sets: &'s ActionSets,
) -> impl Iterator<Item = &'s Pattern> {
    statement.actions.iter().flat_map(|action| match action {
        Action::Pattern(pattern) => std::slice::from_ref(pattern),
        Action::Set(id) => action_sets.get(&**id).map_or(&[][..], Vec::as_slice),
    })
}

fn reaches_storage(statement: &Statement, action_sets: &ActionSets) -> bool {
    ["cos", "cas"].iter().any(|service| {
        let may_start = |action: &Pattern| {
            action.prefix().iter().zip(service.bytes().chain([b':'])).all(|(a, b)| *a == b)
        };
        statement.resources.iter().any(|resource| glob::matches(resource.service.bytes(), service.as_bytes()))
            && patterns(statement, action_sets).any(may_start)
    })
}

fn public(statement: &Statement, action_sets: &ActionSets, findings: &mut Findings) {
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
    let allows = |name: &str| {
        patterns(statement, action_sets).any(|action| glob::matches(action.bytes(), name.as_bytes()))
    };
    if allows("cos:\0") {
        warn(Code::PublicEverything, "anyone can do anything here, even without signing in".into(), help);
    } else if let Some((_, write)) = COS_WRITES.iter().find(|(name, _)| allows(name)) {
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
