//! The C interface. `include/camvm.h` is generated from these items and their comments.
#![allow(unsafe_code, reason = "the C boundary")]
#![allow(non_camel_case_types, reason = "C's names")]
#![warn(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod boundary;
mod decide;
mod engine;
mod gateway;
mod keys;

pub use boundary::{camvm_error, camvm_str};
pub use decide::*;
pub use engine::*;
pub use gateway::*;
pub use keys::*;
