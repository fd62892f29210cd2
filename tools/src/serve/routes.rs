//! Which code answers which path.

use super::reply::{Plain, content, status};
use super::service::Service;
use super::{decide, envoy, health, nginx, sts};
use bytes::Bytes;
use http::header::ALLOW;
use http::{HeaderValue, Method, Request, Response, StatusCode};
use http_body_util::{Either, Full};
use hyper::body::Incoming;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

type Reply = Response<Either<Full<Bytes>, tonic::body::Body>>;

/// Which of the server's addresses a request came to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Door {
    Main,
    /// Health and metrics alone.
    Admin,
    /// STS alone. Clients can reach it, as they must not reach the others.
    Sts,
}

impl Door {
    pub fn words(self) -> &'static str {
        match self {
            Self::Main => "listening",
            Self::Sts => "STS",
            Self::Admin => "health and metrics",
        }
    }
}

fn wrong_method(allowed: &'static str) -> Plain {
    let mut response = status(StatusCode::METHOD_NOT_ALLOWED);
    response.headers_mut().insert(ALLOW, HeaderValue::from_static(allowed));
    response
}

// The large futures are boxed, or every request would pay for moving them.
pub async fn answer(service: Arc<Service>, door: Door, request: Request<Incoming>, peer: IpAddr) -> Reply {
    let (posts, start) = (request.method() == Method::POST, Instant::now());
    let reply = match request.uri().path() {
        _ if door == Door::Sts => {
            return Box::pin(sts::answer(service, request, peer)).await.map(Either::Left);
        }
        health::PATH if posts => return Box::pin(health::answer(service, request)).await.map(Either::Right),
        path if door == Door::Admin => return probe(&service, request.method(), path).map(Either::Left),
        "/v1/nginx" => nginx::answer(&service, request.into_parts().0.headers, peer).map(Either::Left),
        "/v1/decide" if posts => {
            Box::pin(decide::answer(service.clone(), request.into_body())).await.map(Either::Left)
        }
        envoy::PATH if posts => {
            Box::pin(envoy::answer(service.clone(), request, peer)).await.map(Either::Right)
        }
        "/v1/decide" | envoy::PATH => return wrong_method("POST").map(Either::Left),
        path => return probe(&service, request.method(), path).map(Either::Left),
    };
    service.metrics.count_answer(start.elapsed());
    reply
}

fn probe(service: &Service, method: &Method, path: &str) -> Plain {
    match path {
        "/healthz" | "/readyz" | "/metrics" if !matches!(*method, Method::GET | Method::HEAD) => {
            wrong_method("GET, HEAD")
        }
        "/readyz" if service.stopping.load(Ordering::Relaxed) => {
            content(StatusCode::SERVICE_UNAVAILABLE, "text/plain", "stopping\n")
        }
        "/healthz" | "/readyz" => content(StatusCode::OK, "text/plain", "ok\n"),
        "/metrics" => content(
            StatusCode::OK,
            "text/plain; version=0.0.4",
            service.metrics.render(&service.follower, &service.places, service.shadow),
        ),
        _ => status(StatusCode::NOT_FOUND),
    }
}
