//! The answer to a whole call.

use crate::plan::{Plan, Weight};
use crate::{CosError, Refusal};
use camvm_runtime::{Bundle, Decision, Reason, Request, SessionPolicy};
use std::ops::ControlFlow;

#[derive(Clone, Copy, Debug)]
enum Outcome<'a> {
    Decided {
        action: &'a str,
        decision: Decision<'a>,
    },
    Refused(Refusal),
    /// A preflight, which the store's CORS rules answer.
    Passed,
}

/// Whether a call may go ahead, and why.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Authorization<'a>(Outcome<'a>);

/// Whether the decision on a resource's other reading stops the call.
pub(crate) fn vetoes(decision: &Decision<'_>) -> bool {
    matches!(decision.reason(), Reason::ExplicitDeny | Reason::InvalidRequest)
}

impl<'a> Authorization<'a> {
    pub(crate) fn refused(refusal: Refusal) -> Self {
        Self(Outcome::Refused(refusal))
    }

    /// `observe` sees each request that counts, with its decision. A deny ends the work if it says so.
    #[inline]
    pub(crate) fn of(
        plan: &Plan<'a, '_>,
        bundle: &'a Bundle,
        observe: impl FnMut(&Request<'_>, &Decision<'a>) -> ControlFlow<()>,
    ) -> Self {
        match plan.session_policy {
            _ if plan.passes => Self(Outcome::Passed),
            None => Self::capped(plan, bundle, None, observe),
            Some(bytes) => match &SessionPolicy::verify(bytes) {
                Ok(session) => Self::capped(plan, bundle, Some(session), observe),
                Err(_) => Self::refused(Refusal::DamagedSessionPolicy),
            },
        }
    }

    #[inline]
    fn capped(
        plan: &Plan<'a, '_>,
        bundle: &'a Bundle,
        session: Option<&SessionPolicy<'_>>,
        mut observe: impl FnMut(&Request<'_>, &Decision<'a>) -> ControlFlow<()>,
    ) -> Self {
        let mut kept = None::<(&str, Decision<'_>)>;
        _ = plan.each(|weight, action, request| {
            let request = session.map_or(request, |session| request.with_session(session));
            let decision = bundle.decide(&request);
            if weight == Weight::MustNotDeny && !vetoes(&decision) {
                return ControlFlow::Continue(());
            }
            if kept.is_none_or(|(_, kept)| kept.is_allowed() && !decision.is_allowed()) {
                kept = Some((action, decision));
            }
            let flow = observe(&request, &decision);
            if decision.is_allowed() { ControlFlow::Continue(()) } else { flow }
        });
        Self(kept.map_or(Outcome::Refused(Refusal::UnknownCall), |(action, decision)| Outcome::Decided {
            action,
            decision,
        }))
    }

    /// Whether the call may go ahead.
    #[inline]
    pub fn is_allowed(&self) -> bool {
        self.reason().allows()
    }

    /// Why. A call that was refused is an invalid request, and a preflight that passes is public.
    #[inline]
    pub fn reason(&self) -> Reason {
        match self.0 {
            Outcome::Decided { decision, .. } => decision.reason(),
            Outcome::Refused(_) => Reason::InvalidRequest,
            Outcome::Passed => Reason::PublicAllow,
        }
    }

    /// The decision on the first check that was denied, or else on the call's own action.
    pub fn decision(&self) -> Option<Decision<'a>> {
        if let Outcome::Decided { decision, .. } = self.0 { Some(decision) } else { None }
    }

    /// The action of that check.
    pub fn action(&self) -> Option<&'a str> {
        if let Outcome::Decided { action, .. } = self.0 { Some(action) } else { None }
    }

    /// Why the call came to no decision.
    pub fn refusal(&self) -> Option<Refusal> {
        if let Outcome::Refused(refusal) = self.0 { Some(refusal) } else { None }
    }

    /// What to tell the client, unless the call is allowed.
    pub fn error(&self) -> Option<CosError> {
        (!self.is_allowed()).then(|| self.refusal().map_or(CosError::ACCESS_DENIED, CosError::from))
    }
}
