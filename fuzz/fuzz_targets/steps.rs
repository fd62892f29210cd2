//! Any request, repeated up to the limits, against crowded sets. No row may be tried twice, and the
//! steps are bounded by the request's size times the rows tried.
#![no_main]

use camvm_cli::request_line::RequestLine;
use camvm_corpus::{Generator, compile, step_limit};
use camvm_runtime::Bundle;
use camvm_vm::steps::measure;
use std::sync::LazyLock;

static BUNDLES: LazyLock<Vec<Bundle>> =
    LazyLock::new(|| (0..128).map(|seed| compile(&Generator::new(seed).manifest()).1).collect());

// The first three bytes pick the set, and how often the action's end and the context are repeated.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [set, actions, contexts, json @ ..] = bytes else { return };
    let Some(mut line) = str::from_utf8(json).ok().and_then(|json| RequestLine::parse(json).ok()) else {
        return;
    };
    let ending = line.action.rsplit(':').next().unwrap_or_default().repeat(usize::from(*actions));
    line.action.to_mut().push_str(&ending);
    let context = line.context().repeat(1 + usize::from(*contexts));
    let request = line.request(&context[..context.len().min(1024)]);

    let bundle = &BUNDLES[usize::from(*set) % BUNDLES.len()];
    let (_, mut work) = measure(usize::MAX, || bundle.decide(&request));
    assert!(
        work.steps <= step_limit(&request, work.rows.len()),
        "{} steps, {} rows",
        work.steps,
        work.rows.len()
    );
    work.rows.sort_unstable();
    assert!(work.rows.is_sorted_by(|a, b| a < b), "a row was tried twice");
});
