//! Damaged bundles are refused, and forged ones are at worst wrong: never a panic or a loop.

use camvm_compiler::{Error, PolicySet, SessionCompiler};
use camvm_corpus::{Generator, Sample, compile, step_limit};
use camvm_runtime::{BundleError, Decision, SessionPolicy, Timestamp};
use camvm_vm::format::envelope::{Envelope, FORMAT_VERSION, Preamble, Section, UNSIGNED, seal};
use camvm_vm::{Vm, steps};
use serde_json::json;
use std::mem::offset_of;
use std::ops::Range;

fn verify(bytes: &[u8]) -> Result<Vm<'_>, BundleError> {
    Vm::verify(bytes, || Timestamp::from_unix(0, 0))
}

fn small() -> Vec<u8> {
    compile(&json!({"accounts": {"uin": 1, "users": {"uin": 2, "policies": "QcloudVPCReadOnlyAccess"}}}))
        .1
        .as_bytes()
        .into()
}

fn place_of(bundle: &[u8], section: Section) -> Range<usize> {
    let bytes = Envelope::open(bundle).unwrap().section(section).unwrap();
    let start = bytes.as_ptr().addr() - bundle.as_ptr().addr();
    start..start + bytes.len()
}

fn forged(bundle: &[u8], at: usize, bytes: &[u8]) -> Vec<u8> {
    let mut forged = bundle.to_vec();
    forged[at..at + bytes.len()].copy_from_slice(bytes);
    seal(&mut forged, |_| UNSIGNED);
    forged
}

#[test]
fn every_cut_and_every_flip_is_refused() {
    let mut bundle = small();
    assert!(verify(&bundle).is_ok());
    for at in 1..bundle.len() {
        assert!(matches!(verify(&bundle[..at]), Err(BundleError::Truncated { .. })), "cut at {at}");
    }
    for at in 0..bundle.len() {
        bundle[at] ^= 1 << (at % 8);
        assert!(verify(&bundle).is_err(), "flip at {at}");
        bundle[at] ^= 1 << (at % 8);
    }
    bundle.push(0);
    assert_eq!(verify(&bundle).unwrap_err(), BundleError::TrailingBytes(1));
    assert_eq!(verify(b"").unwrap_err(), BundleError::NotABundle);
}

#[test]
fn a_newer_format_is_refused_and_an_older_one_is_migrated() {
    let of_version = |version: u32| forged(&small(), offset_of!(Preamble, version), &version.to_le_bytes());
    assert_eq!(
        verify(&of_version(FORMAT_VERSION + 1)).unwrap_err(),
        BundleError::NewerFormat(FORMAT_VERSION + 1)
    );
    // Tables of another layout are noise to this release, and migration must not read them.
    let tables = place_of(&small(), Section::Partitions);
    let older = forged(&of_version(0), tables.start, &vec![0xff; tables.len()]);
    assert_eq!(verify(&older).unwrap_err(), BundleError::OlderFormat(0));
    assert!(PolicySet::from_bundle(&older).unwrap().compile().unwrap() == small());
}

#[test]
fn a_bundle_and_a_session_policy_are_not_taken_for_each_other() {
    let issued = SessionCompiler::default()
        .compile(r#"{"version": "2.0", "statement": {"effect": "allow", "action": "*", "resource": "*"}}"#)
        .unwrap();
    assert_eq!(verify(issued.as_bytes()).unwrap_err(), BundleError::WrongContent);
    assert_eq!(SessionPolicy::verify(&small()).unwrap_err(), BundleError::WrongContent);
}

#[test]
fn a_source_section_must_unpack_to_what_it_claims() {
    let padded = format!("{{\"accounts\": []{}}}", " ".repeat(3 << 20));
    let bundle = PolicySet::from_json(&padded, &Default::default()).unwrap().compile().unwrap();
    let claim = place_of(&bundle, Section::Source).start + 4 + 4 + "camvm.json".len() + 4;
    assert_eq!(bundle[claim..claim + 4], (padded.len() as u32).to_le_bytes());
    for (claimed, cause) in [
        (100u32, "does not unpack to the size"),
        (4 << 20, "does not unpack to the size"),
        (u32::MAX, "over the limit"),
    ] {
        let refused = PolicySet::from_bundle(&forged(&bundle, claim, &claimed.to_le_bytes()));
        assert!(matches!(refused, Err(Error::Source(text)) if text.contains(cause)), "{refused:?}");
    }
}

#[test]
fn what_the_verifier_accepts_tries_no_row_twice_and_ends() {
    let (mut accepted, mut refused) = (0, 0);
    for seed in 0..12 {
        let mut generator = Generator::new(seed);
        let bundle = compile(&generator.manifest()).1;
        let samples: Vec<_> = (0..100).map(|_| generator.sample()).collect();
        let contexts: Vec<_> = samples.iter().map(Sample::borrowed_context).collect();
        let requests: Vec<_> =
            samples.iter().zip(&contexts).map(|(sample, context)| sample.request(context)).collect();
        let tables = place_of(bundle.as_bytes(), Section::Summary).start..bundle.as_bytes().len() - 4;
        for _ in 0..200 {
            let rng = generator.rng();
            let noise = [rng.u32(..), rng.u32(..64), u32::MAX, 0][rng.usize(..4)].to_le_bytes();
            let forged = forged(bundle.as_bytes(), rng.usize(tables.clone()), &noise[..rng.usize(1..=4)]);
            let Ok(vm) = verify(&forged) else {
                refused += 1;
                continue;
            };
            let mut decisions = vec![Decision::default(); requests.len()];
            vm.decide_in_groups(&requests, &mut decisions);
            for request in &requests {
                // A forged list can be as long as the bundle, but nothing can be longer.
                let (_, mut work) = steps::measure(step_limit(request, forged.len()), || vm.decide(request));
                work.rows.sort_unstable();
                assert!(work.rows.is_sorted_by(|a, b| a < b), "seed {seed}: a row was tried twice");
            }
            accepted += 1;
        }
    }
    assert!(accepted > 200 && refused > 200, "{accepted} accepted, {refused} refused");
}
