//! Checks, explains and compiles Tencent Cloud CAM and COS policies.
//!
//! ```
//! use camvm_compiler::{Options, PolicySet};
//! use camvm_vm::{Reason, Request, Timestamp, Vm};
//!
//! let manifest = r#"{"accounts": [{"uin": "1", "users": [{"uin": "2", "policies": ["QcloudVPCReadOnlyAccess"]}]}]}"#;
//! let set = PolicySet::from_json(manifest, &Options::default())?;
//! let bundle = set.compile()?;
//!
//! let clock = || Timestamp::from_unix(0, 0);
//! let request = Request::new("qcs::cam::uin/1:uin/2", "vpc:DeleteVpc", "*");
//! assert_eq!(Vm::verify(&bundle, clock)?.decide(&request).reason(), Reason::ImplicitDeny);
//!
//! let explanation = set.explain(&request, None, clock());
//! assert!(explanation.nearest_misses[0].note.contains("vpc:DeleteVpc is not among"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![warn(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod catalogue;
mod check;
mod diagnostic;
mod error;
mod explain;
mod lint;
mod lower;
mod options;
mod policy_file;
mod ranges;
mod read;
mod session;
mod set;
mod source;
mod split;
mod syntax;

// For camvm's other crates. Not part of the public API: they change without notice.
#[doc(hidden)]
pub mod coverage;
#[doc(hidden)]
pub mod familiar;
#[doc(hidden)]
pub mod inside;
#[doc(hidden)]
pub mod inspect;
#[doc(hidden)]
pub mod lone;
#[doc(hidden)]
pub mod model;
#[doc(hidden)]
pub mod suite;
#[doc(hidden)]
pub use {
    check::{check_input, check_session},
    diagnostic::{codes, text},
    lint::request as slips,
    source::{encoding, input},
};

pub use check::check;
pub use diagnostic::{Diagnostic, Severity};
pub use error::Error;
pub use explain::{Citation, Explanation};
pub use lint::quotas::Quotas;
pub use options::Options;
pub use session::{CompiledSession, SessionCompiler};
pub use set::PolicySet;
pub use split::{Split, SplitReport};

/// The manifest of a set that is given as a folder.
const MANIFEST_NAME: &str = "camvm.json";
