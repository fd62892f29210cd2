//! One permission that a call needs, as a value of its own.

use crate::authorization::vetoes;
use crate::plan::{Plan, Weight};
use camvm_runtime::{Bundle, BundleError, Decision, Request, SessionPolicy, Value};
use smallvec::SmallVec;
use std::ops::ControlFlow;
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Eq)]
enum Owned {
    Text(String),
    Typed(Value<'static>),
}

/// One permission that a call needs. A call goes ahead only if all its checks are allowed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Check<'a> {
    principal: String,
    session_policy: Option<Arc<[u8]>>,
    action: &'a str,
    resource: String,
    keys: Vec<(String, Owned)>,
    /// What a careless backend might take the resource for.
    lookalikes: Vec<String>,
}

impl<'a> Check<'a> {
    pub(crate) fn all_of(plan: &Plan<'a, '_>) -> Vec<Self> {
        let (mut checks, session_policy) = (Vec::<Self>::new(), plan.session_policy.map(Arc::from));
        let own = |(key, value): &(&str, Value<'_>)| {
            let value = match *value {
                Value::Ip(address) => Owned::Typed(address.into()),
                Value::Bool(flag) => Owned::Typed(flag.into()),
                text => Owned::Text(text.to_string()),
            };
            ((*key).into(), value)
        };
        _ = plan.each(|weight, action, request| {
            match checks.last_mut() {
                Some(check) if weight == Weight::MustNotDeny => {
                    check.lookalikes.push(request.resource().into())
                }
                _ => checks.push(Self {
                    principal: request.principal().into(),
                    session_policy: session_policy.clone(),
                    action,
                    resource: request.resource().into(),
                    keys: request.context().iter().map(own).collect(),
                    lookalikes: Vec::new(),
                }),
            }
            ControlFlow::Continue(())
        });
        checks
    }

    /// Lends it as a request, without the session policy.
    pub fn with_request<T>(&self, work: impl FnOnce(Request<'_>) -> T) -> T {
        let context = self.keys.iter().map(|(key, value)| match value {
            Owned::Text(text) => (key.as_str(), Value::Text(text)),
            Owned::Typed(value) => (key.as_str(), *value),
        });
        let context: SmallVec<[_; 8]> = context.collect();
        work(Request::new(&self.principal, self.action, &self.resource).with_context(&context))
    }

    /// Decides it. The error is the client's session policy being damaged, which must be denied.
    pub fn decide<'b>(&self, bundle: &'b Bundle) -> Result<Decision<'b>, BundleError> {
        let session = self.session_policy.as_deref().map(SessionPolicy::verify).transpose()?;
        Ok(self.with_request(|request| {
            let decide = |resource| {
                let request =
                    Request::new(&self.principal, self.action, resource).with_context(request.context());
                bundle.decide(&session.as_ref().map_or(request, |session| request.with_session(session)))
            };
            let veto = self.lookalikes.iter().map(|resource| decide(resource)).find(vetoes);
            veto.unwrap_or_else(|| decide(&self.resource))
        }))
    }
}
