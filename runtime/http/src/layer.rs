//! A tower layer that lets through only what the current bundle allows.

use crate::{Call, Client, CosError, Gateway, Refusal, new_request_id};
use camvm_runtime::{Engine, Reason};
use futures_util::future::Either;
use http::header::CONTENT_TYPE;
use http::{HeaderValue, Request, Response, StatusCode};
use std::future::{Ready, ready};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::task::{Context, Poll};

/// Why a call was stopped. It is in the response's extensions, for the host's log; the client does not see it.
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

/// Whose call it is. With [keys](Gateway::with_keys), the inner service finds this among a request's extensions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Caller(pub String);

/// Answers 403 (400 for some faults of a signature), with an empty body, to every call that is not allowed.
///
/// Each request must carry a [`Client`] extension, which has its address. The layer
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

    /// Answers with COS's error document, as its SDKs expect. The reply's `x-cos-request-id` is for the
    /// host's log.
    pub fn with_cos_errors(self) -> CosErrorsLayer {
        CosErrorsLayer(self)
    }

    fn authorize(&self, parts: &mut http::request::Parts) -> Result<(), Denial> {
        let client = parts.extensions.get::<Client>().ok_or(Denial::NoClient)?;
        let bundle = self.engine.snapshot();
        let mut caller = None;
        let authorization =
            self.gateway.authorize_observed(&Call::from_parts(parts, client), &bundle, |request, _| {
                caller = caller
                    .take()
                    .or_else(|| self.gateway.has_keys().then(|| Caller(request.principal().into())));
                ControlFlow::Break(())
            });
        caller.into_iter().for_each(|caller| _ = parts.extensions.insert(caller));
        match authorization.refusal() {
            _ if authorization.is_allowed() => Ok(()),
            None | Some(Refusal::DamagedSessionPolicy) => Err(Denial::Denied(authorization.reason())),
            Some(refusal) => Err(Denial::Unmapped(refusal)),
        }
    }
}

impl Denial {
    fn error(self) -> CosError {
        if let Self::Unmapped(refusal) = self { refusal.into() } else { CosError::ACCESS_DENIED }
    }

    fn reply<Out>(self, body: Out) -> Response<Out> {
        let mut response = Response::new(body);
        *response.status_mut() = StatusCode::from_u16(self.error().status).unwrap_or(StatusCode::FORBIDDEN);
        response.extensions_mut().insert(self);
        response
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
        let (mut parts, body) = request.into_parts();
        let Err(denial) = self.layer.authorize(&mut parts) else {
            return Either::Left(self.inner.call(Request::from_parts(parts, body)));
        };
        Either::Right(ready(Ok(denial.reply(Out::default()))))
    }
}

/// The layer that [`AuthorizeLayer::with_cos_errors`] makes.
#[derive(Clone, Debug)]
pub struct CosErrorsLayer(AuthorizeLayer);

impl<S> tower_layer::Layer<S> for CosErrorsLayer {
    type Service = AuthorizeWithErrors<S>;

    fn layer(&self, inner: S) -> AuthorizeWithErrors<S> {
        AuthorizeWithErrors(self.0.layer(inner))
    }
}

/// The service that [`CosErrorsLayer`] makes.
#[derive(Clone, Debug)]
pub struct AuthorizeWithErrors<S>(Authorize<S>);

impl<S, In, Out> tower_service::Service<Request<In>> for AuthorizeWithErrors<S>
where
    S: tower_service::Service<Request<In>, Response = Response<Out>>,
    Out: From<String>,
{
    type Response = Response<Out>;
    type Error = S::Error;
    type Future = Either<S::Future, Ready<Result<Response<Out>, S::Error>>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.0.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        let (mut parts, body) = request.into_parts();
        let Err(denial) = self.0.layer.authorize(&mut parts) else {
            return Either::Left(self.0.inner.call(Request::from_parts(parts, body)));
        };
        let request_id = new_request_id();
        let mut response = denial.reply(denial.error().to_xml(parts.uri.path(), &request_id).into());
        let headers = response.headers_mut();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/xml"));
        request_id.try_into().into_iter().for_each(|id| _ = headers.insert("x-cos-request-id", id));
        Either::Right(ready(Ok(response)))
    }
}
