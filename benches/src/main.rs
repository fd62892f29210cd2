//! The benchmarks without the peers, which `peers/` adds.

fn main() -> anyhow::Result<()> {
    camvm_benches::run(&[])
}
