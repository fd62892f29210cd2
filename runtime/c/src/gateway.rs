//! Authorizing a whole HTTP call.

use crate::boundary::{Appender, c_string, camvm_error, camvm_str, copy_text, guarded, slice};
use crate::decide::code;
use crate::{camvm_decision, camvm_engine, camvm_keys, camvm_pair};
use camvm_http::{Call, CosError, Gateway, Peer, Refusal, tls_version};
use smallvec::SmallVec;
use std::ffi::c_char;
use std::fmt::Write;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};

const FEW_HEADERS: usize = 48;
const MOST_HEADERS: usize = 1024;

/// Maps HTTP calls to requests. Any number of threads may use one at once.
pub struct camvm_gateway(pub(crate) Gateway);

/// An HTTP call as it arrived. Start from zeros. Nothing is kept after the call.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct camvm_call {
    /// Such as `GET`.
    pub method: camvm_str,
    /// The path and query, before anything was decoded or normalised.
    pub target: camvm_str,
    /// The host of the request line, or HTTP/2's `:authority`; or empty. It must agree with `Host`.
    pub authority: camvm_str,
    /// Every header as it was sent, repeats included. Names may be in any letter case.
    pub headers: *const camvm_pair,
    /// At most 1,024.
    pub headers_len: usize,
    /// The connection's peer, such as `10.1.2.3`, even if that is a proxy.
    pub address: camvm_str,
    /// Such as `TLSv1.3` or `1.3`. Empty means that the connection is not TLS.
    pub tls_version: camvm_str,
    /// The caller, if the host has authenticated one; or empty.
    pub principal: camvm_str,
    /// That caller's compiled session policy, or NULL.
    pub session_policy: *const u8,
    /// In bytes.
    pub session_policy_len: usize,
    /// The body or its first bytes, or NULL. Only a call that gets `needs_body` needs it.
    pub body: *const u8,
    /// In bytes.
    pub body_len: usize,
    /// Whether that is all of the body.
    pub body_is_whole: bool,
}

/// The answer to a call. Its pointers are to static text, so it outlives any update.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct camvm_authorization {
    /// Of the first check that was denied, or else of the call's own action. For a call that could
    /// not be mapped, `error` says why.
    pub decision: camvm_decision,
    /// The call names its objects in its body. Read that, and ask again.
    pub needs_body: bool,
    /// The HTTP status for a call that is not allowed, or 0.
    pub status: u16,
    /// COS's code for it, such as `AccessDenied`.
    pub code: camvm_str,
    /// The code in words, for the client.
    pub message: camvm_str,
    /// That check's caller, or empty. Each of these three ends in NUL, and is cut if too long.
    pub principal: [c_char; 264],
    /// Its action.
    pub action: [c_char; 64],
    /// Its resource.
    pub resource: [c_char; 512],
}

impl camvm_authorization {
    fn set_error(&mut self, error: Option<CosError>) {
        let (status, code, message) =
            error.map_or((0, "", ""), |error| (error.status, error.code, error.message));
        (self.status, self.code, self.message) = (status, camvm_str::of(code), camvm_str::of(message));
    }
}

/// Reads a gateway's configuration, which is JSON; NULL gives the default. Returns NULL on failure, and
/// says why in `error`.
///
/// With `keys` it verifies the signatures of COS calls. It keeps them for as long as it needs them.
///
/// # Safety
/// `config` ends in NUL, and `keys` is live. Any argument may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_gateway_new(
    config: *const c_char,
    keys: *const camvm_keys,
    error: *mut camvm_error,
) -> *mut camvm_gateway {
    // SAFETY: passed on to the caller.
    let (config, keys) = unsafe { (c_string(config), keys.as_ref()) };
    let work = || {
        let json =
            config.map_or(Ok("{}"), |json| json.to_str()).map_err(|_| "the configuration is not UTF-8")?;
        let gateway =
            Gateway::from_json(json.trim_start_matches('\u{feff}')).map_err(|error| error.to_string())?;
        let gateway = keys.map(|keys| keys.store.clone()).into_iter().fold(gateway, Gateway::with_keys);
        Ok(Box::into_raw(Box::new(camvm_gateway(gateway))))
    };
    // SAFETY: passed on to the caller.
    unsafe { guarded(error, work) }.unwrap_or(std::ptr::null_mut())
}

/// Frees a gateway.
///
/// # Safety
/// `gateway` is NULL, or is live and no other thread is using it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_gateway_free(gateway: *mut camvm_gateway) {
    if !gateway.is_null() {
        // SAFETY: it came from `Box::into_raw` in `camvm_gateway_new`, and the caller gives it up.
        drop(unsafe { Box::from_raw(gateway) });
    }
}

