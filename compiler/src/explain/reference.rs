//! The reference evaluator: the steps of the decision, followed literally over every statement.
//!
//! It is slow and plain on purpose. It shares with the VM only the parsers of numbers, dates and
//! booleans, and case folding.

use super::facts::Facts;
use super::names::needs_mfa;
use crate::model::acl::{Acl, Level, OBJECT_READS, Right};
use crate::model::{Action, Key, Policy, Principal, Set, Statement};
use camvm_vm::Reason;
use camvm_vm::values::boolean;
use foldhash::HashMap;
use std::sync::Arc;

/// The part that a statement plays in a decision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Identity,
    Boundary,
    Session,
    Grant,
    BucketPolicy,
    Trust,
    /// Of the owner's level, or of the one so far above it.
    Control(usize),
}

impl Part {
    pub fn is_cap(self) -> bool {
        matches!(self, Self::Boundary | Self::Session | Self::Control(_))
    }

    pub fn is_resource(self) -> bool {
        matches!(self, Self::Grant | Self::BucketPolicy | Self::Trust)
    }
}

/// A statement that bears on the request.
#[derive(Clone, Copy)]
pub(super) struct Considered<'a> {
    pub part: Part,
    pub policy: &'a Policy,
    pub statement: &'a Statement,
    /// The uin of the account that holds it.
    pub holder: Option<&'a str>,
    /// It is the caller's own, or it names the caller.
    pub applies: bool,
    /// It is a COS or CAS resource statement for everyone.
    pub public: bool,
    pub action_matches: bool,
    /// Its action, resource and condition all match.
    pub counts: bool,
}

/// An ACL that encloses the request's object.
#[derive(Clone, Copy)]
pub(super) struct Enclosing<'a> {
    /// Empty for the bucket's own.
    pub key: &'a str,
    pub acl: &'a Acl,
}

/// What made a decision, one variant for each way in which a step can apply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ground {
    NoMfa,
    Deny,
    /// This level of control policies has no allow.
    SilentLevel(usize),
    Owner,
    OwnAccount,
    OtherAccount,
    Trusted,
    PublicDeny,
    PublicAllow,
    /// The caller would be allowed, but this cap has no allow.
    Capped(Part),
    /// The owner allows it, but the caller's own account does not.
    NoIdentityAllow,
    Nothing,
}

impl Ground {
    pub fn step_and_reason(self) -> (u8, Reason) {
        match self {
            Self::NoMfa => (1, Reason::ExplicitDeny),
            Self::Deny | Self::SilentLevel(_) => (2, Reason::ExplicitDeny),
            Self::Owner => (3, Reason::Owner),
            Self::OwnAccount | Self::OtherAccount | Self::Trusted => (3, Reason::ExplicitAllow),
            Self::PublicDeny => (4, Reason::ExplicitDeny),
            Self::PublicAllow => (5, Reason::PublicAllow),
            Self::Capped(_) | Self::NoIdentityAllow | Self::Nothing => (6, Reason::ImplicitDeny),
        }
    }
}

pub(super) struct Verdict<'a> {
    pub ground: Ground,
    pub statements: Vec<Considered<'a>>,
    pub acls: Vec<Enclosing<'a>>,
}

/// A session policy, and the set that defines its actions.
pub(super) type Session<'a> = Option<&'a Set>;

