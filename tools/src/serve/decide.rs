//! `POST /v1/decide`.

use super::log::Entry;
use super::reply::{Plain, content};
use super::service::Service;
use crate::decider::{self, Sessions};
use crate::lines::{LINE_TOO_LONG, MAX_LINE};
use crate::request_line::{RequestLine, describe};
use crate::result_line::ResultLine;
use crate::terminal::write_json;
use bytes::Bytes;
use camvm_compiler::encoding::decode_file;
use camvm_http::new_request_id;
use camvm_runtime::Bundle;
use http::StatusCode;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::{Body, Incoming};
use serde::Serialize;
use serde_json::value::RawValue;
use std::sync::Arc;

const MOST_REQUESTS: usize = 10_000;
/// Longer bodies, and session policies, are worked on apart from the threads that serve connections.
const INLINE_BYTES: usize = 16 << 10;

fn json(code: StatusCode, value: &impl Serialize) -> Plain {
    let mut body = Vec::new();
    let code = if write_json(&mut body, value).is_ok() { code } else { StatusCode::INTERNAL_SERVER_ERROR };
    content(code, "application/json", body)
}

fn refuse(service: &Service, code: StatusCode, cause: impl Into<String>) -> Plain {
    let result = ResultLine::invalid(cause);
    record(service, &service.bundle(), None, &result);
    json(code, &result)
}

fn record(service: &Service, bundle: &Bundle, request: Option<&RequestLine<'_>>, result: &ResultLine) {
    service.metrics.count_decision(result.reason);
    if let Some(log) = &service.log {
        log.record(&Entry {
            bundle,
            request_id: &new_request_id(),
            result,
            enforced: true,
            request,
            call: None,
            issued: None,
        });
    }
}

pub async fn answer(service: Arc<Service>, body: Incoming) -> Plain {
    let most = service.limits.max_body;
    let too_large = || {
        refuse(&service, StatusCode::PAYLOAD_TOO_LARGE, format!("the body is over the limit of {most} bytes"))
    };
    if body.size_hint().lower() > most as u64 {
        return too_large();
    }
    let body = match tokio::time::timeout(service.limits.timeout, Limited::new(body, most).collect()).await {
        Ok(Ok(body)) => body.to_bytes(),
        Ok(Err(error)) if error.is::<LengthLimitError>() => return too_large(),
        Ok(Err(_)) => return refuse(&service, StatusCode::BAD_REQUEST, "the body is cut short"),
        Err(_) => return refuse(&service, StatusCode::REQUEST_TIMEOUT, "the body took too long to arrive"),
    };
    if body.len() <= INLINE_BYTES && memchr::memmem::find(&body, b"session_policy").is_none() {
        return decide(&service, body);
    }
    let worker = service.clone();
    let decided = tokio::task::spawn_blocking(move || decide(&worker, body)).await;
    decided
        .unwrap_or_else(|_| refuse(&service, StatusCode::INTERNAL_SERVER_ERROR, "an internal error in camvm"))
}

fn decide(service: &Service, body: Bytes) -> Plain {
    let text = match decode_file(body.into(), None) {
        Ok(text) => text,
        Err(bad) => return refuse(service, StatusCode::BAD_REQUEST, bad.message),
    };
    // All the requests of a list see one bundle.
    let (bundle, mut sessions) = (service.bundle(), Sessions::default());
    let mut decide_one = |json: &str| {
        let request =
            if json.len() > MAX_LINE { Err(LINE_TOO_LONG.into()) } else { RequestLine::parse(json) };
        let decided = request.as_ref().map_err(String::clone).and_then(|request| {
            Ok(decider::decide(&bundle, request, sessions.compile(&bundle, request)?.as_deref(), None))
        });
        let result = decided.unwrap_or_else(ResultLine::invalid);
        record(service, &bundle, request.as_ref().ok(), &result);
        result
    };
    if !text.trim_start().starts_with('[') {
        let result = decide_one(&text);
        return json(if result.error.is_some() { StatusCode::BAD_REQUEST } else { StatusCode::OK }, &result);
    }
    match serde_json::from_str::<Vec<&RawValue>>(&text) {
        Ok(list) if list.len() > MOST_REQUESTS => {
            refuse(service, StatusCode::PAYLOAD_TOO_LARGE, "the list is over the limit of 10,000 requests")
        }
        Ok(list) => {
            json(StatusCode::OK, &list.iter().map(|request| decide_one(request.get())).collect::<Vec<_>>())
        }
        Err(error) => refuse(service, StatusCode::BAD_REQUEST, describe(&text, &error)),
    }
}
