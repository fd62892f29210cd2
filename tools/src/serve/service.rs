//! The routes, and enforcing a gateway's call.

use super::log::DecisionLog;
use super::metrics::Metrics;
use super::{Limits, decide, envoy, nginx};
use crate::result_line::ResultLine;
use crate::terminal::note;
use bytes::Bytes;
use camvm_http::{Call, Gateway};
use camvm_runtime::Engine;
use http::header::{ALLOW, CONTENT_TYPE};
use http::{HeaderValue, Method, Request, Response, StatusCode};
use http_body_util::{Either, Full};
use hyper::body::Incoming;
use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Once};

pub type Plain = Response<Full<Bytes>>;

pub fn status(status: StatusCode) -> Plain {
    let mut response = Response::new(Full::default());
    *response.status_mut() = status;
    response
}

pub fn content(code: StatusCode, content_type: &'static str, body: impl Into<Bytes>) -> Plain {
    let mut response = status(code).map(|_| Full::new(body.into()));
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

fn wrong_method(allowed: &'static str) -> Plain {
    let mut response = status(StatusCode::METHOD_NOT_ALLOWED);
    response.headers_mut().insert(ALLOW, HeaderValue::from_static(allowed));
    response
}

pub struct Service {
    pub engine: Engine,
    pub log: Option<DecisionLog>,
    pub metrics: Arc<Metrics>,
    pub limits: Limits,
    pub stopping: AtomicBool,
    gateway: Gateway,
    shadow: bool,
    warned_of_stranger: Once,
}

impl Service {
    pub fn new(
        engine: Engine,
        gateway: Gateway,
        log: Option<DecisionLog>,
        metrics: Arc<Metrics>,
        shadow: bool,
        limits: Limits,
    ) -> Self {
        Self {
            engine,
            log,
            metrics,
            limits,
            stopping: AtomicBool::new(false),
            gateway,
            shadow,
            warned_of_stranger: Once::new(),
        }
    }

    pub async fn answer(
        self: Arc<Self>,
        request: Request<Incoming>,
        peer: IpAddr,
    ) -> Response<Either<Full<Bytes>, tonic::body::Body>> {
        let (reads, posts) =
            (matches!(*request.method(), Method::GET | Method::HEAD), request.method() == Method::POST);
        // The large futures are boxed, or every request would pay for moving them.
        let response = match request.uri().path() {
            "/v1/nginx" => nginx::answer(&self, request.into_parts().0.headers, peer),
            "/v1/decide" if posts => Box::pin(decide::answer(self, request.into_body())).await,
            envoy::PATH if posts => {
                return Box::pin(envoy::answer(self, request, peer)).await.map(Either::Right);
            }
            "/v1/decide" | envoy::PATH => wrong_method("POST"),
            "/healthz" | "/readyz" | "/metrics" if !reads => wrong_method("GET, HEAD"),
            "/readyz" if self.stopping.load(Ordering::Relaxed) => {
                content(StatusCode::SERVICE_UNAVAILABLE, "text/plain", "stopping\n")
            }
            "/healthz" | "/readyz" => content(StatusCode::OK, "text/plain", "ok\n"),
            "/metrics" => content(
                StatusCode::OK,
                "text/plain; version=0.0.4",
                self.metrics.render(&self.engine.snapshot(), self.shadow),
            ),
            _ => status(StatusCode::NOT_FOUND),
        };
        response.map(Either::Left)
    }

    /// Whether the call that a gateway at `peer` describes may go ahead. `call` is an error if the
    /// description is incomplete.
    pub fn permits(&self, peer: IpAddr, call: Result<Call<'_>, &'static str>) -> bool {
        let bundle = self.engine.snapshot();
        let mapped = match call {
            // Taking a stranger's calls for its own would give them all its address.
            _ if !self.gateway.trusts(peer) => {
                self.warned_of_stranger.call_once(|| note(format_args!("warning: {peer} is not among the `trusted_proxies` of --gateway, so its calls are denied")));
                Err("the gateway is not a trusted proxy".to_owned())
            }
            Ok(call) => self.gateway.map(&call).map_err(|refusal| refusal.to_string()),
            Err(cause) => Err(cause.into()),
        };
        let checks = match mapped {
            Ok(checks) => checks,
            Err(cause) => {
                self.metrics.count_unmapped();
                self.log
                    .iter()
                    .for_each(|log| log.record(&bundle, None, &ResultLine::invalid(&cause), !self.shadow));
                return self.shadow;
            }
        };
        // Every check is decided and logged, even after a deny, so that a replay has them all.
        let denied = checks.iter().filter(|check| {
            let decision = check.decide(&bundle).unwrap_or_default();
            let reason = decision.reason();
            self.metrics.count_decision(reason);
            if let Some(log) = &self.log {
                check.with_request(|request| {
                    log.record(&bundle, Some(&request.into()), &decision.into(), !self.shadow)
                });
            }
            !reason.allows()
        });
        denied.count() == 0 || self.shadow
    }
}
