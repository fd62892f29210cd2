//! Listings that a policy allows or denies on `BUCKET/` alone. They are checked on `BUCKET/PREFIX`.

use crate::catalogue::cos_actions_matching;
use crate::diagnostic::{Code, Finding, Findings};
use crate::model::{Action, Policy, Resource, Statement};

pub(super) fn check(policy: &Policy, findings: &mut Findings) {
    for deny in [false, true] {
        let alike = || policy.statements.iter().filter(|statement| statement.deny == deny);
        let mut on_bucket = alike().filter(|statement| !reaches_keys(statement)).filter_map(|statement| {
            Some((statement.resources.iter().find(|resource| is_bucket(resource))?, listing(statement)?))
        });
        let Some(first) = on_bucket.next() else { continue };
        // One statement for the top and another for a folder is a fair way to write it.
        if alike().any(|statement| reaches_keys(statement) && listing(statement).is_some()) {
            continue;
        }
        for (resource, action) in [first].into_iter().chain(on_bucket) {
            let effect = if deny { "denies" } else { "allows" };
            let message = format!("this {effect} `{action}` only for a listing that has no prefix");
            let help = "a listing is checked on its prefix: add `BUCKET-APPID/*`, or a folder such as `BUCKET-APPID/dir/*`";
            findings.push(Finding::new(Code::ListingWithoutPrefix, resource.span, message).help(help));
        }
    }
}

fn listing(statement: &Statement) -> Option<&'static str> {
    statement.actions.iter().find_map(|action| match action {
        Action::Pattern(pattern) => {
            Some(cos_actions_matching(pattern).find(|known| known.lists)?.name.as_str())
        }
        Action::Set(_) => None,
    })
}

fn is_bucket(resource: &Resource) -> bool {
    !resource.is_everything
        && resource.service.matches("cos")
        && resource.path.split_once('/').is_some_and(|(_, key)| key.is(""))
}

fn reaches_keys(statement: &Statement) -> bool {
    let is_cos = |resource: &&Resource| resource.is_everything || resource.service.matches("cos");
    !statement.resources.iter().filter(is_cos).all(is_bucket)
}
