//! The answer to a whole call.

use camvm_compiler::{PolicySet, SessionCompiler};
use camvm_http::{Call, Client, CosError, Gateway, Refusal};
use camvm_runtime::{Bundle, Reason};
use http::{HeaderMap, HeaderName};

const SET: &str = r#"{"accounts": {"uin": 1, "app_id": 125, "users": {"uin": 2, "policies": "p"}}, "policies": {"p": {"version": "2.0", "statement": [
    {"effect": "allow", "action": ["cos:*Object", "app:*"], "resource": "*"},
    {"effect": "deny", "action": "*", "resource": ["qcs::cos:gz:uid/125:b-125/secret", "qcs::cos:gz:uid/125:b-125/a b"]},
    {"effect": "deny", "action": "*", "resource": "*", "condition": {"string_equal": {"cos:host": "closed.test"}}}]}}}"#;
const CONFIG: &str = r#"{"preflight": "pass", "trusted_proxies": ["10.0.0.1"], "cos": {"region": "gz", "buckets": {"b.test": "b-125", "closed.test": "b-125"}},
    "routes": [{"method": "GET", "path": "/{id}", "action": "app:Get", "resource": "qcs::app::uin/1:item/{id}"}]}"#;

fn bundle() -> Bundle {
    Bundle::from_bytes(&PolicySet::from_json(SET, &Default::default()).unwrap().compile().unwrap()).unwrap()
}

fn user() -> Client {
    Client::new([10, 0, 0, 1].into()).with_principal("qcs::cam::uin/1:uin/2")
}

/// `METHOD TARGET`, then `|name: value` for each header.
fn parts(call: &str) -> (&str, &str, HeaderMap) {
    let mut lines = call.split('|');
    let (method, target) = lines.next().unwrap().split_once(' ').unwrap();
    let pairs = lines.map(|line| line.split_once(": ").unwrap());
    let mut headers: HeaderMap =
        pairs.map(|(name, value)| (name.parse::<HeaderName>().unwrap(), value.parse().unwrap())).collect();
    headers.entry("host").or_insert("b.test".parse().unwrap());
    (method, target, headers)
}

#[test]
fn it_agrees_with_the_checks_and_allocates_nothing() {
    let (bundle, gateway) = (bundle(), Gateway::from_json(CONFIG).unwrap());
    let anything = r#"{"version": "2.0", "statement": {"effect": "allow", "action": "*", "resource": "*"}}"#;
    let session = SessionCompiler::default().compile(anything).unwrap();
    let long = format!("GET /{}", "%E6%96%87".repeat(500));
    for (call, reason, action) in [
        (
            "GET /a?response-content-type=a/b|x-forwarded-for: 1.2.3.4|x-forwarded-for: 10.0.0.1",
            Reason::ExplicitAllow,
            "cos:GetObject",
        ),
        (&long, Reason::ExplicitAllow, "cos:GetObject"),
        ("GET /7|host: api.test", Reason::ExplicitAllow, "app:Get"),
        ("GET /a|host: Closed.Test.:80", Reason::ExplicitDeny, "cos:GetObject"),
        ("GET /a+b", Reason::ExplicitDeny, "cos:GetObject"),
        ("GET /?prefix=a", Reason::ImplicitDeny, "cos:GetBucket"),
        (
            "PUT /a|x-cos-tagging: a=b&c=d|content-type: A/B|x-amz-acl: private",
            Reason::ExplicitAllow,
            "cos:PutObject",
        ),
        ("PUT /a|x-cos-grant-read: id=1", Reason::ImplicitDeny, "cos:PutObjectACL"),
        (
            "PUT /a|x-cos-copy-source: b-125.cos.ap-beijing.myqcloud.com/open%3F",
            Reason::ExplicitAllow,
            "cos:PutObject",
        ),
        // A store might ignore the region, or cut the key at the question mark.
        (
            "PUT /a|x-cos-copy-source: b-125.cos.ap-beijing.myqcloud.com/secret",
            Reason::ExplicitDeny,
            "cos:GetObject",
        ),
        ("PUT /a|x-cos-copy-source: b.test/secret%3F", Reason::ExplicitDeny, "cos:GetObject"),
        (
            "PUT /c+d|x-cos-grant-x: 1|x-cos-copy-source: b-125.cos.sh.myqcloud.com/a+b%3F",
            Reason::ImplicitDeny,
            "cos:PutObjectACL",
        ),
    ] {
        for client in [user(), user().with_session_policy(session.as_bytes().into())] {
            let (method, target, headers) = parts(call);
            let (sent, mut answer) = (Call::new(method, target, &headers, &client), None);
            assert_eq!(
                allocation_counter::measure(|| answer = Some(gateway.authorize(&sent, &bundle))).count_total,
                0,
                "{call}"
            );
            let answer = answer.unwrap();
            assert_eq!(
                (answer.reason(), answer.action(), answer.error().is_none()),
                (reason, Some(action), reason.allows()),
                "{call}"
            );
            let decisions: Vec<_> =
                gateway.map(&sent).unwrap().iter().map(|check| check.decide(&bundle).unwrap()).collect();
            let deciding = decisions.iter().find(|decision| !decision.is_allowed()).or(decisions.first());
            assert_eq!(answer.decision().as_ref(), deciding, "{call}");
        }
    }
}

#[test]
fn refusals_and_preflights_have_no_decision() {
    let (bundle, passing, checking) = (
        bundle(),
        Gateway::from_json(CONFIG).unwrap(),
        Gateway::from_json(&CONFIG.replace("pass", "check")).unwrap(),
    );
    let ask = |gateway: &Gateway, call, client: Client| {
        let (method, target, headers) = parts(call);
        let answer = gateway.authorize(&Call::new(method, target, &headers, &client), &bundle);
        assert_eq!(answer.error(), (!answer.is_allowed()).then_some(CosError::ACCESS_DENIED));
        (answer.is_allowed(), answer.decision().is_some(), answer.refusal())
    };
    let (browser, preflight) = (
        || Client::new([1, 2, 3, 4].into()),
        "OPTIONS /a?x|origin: https://a|access-control-request-method: PUT",
    );
    assert_eq!(ask(&passing, preflight, browser()), (true, false, None));
    assert_eq!(ask(&checking, preflight, browser()), (false, true, None));
    assert_eq!(ask(&passing, "OPTIONS /a|origin: https://a", browser()), (false, true, None));
    assert_eq!(ask(&passing, "GET /a?x", user()), (false, false, Some(Refusal::UnknownCall)));
    assert_eq!(
        ask(&passing, "GET /a", user().with_session_policy([].into())),
        (false, false, Some(Refusal::DamagedSessionPolicy))
    );
}
