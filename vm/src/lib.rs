//! The camvm virtual machine: it verifies a compiled bundle once, then decides requests from those
//! bytes in place. It needs neither `std` nor `alloc`.
//!
//! Hosts with an operating system use `camvm-runtime`, which owns the bytes and supplies the clock.
//!
//! ```
//! use camvm_vm::{BundleError, Request, Timestamp, Vm};
//!
//! fn may_read(bundle: &[u8], caller: &str, object: &str, clock: fn() -> Timestamp) -> Result<bool, BundleError> {
//!     let vm = Vm::verify(bundle, clock)?; // Once per bundle, in a real host.
//!     Ok(vm.decide(&Request::new(caller, "cos:GetObject", object)).is_allowed())
//! }
//!
//! let clock = || Timestamp::from_unix(0, 0);
//! assert_eq!(may_read(b"{}", "*", "*", clock), Err(BundleError::NotABundle));
//! ```
#![cfg_attr(not(any(test, feature = "steps")), no_std)]
#![warn(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod decision;
mod error;
mod eval;
mod request;
mod scratch;
mod session;
mod short_set;
mod simd;
mod timestamp;
mod verify;
mod vm;
mod words;

// Shared with camvm's other crates. Not part of the public API: they change without notice.
#[doc(hidden)]
pub mod format;
#[doc(hidden)]
pub mod names;
#[doc(hidden)]
pub mod steps;
#[doc(hidden)]
pub mod values;

pub use decision::{Decision, InvalidRequest, Reason};
pub use error::BundleError;
pub use eval::{ResolvedAction, ResolvedCaller};
pub use request::{Request, Value};
pub use session::SessionPolicy;
pub use timestamp::Timestamp;
pub use vm::Vm;
