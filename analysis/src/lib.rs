//! Exact answers about every request to a policy set: what a change opens, and who can do what.
//!
//! ```
//! use camvm_analysis::{Scope, diff};
//! use camvm_compiler::{Options, PolicySet};
//!
//! let with = |policy: &str| {
//!     let manifest = format!(r#"{{"accounts": [{{"uin": 1, "users": [{{"uin": 2, "policies": ["{policy}"]}}]}}]}}"#);
//!     PolicySet::from_json(&manifest, &Options::default())
//! };
//! let answer = diff(&with("QcloudVPCReadOnlyAccess")?, &with("QcloudVPCFullAccess")?, &Scope::default())?;
//! assert!(answer.undecided.is_empty());
//! assert!(answer.found[0].is_newly_allowed && answer.found[0].witness.action.starts_with("vpc:"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! To read the code, start at `ask`, which puts one question about one caller and one account. `sets` gives it the
//! statements that bear on that, `encode` turns them into a formula, and `solve` looks for a request that meets it.
#![warn(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod access;
mod answer;
mod ask;
mod callers;
mod diff;
mod encode;
mod lone;
mod rights;
mod scope;
mod sets;
mod shortcuts;
mod solve;
mod witness;

pub use access::{Access, counterexample, who_can};
pub use answer::{Answer, Error, Undecided};
pub use diff::{Change, diff};
pub use rights::{Right, what_can};
pub use scope::Scope;
pub use witness::Witness;

#[doc(hidden)]
pub use lone::diff_lone;