pub(super) fn consider<'a>(set: &'a Set, session: Session<'a>, facts: &Facts<'a>) -> Vec<Considered<'a>> {
    let mut policies = Vec::new();
    if let Some((home, member)) = facts.home.zip(facts.member) {
        policies.extend(home.held_by(member).into_iter().map(|id| (Part::Identity, id)));
        policies.extend(member.boundary.map(|id| (Part::Boundary, id)));
    }
    for (depth, level) in facts.levels().enumerate() {
        policies.extend(level.policies.iter().map(|id| (Part::Control(depth), *id)));
    }
    match facts.owner {
        Some(_) if facts.is_assuming_role() => {
            policies.extend(facts.role.and_then(|role| role.trust).map(|id| (Part::Trust, id)));
        }
        Some(owner) => {
            policies.extend(owner.grants.iter().map(|id| (Part::Grant, *id)));
            let bucket = owner
                .buckets
                .iter()
                .find(|bucket| facts.object().is_some_and(|(name, _)| bucket.name == name));
            policies.extend(bucket.and_then(|bucket| bucket.policy).map(|id| (Part::BucketPolicy, id)));
        }
        None => {}
    }
    let policies = policies.into_iter().map(|(part, id)| (part, set.policy(id), set));
    let session = session
        .into_iter()
        .flat_map(|session| session.policies.iter().map(move |policy| (Part::Session, policy, session)));

    // Many statements can share one long list of principals or actions, so each list is read once.
    let (mut principal_lists, mut action_sets) = (HashMap::default(), HashMap::default());
    let mut considered = Vec::new();
    for (part, policy, set) in policies.chain(session) {
        let holder = if part.is_resource() || matches!(part, Part::Control(_)) {
            facts.owner.map(|owner| owner.uin.as_str())
        } else {
            facts.caller.account()
        };
        for statement in &policy.statements {
            let applies = statement.principals.as_ref().is_none_or(|principals| {
                *principal_lists.entry((Arc::as_ptr(principals), part.is_resource())).or_insert_with(|| {
                    principals.iter().any(|principal| match part.is_resource() {
                        true => facts.is_named_by(principal),
                        false => *principal == Principal::Everyone || facts.is_caller(principal),
                    })
                })
            });
            let public = part.is_resource() && facts.is_storage() && statement.is_for_everyone();
            let action_matches = statement.actions.iter().any(|action| match action {
                Action::Pattern(pattern) => pattern.matches(&facts.action),
                Action::Set(id) => *action_sets.entry((id, part == Part::Session)).or_insert_with(|| {
                    set.action_sets.get(&**id).into_iter().flatten().any(|each| each.matches(&facts.action))
                }),
            });
            let counts = action_matches
                && statement
                    .resources
                    .iter()
                    .any(|resource| facts.resource_mismatch(resource, holder).is_none())
                && statement.tests.iter().all(|test| facts.holds(test, statement.deny));
            considered.push(Considered {
                part,
                policy,
                statement,
                holder,
                applies,
                public,
                action_matches,
                counts,
            });
        }
    }
    considered
}

/// The ACLs over the request's object, nearest first.
pub(super) fn enclosing<'a>(facts: &Facts<'a>) -> Vec<Enclosing<'a>> {
    let Some((name, object)) = facts.object() else { return Vec::new() };
    let Some(bucket) = facts.owner.and_then(|owner| owner.buckets.iter().find(|bucket| bucket.name == name))
    else {
        return Vec::new();
    };
    let encloses = |key: &str| key == object || key.ends_with('/') && object.starts_with(key);
    let mut acls: Vec<_> = bucket
        .object_acls
        .iter()
        .filter(|(key, _)| encloses(key))
        .map(|(key, acl)| Enclosing { key, acl })
        .collect();
    acls.extend(bucket.acl.as_ref().map(|acl| Enclosing { key: "", acl }));
    acls.sort_by_key(|acl| std::cmp::Reverse(acl.key.len()));
    acls
}

impl Enclosing<'_> {
    fn grants(&self, action: &str, to: impl Fn(&Principal) -> bool) -> bool {
        let level = if self.key.is_empty() { Level::Bucket } else { Level::Object };
        let covers = |right: Right| {
            right.other_actions(level).contains(&action)
                || right == Right::Read && OBJECT_READS.contains(&action)
        };
        self.acl.grants.iter().any(|(right, grantee)| covers(*right) && to(grantee))
    }
}

