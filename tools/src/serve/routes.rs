//! Which code answers which path.

use super::reply::{Plain, content, status};
use super::service::Service;
use super::{decide, envoy, nginx};
use bytes::Bytes;
use http::header::ALLOW;
use http::{HeaderValue, Method, Request, Response, StatusCode};
use http_body_util::{Either, Full};
use hyper::body::Incoming;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;

fn wrong_method(allowed: &'static str) -> Plain {
    let mut response = status(StatusCode::METHOD_NOT_ALLOWED);
    response.headers_mut().insert(ALLOW, HeaderValue::from_static(allowed));
    response
}

pub async fn answer(
    service: Arc<Service>,
    request: Request<Incoming>,
    peer: IpAddr,
) -> Response<Either<Full<Bytes>, tonic::body::Body>> {
    let (reads, posts) =
        (matches!(*request.method(), Method::GET | Method::HEAD), request.method() == Method::POST);
    // The large futures are boxed, or every request would pay for moving them.
    let response = match request.uri().path() {
        "/v1/nginx" => nginx::answer(&service, request.into_parts().0.headers, peer),
        "/v1/decide" if posts => Box::pin(decide::answer(service, request.into_body())).await,
        envoy::PATH if posts => {
            return Box::pin(envoy::answer(service, request, peer)).await.map(Either::Right);
        }
        "/v1/decide" | envoy::PATH => wrong_method("POST"),
        "/healthz" | "/readyz" | "/metrics" if !reads => wrong_method("GET, HEAD"),
        "/readyz" if service.stopping.load(Ordering::Relaxed) => {
            content(StatusCode::SERVICE_UNAVAILABLE, "text/plain", "stopping\n")
        }
        "/healthz" | "/readyz" => content(StatusCode::OK, "text/plain", "ok\n"),
        "/metrics" => content(
            StatusCode::OK,
            "text/plain; version=0.0.4",
            service.metrics.render(&service.engine.snapshot(), service.shadow),
        ),
        _ => status(StatusCode::NOT_FOUND),
    };
    response.map(Either::Left)
}
