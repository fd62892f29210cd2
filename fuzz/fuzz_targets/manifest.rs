//! Any text as a manifest. It is given as text, so that no path in it is ever opened.
#![no_main]

use camvm_compiler::{Options, PolicySet, Quotas};

libfuzzer_sys::fuzz_target!(|text: &str| camvm_fuzz::exercise(PolicySet::from_json(
    text,
    &Options::default().quotas(Quotas::Classic)
)));
