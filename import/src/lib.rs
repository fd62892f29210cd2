//! Makes a camvm policy set from a Tencent Cloud account, or from Terraform's state or plan.
//!
//! ```no_run
//! use camvm_import::{Imported, Terraform};
//!
//! let planned = Terraform::open("plan.json")?.apply(Imported::open("live")?)?;
//! for note in planned.write("planned")? {
//!     eprintln!("{note}");
//! }
//! # Ok::<(), camvm_import::Error>(())
//! ```
#![warn(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod acl;
mod document;
mod draft;
mod error;
mod files;
mod folder;
mod json;
mod reopen;
mod tencent;
mod terraform;

pub use draft::Imported;
pub use error::Error;
pub use tencent::Replies;
#[cfg(feature = "remote")]
pub use tencent::Tencent;
pub use terraform::Terraform;
