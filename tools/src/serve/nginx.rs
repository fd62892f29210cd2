//! The endpoint for nginx's `auth_request`.
//!
//! The subrequest has the client's headers. Its own method, URL and framing are not the client's, so
//! nginx sends those in headers. It drops the reply's body, so the parts of an error go in headers too.

use super::reply::{Plain, status};
use super::service::{Denied, Service};
use camvm_http::{Call, Client, CosError};
use http::header::{CONTENT_LENGTH, EXPECT, TRANSFER_ENCODING};
use http::{HeaderMap, HeaderName, StatusCode};
use std::net::IpAddr;

const METHOD: HeaderName = HeaderName::from_static("x-original-method");
const TARGET: HeaderName = HeaderName::from_static("x-original-uri");
const REQUEST_ID: HeaderName = HeaderName::from_static("x-camvm-request-id");
/// The headers that nginx replaces, each with the one that has the client's value.
const FRAMING: [(HeaderName, HeaderName); 3] = [
    (CONTENT_LENGTH, HeaderName::from_static("x-original-content-length")),
    (EXPECT, HeaderName::from_static("x-original-expect")),
    (TRANSFER_ENCODING, HeaderName::from_static("x-original-transfer-encoding")),
];

pub fn answer(service: &Service, mut headers: HeaderMap, peer: IpAddr) -> Plain {
    for (name, original) in FRAMING {
        headers.remove(&name);
        for value in headers.get_all(original).iter().cloned().collect::<Vec<_>>() {
            headers.append(&name, value);
        }
    }
    let only = |name| {
        let mut values = headers.get_all(name).into_iter();
        std::str::from_utf8(values.next().filter(|_| values.next().is_none())?.as_bytes()).ok()
    };
    let (client, target) = (Client::new(peer), only(TARGET));
    let call = only(METHOD).zip(target).map(|(method, target)| Call::new(method, target, &headers, &client));
    let call = call.ok_or("the subrequest needs one X-Original-Method and one X-Original-URI, in UTF-8");
    let is_plain = |id: &&str| {
        (1..=64).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    match service.enforce(peer, call, only(REQUEST_ID).filter(is_plain)) {
        Ok(caller) => with_headers(StatusCode::OK, caller.map(|caller| ("x-camvm-principal", caller))),
        Err(denied) => refusal(denied, target.unwrap_or_default()),
    }
}

fn refusal(Denied { error, request_id }: Denied, target: &str) -> Plain {
    let parts = [
        ("x-camvm-status", error.status.to_string()),
        ("x-camvm-code", error.code.into()),
        ("x-camvm-message", error.message.into()),
        ("x-camvm-resource", CosError::resource(target)),
        ("x-camvm-request-id", request_id),
    ];
    // `auth_request` takes any other status for an outage.
    with_headers(StatusCode::FORBIDDEN, parts)
}

fn with_headers(code: StatusCode, headers: impl IntoIterator<Item = (&'static str, String)>) -> Plain {
    let mut response = status(code);
    let headers = headers
        .into_iter()
        .filter_map(|(name, value)| Some((HeaderName::from_static(name), value.try_into().ok()?)));
    response.headers_mut().extend(headers);
    response
}
