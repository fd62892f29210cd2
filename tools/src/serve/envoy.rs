//! Envoy's `ext_authz` over gRPC.
//!
//! Only the fields that are used are declared, with the numbers of `envoy.service.auth.v3`. The
//! generated crates cover all of Envoy's API and take minutes to compile.

use super::grpc;
use super::service::{Denied, Service};
use camvm_http::{Call, Client};
use http::{HeaderMap, HeaderName, HeaderValue, Request, Response};
use hyper::body::Incoming;
use prost::Message;
use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;
use tonic::Code;

pub const PATH: &str = "/envoy.service.auth.v3.Authorization/Check";

/// Declares messages of which one field is used.
macro_rules! wrappers {
    ($($name:ident { $tag:literal $field:ident: $inner:ty })*) => {$(
        #[derive(Message)]
        struct $name {
            #[prost(message, tag = $tag)]
            $field: Option<$inner>,
        }
    )*};
}

wrappers! {
    CheckRequest { "1" attributes: AttributeContext }
    Peer { "1" address: Address }
    Address { "1" socket_address: SocketAddress }
    RequestContext { "2" http: HttpRequest }
    HeaderOption { "1" header: RawHeader }
}

#[derive(Message)]
struct AttributeContext {
    #[prost(message, tag = "1")]
    source: Option<Peer>,
    #[prost(message, tag = "4")]
    request: Option<RequestContext>,
}

#[derive(Message)]
struct SocketAddress {
    #[prost(string, tag = "2")]
    address: String,
}

#[derive(Message)]
struct HttpRequest {
    #[prost(string, tag = "2")]
    method: String,
    /// With repeated headers joined. `encode_raw_headers` sends `header_map` in its place.
    #[prost(map = "string, string", tag = "3")]
    headers: HashMap<String, String>,
    #[prost(string, tag = "4")]
    path: String,
    #[prost(string, tag = "5")]
    host: String,
    #[prost(bytes = "vec", tag = "12")]
    raw_body: Vec<u8>,
    #[prost(message, tag = "13")]
    header_map: Option<RawHeaders>,
}

#[derive(Message)]
struct RawHeaders {
    #[prost(message, repeated, tag = "1")]
    headers: Vec<RawHeader>,
}

#[derive(Message)]
struct RawHeader {
    #[prost(string, tag = "1")]
    key: String,
    /// The API allows a value in either field.
    #[prost(bytes = "vec", tag = "2")]
    value: Vec<u8>,
    #[prost(bytes = "vec", tag = "3")]
    raw_value: Vec<u8>,
}

/// Both gRPC's status and Envoy's HTTP status have this shape.
#[derive(Message)]
struct StatusCode {
    #[prost(int32, tag = "1")]
    code: i32,
}

#[derive(Message)]
struct DeniedResponse {
    #[prost(message, tag = "1")]
    status: Option<StatusCode>,
    #[prost(message, repeated, tag = "2")]
    headers: Vec<HeaderOption>,
    #[prost(string, tag = "3")]
    body: String,
}

#[derive(Message)]
struct CheckResponse {
    #[prost(message, tag = "1")]
    status: Option<StatusCode>,
    #[prost(message, tag = "2")]
    denied_response: Option<DeniedResponse>,
    #[prost(message, tag = "3")]
    ok_response: Option<OkResponse>,
}

/// Its headers replace the call's own on the way to the store.
#[derive(Message)]
struct OkResponse {
    #[prost(message, repeated, tag = "2")]
    headers: Vec<HeaderOption>,
}

pub async fn answer(
    service: Arc<Service>,
    request: Request<Incoming>,
    peer: IpAddr,
) -> Response<tonic::body::Body> {
    grpc::unary(service.limits, request, |request| Ok(check(&service, request, peer))).await
}

fn check(service: &Service, request: CheckRequest, peer: IpAddr) -> CheckResponse {
    let (described, client) = (describe(request), Client::new(peer));
    let call = described.as_ref().map(|(http, headers)| {
        let call = Call::new(&http.method, &http.path, headers, &client);
        match headers.get_all("x-envoy-auth-partial-body").iter().all(|partial| partial == "false") {
            _ if http.raw_body.is_empty() => call,
            true => call.with_body(&http.raw_body),
            false => call.with_body_start(&http.raw_body),
        }
    });
    let call = call.ok_or("Envoy's request lacks the client's address, or has a malformed header");
    let target = described.as_ref().map_or("", |(http, _)| &http.path);
    let (code, ok_response, denied_response) = match service.enforce(peer, call, None) {
        Ok(caller) => (
            Code::Ok,
            caller.map(|caller| OkResponse { headers: vec![header(("x-camvm-principal", &caller))] }),
            None,
        ),
        Err(denied) => (Code::PermissionDenied, None, Some(reply(denied, target))),
    };
    CheckResponse { status: Some(StatusCode { code: code.into() }), denied_response, ok_response }
}

fn header((key, value): (&str, &str)) -> HeaderOption {
    HeaderOption { header: Some(RawHeader { key: key.into(), value: value.into(), raw_value: Vec::new() }) }
}

fn reply(Denied { error, request_id }: Denied, target: &str) -> DeniedResponse {
    DeniedResponse {
        status: Some(StatusCode { code: error.status.into() }),
        headers: [("content-type", "application/xml"), ("x-cos-request-id", &request_id)].map(header).into(),
        body: error.to_xml(target, &request_id),
    }
}

fn describe(request: CheckRequest) -> Option<(HttpRequest, HeaderMap)> {
    let AttributeContext { source, request } = request.attributes?;
    let (source, http) = (source?.address?.socket_address?.address, request?.http?);
    let joined = http.headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes()));
    let raw = http.header_map.iter().flat_map(|raw| &raw.headers).map(|header| {
        (header.key.as_str(), if header.raw_value.is_empty() { &header.value[..] } else { &header.raw_value })
    });
    // Envoy's own peer ends the chain of proxies, whether or not Envoy has added it.
    let own = [("host", http.host.as_bytes()), ("x-forwarded-for", source.as_bytes())];
    let mut headers = HeaderMap::new();
    for (name, value) in
        joined.chain(raw).filter(|(name, _)| !name.starts_with(':') && *name != "host").chain(own)
    {
        headers.try_append(HeaderName::try_from(name).ok()?, HeaderValue::from_bytes(value).ok()?).ok()?;
    }
    Some((http, headers))
}
