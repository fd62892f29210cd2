//! The benchmarks, with Cedar, regorus and rustfs-policy in the race.
//!
//! Each peer gets its best case. For every request it is handed only the statements of that caller
//! and bucket. Its policies and inputs are built before the clock starts, and equal ones are shared.

mod cedar;
mod rego;
mod rustfs;

use camvm_benches::Peer;

fn main() -> anyhow::Result<()> {
    camvm_benches::run(&[
        Peer { name: "Cedar", takes: |_| true, prepare: cedar::prepare },
        Peer { name: "regorus", takes: |_| true, prepare: rego::prepare },
        Peer { name: "rustfs-policy", takes: rustfs::takes, prepare: rustfs::prepare },
    ])
}
