//! The answer to a request.

use crate::format::id::{Maybe, PolicyId};
use crate::format::tables::PolicyNames;
use core::fmt;

/// Why a request was allowed or denied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// Denied: the request is malformed or over a limit.
    InvalidRequest,
    /// Denied by a statement, or by the rule that some account actions need MFA.
    ExplicitDeny,
    /// Denied because nothing allows it.
    ImplicitDeny,
    /// Allowed: the caller is the root of the account that owns the resource.
    Owner,
    /// Allowed by a statement or ACL that applies to this caller.
    ExplicitAllow,
    /// Allowed by a statement or ACL for everyone.
    PublicAllow,
}

impl Reason {
    /// Every reason.
    pub const ALL: &'static [Self] = &[
        Self::InvalidRequest,
        Self::ExplicitDeny,
        Self::ImplicitDeny,
        Self::Owner,
        Self::ExplicitAllow,
        Self::PublicAllow,
    ];

    /// Whether a request decided for this reason may go ahead.
    #[inline]
    pub const fn allows(self) -> bool {
        matches!(self, Self::Owner | Self::ExplicitAllow | Self::PublicAllow)
    }

    /// The `decision` field of a result line: `allow` or `deny`.
    pub const fn verdict(self) -> &'static str {
        if self.allows() { "allow" } else { "deny" }
    }

    /// The `reason` field of a result line, such as `explicit_deny`.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::InvalidRequest => "invalid_request",
            Self::ExplicitDeny => "explicit_deny",
            Self::ImplicitDeny => "implicit_deny",
            Self::Owner => "owner",
            Self::ExplicitAllow => "explicit_allow",
            Self::PublicAllow => "public_allow",
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// What makes a request invalid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", self.as_str())]
#[non_exhaustive]
pub enum InvalidRequest {
    /// The principal is not a caller.
    Principal,
    /// The action is not `service:Name`.
    Action,
    /// The resource is not `*` or six segments.
    Resource,
    /// The resource's account segment is malformed.
    Account,
    /// The bucket is not its account's.
    Bucket,
    /// A string is too long.
    TooLong,
    /// The context has too many values.
    TooManyValues,
    /// Not the request but the bundle is at fault, in a way that the verifier does not look for.
    DamagedBundle,
    /// The caller's account or the owner's is in a part of a split bundle that this host has not loaded.
    AccountNotLoaded,
}

impl InvalidRequest {
    /// The cause in words.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Principal => "the principal is not a caller, such as qcs::cam::uin/100001:uin/100002",
            Self::Action => "the action is not service:Name",
            Self::Resource => "the resource is not * or qcs:project:service:region:account:path",
            Self::Account => "the resource's account is not uin/NUMBER, uid/NUMBER or empty",
            Self::Bucket => "the bucket's name does not end in its account's -APPID",
            Self::TooLong => "a string in the request is over the limit of 8 KiB",
            Self::TooManyValues => "the context is over the limit of 1,024 values",
            Self::DamagedBundle => "the bundle's tables contradict each other",
            Self::AccountNotLoaded => "the request needs an account that this host has not loaded",
        }
    }
}

/// Which tables a statement is in. Each part numbers its policies by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Bundle,
    /// The caller's, where the owner is in another.
    Home,
    Session,
}

/// A statement, by its policy and its place in that policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Site {
    pub part: Part,
    /// None where an ACL or a rule of the language decides.
    pub policy: Maybe<PolicyId>,
    pub statement: u32,
}

impl Site {
    pub const NONE: Self = Self { part: Part::Bundle, policy: Maybe::NONE, statement: 0 };
}

/// A decision, with its reason and the statement that made it. It borrows from the bundle.
#[derive(Clone, Copy)]
#[must_use]
pub struct Decision<'b> {
    pub(crate) outcome: Outcome,
    pub(crate) names: &'b PolicyNames<'b>,
}

/// A decision without the table that names its policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Outcome {
    pub site: Site,
    pub reason: Reason,
    pub error: Option<InvalidRequest>,
}

impl Outcome {
    pub const fn new(reason: Reason, site: Site) -> Self {
        Self { site, reason, error: None }
    }
}

impl From<InvalidRequest> for Outcome {
    fn from(error: InvalidRequest) -> Self {
        Self { site: Site::NONE, reason: Reason::InvalidRequest, error: Some(error) }
    }
}

impl<'b> Decision<'b> {
    /// Whether the request may go ahead.
    #[inline]
    pub fn is_allowed(&self) -> bool {
        self.outcome.reason.allows()
    }

    /// Why.
    #[inline]
    pub fn reason(&self) -> Reason {
        self.outcome.reason
    }

    /// The name of the deciding statement's policy; `session_policy` for the request's own.
    ///
    /// `None` when no statement decided, as for the owner, an ACL or an implicit deny. When several
    /// statements would each give this decision, it is one of them.
    pub fn policy(&self) -> Option<&'b str> {
        self.names.get(self.outcome.site.policy.get()?)
    }

    /// The deciding statement's place in [its policy](Self::policy), from 0.
    pub fn statement(&self) -> Option<u32> {
        self.outcome.site.policy.get().map(|_| self.outcome.site.statement)
    }

    /// The cause, when the reason is [`Reason::InvalidRequest`].
    pub fn error(&self) -> Option<InvalidRequest> {
        self.outcome.error
    }
}

impl Default for Decision<'_> {
    /// An implicit deny, to fill the output of a batch with.
    fn default() -> Self {
        Self { outcome: Outcome::new(Reason::ImplicitDeny, Site::NONE), names: &PolicyNames::EMPTY }
    }
}

#[doc(hidden)]
impl From<InvalidRequest> for Decision<'_> {
    fn from(error: InvalidRequest) -> Self {
        Self { outcome: error.into(), ..Self::default() }
    }
}

impl PartialEq for Decision<'_> {
    fn eq(&self, other: &Self) -> bool {
        let parts = |d: &Self| (d.reason(), d.policy(), d.statement(), d.error());
        parts(self) == parts(other)
    }
}

impl Eq for Decision<'_> {}

impl fmt::Debug for Decision<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decision")
            .field("reason", &self.reason())
            .field("policy", &self.policy())
            .field("statement", &self.statement())
            .field("error", &self.error())
            .finish()
    }
}
