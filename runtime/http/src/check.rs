//! One permission that a call needs.

use camvm_runtime::{Bundle, BundleError, Decision, Request, SessionPolicy, Value};
use smallvec::SmallVec;
use std::borrow::Cow;
use std::net::IpAddr;

pub(crate) type Keys<'a> = SmallVec<[(&'static str, Cow<'a, str>); 2]>;

/// Who is calling, and over what.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Origin<'a> {
    pub principal: &'a str,
    pub address: IpAddr,
    pub secure: bool,
    pub session_policy: Option<&'a [u8]>,
}

/// One permission that a call needs. A call goes ahead only if all its checks are allowed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Check<'a> {
    pub(crate) origin: Origin<'a>,
    pub(crate) action: &'a str,
    pub(crate) resource: String,
    pub(crate) keys: Keys<'a>,
}

impl Check<'_> {
    /// Lends it as a request, without the session policy.
    pub fn with_request<T>(&self, work: impl FnOnce(Request<'_>) -> T) -> T {
        let mut context = SmallVec::<[_; 8]>::new();
        context.extend([
            ("qcs:ip", Value::Ip(self.origin.address)),
            ("cos:secure-transport", Value::Bool(self.origin.secure)),
        ]);
        context.extend(self.keys.iter().map(|(key, value)| (*key, Value::Text(value))));
        work(Request::new(self.origin.principal, self.action, &self.resource).with_context(&context))
    }

    /// Decides it. The error is the client's session policy being damaged, which must be denied.
    pub fn decide<'b>(&self, bundle: &'b Bundle) -> Result<Decision<'b>, BundleError> {
        let Some(session) = self.origin.session_policy else {
            return Ok(self.with_request(|request| bundle.decide(&request)));
        };
        let session = SessionPolicy::verify(session)?;
        Ok(self.with_request(|request| bundle.decide(&request.with_session(&session))))
    }
}
