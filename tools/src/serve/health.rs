//! gRPC's health service, `grpc.health.v1.Health`.

use super::grpc;
use super::service::Service;
use http::{Request, Response};
use hyper::body::Incoming;
use prost::Message;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use tonic::Status;

pub const PATH: &str = "/grpc.health.v1.Health/Check";
const SERVING: i32 = 1;
const NOT_SERVING: i32 = 2;

#[derive(Message)]
struct HealthCheckRequest {
    #[prost(string, tag = "1")]
    service: String,
}

#[derive(Message)]
struct HealthCheckResponse {
    #[prost(int32, tag = "1")]
    status: i32,
}

pub async fn answer(service: Arc<Service>, request: Request<Incoming>) -> Response<tonic::body::Body> {
    let check = |asked: HealthCheckRequest| match asked.service.as_str() {
        "" | "envoy.service.auth.v3.Authorization" => Ok(HealthCheckResponse {
            status: if service.stopping.load(Ordering::Relaxed) { NOT_SERVING } else { SERVING },
        }),
        _ => Err(Status::not_found("no such service")),
    };
    grpc::unary(service.limits, request, check).await
}
