//! The C interface, called as C would call it.
#![allow(
    unsafe_code,
    clippy::undocumented_unsafe_blocks,
    reason = "every call here is to the C interface, with live pointers or NULL"
)]

use camvm::*;
use camvm_compiler::SessionCompiler;
use camvm_corpus::{Generator, compile};
use camvm_runtime::{SecretKey, SessionPolicy};
use std::ffi::{CStr, CString, c_char};
use std::mem::zeroed;
use std::ptr::{null, null_mut};

fn borrowed(text: impl AsRef<[u8]>) -> camvm_str {
    camvm_str { data: text.as_ref().as_ptr().cast(), len: text.as_ref().len() }
}

fn text<'a>(ended: *const c_char) -> &'a str {
    unsafe { CStr::from_ptr(ended) }.to_str().unwrap()
}

fn decide(engine: *const camvm_engine, request: &camvm_request) -> camvm_decision {
    let mut decision = unsafe { zeroed() };
    assert_eq!(unsafe { camvm_decide(engine, request, &mut decision) }, decision.allowed);
    decision
}

/// The header is also the snapshot of the C API. `CAMVM_UPDATE_HEADER=1` rewrites it.
#[test]
fn the_header_is_what_the_source_generates() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(folder.join("cbindgen.toml")).unwrap();
    let mut header = Vec::new();
    cbindgen::Builder::new()
        .with_config(config)
        .with_src(folder.join("src/lib.rs"))
        .generate()
        .unwrap()
        .write(&mut header);
    if std::env::var_os("CAMVM_UPDATE_HEADER").is_some() {
        std::fs::write(folder.join("include/camvm.h"), &header).unwrap();
    }
    assert_eq!(
        std::fs::read_to_string(folder.join("include/camvm.h")).unwrap(),
        String::from_utf8(header).unwrap()
    );
}

#[test]
fn c_calls_agree_with_rust_and_allocate_nothing() {
    for seed in 0..20 {
        let mut generator = Generator::new(seed);
        let bundle = compile(&generator.manifest()).1;
        let issued = SessionCompiler::for_bundle(bundle.as_bytes())
            .unwrap()
            .compile(&generator.session_policy().to_string())
            .unwrap();
        let (session, bytes) = (SessionPolicy::verify(issued.as_bytes()).unwrap(), bundle.as_bytes());
        let engine = unsafe { camvm_engine_from_bytes(bytes.as_ptr(), bytes.len(), null(), null_mut()) };
        // A thread's first call registers it with the engine's reclamation.
        decide(engine, &unsafe { zeroed() });
        for (index, sample) in (0..300)
            .map(|_| generator.sample())
            .enumerate()
            .filter(|(_, sample)| !sample.principal.is_empty())
        {
            let context: Vec<_> = sample
                .context
                .iter()
                .map(|(key, value)| camvm_pair { key: borrowed(key), value: borrowed(value) })
                .collect();
            let request = camvm_request {
                principal: borrowed(&sample.principal),
                action: borrowed(&sample.action),
                resource: borrowed(&sample.resource),
                context: context.as_ptr(),
                context_len: context.len(),
                session_policy: if index % 4 == 0 { issued.as_bytes().as_ptr() } else { null() },
                session_policy_len: if index % 4 == 0 { issued.as_bytes().len() } else { 0 },
            };
            let mut got = unsafe { zeroed() };
            assert_eq!(allocation_counter::measure(|| got = decide(engine, &request)).count_total, 0);
            let expected = sample.with_request(|request| {
                bundle.decide(&if index % 4 == 0 { request.with_session(&session) } else { request })
            });
            assert_eq!(
                (got.allowed, text(camvm_reason_name(got.reason))),
                (expected.is_allowed(), expected.reason().as_str())
            );
            assert_eq!(
                (text(got.policy.as_ptr()), got.statement),
                (expected.policy().unwrap_or(""), expected.statement().map_or(-1, i64::from))
            );
            assert_eq!(text(got.error.as_ptr()), expected.error().map_or("", |error| error.as_str()));
        }
        unsafe { camvm_engine_free(engine) };
    }
}

