//! Any signed call, in the layout of the `http` target. No input may pass as signed, since the key is one
//! that no seed was made with.
#![no_main]

use camvm_auth::wire::Message;
use camvm_auth::{ApiCall, Key, KeyStore, authenticate, room_for};
use camvm_fuzz::FIXED;
use camvm_http::{Call, Gateway, Peer};
use std::ops::ControlFlow;
use std::sync::{Arc, LazyLock};

/// It knows every id, so that every signature is worked through to its end.
struct AnyKey;

impl KeyStore for AnyKey {
    fn with_key(&self, _: &str, found: &mut dyn FnMut(Key<'_>)) {
        found(Key::new("known to no seed", "qcs::cam::uin/1000:root"));
    }

    fn with_token_keys(&self, found: &mut dyn FnMut(&[[u8; 32]])) {
        found(&[[7; 32]]);
    }
}

static GATEWAY: LazyLock<Gateway> = LazyLock::new(|| Gateway::default().with_keys(Arc::new(AnyKey)));

libfuzzer_sys::fuzz_target!(|text: &str| {
    _ = camvm_auth::Keys::from_json(text);
    let (head, body) = text.split_once("\n\n").unwrap_or((text, ""));
    let mut lines = head.split('\n');
    let (Some(method), Some(target)) = (lines.next(), lines.next()) else { return };
    let headers: Vec<_> = lines
        .filter_map(|line| line.split_once(':'))
        .map(|(name, value)| (name.as_bytes(), value.as_bytes()))
        .collect();

    let peer = Peer {
        address: [127, 0, 0, 1].into(),
        secure: false,
        tls_version: None,
        principal: None,
        session_policy: None,
    };
    let call = Call::borrowed(method, target, None, &headers, peer).with_body(body.as_bytes());
    _ = GATEWAY.authorize_observed(&call, &FIXED.1, |request, _| {
        assert_eq!(request.principal(), camvm_runtime::Request::ANONYMOUS);
        ControlFlow::Continue(())
    });

    let message = Message {
        method,
        target,
        headers: &headers,
        bucket: None,
        body: Some(body.as_bytes()),
        unsigned: &[],
    };
    if let Ok(asked) = ApiCall::read(&message, "sts") {
        assert!(authenticate(&asked, &AnyKey, 0, &mut vec![0; room_for(&asked)]).is_err());
    }
});
