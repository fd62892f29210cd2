//! A rule, in the part that it plays for one caller.

use super::digest::digest;
use super::rule::{Rule, bucket_mask, service_mask};
use camvm_compiler::model::{Account, ControlLevel, Group, Member, Span};
use camvm_compiler::{Citation, PolicySet, inside};
use std::rc::Rc;

/// A decision depends only on which kinds have a rule that matches. More of the first seven never allows less, and
/// more of the others never allows more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Identity,
    Preset,
    Boundary,
    /// An allow of a level of control policies, counted from the root.
    Level(usize),
    /// A resource statement or an ACL that names the caller.
    Named,
    Public,
    /// An ACL that lets others read, unless a nearer one has the say.
    Visible,
    /// An ACL that has that say.
    Nearer,
    Deny,
    /// It binds even the root who replaces a bucket's policy.
    CapDeny,
    PublicDeny,
}

/// When a resource statement's principal stands for the caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Guard {
    Always,
    AssumingRole,
    InStorage,
    OutsideStorage,
}

#[derive(Clone, Copy)]
pub(crate) enum Held<'s> {
    Itself,
    InGroup(&'s Group),
    AsBoundary,
    AtLevel(&'s ControlLevel),
    AsGrant,
    ByBucket(&'s str),
    ByRole(&'s Member),
    /// A bucket, and a key in it.
    AsAcl(&'s str, &'s str),
    /// It stands for a cap that the caller does not have, in this account.
    NoBoundary(&'s Account),
    NoLevel(&'s Account),
}

#[derive(Clone)]
pub(crate) struct Bearing<'s> {
    pub rule: Rc<Rule<'s>>,
    pub kind: Kind,
    pub guard: Guard,
    pub held: Held<'s>,
    /// Equal for bearings that match the same requests to one account, and are of one kind.
    pub id: u128,
    pub mask: u128,
}

/// What a reader would call one statement or ACL: its place, and what tells apart those that share a place.
pub(crate) type Identity = (Span, usize, u32);

impl Kind {
    pub fn allows(self) -> bool {
        !matches!(self, Self::Nearer | Self::Deny | Self::CapDeny | Self::PublicDeny)
    }

    /// Whether it gives access, and is not just a cap's leave.
    pub fn grants(self) -> bool {
        self.allows() && !matches!(self, Self::Boundary | Self::Level(_))
    }

    fn number(self) -> u128 {
        match self {
            Self::Identity => 0,
            Self::Preset => 1,
            Self::Boundary => 2,
            Self::Named => 3,
            Self::Public => 4,
            Self::Visible => 5,
            Self::Nearer => 6,
            Self::Deny => 7,
            Self::CapDeny => 8,
            Self::PublicDeny => 9,
            Self::Level(depth) => 10 + depth as u128,
        }
    }
}

impl<'s> Bearing<'s> {
    /// `roles` is the digest of the names of the owner's roles.
    pub fn new(rule: &Rc<Rule<'s>>, kind: Kind, held: Held<'s>, roles: u128) -> Self {
        let (place, mask) = match held {
            Held::AsGrant => (1 << 16, u128::MAX),
            // Its empty account segment means the owner, where a boundary's means the caller's account.
            Held::AtLevel(_) => (1 << 17, u128::MAX),
            Held::ByBucket(name) => (digest(name), bucket_mask(name)),
            Held::ByRole(role) => (digest(role.resource_paths()), service_mask("cam")),
            _ => (0, u128::MAX),
        };
        let id = rule.digest ^ place ^ kind.number() ^ if rule.uses_roles { roles } else { 0 };
        Self { rule: rule.clone(), kind, guard: Guard::Always, held, id, mask: rule.mask & mask }
    }

    /// The same rule in another part.
    pub fn playing(&self, kind: Kind, guard: Guard) -> Self {
        let id = self.id ^ self.kind.number() ^ kind.number() ^ (self.guard as u128 ^ guard as u128) << 8;
        Self { kind, guard, id, ..self.clone() }
    }

    pub fn is_callers_own(&self) -> bool {
        matches!(self.held, Held::Itself | Held::InGroup(_) | Held::AsBoundary)
    }

    pub fn identity(&self) -> Identity {
        match (self.held, self.rule.policy) {
            (_, Some(policy)) => {
                (self.rule.statement.span, std::ptr::from_ref(policy).addr(), self.rule.statement.index)
            }
            (Held::NoBoundary(account), _) => (account.span, 0, 0),
            (Held::NoLevel(account), _) => (account.span, 0, 1),
            (Held::AsAcl(bucket, key), _) => {
                (self.rule.statement.span, if key.is_empty() { bucket } else { key }.as_ptr().addr(), 0)
            }
            _ => (self.rule.statement.span, 0, 0),
        }
    }

    /// Where it is written, and how it is held.
    pub fn cite(&self, set: &PolicySet) -> Citation {
        let effect = if self.rule.statement.deny { "a deny" } else { "an allow" };
        let (span, note) = match self.held {
            Held::NoBoundary(account) => (account.span, "the lack of a permission boundary".into()),
            Held::NoLevel(account) => (account.span, "the lack of a level of control policies".into()),
            held => (
                self.rule.statement.span,
                match held {
                    Held::InGroup(group) => {
                        format!("{effect} held through group {}", group.name.as_deref().unwrap_or(&group.id))
                    }
                    Held::AsBoundary => format!("{effect} in the permission boundary"),
                    Held::AtLevel(level) => format!("{effect} in a control policy of {level}"),
                    Held::AsGrant => format!("{effect} in a grant of the owner"),
                    Held::ByBucket(name) => format!("{effect} in the policy of bucket {name}"),
                    Held::ByRole(role) => format!("{effect} in the trust policy of role {}", role.id),
                    Held::AsAcl(bucket, key) => format!("the ACL of {bucket}/{key}"),
                    _ => format!("{effect} held directly"),
                },
            ),
        };
        match self.rule.policy {
            Some(policy) => inside::cite_statement(set, policy, &self.rule.statement, note),
            None => inside::cite(set, span, note),
        }
    }
}
