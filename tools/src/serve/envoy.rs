//! Envoy's `ext_authz` over gRPC.
//!
//! Only the fields that are used are declared, with the numbers of `envoy.service.auth.v3`. The
//! generated crates cover all of Envoy's API and take minutes to compile.

use super::service::Service;
use camvm_http::{Call, Client};
use http::{HeaderMap, HeaderName, HeaderValue, Request, Response};
use hyper::body::Incoming;
use prost::Message;
use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;
use tonic::{Code, Status};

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
    DeniedResponse { "1" status: StatusCode }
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
struct CheckResponse {
    #[prost(message, tag = "1")]
    status: Option<StatusCode>,
    #[prost(message, tag = "2")]
    denied_response: Option<DeniedResponse>,
}

pub async fn answer(
    service: Arc<Service>,
    request: Request<Incoming>,
    peer: IpAddr,
) -> Response<tonic::body::Body> {
    let limits = service.limits;
    let check = tower::service_fn(move |request: tonic::Request<CheckRequest>| {
        let (code, denied_response) = match permits(&service, request.into_inner(), peer) {
            true => (Code::Ok, None),
            false => {
                (Code::PermissionDenied, Some(DeniedResponse { status: Some(StatusCode { code: 403 }) }))
            }
        };
        std::future::ready(Ok::<_, Status>(tonic::Response::new(CheckResponse {
            status: Some(StatusCode { code: code.into() }),
            denied_response,
        })))
    });
    let mut grpc = tonic::server::Grpc::new(tonic_prost::ProstCodec::default())
        .max_decoding_message_size(limits.max_body);
    let answered = tokio::time::timeout(limits.timeout, grpc.unary(check, request)).await;
    answered.unwrap_or_else(|_| Status::deadline_exceeded("the request took too long").into_http())
}

fn permits(service: &Service, request: CheckRequest, peer: IpAddr) -> bool {
    let (described, client) = (describe(request), Client::new(peer));
    let call = described.as_ref().map(|(http, headers)| {
        let call = Call::new(&http.method, &http.path, headers, &client);
        let is_whole = !http.raw_body.is_empty()
            && headers.get_all("x-envoy-auth-partial-body").iter().all(|partial| partial == "false");
        if is_whole { call.with_body(&http.raw_body) } else { call }
    });
    service.permits(peer, call.ok_or("Envoy's request lacks the client's address, or has a malformed header"))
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
