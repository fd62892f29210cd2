//! The encoding of session policies: frozen, small, and refused when damaged.

use camvm_compiler::SessionCompiler;
use camvm_corpus::{Generator, compile};
use camvm_runtime::{BundleError, Reason, Request, SessionPolicy, Value};
use camvm_vm::format::session::{MAGIC, VERSION, checksum};
use camvm_vm::steps::measure;
use serde_json::json;

fn golden(name: &str) -> Vec<u8> {
    std::fs::read(camvm_corpus::folder().join("golden").join(name)).unwrap()
}

#[test]
fn a_released_session_policy_is_written_and_applied_as_it_was() {
    let (bytes, text) =
        (golden("format-2.session"), String::from_utf8(golden("format-2.session.json")).unwrap());
    assert_eq!(SessionCompiler::default().compile(&text).unwrap().as_bytes(), bytes);
    let (session, bundle) = (
        SessionPolicy::verify(&bytes).unwrap(),
        compile(&json!({"accounts": {"uin": 100000000001u64, "app_id": 1250000001}})).1,
    );
    let decide = |action, path: &str, context: &[(&str, &str)]| {
        let resource = format!("qcs::cos:ap-guangzhou:uid/1250000001:{path}");
        let context: Vec<_> = context.iter().map(|(key, value)| (*key, Value::Text(value))).collect();
        let request = Request::new("qcs::cam::uin/100000000001:root", action, &resource);
        let decision = bundle.decide(&request.with_context(&context).with_session(&session));
        (decision.reason(), decision.policy(), decision.statement())
    };
    let (allowed, capped, site) =
        ((Reason::Owner, None, None), (Reason::ImplicitDeny, None, None), "site-1250000001/a");
    assert_eq!(decide("cos:HeadObject", "reports-1250000001/100000000001/a", &[]), allowed);
    assert_eq!(decide("cos:HeadObject", "reports-1250000001/2/a", &[]), capped);
    assert_eq!(
        [decide("cos:UploadPart", site, &[]), decide("cos:DeleteObject", site, &[])],
        [allowed, capped]
    );
    assert_eq!(decide("cvm:Run", site, &[("ip", "2001:db8::1"), ("size", "7")]), allowed);
    assert_eq!(decide("cvm:Run", site, &[("ip", "10.20.0.1"), ("flag", "false")]), capped);
    assert_eq!(
        decide("cos:GetObject", site, &[("qcs:tag", "env&PROD"), ("k", "b")]),
        (Reason::ExplicitDeny, Some("session_policy"), Some(2))
    );
}

#[test]
fn the_bytes_are_at_most_twice_the_text() {
    let many = |item: serde_json::Value| vec![item; 500];
    let testing = |operator: &str, value| json!({"effect": "deny", "action": "*", "resource": "*", "condition": {operator: {"k": many(value)}}});
    let terse = [
        testing("numeric_equal", json!(1)),
        testing("numeric_equal", json!(1e18)),
        testing("ip_equal", json!("1::1")),
        testing("string_equal", json!(1)),
        testing("string_equal_ignore_case", json!("Ⱥ".repeat(100))),
        json!({"effect": "deny", "action": many(json!("permid/280655")), "resource": many(json!("qcs::c:shjr::a"))}),
        json!({"effect": "deny", "action": "*", "principal": {"service": (0..500).map(|name| name.to_string()).collect::<Vec<_>>()}}),
    ];
    let terse = terse.map(|statement| json!({"version": "2.0", "statement": statement}));
    let compiler = SessionCompiler::for_bundle(compile(&Generator::new(0).manifest()).1.as_bytes()).unwrap();
    for policy in (0..200).map(|seed| Generator::new(seed).session_policy()).chain(terse) {
        let (text, bytes) =
            (policy.to_string(), compiler.compile(&policy.to_string()).unwrap().as_bytes().len());
        assert!(bytes <= 2 * text.len(), "{bytes} bytes from {}: {text:.200}", text.len());
    }
}

#[test]
fn every_cut_and_every_flip_is_refused() {
    let mut bytes = golden("format-2.session");
    assert!((0..bytes.len()).all(|at| SessionPolicy::verify(&bytes[..at]).is_err()));
    assert!(SessionPolicy::verify(&[&bytes[..], &[0]].concat()).is_err());
    for bit in 0..8 * bytes.len() {
        bytes[bit / 8] ^= 1 << (bit % 8);
        assert!(SessionPolicy::verify(&bytes).is_err(), "bit {bit}");
        bytes[bit / 8] ^= 1 << (bit % 8);
    }
    bytes[MAGIC.len()] += 1;
    assert_eq!(SessionPolicy::verify(&bytes).unwrap_err(), BundleError::NewerFormat(u32::from(VERSION) + 1));
}

#[test]
fn a_forged_session_policy_ends_and_never_adds_a_right() {
    let (mut generator, mut damaged) = (Generator::new(3), 0);
    let (bundle, sound) = (compile(&generator.manifest()).1, golden("format-2.session"));
    for _ in 0..5000 {
        let (mut body, rng) = (sound[MAGIC.len() + 9..].to_vec(), generator.rng());
        let at = rng.usize(..body.len());
        body[at] = rng.u8(..);
        let bytes = [&MAGIC[..], &[VERSION], &checksum(&body), &body].concat();
        let Ok(session) = SessionPolicy::verify(&bytes) else { continue };
        generator.sample().with_request(|request| {
            let (alone, (capped, _)) = (
                bundle.decide(&request),
                measure(1 << 20, || bundle.decide(&request.with_session(&session))),
            );
            assert!(alone.is_allowed() || !capped.is_allowed(), "{request:?}");
            damaged += usize::from(alone.error().is_none() && capped.error().is_some());
        });
    }
    assert!(damaged > 20, "{damaged}");
}
