//! Any HTTP call: a line each for the method, the target and the headers, a blank line, and the body.
#![no_main]

use camvm_fuzz::FIXED;
use camvm_http::{Call, Client, Gateway};
use std::sync::LazyLock;

const CONFIG: &str = r#"{"trusted_proxies": ["127.0.0.1"], "cos": {"region": "gz", "domains": ["cos.test"]},
    "routes": [{"method": "GET", "path": "/v1/{region}/items/{*id}", "action": "cvm:Get", "resource": "qcs::cvm:{region}:uin/1000:item/{id}"}]}"#;
static GATEWAY: LazyLock<Gateway> = LazyLock::new(|| Gateway::from_json(CONFIG).unwrap());

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (head, body) = text.split_once("\n\n").unwrap_or((text, ""));
    let mut lines = head.split('\n');
    let (Some(method), Some(target)) = (lines.next(), lines.next()) else { return };
    let header = |line: &str| {
        line.split_once(':')
            .and_then(|(name, value)| name.parse::<http::HeaderName>().ok().zip(value.parse().ok()))
    };
    let (headers, client): (http::HeaderMap, _) =
        (lines.filter_map(header).collect(), Client::new([127, 0, 0, 1].into()));
    let call = Call::new(method, target, &headers, &client).with_body(body.as_bytes());
    let (answer, checks) = (GATEWAY.authorize(&call, &FIXED.1), GATEWAY.map(&call));
    assert_eq!(answer.refusal(), checks.as_ref().err().copied());
    let Ok(checks) = checks else { return };

    assert_eq!(answer.is_allowed(), checks.iter().all(|check| check.decide(&FIXED.1).unwrap().is_allowed()));
    assert!(!checks.is_empty(), "a call with no check would be allowed");
    for check in &checks {
        check.with_request(|request| {
            let resource = request.resource();
            let segments: Vec<&str> = resource.splitn(6, ':').collect();
            let path = segments.last().unwrap();
            assert!(
                !path.contains("//") && !path.split('/').any(|part| part == "." || part == ".."),
                "{resource}"
            );
            assert!(
                resource == "*"
                    || segments[4] == "uin/1000"
                    || path.split('/').next().unwrap().ends_with(&segments[4].replace("uid/", "-")),
                "{resource}"
            );
        });
    }
});
