//! A counting allocator shows that nothing is allocated between a request's strings and its decision.

use allocation_counter::measure;
use camvm_compiler::SessionCompiler;
use camvm_corpus::{Generator, Sample, compile};
use camvm_runtime::{Decision, SessionPolicy};
use std::hint::black_box;

#[test]
fn the_counter_sees_an_allocation() {
    assert_eq!(measure(|| drop(black_box(Box::new(1)))).count_total, 1);
}

/// The generated requests have every COS spelling, tags in both forms, unknown names and faults.
#[test]
fn deciding_allocates_nothing() {
    for seed in 0..40 {
        let mut generator = Generator::new(seed);
        let bundle = compile(&generator.any_manifest()).1;
        let issued = SessionCompiler::for_bundle(bundle.as_bytes())
            .unwrap()
            .compile(&generator.session_policy().to_string())
            .unwrap();
        let mut samples: Vec<_> = (0..500).map(|_| generator.sample()).collect();
        samples.iter_mut().step_by(10).for_each(|sample| sample.resource += &"long/".repeat(1500));
        let contexts: Vec<_> = samples.iter().map(Sample::borrowed_context).collect();
        let (mut requests, mut decisions) =
            (Vec::with_capacity(samples.len()), vec![Decision::default(); samples.len()]);

        let allocations = measure(|| {
            let session = SessionPolicy::verify(issued.as_bytes()).unwrap();
            requests.extend(samples.iter().zip(&contexts).map(|(sample, context)| sample.request(context)));
            for request in &requests {
                black_box(bundle.decide(request).policy());
                black_box(bundle.decide(&request.with_session(&session)).policy());
                if let (Ok(caller), Ok(action)) =
                    (bundle.resolve_caller(request.principal()), bundle.resolve_action(request.action()))
                {
                    black_box(bundle.decide(&request.with_caller(&caller).with_action(&action)).reason());
                }
            }
            bundle.decide_batch(&requests, &mut decisions);
            bundle.vm().decide_in_groups(&requests, &mut decisions);
        });
        assert_eq!(allocations.count_total, 0, "seed {seed}");
    }
}
