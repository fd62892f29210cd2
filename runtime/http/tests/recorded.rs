//! Calls recorded from real clients, in a file that is not part of the project. Each line has `method`,
//! `host`, `target`, `headers`, perhaps `body`, and in `expect` each check's `action` and `resource`.

use camvm_http::{Call, Client, Gateway, Refusal};
use http::{HeaderMap, HeaderName};
use serde_json::{Value, json};

#[test]
#[ignore = "it needs calls.jsonl, in the folder that CAMVM_RECORDINGS names"]
fn each_recorded_call_maps_to_what_it_expects() {
    let lines = std::fs::read_to_string(std::env::var("CAMVM_RECORDINGS").unwrap() + "/calls.jsonl").unwrap();
    let gateway = Gateway::from_json(r#"{"literal_keys": true, "cos": {"region": "ap-guangzhou"}}"#).unwrap();
    let client = Client::new([192, 0, 2, 1].into()).with_principal("qcs::cam::uin/1:root");
    let calls = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let (mut mapped, mut without_body) = (0, 0);
    for recorded in calls.filter(|recorded| !recorded["expect"].is_null()) {
        let text = |name: &str| recorded[name].as_str().unwrap();
        let sent = recorded["headers"]
            .as_object()
            .unwrap()
            .iter()
            .map(|(name, value)| (&**name, value.as_str().unwrap()));
        let headers: HeaderMap = sent
            .chain([("host", text("host"))])
            .map(|(name, value)| (name.parse::<HeaderName>().unwrap(), value.parse().unwrap()))
            .collect();
        let (call, body) =
            (Call::new(text("method"), text("target"), &headers, &client), recorded["body"].as_str());
        let checks = match gateway.map(&body.map_or(call, |body| call.with_body(body.as_bytes()))) {
            Err(Refusal::NeedsBody) if body.is_none() => {
                without_body += 1;
                continue;
            }
            checks => checks.unwrap_or_else(|refusal| panic!("{refusal}: {recorded}")),
        };
        let mut checks: Vec<_> = checks
            .iter()
            .map(|check| {
                check.with_request(
                    |request| json!({"action": request.action(), "resource": request.resource()}),
                )
            })
            .collect();
        // The recordings leave out the check that a grant header adds.
        checks.truncate(
            checks.len() - usize::from(headers.contains_key("x-cos-grant-read") && checks.len() > 1),
        );
        assert_eq!(json!(checks), recorded["expect"], "{recorded}");
        mapped += 1;
    }
    println!(
        "{mapped} calls map as expected, and {without_body} were recorded without the body that they need"
    );
    assert!(mapped > 0);
}