pub(super) fn evaluate<'a>(
    facts: &Facts<'a>,
    considered: &[Considered<'a>],
    has_session: bool,
) -> Verdict<'a> {
    let verdict = |ground, statements, acls| Verdict { ground, statements, acls };
    let counting = |wanted: &dyn Fn(&Considered<'_>) -> bool| -> Vec<Considered<'a>> {
        considered.iter().filter(|found| found.counts && wanted(found)).copied().collect()
    };
    let allows = |wanted: &dyn Fn(&Considered<'_>) -> bool| {
        counting(&|found| !found.statement.deny && found.applies && wanted(found))
    };
    let (action, acls) = (facts.action.as_str(), enclosing(facts));
    let assuming = facts.is_assuming_role();
    let owners_root = facts.is_owners() && !facts.is_member() && !assuming;

    let has_mfa = || {
        facts.values(&Key::new("qcs:mfa")).iter().all(|value| boolean::parse(value.as_bytes()) == Some(true))
    };
    if facts.is_signed() && needs_mfa(action) && !has_mfa() {
        return verdict(Ground::NoMfa, vec![], vec![]);
    }

    let only_caps = owners_root && action == "cos:putbucketpolicy";
    let denies =
        counting(&|found| found.statement.deny && found.applies && (found.part.is_cap() || !only_caps));
    if !denies.is_empty() {
        return verdict(Ground::Deny, denies, vec![]);
    }

    let is_silent = |depth: &usize| allows(&|found| found.part == Part::Control(*depth)).is_empty();
    if let Some(depth) = (0..facts.levels().count()).find(is_silent) {
        return verdict(Ground::SilentLevel(depth), vec![], vec![]);
    }

    let crosses_accounts = !facts.is_owners() && !assuming;
    let identity =
        allows(&|found| found.part == Part::Identity && !(crosses_accounts && found.policy.is_preset));
    let named = allows(&|found| found.part.is_resource());
    let named_acls: Vec<_> =
        acls.iter().filter(|acl| acl.grants(action, |grantee| facts.is_named_by(grantee))).copied().collect();
    let is_named = !named.is_empty() || !named_acls.is_empty();
    let own_side_agrees = !facts.is_member() || !identity.is_empty();
    let ground = match (assuming, facts.is_owners()) {
        _ if owners_root => Ground::Owner,
        (false, true) if is_named || !identity.is_empty() => Ground::OwnAccount,
        (false, false) if facts.is_storage() && is_named && own_side_agrees => Ground::OtherAccount,
        (true, _) if is_named && own_side_agrees => Ground::Trusted,
        _ if is_named && (assuming || facts.is_storage()) => Ground::NoIdentityAllow,
        _ => Ground::Nothing,
    };
    let caps = [
        (Part::Boundary, facts.member.is_some_and(|member| member.boundary.is_some())),
        (Part::Session, has_session),
    ];
    let silent_cap =
        caps.into_iter().find(|(cap, present)| *present && allows(&|found| found.part == *cap).is_empty());
    let failure = match (ground, silent_cap) {
        (Ground::NoIdentityAllow | Ground::Nothing, _) => ground,
        (_, Some((cap, _))) => Ground::Capped(cap),
        (Ground::Owner, None) => return verdict(ground, vec![], vec![]),
        (_, None) => return verdict(ground, [named, identity].concat(), named_acls),
    };

    let denies = counting(&|found| found.statement.deny && found.public);
    if !denies.is_empty() {
        return verdict(Ground::PublicDeny, denies, vec![]);
    }

    let public = counting(&|found| !found.statement.deny && found.public);
    let mut public_acls = acls;
    if OBJECT_READS.contains(&action) {
        public_acls = public_acls.into_iter().find(|acl| acl.acl.sets_visibility).into_iter().collect();
    }
    public_acls.retain(|acl| {
        acl.grants(action, |grantee| {
            *grantee == Principal::Everyone || *grantee == Principal::Signed && facts.is_signed()
        })
    });
    if !public.is_empty() || !public_acls.is_empty() {
        return verdict(Ground::PublicAllow, public, public_acls);
    }
    verdict(failure, vec![], vec![])
}
