//! A statement, with an outline that tells quickly which others it could overlap.

use super::digest::Digests;
use crate::solve::glob::Glob;
use camvm_compiler::model::{
    Account, Action, ActionSets, Number, Part, Pattern, Policy, Resource, Span, Statement, Values, Variable,
};
use camvm_vm::names::key::KeyKind;
use std::borrow::Cow;

/// Longer lists than this are taken to overlap anything.
const LONGEST_OUTLINE: usize = 64;
/// The bits of a mask that stand for buckets. The others stand for services.
const BUCKET_BITS: u32 = 112;

pub(crate) struct Rule<'s> {
    /// `None` for an ACL, a question, or a cap that is not there.
    pub policy: Option<&'s Policy>,
    pub statement: Cow<'s, Statement>,
    pub digest: u128,
    /// Rules whose masks share no bit share no resource.
    pub mask: u128,
    actions: Vec<Glob>,
    /// Each one's service and path.
    resources: Vec<(Glob, Glob)>,
    /// Whether it depends on the caller's numbers, on the names of the owner's roles, or on a bucket's APPID.
    pub uses_caller: bool,
    pub uses_roles: bool,
    pub uses_bucket_app_id: bool,
}

/// FNV-1a, which is the same in every run.
fn spread(text: &str) -> u32 {
    text.bytes().fold(0x811c_9dc5, |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}

pub(super) fn bucket_mask(bucket: &str) -> u128 {
    1 << (spread(bucket) % BUCKET_BITS)
}

pub(super) fn service_mask(service: &str) -> u128 {
    1 << (BUCKET_BITS + spread(service) % (u128::BITS - BUCKET_BITS))
}

fn mask(resource: &Resource) -> u128 {
    match resource.service.as_literal() {
        Some("cos") => resource.path.bucket().map_or((1 << BUCKET_BITS) - 1, bucket_mask),
        Some(service) => service_mask(service),
        None => u128::MAX,
    }
}

impl<'s> Rule<'s> {
    pub fn new(policy: Option<&'s Policy>, statement: Cow<'s, Statement>, digests: &Digests<'_>) -> Self {
        fn outline<T>(items: impl Iterator<Item = T>, anything: T) -> Vec<T> {
            Some(items.take(LONGEST_OUTLINE + 1).collect::<Vec<_>>())
                .filter(|items| items.len() <= LONGEST_OUTLINE)
                .unwrap_or(vec![anything])
        }
        let resources = || statement.resources.iter();
        let has = |pattern: &Pattern, is_callers: bool| {
            pattern.parts().any(|part| matches!(part, Part::Variable(variable) if (variable != Variable::BucketAppId) == is_callers))
        };
        let tests_caller = statement.tests.iter().any(|test| match &test.values {
            _ if matches!(test.key.kind, KeyKind::Uin | KeyKind::OwnerUin) => true,
            Values::Text(patterns) => patterns.iter().any(Pattern::has_variable),
            Values::Number(limits) => limits.iter().any(|limit| matches!(limit, Number::WithVariables(_))),
            _ => false,
        });
        Self {
            policy,
            digest: digests.statement(&statement),
            mask: resources().map(mask).fold(0, |all, mask| all | mask),
            actions: outline(actions(&statement, &digests.model.action_sets).map(Glob::loosely), Glob::any()),
            resources: outline(
                resources().map(|each| (Glob::loosely(&each.service), Glob::loosely(&each.path))),
                (Glob::any(), Glob::any()),
            ),
            uses_caller: tests_caller
                || resources()
                    .any(|each| has(&each.path, true) || each.app_id().is_some_and(Pattern::has_variable)),
            uses_roles: resources().any(|each| each.service.matches("cam") && !each.path.is_star()),
            uses_bucket_app_id: resources().any(|each| has(&each.path, false) || each.app_id().is_some()),
            statement,
        }
    }

    pub fn of(policy: &'s Policy, statement: &'s Statement, digests: &Digests<'_>) -> Self {
        Self::new(Some(policy), Cow::Borrowed(statement), digests)
    }

    fn made_up(
        span: Span,
        actions: impl Iterator<Item = Pattern>,
        resource: Resource,
        digests: &Digests<'_>,
    ) -> Self {
        let (actions, resources) = (actions.map(Action::Pattern).collect(), vec![resource]);
        let statement = Statement {
            index: 0,
            span,
            deny: false,
            principals: None,
            actions,
            resources,
            tests: Vec::new(),
        };
        Self::new(None, Cow::Owned(statement), digests)
    }

    pub fn everything(digests: &Digests<'_>) -> Self {
        Self::made_up(
            Span::default(),
            [Pattern::star()].into_iter(),
            Resource::everything(Span::default()),
            digests,
        )
    }

    /// These actions on an object, or on all that is in a folder or a bucket.
    pub fn of_acl(span: Span, bucket: &str, key: &str, actions: &[&str], digests: &Digests<'_>) -> Self {
        let star = (key.is_empty() || key.ends_with('/')).then_some(Part::Star);
        let path = [bucket, "/", key].map(Part::Text).into_iter().chain(star).collect();
        let resource = Resource {
            is_everything: false,
            service: Pattern::literal("cos"),
            path,
            ..Resource::everything(span)
        };
        Self::made_up(span, actions.iter().map(|name| Pattern::literal(name)), resource, digests)
    }

    /// Whether it speaks of any resource of `owner`. `is_own` says that an empty account segment means that one.
    pub fn concerns(&self, owner: &Account, is_own: bool) -> bool {
        self.statement.resources.iter().any(|resource| names_account(resource, owner, is_own))
    }

    /// False only if no request matches both.
    pub fn may_meet(&self, other: &Self) -> bool {
        // A role has several paths.
        let resources_meet = |(service, path): &(Glob, Glob), (other_service, other_path): &(Glob, Glob)| {
            service.may_meet(other_service)
                && (path.may_meet(other_path) || service.matches("cam") && other_service.matches("cam"))
        };
        self.resources.iter().any(|own| other.resources.iter().any(|theirs| resources_meet(own, theirs)))
            && self.actions.iter().any(|own| other.actions.iter().any(|theirs| own.may_meet(theirs)))
    }

    pub fn patterns<'r>(&'r self, action_sets: &'r ActionSets) -> impl Iterator<Item = &'r Pattern> {
        actions(&self.statement, action_sets)
    }

    pub fn resources_in(&self, owner: &Account, is_own: bool) -> impl Iterator<Item = &Resource> {
        self.statement.resources.iter().filter(move |resource| names_account(resource, owner, is_own))
    }
}

fn actions<'r>(statement: &'r Statement, action_sets: &'r ActionSets) -> impl Iterator<Item = &'r Pattern> {
    statement.actions.iter().flat_map(|action| match action {
        Action::Pattern(pattern) => std::slice::from_ref(pattern),
        Action::Set(id) => action_sets.get(&**id).map_or(&[][..], Vec::as_slice),
    })
}

fn names_account(resource: &Resource, owner: &Account, is_own: bool) -> bool {
    match resource.account.as_literal().map(|name| name.split_once('/')) {
        Some(None) => is_own,
        Some(Some(("uin", uin))) => uin == owner.uin,
        Some(Some((_, app_id))) => Some(app_id) == owner.app_id.as_deref(),
        None => resource.account.is_star() || owner.spellings().any(|name| resource.account.matches(&name)),
    }
}
