//! A request, borrowed from the host.

use crate::names::{MAX_CONTEXT_VALUES, MAX_TEXT};
use crate::simd::prefetch_lines;
use crate::{InvalidRequest, ResolvedAction, ResolvedCaller, SessionPolicy, Timestamp};
use core::{fmt, net::IpAddr};

/// A context value. Text is read as whatever type a condition asks for; the typed forms save that
/// step and otherwise behave as their text does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// A string, or the text of a number, date, address or boolean.
    Text(&'a str),
    /// An address.
    Ip(IpAddr),
    /// An instant.
    Time(Timestamp),
    /// A whole number.
    Int(i64),
    /// A boolean.
    Bool(bool),
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl<'a> From<$source> for Value<'a> {
            fn from(value: $source) -> Self {
                Self::$variant(value)
            }
        }
    )*};
}
value_from!(&'a str => Text, IpAddr => Ip, Timestamp => Time, i64 => Int, bool => Bool);

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => text.fmt(f),
            Self::Ip(address) => address.fmt(f),
            Self::Time(time) => time.fmt(f),
            Self::Int(number) => number.fmt(f),
            Self::Bool(flag) => flag.fmt(f),
        }
    }
}

/// Who wants to do what to which resource. Building one copies and checks nothing; a malformed
/// request is denied when it is decided.
#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    pub(crate) principal: &'a str,
    pub(crate) action: &'a str,
    pub(crate) resource: &'a str,
    pub(crate) context: &'a [(&'a str, Value<'a>)],
    pub(crate) session: Option<&'a SessionPolicy<'a>>,
    pub(crate) resolved_caller: Option<&'a ResolvedCaller<'a>>,
    pub(crate) resolved_action: Option<&'a ResolvedAction<'a>>,
}

impl<'a> Request<'a> {
    /// The principal of a caller who has not signed in.
    pub const ANONYMOUS: &'static str = "qcs::cam::anonymous:anonymous";

    /// A request without context. The host must have authenticated `principal`.
    #[inline]
    pub const fn new(principal: &'a str, action: &'a str, resource: &'a str) -> Self {
        Self {
            principal,
            action,
            resource,
            context: &[],
            session: None,
            resolved_caller: None,
            resolved_action: None,
        }
    }

    /// Sets the condition keys. A key that is repeated has a list of values.
    #[inline]
    #[must_use]
    pub const fn with_context(self, context: &'a [(&'a str, Value<'a>)]) -> Self {
        Self { context, ..self }
    }

    /// Caps the request with the policy of its temporary credential.
    #[inline]
    #[must_use]
    pub const fn with_session(self, session: &'a SessionPolicy<'a>) -> Self {
        Self { session: Some(session), ..self }
    }

    /// Replaces the principal with one that has been looked up already.
    #[inline]
    #[must_use]
    pub const fn with_caller(self, caller: &'a ResolvedCaller<'a>) -> Self {
        Self { principal: caller.text, resolved_caller: Some(caller), ..self }
    }

    /// Replaces the action with one that has been looked up already.
    #[inline]
    #[must_use]
    pub const fn with_action(self, action: &'a ResolvedAction<'a>) -> Self {
        Self { action: action.text, resolved_action: Some(action), ..self }
    }

    /// The caller.
    pub const fn principal(&self) -> &'a str {
        self.principal
    }

    /// The action.
    pub const fn action(&self) -> &'a str {
        self.action
    }

    /// The resource.
    pub const fn resource(&self) -> &'a str {
        self.resource
    }

    /// The condition keys and their values.
    pub const fn context(&self) -> &'a [(&'a str, Value<'a>)] {
        self.context
    }

    /// Whether a session policy caps the request.
    pub const fn has_session(&self) -> bool {
        self.session.is_some()
    }

    /// Asks for all its strings at once. A host has often not touched them lately, and they would
    /// otherwise be waited for one after another.
    #[doc(hidden)]
    #[inline(always)]
    pub fn prefetch(&self) {
        prefetch_lines::<2>(self.principal.as_bytes(), 0);
        prefetch_lines::<2>(self.resource.as_bytes(), 0);
        prefetch_lines::<1>(self.action.as_bytes(), 0);
    }

    /// A quick test that nearly every valid request passes, and no request over a limit.
    #[inline(always)]
    pub(crate) fn is_well_within_limits(&self) -> bool {
        let mut lengths = self.principal.len() | self.action.len() | self.resource.len();
        let mut rest = self.context;
        // Written so that it is not unrolled: a context has a few entries.
        while let [(key, value), later @ ..] = rest {
            lengths |= key.len()
                | if let Value::Text(text) = value {
                    prefetch_lines::<1>(text.as_bytes(), 0);
                    text.len()
                } else {
                    0
                };
            if lengths >= MAX_TEXT {
                return false;
            }
            rest = later;
        }
        lengths < MAX_TEXT && self.context.len() <= MAX_CONTEXT_VALUES
    }

    #[doc(hidden)]
    #[cold]
    pub fn check_limits(&self) -> Result<(), InvalidRequest> {
        if self.context.len() > MAX_CONTEXT_VALUES {
            return Err(InvalidRequest::TooManyValues);
        }
        let mut longest = self.principal.len().max(self.action.len()).max(self.resource.len());
        for (key, value) in self.context {
            longest = longest.max(key.len()).max(if let Value::Text(text) = value { text.len() } else { 0 });
        }
        if longest > MAX_TEXT { Err(InvalidRequest::TooLong) } else { Ok(()) }
    }
}