#[test]
fn bad_arguments_are_denied_with_their_cause() {
    let bundle = compile(&serde_json::json!({"accounts": {"uin": 1}})).1;
    let engine = unsafe {
        camvm_engine_from_bytes(bundle.as_bytes().as_ptr(), bundle.as_bytes().len(), null(), null_mut())
    };
    let good = camvm_request {
        principal: borrowed("qcs::cam::uin/1:root"),
        action: borrowed("a:b"),
        resource: borrowed("*"),
        ..unsafe { zeroed() }
    };
    let pairs = [camvm_pair { key: borrowed("k"), value: borrowed("v") }; 1025];
    assert!(decide(engine, &camvm_request { context: pairs.as_ptr(), context_len: 1024, ..good }).allowed);
    for (request, cause) in [
        (camvm_request { context: pairs.as_ptr(), context_len: 1025, ..good }, "1,024 values"),
        (camvm_request { context_len: 1, ..good }, "context is NULL"),
        (camvm_request { action: camvm_str { data: null(), len: 3 }, ..good }, "NULL"),
        (camvm_request { action: borrowed(b"a:\xff".as_slice()), ..good }, "not UTF-8"),
        (camvm_request { action: camvm_str { len: usize::MAX, ..good.action }, ..good }, "8 KiB"),
        (camvm_request { session_policy: b"x".as_ptr(), session_policy_len: 0, ..good }, "damaged"),
        (camvm_request { session_policy_len: 5, ..good }, "session policy is NULL"),
    ] {
        let decision = decide(engine, &request);
        assert!(
            !decision.allowed && text(decision.error.as_ptr()).contains(cause),
            "{}",
            text(decision.error.as_ptr())
        );
    }
    assert!(!decide(null(), &good).allowed && !unsafe { camvm_decide(engine, null(), null_mut()) });
    unsafe { (camvm_engine_free(engine), camvm_engine_free(null_mut())) };
}

#[test]
fn an_engine_with_a_key_keeps_to_it() {
    let (key, folder) = (SecretKey::generate().unwrap(), tempfile::tempdir().unwrap());
    let (bundle, pem) = (
        compile(&serde_json::json!({"accounts": []})).1,
        CString::new(key.public_key().to_pem().unwrap()).unwrap(),
    );
    let (unsigned, mut signed) = (bundle.as_bytes(), bundle.as_bytes().to_vec());
    key.sign(&mut signed).unwrap();
    let (file, mut error) = (folder.path().join("live.camb"), unsafe { zeroed::<camvm_error>() });
    let path = CString::new(file.to_str().unwrap()).unwrap();

    std::fs::write(&file, unsigned).unwrap();
    assert!(unsafe { camvm_engine_open(path.as_ptr(), pem.as_ptr(), &mut error) }.is_null());
    assert!(text(error.message.as_ptr()).contains("not signed"));

    std::fs::write(&file, &signed).unwrap();
    let engine = unsafe { camvm_engine_follow(path.as_ptr(), pem.as_ptr(), &mut error) };
    assert!(!unsafe { camvm_engine_swap(engine, unsigned.as_ptr(), unsigned.len(), &mut error) });
    assert!(unsafe { camvm_engine_swap(engine, signed.as_ptr(), signed.len(), &mut error) });
    std::fs::write(&file, b"not a bundle").unwrap();
    let refused = (0..3000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        unsafe { camvm_engine_refusals(engine, &mut error) > 0 }
    });
    assert!(refused && text(error.message.as_ptr()).contains("not a camvm bundle"));

    let mut digest = [0; 32];
    assert!(unsafe { camvm_engine_digest(engine, digest.as_mut_ptr()) } && digest == bundle.digest());
    unsafe { camvm_engine_free(engine) };
}
