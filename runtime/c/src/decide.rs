//! Deciding.

use crate::boundary::{camvm_str, copy_text, slice};
use crate::camvm_engine;
use camvm_runtime::{Decision, InvalidRequest, Reason, Request, SessionPolicy, Value};
use camvm_vm::names::MAX_CONTEXT_VALUES;
use smallvec::SmallVec;
use std::ffi::c_char;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Denied: the request is malformed or over a limit. A zeroed decision reads as this.
pub const CAMVM_INVALID_REQUEST: u32 = 0;
/// Denied by a statement, or for want of MFA.
pub const CAMVM_EXPLICIT_DENY: u32 = 1;
/// Denied because nothing allows it.
pub const CAMVM_IMPLICIT_DENY: u32 = 2;
/// Allowed: the caller is the owner's root.
pub const CAMVM_OWNER: u32 = 3;
/// Allowed by a statement or ACL for this caller.
pub const CAMVM_EXPLICIT_ALLOW: u32 = 4;
/// Allowed by a statement or ACL for everyone.
pub const CAMVM_PUBLIC_ALLOW: u32 = 5;

/// A condition key and one value, as text. Repeat the key for a list.
/// In a `camvm_call` it is a header.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct camvm_pair {
    /// Such as `qcs:ip`.
    pub key: camvm_str,
    /// Such as `10.1.2.3`.
    pub value: camvm_str,
}

/// Start from zeros. Nothing is kept after the call.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct camvm_request {
    /// Empty means anonymous.
    pub principal: camvm_str,
    /// Such as `cos:GetObject`.
    pub action: camvm_str,
    /// Six segments, or `*`.
    pub resource: camvm_str,
    /// The condition keys.
    pub context: *const camvm_pair,
    /// At most 1,024.
    pub context_len: usize,
    /// A compiled session policy, or NULL. It is verified on each call.
    pub session_policy: *const u8,
    /// In bytes.
    pub session_policy_len: usize,
}

/// A decision's details. It holds no pointer, so it outlives any update.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct camvm_decision {
    /// As `camvm_decide` returns.
    pub allowed: bool,
    /// One of the `CAMVM_` reasons. Later releases may add some.
    pub reason: u32,
    /// The deciding statement's place in its policy, from 0; -1 if no statement decided.
    pub statement: i64,
    /// That policy's name, or empty. Ends in NUL; cut if too long.
    pub policy: [c_char; 256],
    /// Why the request is invalid, or empty. Ends in NUL.
    pub error: [c_char; 128],
}

impl camvm_decision {
    pub(crate) const DENIED: Self = Self {
        allowed: false,
        reason: CAMVM_INVALID_REQUEST,
        statement: -1,
        policy: [0; 256],
        error: [0; 128],
    };

    pub(crate) fn set(&mut self, decision: &Decision<'_>) {
        (self.allowed, self.reason) = (decision.is_allowed(), code(decision.reason()));
        self.statement = decision.statement().map_or(-1, i64::from);
        copy_text(&mut self.policy, decision.policy().unwrap_or_default());
        copy_text(&mut self.error, decision.error().map_or("", InvalidRequest::as_str));
    }

    pub(crate) fn fail(&mut self, cause: &str) {
        *self = Self::DENIED;
        copy_text(&mut self.error, cause);
    }
}

pub(crate) fn code(reason: Reason) -> u32 {
    match reason {
        Reason::ExplicitDeny => CAMVM_EXPLICIT_DENY,
        Reason::ImplicitDeny => CAMVM_IMPLICIT_DENY,
        Reason::Owner => CAMVM_OWNER,
        Reason::ExplicitAllow => CAMVM_EXPLICIT_ALLOW,
        Reason::PublicAllow => CAMVM_PUBLIC_ALLOW,
        _ => CAMVM_INVALID_REQUEST,
    }
}

/// A reason's name as result lines have it, such as `explicit_deny`. The text is static.
#[unsafe(no_mangle)]
pub extern "C" fn camvm_reason_name(reason: u32) -> *const c_char {
    let name = match reason {
        CAMVM_INVALID_REQUEST => c"invalid_request",
        CAMVM_EXPLICIT_DENY => c"explicit_deny",
        CAMVM_IMPLICIT_DENY => c"implicit_deny",
        CAMVM_OWNER => c"owner",
        CAMVM_EXPLICIT_ALLOW => c"explicit_allow",
        CAMVM_PUBLIC_ALLOW => c"public_allow",
        _ => c"unknown",
    };
    name.as_ptr()
}

/// Decides one request with no lock and no allocation, and returns whether it is allowed.
/// Whatever goes wrong, the answer is false.
///
/// # Safety
/// `engine` is live, and the request's pointers are NULL or have their lengths. `decision` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_decide(
    engine: *const camvm_engine,
    request: *const camvm_request,
    decision: *mut camvm_decision,
) -> bool {
    let mut details = camvm_decision::DENIED;
    // SAFETY: passed on to the caller.
    let work = || match unsafe { (engine.as_ref(), request.as_ref()) } {
        // SAFETY: passed on to the caller.
        (Some(engine), Some(request)) if request.context_len <= 16 => unsafe {
            decide::<16>(engine, request, &mut details)
        },
        // SAFETY: passed on to the caller.
        (Some(engine), Some(request)) => unsafe {
            decide::<MAX_CONTEXT_VALUES>(engine, request, &mut details)
        },
        _ => Err("the engine or the request is NULL"),
    };
    if let Err(cause) = catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err("an internal error in camvm")) {
        details.fail(cause);
    }
    if !decision.is_null() {
        // SAFETY: it is not null, and the caller vouches for the rest.
        unsafe { decision.write(details) };
    }
    details.allowed
}

/// The context goes on the stack, so a short one gets a small frame.
///
/// # Safety
/// The request's pointers are null or have their lengths.
#[inline(never)]
unsafe fn decide<const ROOM: usize>(
    engine: &camvm_engine,
    given: &camvm_request,
    details: &mut camvm_decision,
) -> Result<(), &'static str> {
    if given.context_len > ROOM {
        return Err(InvalidRequest::TooManyValues.as_str());
    }
    let mut context = SmallVec::<[(&str, Value<'_>); ROOM]>::new();
    // SAFETY: passed on to the caller.
    let (principal, action, resource, session) = unsafe {
        for pair in slice(given.context, given.context_len).ok_or("the context is NULL")? {
            context.push((pair.key.text()?, Value::Text(pair.value.text()?)));
        }
        let session =
            slice(given.session_policy, given.session_policy_len).ok_or("the session policy is NULL")?;
        (
            given.principal.text()?,
            given.action.text()?,
            given.resource.text()?,
            (!given.session_policy.is_null()).then_some(session),
        )
    };
    let request =
        Request::new(if principal.is_empty() { Request::ANONYMOUS } else { principal }, action, resource)
            .with_context(&context);
    let bundle = engine.engine.snapshot();
    let decision = match session {
        Some(bytes) => bundle.decide(&request.with_session(
            &SessionPolicy::verify(bytes).map_err(|_| "the session policy's bytes are damaged")?,
        )),
        None => bundle.decide(&request),
    };
    details.set(&decision);
    Ok(())
}
