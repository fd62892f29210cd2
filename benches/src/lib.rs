//! Workloads, the yardsticks that camvm is measured against, and the race between them.

mod analysis;
mod awkward;
mod calls;
mod chart;
mod cli;
mod controls;
mod fleet;
pub mod plain;
mod race;
mod sessions;
mod shapes;
mod signatures;
mod timing;
mod workload;

pub use cli::run;
pub use race::{Peer, Prepared};
pub use shapes::Shape;
pub use workload::{Call, Workload};
