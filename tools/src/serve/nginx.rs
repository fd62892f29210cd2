//! The endpoint for nginx's `auth_request`.
//!
//! The subrequest has the client's headers. Its own method, URL and length are not the client's, so
//! nginx sends those in headers.

use super::reply::{Plain, status};
use super::service::Service;
use camvm_http::{Call, Client};
use http::header::CONTENT_LENGTH;
use http::{HeaderMap, HeaderName, StatusCode};
use std::net::IpAddr;

const METHOD: HeaderName = HeaderName::from_static("x-original-method");
const TARGET: HeaderName = HeaderName::from_static("x-original-uri");
const LENGTH: HeaderName = HeaderName::from_static("x-original-content-length");

pub fn answer(service: &Service, mut headers: HeaderMap, peer: IpAddr) -> Plain {
    headers.remove(CONTENT_LENGTH);
    for length in headers.get_all(LENGTH).iter().cloned().collect::<Vec<_>>() {
        headers.append(CONTENT_LENGTH, length);
    }
    let only = |name| {
        let mut values = headers.get_all(name).into_iter();
        std::str::from_utf8(values.next().filter(|_| values.next().is_none())?.as_bytes()).ok()
    };
    let client = Client::new(peer);
    let call =
        only(METHOD).zip(only(TARGET)).map(|(method, target)| Call::new(method, target, &headers, &client));
    let permitted = service.permits(
        peer,
        call.ok_or("the subrequest needs one X-Original-Method and one X-Original-URI, in UTF-8"),
    );
    status(if permitted { StatusCode::OK } else { StatusCode::FORBIDDEN })
}
