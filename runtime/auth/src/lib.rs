//! Who is calling: the keys behind COS's and S3's request signatures, and temporary credentials that
//! need no shared state. Give a [`KeyStore`] to `camvm_http::Gateway::with_keys`, and it verifies each call.
//!
//! ```
//! use camvm_auth::{Grant, Keys};
//!
//! let keys = Keys::from_json(r#"{"token_keys": ["MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY="]}"#)?;
//! let credential = Grant::new("qcs::cam::uin/1:uin/2", 1800).issue(&keys)?;
//! assert!(credential.secret_id().starts_with("TMP") && credential.token().len() <= 4096);
//! # Ok::<(), camvm_auth::Error>(())
//! ```
#![warn(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod canonical;
mod claim;
mod error;
mod follow;
mod identity;
mod keys;
mod rejection;
mod schemes;
mod store;
mod token;

// Shared with camvm's other crates. Not part of the public API: they change without notice.
#[doc(hidden)]
pub mod wire;
#[doc(hidden)]
pub use {
    claim::{Claim, Signed},
    identity::{Identity, authenticate, room_for, unix_now},
    keys::KeysFile,
    schemes::{
        api::ApiCall,
        form::{Form, FormClaim},
    },
};

pub use error::Error;
pub use follow::FollowedKeys;
pub use keys::Keys;
pub use rejection::Rejection;
pub use store::{Key, KeyStore};
pub use token::{Credential, Grant};
