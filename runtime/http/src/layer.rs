//! A tower layer that lets through only what the current bundle allows.

use crate::{Call, Client, Gateway, Refusal};
use camvm_runtime::{Engine, Reason};
use futures_util::future::Either;
use http::{Request, Response, StatusCode};
use std::future::{Ready, ready};
use std::sync::Arc;
use std::task::{Context, Poll};

/// Why a call got 403. It is in the response's extensions, for the host's log; the client does not see it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Denial {
    /// The request has no [`Client`] extension: the host's authentication has not run.
    NoClient,
    /// The call could not be mapped.
    Unmapped(Refusal),
    /// One of its checks was denied.
    Denied(Reason),
}

/// Answers 403, with an empty body, to every call that is not allowed.
///
/// Each request must carry a [`Client`] extension, put there by the host's authentication. The layer
/// must see the URL as it arrived, and does not read bodies.
#[derive(Clone, Debug)]
pub struct AuthorizeLayer {
    engine: Engine,
    gateway: Arc<Gateway>,
}

impl AuthorizeLayer {
    /// A layer that decides with `engine`'s current bundle.
    pub fn new(engine: Engine, gateway: Gateway) -> Self {
        Self { engine, gateway: gateway.into() }
    }

    fn authorize(&self, parts: &http::request::Parts) -> Result<(), Denial> {
        let client = parts.extensions.get::<Client>().ok_or(Denial::NoClient)?;
        let checks = self.gateway.map(&Call::from_parts(parts, client)).map_err(Denial::Unmapped)?;
        let bundle = self.engine.snapshot();
        let mut reasons = checks
            .iter()
            .map(|check| check.decide(&bundle).map_or(Reason::InvalidRequest, |decision| decision.reason()));
        reasons.find(|reason| !reason.allows()).map_or(Ok(()), |reason| Err(Denial::Denied(reason)))
    }
}

impl<S> tower_layer::Layer<S> for AuthorizeLayer {
    type Service = Authorize<S>;

    fn layer(&self, inner: S) -> Authorize<S> {
        Authorize { inner, layer: self.clone() }
    }
}

/// The service that [`AuthorizeLayer`] makes.
#[derive(Clone, Debug)]
pub struct Authorize<S> {
    inner: S,
    layer: AuthorizeLayer,
}

impl<S, In, Out> tower_service::Service<Request<In>> for Authorize<S>
where
    S: tower_service::Service<Request<In>, Response = Response<Out>>,
    Out: Default,
{
    type Response = Response<Out>;
    type Error = S::Error;
    type Future = Either<S::Future, Ready<Result<Response<Out>, S::Error>>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        let (parts, body) = request.into_parts();
        let Err(denial) = self.layer.authorize(&parts) else {
            return Either::Left(self.inner.call(Request::from_parts(parts, body)));
        };
        let mut response = Response::new(Out::default());
        *response.status_mut() = StatusCode::FORBIDDEN;
        response.extensions_mut().insert(denial);
        Either::Right(ready(Ok(response)))
    }
}
