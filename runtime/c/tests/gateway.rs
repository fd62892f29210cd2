//! Whole HTTP calls through the C interface.
#![allow(
    unsafe_code,
    clippy::undocumented_unsafe_blocks,
    reason = "every call here is to the C interface, with live pointers or NULL"
)]

use camvm::*;
use camvm_corpus::signing::{Draft, Scheme, Signer, pairs};
use std::ffi::{CStr, c_char};
use std::mem::zeroed;
use std::ptr::{null, null_mut};

fn borrowed(text: &str) -> camvm_str {
    camvm_str { data: text.as_ptr().cast(), len: text.len() }
}

fn text(ended: &[c_char]) -> &str {
    unsafe { CStr::from_ptr(ended.as_ptr()) }.to_str().unwrap()
}

#[test]
fn a_call_is_answered_over_borrowed_headers() {
    let bundle = camvm_corpus::compile(&serde_json::json!({"accounts": {"uin": 1, "app_id": 125}})).1;
    let engine = unsafe {
        camvm_engine_from_bytes(bundle.as_bytes().as_ptr(), bundle.as_bytes().len(), null(), null_mut())
    };
    let mut error = unsafe { zeroed() };
    assert!(unsafe { camvm_gateway_new(c"{\"x\": 1}".as_ptr(), null(), &mut error) }.is_null());
    assert!(text(&error.message).contains("unknown field"));
    let gateway = unsafe { camvm_gateway_new(null(), null(), null_mut()) };

    let pair = |key, value| camvm_pair { key: borrowed(key), value: borrowed(value) };
    let mut headers = vec![
        pair("HOST", "b-125.cos.ap-beijing.myqcloud.com"),
        pair("X-Cos-Copy-Source", "c-7.cos.ap-beijing.myqcloud.com/s"),
    ];
    headers.resize(1025, pair("Other", "x"));
    let put = camvm_call {
        method: borrowed("PUT"),
        target: borrowed("/a%20b"),
        headers: headers.as_ptr(),
        headers_len: 1,
        address: borrowed("::1"),
        principal: borrowed("qcs::cam::uin/1:root"),
        ..unsafe { zeroed() }
    };
    let ask = |call: camvm_call| {
        let mut answer = unsafe { zeroed::<camvm_authorization>() };
        assert_eq!(unsafe { camvm_authorize(gateway, engine, &call, &mut answer) }, answer.decision.allowed);
        assert_eq!(answer.status, if answer.decision.allowed { 0 } else { 403 });
        answer
    };
    let allowed = ask(put);
    assert_eq!(
        (allowed.decision.reason, text(&allowed.resource)),
        (CAMVM_OWNER, "qcs::cos:ap-beijing:uid/125:b-125/a b")
    );
    let copy = ask(camvm_call { headers_len: 1024, ..put });
    assert_eq!((copy.decision.reason, text(&copy.action)), (CAMVM_IMPLICIT_DENY, "cos:GetObject"));
    for (call, cause) in [
        (camvm_call { headers_len: 1025, ..put }, "1,024 headers"),
        (camvm_call { address: borrowed("unix:"), ..put }, "not an IP address"),
        (camvm_call { authority: borrowed("other.test"), ..put }, "the Host header"),
        (camvm_call { body_len: 3, ..put }, "body is NULL"),
    ] {
        assert_eq!(allocation_counter::measure(|| _ = (ask(put), ask(call))).count_total, 0);
        assert!(text(&ask(call).decision.error).contains(cause), "{cause}");
    }

    let delete = camvm_call { method: borrowed("POST"), target: borrowed("/?delete"), ..put };
    let list = b"<Delete><Object><Key>a</Key></Object></Delete>";
    let with_body = camvm_call { body: list.as_ptr(), body_len: list.len(), ..delete };
    assert!(ask(delete).needs_body && ask(with_body).needs_body);
    assert!(ask(camvm_call { body_is_whole: true, ..with_body }).decision.allowed);

    let (mut document, long) = ([0; 4096], "<".repeat(9000));
    let mut write = |room| unsafe {
        camvm_error_document(&copy, borrowed(&long), borrowed(&long), document.as_mut_ptr(), room)
    };
    let (too_small, len) = (write(10), write(4096));
    assert!(too_small == 0 && document[..len].ends_with(b"%3C</RequestId></Error>\n"));
    assert!(!unsafe { camvm_authorize(gateway, null(), &put, null_mut()) });
    unsafe { (camvm_gateway_free(gateway), camvm_engine_free(engine)) };
}

