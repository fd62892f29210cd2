//! COS actions that a statement names and can never apply to: its resources are of the wrong kind,
//! or it tests a key that the action's requests do not have.

use crate::catalogue::{CosAction, On, comes_with, cos_actions_matching};
use crate::diagnostic::text::quote;
use crate::diagnostic::{Code, Finding, Findings};
use crate::model::{Action, Pattern, Resource, Statement, Test, Values};

pub(super) fn check(statement: &Statement, findings: &mut Findings) {
    let kinds = [On::Object, On::Bucket, On::Either, On::Service, On::Other];
    let covered = kinds.map(|on| statement.resources.iter().any(|resource| may_be(resource, on)));
    let is_covered =
        |action: &CosAction| kinds.iter().zip(covered).any(|(on, covered)| covered && *on == action.on);
    if let Some(action) = first_unusable(statement, is_covered) {
        let help = match action.on {
            On::Bucket => "it acts on the bucket itself: add `BUCKET-APPID/` or `BUCKET-APPID/*`",
            On::Service => "it acts on no resource: give it a statement with `\"resource\": \"*\"`",
            _ => {
                "it acts on what is in a bucket: add `BUCKET-APPID/*`, or a folder such as `BUCKET-APPID/dir/*`"
            }
        };
        let message = format!("`{}` never applies to this statement's resources", action.name);
        findings.push(Finding::new(Code::WrongResourceKind, statement.resources[0].span, message).help(help));
    }
    for test in statement.tests.iter().filter(|test| !holds_when_absent(test)) {
        if let Some(action) =
            comes_with(&test.key.name).and_then(|has_key| first_unusable(statement, has_key))
        {
            let message = format!(
                "`{}` never has the key {}, so this never applies to it",
                action.name,
                quote(&test.key.name)
            );
            let help = "give that action a statement without this test, or end the operator in `_if_exist`";
            findings.push(Finding::new(Code::KeyNeverSent, test.span, message).help(help));
        }
    }
}

/// A known action of the first pattern that matches some, and none that is usable. So `cos:Get*` is
/// usable on a folder, though `cos:GetService` is not.
fn first_unusable(
    statement: &Statement,
    is_usable: impl Fn(&CosAction) -> bool,
) -> Option<&'static CosAction> {
    statement.actions.iter().find_map(|action| match action {
        Action::Pattern(pattern)
            if pattern.starts_with("cos:") && !cos_actions_matching(pattern).any(&is_usable) =>
        {
            cos_actions_matching(pattern).next()
        }
        _ => None,
    })
}

fn holds_when_absent(test: &Test) -> bool {
    test.operator.if_exist || matches!(&test.values, Values::Absent(wanted) if wanted.contains(&true))
}

fn may_be(resource: &Resource, on: On) -> bool {
    match on {
        _ if resource.is_everything || on == On::Other => true,
        _ if !resource.service.matches("cos") => false,
        On::Service => false,
        On::Bucket => may_be_bucket(&resource.path),
        On::Object => resource.path.has_star() || !may_be_bucket(&resource.path),
        On::Either | On::Other => true,
    }
}

/// Whether a path can match some `BUCKET/`.
fn may_be_bucket(path: &Pattern) -> bool {
    match path.split_once('/') {
        Some((_, key)) => key.is("") || key.is_star(),
        None => path.without_last_star().is_some(),
    }
}