/// Maps a call, decides all its checks, and returns whether it is allowed. Without a body it takes no
/// lock and allocates nothing. Whatever goes wrong, the answer is false.
///
/// # Safety
/// `gateway` and `engine` are live, and the call's pointers are NULL or have their lengths.
/// `authorization` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_authorize(
    gateway: *const camvm_gateway,
    engine: *const camvm_engine,
    call: *const camvm_call,
    authorization: *mut camvm_authorization,
) -> bool {
    let mut details = camvm_authorization {
        decision: camvm_decision::DENIED,
        needs_body: false,
        status: 0,
        code: camvm_str::of(""),
        message: camvm_str::of(""),
        principal: [0; 264],
        action: [0; 64],
        resource: [0; 512],
    };
    // SAFETY: passed on to the caller.
    let work = || unsafe {
        match (gateway.as_ref(), engine.as_ref(), call.as_ref()) {
            (Some(gateway), Some(engine), Some(call)) if call.headers_len <= FEW_HEADERS => {
                authorize::<FEW_HEADERS>(gateway, engine, call, &mut details)
            }
            (Some(gateway), Some(engine), Some(call)) => {
                authorize::<MOST_HEADERS>(gateway, engine, call, &mut details)
            }
            _ => Err("the gateway, the engine or the call is NULL"),
        }
    };
    if let Err(cause) = catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err("an internal error in camvm")) {
        details.decision.fail(cause);
        details.set_error(Some(CosError::ACCESS_DENIED));
    }
    if !authorization.is_null() {
        // SAFETY: it is not null, and the caller vouches for the rest.
        unsafe { authorization.write(details) };
    }
    details.decision.allowed
}

/// The headers' places go on the stack, so a usual call gets a small frame.
///
/// # Safety
/// The call's pointers are null or have their lengths.
#[inline(never)]
unsafe fn authorize<const ROOM: usize>(
    gateway: &camvm_gateway,
    engine: &camvm_engine,
    given: &camvm_call,
    details: &mut camvm_authorization,
) -> Result<(), &'static str> {
    if given.headers_len > ROOM {
        return Err("the call is over the limit of 1,024 headers");
    }
    let mut headers = SmallVec::<[(&[u8], &[u8]); ROOM]>::new();
    // SAFETY: passed on to the caller.
    let call = unsafe {
        for pair in slice(given.headers, given.headers_len).ok_or("the headers are NULL")? {
            headers.push((pair.key.bytes()?, pair.value.bytes()?));
        }
        let optional =
            |bytes: *const u8, len| slice(bytes, len).map(|given| (!bytes.is_null()).then_some(given));
        let peer = Peer {
            address: camvm_vm::values::address::parse(given.address.bytes()?)
                .ok_or("the peer's address is not an IP address")?,
            secure: given.tls_version.len != 0,
            tls_version: tls_version(given.tls_version.bytes()?),
            principal: Some(given.principal.text()?).filter(|principal| !principal.is_empty()),
            session_policy: optional(given.session_policy, given.session_policy_len)
                .ok_or("the session policy is NULL")?,
        };
        let authority = Some(given.authority.text()?).filter(|authority| !authority.is_empty());
        let call = Call::borrowed(given.method.text()?, given.target.long_text()?, authority, &headers, peer);
        match optional(given.body, given.body_len).ok_or("the body is NULL")? {
            Some(body) if given.body_is_whole => call.with_body(body),
            Some(start) => call.with_body_start(start),
            None => call,
        }
    };
    let bundle = engine.engine.snapshot();
    let answer = gateway.0.authorize_observed(&call, &bundle, |request, decision| {
        if details.action[0] == 0 || !decision.is_allowed() {
            copy_text(&mut details.principal, request.principal());
            copy_text(&mut details.action, request.action());
            copy_text(&mut details.resource, request.resource());
        }
        ControlFlow::Break(())
    });
    answer.decision().iter().for_each(|decision| details.decision.set(decision));
    (details.decision.allowed, details.decision.reason) = (answer.is_allowed(), code(answer.reason()));
    if let Some(refusal) = answer.refusal() {
        details.needs_body = refusal == Refusal::NeedsBody;
        _ = write!(Appender(&mut details.decision.error), "{refusal}");
    }
    details.set_error(answer.error());
    Ok(())
}

/// Writes COS's XML error for a call that was not allowed, and returns its length, with no NUL. It is the
/// reply's body, of type `application/xml`. It returns 0 if it does not fit; 4,096 bytes always do.
///
/// # Safety
/// `authorization` is as `camvm_authorize` wrote it, the strings have their lengths, and `document` has
/// room for `room` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_error_document(
    authorization: *const camvm_authorization,
    target: camvm_str,
    request_id: camvm_str,
    document: *mut u8,
    room: usize,
) -> usize {
    // SAFETY: passed on to the caller. The code and the message are static, as `set_error` left them.
    let work = || unsafe {
        let (given, mut error) = (authorization.as_ref()?, CosError::ACCESS_DENIED);
        (error.code, error.message) = (given.code.text().ok()?, given.message.text().ok()?);
        let [target, request_id] =
            [target, request_id].map(|text| String::from_utf8_lossy(text.bytes().unwrap_or_default()));
        let xml = Some(error.to_xml(&target, &request_id))
            .filter(|xml| xml.len() <= room && !document.is_null())?;
        document.copy_from_nonoverlapping(xml.as_ptr(), xml.len());
        Some(xml.len())
    };
    catch_unwind(AssertUnwindSafe(work)).ok().flatten().unwrap_or(0)
}