#[test]
fn a_credential_that_c_issues_is_verified() {
    let bundle = camvm_corpus::compile(&serde_json::json!({"accounts": {"uin": 1, "app_id": 125, "users": {"uin": 2, "policies": "QcloudCOSFullAccess"}}})).1;
    let engine = unsafe {
        camvm_engine_from_bytes(bundle.as_bytes().as_ptr(), bundle.as_bytes().len(), null(), null_mut())
    };
    let path =
        std::ffi::CString::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../corpus/golden/keys-1.json"))
            .unwrap();
    let (keys, mut error) =
        (unsafe { camvm_keys_open(path.as_ptr(), true, null_mut()) }, unsafe { zeroed() });
    let (reads, mut policy) = (
        r#"{"version": "2.0", "statement": {"effect": "allow", "action": "cos:Get*", "resource": "*"}}"#,
        [0; 256],
    );
    assert_eq!(unsafe { camvm_session_compile(borrowed(reads), policy.as_mut_ptr(), 1, &mut error) }, 0);
    let session_policy_len =
        unsafe { camvm_session_compile(borrowed(reads), policy.as_mut_ptr(), policy.len(), &mut error) };
    let grant = camvm_grant {
        principal: borrowed("qcs::cam::uin/1:uin/2"),
        seconds: 600,
        session_policy: policy.as_ptr(),
        session_policy_len,
        ..unsafe { zeroed() }
    };
    let mut issued = unsafe { zeroed::<camvm_credential>() };
    assert!(
        !unsafe { camvm_issue(keys, &camvm_grant { seconds: 0, ..grant }, &mut issued, &mut error) }
            && text(&error.message).contains("129,600")
    );
    assert!(unsafe {
        camvm_issue(keys, &grant, &mut issued, &mut error) && camvm_keys_refusals(keys, null_mut()) == 0
    });
    let gateway = unsafe { camvm_gateway_new(null(), keys, null_mut()) };
    unsafe { camvm_keys_free(keys) };

    let signer = Signer {
        secret_id: text(&issued.secret_id),
        secret_key: text(&issued.secret_key),
        token: Some(text(&issued.token)),
        now: issued.expires - 600,
    };
    for (method, reason) in [("GET", CAMVM_EXPLICIT_ALLOW), ("PUT", CAMVM_IMPLICIT_DENY)] {
        let mut draft = Draft {
            method: method.into(),
            path: "/a".into(),
            headers: pairs([("host", "b-125.cos.gz.myqcloud.com")]),
            ..Draft::default()
        };
        signer.sign(Scheme::Cos, &mut draft);
        let headers: Vec<_> = draft
            .headers
            .iter()
            .map(|(key, value)| camvm_pair { key: borrowed(key), value: borrowed(value) })
            .collect();
        let call = camvm_call {
            method: borrowed(method),
            target: borrowed("/a"),
            headers: headers.as_ptr(),
            headers_len: headers.len(),
            address: borrowed("::1"),
            ..unsafe { zeroed() }
        };
        let mut answer = unsafe { zeroed::<camvm_authorization>() };
        unsafe { camvm_authorize(gateway, engine, &call, &mut answer) };
        assert_eq!((answer.decision.reason, text(&answer.principal)), (reason, "qcs::cam::uin/1:uin/2"));
    }
    unsafe { (camvm_gateway_free(gateway), camvm_engine_free(engine)) };
}
