//! The endpoint that answers Tencent's STS clients.

mod actions;
mod fault;

use super::log::Entry;
use super::reply::{Plain, content};
use super::service::Service;
use crate::result_line::ResultLine;
use actions::Caller;
use bytes::Bytes;
use camvm_auth::wire::Message;
use camvm_auth::{ApiCall, authenticate, room_for, unix_now};
use camvm_http::{Call, Client, new_request_id};
use camvm_runtime::{Decision, Reason};
use fault::Fault;
use http::request::Parts;
use http::{Request, StatusCode};
use http_body_util::{BodyExt, Limited};
use hyper::body::Incoming;
use serde_json::{Value, json};
use std::net::IpAddr;
use std::sync::Arc;

/// Room for the longest policy that fits a token, encoded twice.
const MOST_BODY: usize = 256 << 10;

pub async fn answer(service: Arc<Service>, request: Request<Incoming>, peer: IpAddr) -> Plain {
    let (parts, body) = request.into_parts();
    let body = tokio::time::timeout(service.limits.timeout, Limited::new(body, MOST_BODY).collect()).await;
    let body = body.ok().and_then(Result::ok).map(|body| body.to_bytes());
    // Compiling a policy must not hold up the threads that serve connections.
    let reply = tokio::task::spawn_blocking(move || reply(&service, &parts, body, peer)).await;
    let reply = reply.unwrap_or_else(
        |_| json!({"Error": {"Code": "InternalError", "Message": "an internal error in camvm"}}),
    );
    // Tencent's clients take any other status for an outage, and a charset in the type for an empty success.
    content(StatusCode::OK, "application/json", json!({"Response": reply}).to_string())
}

fn reply(service: &Service, parts: &Parts, body: Option<Bytes>, peer: IpAddr) -> Value {
    let (bundle, request_id, client) = (service.bundle(), new_request_id(), Client::new(peer));
    let mut call = service.gateway.summarize(&Call::from_parts(parts, &client));
    let mut issued = None;
    let answered = body
        .ok_or(Fault::new("RequestSizeLimitExceeded", "the body is over 256 KiB, cut short or too slow"))
        .and_then(|body| {
            let keys =
                service.keys.as_deref().ok_or(Fault::new("InternalError", "the server has no keys"))?;
            let asked = read(parts, &body)?;
            let mut room = vec![0; room_for(&asked)];
            let identity = authenticate(&asked, keys, unix_now(), &mut room)?;
            call.caller = identity.principal.into();
            Caller { bundle: &bundle, keys, identity, address: call.address, asked: &asked }.act(&mut issued)
        });
    service.metrics.count_sts(answered.is_ok());
    let mut reply = answered
        .as_ref()
        .map_or_else(|fault| json!({"Error": {"Code": fault.code, "Message": fault.message}}), Value::clone);
    reply["RequestId"] = request_id.as_str().into();

    // The message can quote the client's policy, so the log gets only the code.
    let result = match &answered {
        Ok(_) => ResultLine { reason: Reason::ExplicitAllow, ..Decision::default().into() },
        Err(fault) => ResultLine::invalid(fault.code),
    };
    let entry = Entry {
        bundle: &bundle,
        request_id: &request_id,
        result: &result,
        enforced: true,
        request: None,
        call: Some(call),
        issued,
    };
    service.log.iter().for_each(|log| log.record(&entry));
    reply
}

fn read(parts: &Parts, body: &[u8]) -> Result<ApiCall, Fault> {
    let host = parts
        .uri
        .authority()
        .filter(|_| !parts.headers.contains_key("host"))
        .map(|host| (&b"host"[..], host.as_str().as_bytes()));
    let headers: Vec<_> =
        parts.headers.iter().map(|(name, value)| (name.as_ref(), value.as_bytes())).chain(host).collect();
    let (method, target) =
        (parts.method.as_str(), parts.uri.path_and_query().map_or("/", |target| target.as_str()));
    Ok(ApiCall::read(
        &Message { method, target, headers: &headers, bucket: None, body: Some(body), unsigned: &[] },
        "sts",
    )?)
}
