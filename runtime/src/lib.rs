//! What a gateway depends on to decide requests from a camvm bundle. It needs no compiler.
//!
//! ```
//! use camvm_runtime::{Bundle, Request};
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("policies.camb");
//! # let manifest = r#"{"accounts": [{"uin": "1", "users": [{"uin": "2", "policies": ["AdministratorAccess"]}]}]}"#;
//! # std::fs::write(&path, camvm_compiler::PolicySet::from_json(manifest, &Default::default())?.compile()?)?;
//! # let client = std::net::IpAddr::from([10, 1, 2, 3]);
//!
//! let bundle = Bundle::open(path)?;
//! let context = [("qcs:ip", client.into())];
//! let request = Request::new("qcs::cam::uin/1:uin/2", "cvm:StopInstances", "qcs::cvm:gz:uin/1:instance/ins-1");
//! let decision = bundle.decide(&request.with_context(&context));
//! assert!(decision.is_allowed());
//! assert_eq!(decision.policy(), Some("AdministratorAccess"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | Feature | Adds |
//! |---|---|
//! | `signature` | `PublicKey` and `SecretKey`, for Ed25519-signed bundles |
//! | `live` | `Engine`, which swaps bundles under load, and `Follow::file` |
//! | `remote` | `Follow::url` |
#![warn(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[cfg(feature = "live")]
mod atomic_file;
mod bundle;
mod error;
#[cfg(feature = "live")]
mod live;
#[cfg(feature = "signature")]
mod signature;
mod split;
mod storage;

#[cfg(feature = "live")]
#[doc(hidden)]
pub use atomic_file::write_atomically;
pub use bundle::{Bundle, timestamp};
pub use camvm_vm::{
    BundleError, Decision, InvalidRequest, Reason, Request, ResolvedAction, ResolvedCaller, SessionPolicy,
    Timestamp, Value,
};
pub use error::Error;
#[cfg(feature = "live")]
pub use live::{Engine, Event, Follow, Follower, Snapshot};
#[cfg(feature = "signature")]
pub use signature::{PublicKey, SecretKey};
