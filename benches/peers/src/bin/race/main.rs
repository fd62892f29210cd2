//! The benchmarks, with Cedar and regorus in the race.
//!
//! Each peer gets its best case. For every request it is handed only the statements of that caller
//! and bucket, and its policies and inputs are built before the clock starts.

mod cedar;
mod rego;

use camvm_benches::Peer;

fn main() -> anyhow::Result<()> {
    camvm_benches::run(&[
        Peer { name: "Cedar", prepare: cedar::prepare },
        Peer { name: "regorus", prepare: rego::prepare },
    ])
}
