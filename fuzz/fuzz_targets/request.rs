//! Any text as a request line, and then its decision.
#![no_main]

use camvm_cli::request_line::RequestLine;
use camvm_compiler::SessionCompiler;
use camvm_fuzz::{FIXED, compare};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(line) = RequestLine::parse(text) else { return };
    let issued =
        line.session_policy.as_ref().and_then(|policy| SessionCompiler::default().compile(policy).ok());
    compare(&FIXED.0, &FIXED.1, &line.request(&line.context()), issued.as_ref());

    // The decision log must read back as the same request.
    let logged = serde_json::to_string(&line).unwrap();
    let mut sorted = line.clone();
    sorted.context.sort_by(|a, b| a.0.cmp(&b.0));
    assert_eq!(RequestLine::parse(&logged).unwrap(), sorted);
});
