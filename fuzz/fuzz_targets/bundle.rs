//! Any bytes as a bundle or a session policy, with the length and the checksum made valid. Whatever
//! the verifier accepts must decide without a panic or a loop.
#![no_main]

use camvm_compiler::inspect::{disassemble, worst_cases};
use camvm_compiler::{PolicySet, SessionCompiler};
use camvm_corpus::step_limit;
use camvm_fuzz::{FIXED, SAMPLES, sealed};
use camvm_runtime::{Decision, SessionPolicy, Timestamp};
use camvm_vm::format::session;
use camvm_vm::{Vm, steps};
use std::hint::black_box;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some((_, body)) = bytes.strip_prefix(&session::MAGIC).and_then(|rest| rest.split_at_checked(9)) {
        let bytes = [&session::MAGIC[..], &[session::VERSION], &session::checksum(body), body].concat();
        let Ok(session) = SessionPolicy::verify(&bytes) else { return };
        for sample in SAMPLES.iter() {
            sample.with_request(|request| {
                let [alone, capped] = [request, request.with_session(&session)]
                    .map(|request| FIXED.1.decide(&request).is_allowed());
                assert!(alone || !capped, "a session policy added a right");
            });
        }
        return;
    }
    let Some(bytes) = sealed(bytes) else { return };

    let contexts: Vec<_> = SAMPLES.iter().map(|sample| sample.borrowed_context()).collect();
    let requests: Vec<_> =
        SAMPLES.iter().zip(&contexts).map(|(sample, context)| sample.request(context)).collect();
    if let Ok(session) = SessionPolicy::verify(&bytes) {
        requests
            .iter()
            .for_each(|request| _ = black_box(FIXED.1.decide(&request.with_session(&session)).policy()));
    }
    if let Ok(vm) = Vm::verify(&bytes, || Timestamp::from_unix(0, 0)) {
        for request in &requests {
            black_box(steps::measure(step_limit(request, bytes.len()), || vm.decide(request).policy()));
        }
        vm.decide_in_groups(&requests, &mut vec![Decision::default(); requests.len()]);
        // These are far slower, so they get a share of the inputs.
        if vm.digest()[0] < 16 {
            let _ = (
                disassemble(vm.tables(), &mut std::io::sink()),
                worst_cases(vm.tables()),
                PolicySet::from_bundle(&bytes),
                SessionCompiler::for_bundle(&bytes),
            );
        }
    }
});
