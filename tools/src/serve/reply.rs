//! Plain HTTP replies.

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{HeaderValue, Response, StatusCode};
use http_body_util::Full;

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
