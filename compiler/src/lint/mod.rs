//! Warnings about what compiles but will not do what its author meant.

pub(crate) mod action_names;
mod app_id;
mod cancelled;
mod impossible;
pub(crate) mod linear;
mod listing;
pub(crate) mod quotas;
pub mod request;
pub(crate) mod spelling;
mod statement;
mod unusable;

use crate::diagnostic::text::quote;
use crate::diagnostic::{Code, Finding, Findings};
use crate::model::acl::{Acl, Right};
use crate::model::{Policy, PolicyId, Principal, Set};
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use std::sync::Arc;

/// Warns about a policy whose holders are not known.
pub(crate) fn lone_policy(policy: &Policy, speaks_for_resources: bool, set: &Set, findings: &mut Findings) {
    statement::check(policy, speaks_for_resources, &statement::exposures(&set.action_sets), findings);
    let denies = cancelled::unconditional_denies(policy);
    cancelled::check(policy, denies.iter().map(|deny| (policy, *deny)), set, findings);
}

/// How the accounts use one policy.
#[derive(Clone, Copy, Default)]
struct Uses {
    held: bool,
    /// As a grant or a bucket policy.
    speaks_for_resources: bool,
    /// As anything but an identity policy.
    other: bool,
}

/// Warns about a set. Parts that had errors are missing from it.
pub(crate) fn set(set: &Set, findings: &mut Findings) {
    let mut uses = vec![Uses::default(); set.policies.len()];
    for account in &set.accounts {
        let identity = account
            .groups
            .iter()
            .map(|group| &group.policies)
            .chain(account.members.iter().map(|member| &member.policies));
        identity.flatten().for_each(|id| uses[id.0 as usize].held = true);
        for id in account.members.iter().flat_map(|member| member.boundary.into_iter().chain(member.trust)) {
            uses[id.0 as usize].other = true;
        }
        for id in
            account.buckets.iter().filter_map(|bucket| bucket.policy).chain(account.grants.iter().copied())
        {
            uses[id.0 as usize] = Uses { speaks_for_resources: true, other: true, ..uses[id.0 as usize] };
        }
    }
    set.levels.iter().flat_map(|level| &level.policies).for_each(|id| uses[id.0 as usize].other = true);
    // An error may have hidden a holder.
    let is_whole = findings.error_count() == 0;
    let denies: Vec<_> =
        set.policies.par_iter().with_min_len(1024).map(cancelled::unconditional_denies).collect();
    let (companions, exposures) =
        (cancelled::companions(set, &denies), statement::exposures(&set.action_sets));
    let check = |(index, policy): (usize, &Policy)| {
        let uses = uses[index];
        let mut findings = Findings::default();
        if is_whole && !uses.held && !uses.other && !policy.is_preset {
            let finding = Finding::new(
                Code::UnheldPolicy,
                policy.name_span,
                format!("nobody holds policy {}", quote(&policy.name)),
            );
            findings.push(finding.help("give it to a user, group, role or bucket, or remove it"));
        }
        if !policy.is_built_in {
            statement::check(policy, uses.speaks_for_resources, &exposures, &mut findings);
            let others = companions[index].iter().filter(|_| !uses.other).map(|id| id.0 as usize);
            let binding = [index].into_iter().chain(others);
            let denies =
                binding.flat_map(|other| denies[other].iter().map(move |deny| (&set.policies[other], *deny)));
            cancelled::check(policy, denies, set, &mut findings);
        }
        findings
    };
    let found: Vec<Findings> = set.policies.par_iter().enumerate().with_min_len(64).map(check).collect();
    found.into_iter().for_each(|found| findings.append(found));
    buckets(set, findings);
    if is_whole {
        app_id::check(set, findings);
        levels(set, findings);
    }
}

/// Listing a deny takes the default allow away, which is easy to miss.
fn levels(set: &Set, findings: &mut Findings) {
    let mut known = HashMap::default();
    let mut allows = |id: &PolicyId| {
        *known
            .entry(*id)
            .or_insert_with(|| set.policy(*id).statements.iter().any(|statement| !statement.deny))
    };
    for level in set.levels.iter().filter(|level| !level.policies.iter().any(&mut allows)) {
        let message = format!("no control policy of {level} has an allow, so it denies everything");
        let finding = Finding::new(Code::ControlWithoutAllow, level.span.opening(), message);
        findings.push(finding.help("add `FullQcloudAccess` beside the denies"));
    }
}

fn buckets(set: &Set, findings: &mut Findings) {
    let mut attached: HashMap<PolicyId, HashSet<&str>> = HashMap::default();
    // Many buckets can share one long ACL file.
    let mut open_acls = HashMap::default();
    let mut is_open = |acl: &Arc<Acl>| {
        *open_acls.entry(Arc::as_ptr(acl)).or_insert_with(|| acl.grants.iter().any(is_public_write))
    };
    for bucket in set.accounts.iter().flat_map(|account| &account.buckets) {
        if let Some(policy) = bucket.policy {
            attached.entry(policy).or_default().insert(&bucket.name);
        }
        if let Some(acl) = bucket.acl.as_ref().filter(|acl| is_open(acl)) {
            let finding = Finding::new(
                Code::PublicWrite,
                acl.span.opening(),
                format!("anyone can write to bucket {}", quote(&bucket.name)),
            );
            findings.push(finding.help("grant the right to named accounts"));
        }
    }
    set.accounts.iter().flat_map(|account| &account.grants).for_each(|grant| drop(attached.remove(grant)));
    let mut attached: Vec<_> = attached.into_iter().collect();
    attached.sort_by_key(|(policy, _)| *policy);
    for (policy, buckets) in attached {
        for resource in set.policy(policy).statements.iter().flat_map(|statement| &statement.resources) {
            if let Some(other) =
                resource.path.bucket().filter(|name| resource.service.is("cos") && !buckets.contains(name))
            {
                let finding = Finding::new(
                    Code::OtherBucket,
                    resource.span,
                    format!("this is not the policy of bucket {}, so it has no effect there", quote(other)),
                );
                findings.push(finding.help("move it to that bucket's policy, or to the account's `grants`"));
            }
        }
    }
}

fn is_public_write((right, grantee): &(Right, Principal)) -> bool {
    matches!(right, Right::Write | Right::WriteAcp) && grantee.name().is_none()
}
