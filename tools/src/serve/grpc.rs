//! One gRPC call, within the server's limits.

use super::limits::Limits;
use http::{Request, Response};
use hyper::body::Incoming;
use prost::Message;
use tonic::Status;

pub async fn unary<In: Message + Default + 'static, Out: Message + 'static>(
    limits: Limits,
    request: Request<Incoming>,
    answer: impl Fn(In) -> Result<Out, Status>,
) -> Response<tonic::body::Body> {
    let method = tower::service_fn(|request: tonic::Request<In>| {
        std::future::ready(answer(request.into_inner()).map(tonic::Response::new))
    });
    let mut grpc = tonic::server::Grpc::new(tonic_prost::ProstCodec::default())
        .max_decoding_message_size(limits.max_body);
    let answered = tokio::time::timeout(limits.timeout, grpc.unary(method, request)).await;
    answered.unwrap_or_else(|_| Status::deadline_exceeded("the request took too long").into_http())
}
