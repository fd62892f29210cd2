//! From an HTTP call to camvm requests: the COS XML API, and a route table for other APIs.
//!
//! A call that could be read in two ways, or not at all, is refused. With [`Gateway::with_keys`] it
//! also verifies the signatures of COS's and S3's clients.
//!
//! ```
//! use camvm_http::{Call, Client, Gateway};
//!
//! let (call, ()) = http::Request::get("/%70riv/x?versionId=a%2fb")
//!     .header("host", "photos-1250000000.cos.ap-guangzhou.myqcloud.com")
//!     .body(())?
//!     .into_parts();
//! let client = Client::new([10, 1, 2, 3].into()).with_principal("qcs::cam::uin/1:uin/2");
//! let gateway = Gateway::default();
//! let checks = gateway.map(&Call::from_parts(&call, &client))?;
//!
//! checks[0].with_request(|request| {
//!     assert_eq!(request.action(), "cos:GetObject");
//!     assert_eq!(request.resource(), "qcs::cos:ap-guangzhou:uid/1250000000:photos-1250000000/priv/x");
//!     assert!(request.context().contains(&("cos:versionid", "a%2Fb".into())));
//! });
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![warn(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod authorization;
mod call;
mod check;
mod config;
mod cos;
mod cos_error;
mod gateway;
mod headers;
#[cfg(feature = "tower")]
mod layer;
mod origin;
mod plan;
mod refusal;
mod routes;
mod space;
mod summary;
mod target;
mod verifier;

pub use authorization::Authorization;
pub use call::{Call, Client};
pub use check::Check;
pub use config::ConfigError;
pub use cos_error::CosError;
pub use gateway::Gateway;
#[cfg(feature = "tower")]
pub use layer::{Authorize, AuthorizeLayer, AuthorizeWithErrors, Caller, CosErrorsLayer, Denial};
pub use refusal::Refusal;

// Shared with camvm's other crates. Not part of the public API: they change without notice.
#[doc(hidden)]
pub use {
    call::{Peer, tls_version},
    cos_error::new_request_id,
    summary::Summary,
};
