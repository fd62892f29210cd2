//! Any call through the C interface, in the layout of the `http` target. Each text has an allocation of just its size, so
//! that the address sanitizer sees a read or a write past its end.
#![no_main]

use camvm::*;
use camvm_fuzz::FIXED;
use std::ffi::{CStr, CString, c_char};
use std::mem::zeroed;
use std::ptr::null;

fn ends_in_nul(text: &[c_char]) {
    assert!(text.contains(&0));
}

/// Each is made once, and never freed.
struct Handles(*mut camvm_engine, *mut camvm_keys, *mut camvm_gateway);

thread_local! {
    // SAFETY: the bundle has its length, and the path ends in NUL.
    static HANDLES: Handles = unsafe {
        const KEYS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../corpus/golden/keys-1.json\0");
        let (bundle, error) = (FIXED.1.as_bytes(), &mut zeroed());
        let keys = camvm_keys_open(KEYS.as_ptr().cast(), false, error);
        let engine = camvm_engine_from_bytes(bundle.as_ptr(), bundle.len(), null(), error);
        let gateway = camvm_gateway_new(null(), keys, error);
        assert!(!keys.is_null() && !engine.is_null() && !gateway.is_null());
        Handles(engine, keys, gateway)
    };
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let end = bytes.windows(2).position(|pair| pair == b"\n\n").unwrap_or(bytes.len());
    let (mut lines, body) =
        (bytes[..end].split(|byte| *byte == b'\n'), bytes.get(end + 2..).unwrap_or_default());
    let mut owned = Vec::<Box<[u8]>>::new();
    let mut lend = |text: Option<&[u8]>| {
        owned.push(text.unwrap_or_default().into());
        owned
            .last()
            .map(|text| camvm_str { data: text.as_ptr().cast(), len: text.len() })
            .expect("just pushed")
    };
    let [first, second, body] = [lines.next(), lines.next(), Some(body)].map(&mut lend);
    let halves = lines.map(|line| line.splitn(2, |byte| *byte == b':'));
    let pairs: Box<[_]> =
        halves.map(|mut half| camvm_pair { key: lend(half.next()), value: lend(half.next()) }).collect();
    let address = lend(Some(b"127.0.0.1"));

    // SAFETY: the handles are live, every pointer has its length, and zeros are valid for each struct.
    HANDLES.with(|&Handles(engine, keys, gateway)| unsafe {
        let call = camvm_call {
            method: first,
            target: second,
            headers: pairs.as_ptr(),
            headers_len: pairs.len(),
            address,
            body: body.data.cast(),
            body_len: body.len,
            body_is_whole: bytes.len().is_multiple_of(2),
            ..zeroed()
        };
        let mut answer: Box<camvm_authorization> = Box::new(zeroed());
        assert_eq!(camvm_authorize(gateway, engine, &call, &mut *answer), answer.decision.allowed);
        [&answer.principal[..], &answer.action, &answer.resource, &answer.decision.error]
            .into_iter()
            .for_each(ends_in_nul);
        let mut room = vec![0; bytes.len() % 512].into_boxed_slice();
        camvm_error_document(&*answer, second, first, room.as_mut_ptr(), room.len());

        let mut error: Box<camvm_error> = Box::new(zeroed());
        let mut session = vec![0; bytes.len() % 1024].into_boxed_slice();
        let length = camvm_session_compile(body, session.as_mut_ptr(), session.len(), &mut *error);
        let session = session.get(..length).filter(|session| !session.is_empty());
        let (session_policy, session_policy_len) =
            session.map_or((null(), 0), |bytes| (bytes.as_ptr(), length));
        let request = camvm_request {
            principal: first,
            action: second,
            resource: pairs.first().map_or(body, |pair| pair.value),
            context: pairs.as_ptr(),
            context_len: pairs.len(),
            session_policy,
            session_policy_len,
        };
        assert_eq!(camvm_decide(engine, &request, &mut answer.decision), answer.decision.allowed);
        assert!(!CStr::from_ptr(camvm_reason_name(answer.decision.reason)).is_empty());

        let grant =
            camvm_grant { principal: first, seconds: 60, session_policy, session_policy_len, ..zeroed() };
        let mut credential: Box<camvm_credential> = Box::new(zeroed());
        camvm_issue(keys, &grant, &mut *credential, &mut *error);
        if let Ok(config) = CString::new(bytes) {
            camvm_gateway_free(camvm_gateway_new(config.as_ptr(), keys, &mut *error));
        }
        [&credential.token[..], &credential.secret_id, &error.message].into_iter().for_each(ends_in_nul);
    });
});
