//! Criterion benchmarks of deciding, compiling and loading: `cargo bench -p camvm-benches`.

use camvm_benches::Shape;
use camvm_runtime::Bundle;
use criterion::{Criterion, Throughput};
use std::hint::black_box;

fn main() -> anyhow::Result<()> {
    let mut criterion = Criterion::default().configure_from_args();
    for shape in [Shape::Bucket, Shape::Account, Shape::Tenants] {
        let workload = shape.generate(1);
        let bytes = workload.compile()?.1;
        let bundle = Bundle::from_bytes(&bytes)?;
        let mut group = criterion.benchmark_group(shape.to_string());
        workload.with_requests(|requests| {
            let mut endless = requests.iter().cycle();
            group.throughput(Throughput::Elements(1));
            group.bench_function("decide", |bencher| {
                bencher.iter(|| endless.next().map(|request| bundle.decide(black_box(request))))
            });
        });
        group.sample_size(10).throughput(Throughput::Bytes(workload.manifest.len() as u64));
        group.bench_function("compile", |bencher| bencher.iter(|| workload.compile()));
        group.throughput(Throughput::Bytes(bytes.len() as u64));
        group.bench_function("load", |bencher| bencher.iter(|| Bundle::from_bytes(black_box(&bytes))));
    }
    criterion.final_summary();
    Ok(())
}
