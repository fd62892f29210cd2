//! Signed calls through a gateway.

use camvm_auth::{Grant, Keys, Rejection};
use camvm_compiler::SessionCompiler;
use camvm_corpus::signing::{Draft, Scheme, Signer, pairs};
use camvm_http::{Call, Client, CosError, Gateway, Refusal};
use camvm_runtime::{Bundle, Reason};
use http::{HeaderMap, HeaderName};
use serde_json::{Value, json};
use std::sync::{Arc, LazyLock};

const NOW: i64 = 1_800_000_000;
const USER: &str = "qcs::cam::uin/1:uin/2";
const HOST: &str = "b-125.cos.ap-beijing.myqcloud.com";
const SIGNER: Signer<'static> = Signer { secret_id: "id", secret_key: "secret", token: None, now: NOW };
const TOKEN_KEYS: [&str; 2] =
    ["AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=", "AQAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="];

static BUNDLE: LazyLock<Bundle> = LazyLock::new(|| {
    let user = json!({"uin": 2, "policies": "QcloudCOSFullAccess"});
    camvm_corpus::compile(&json!({"accounts": {"uin": 1, "app_id": 125, "users": user}})).1
});

fn keys_json() -> Value {
    json!({"keys": [{"secret_id": "id", "secret_key": "secret", "principal": USER}], "token_keys": [TOKEN_KEYS[0]]})
}

fn gateway(config: &str, keys: &Value) -> Gateway {
    Gateway::from_json(config)
        .unwrap()
        .with_keys(Arc::new(Keys::from_json(keys.to_string()).unwrap()))
        .with_clock(|| NOW)
}

#[derive(Clone, Debug)]
struct Sent {
    method: String,
    target: String,
    headers: Vec<(String, String)>,
    body: Option<String>,
}

fn draft(method: &str, path: &str) -> Draft {
    Draft { method: method.into(), path: path.into(), headers: pairs([("host", HOST)]), ..Draft::default() }
}

fn signed(signer: Signer<'_>, scheme: Scheme, mut draft: Draft) -> Sent {
    signer.sign(scheme, &mut draft);
    Sent { target: draft.target(), method: draft.method, headers: draft.headers, body: None }
}

impl Sent {
    fn with(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    fn with_parameter(self, parameter: &str) -> Self {
        Self {
            target: format!(
                "{}{}{parameter}",
                self.target,
                if self.target.contains('?') { '&' } else { '?' }
            ),
            ..self
        }
    }

    /// A call without a body must not allocate, whatever comes of it.
    fn ask(&self, gateway: &Gateway) -> Result<Reason, Refusal> {
        let headers: HeaderMap = self
            .headers
            .iter()
            .map(|(name, value)| {
                (
                    name.parse::<HeaderName>().unwrap(),
                    http::HeaderValue::from_bytes(value.as_bytes()).unwrap(),
                )
            })
            .collect();
        let (client, bundle, mut answer) = (Client::new([10, 0, 0, 1].into()), &*BUNDLE, None);
        let call = Call::new(&self.method, &self.target, &headers, &client);
        let call = self.body.as_ref().map_or(call, |body| call.with_body(body.as_bytes()));
        let allocations =
            allocation_counter::measure(|| answer = Some(gateway.authorize(&call, bundle))).count_total;
        assert!(allocations == 0 || self.body.is_some(), "{self:?}");
        answer.unwrap().refusal().map_or(Ok(answer.unwrap().reason()), Err)
    }
}

fn random_draft(rng: &mut fastrand::Rng) -> Draft {
    let mut text = || {
        (0..rng.usize(1..8))
            .map(|_| rng.choice(["a", "Z", "7", " x", "+", "%", "文", "&", "=", "~", "*", "?"]).unwrap())
            .collect::<String>()
    };
    let (path, value) = (format!("/{}/{}", text(), text()), format!("v{}", text()));
    let mut draft = draft(if rng.bool() { "GET" } else { "PUT" }, &path);
    if draft.method == "GET" {
        draft.parameters = pairs(
            [("versionId", &*value), ("response-content-type", "a/b; c")].into_iter().filter(|_| rng.bool()),
        );
    } else {
        draft.parameters = pairs([("acl", "")].into_iter().filter(|_| rng.bool()));
        draft.headers.extend(pairs(
            [("x-amz-meta-note", &*value), ("content-type", "a/b"), ("x-amz-acl", "private")]
                .into_iter()
                .filter(|_| rng.bool()),
        ));
    }
    draft
}

/// Letter case is left alone, since some of it is not signed: `%2f` is `%2F`.
fn each_change(text: &str) -> impl Iterator<Item = String> {
    text.char_indices().map(|(at, old)| {
        let new = if old.is_ascii_digit() { char::from(b'0' + (old as u8 - b'0' + 1) % 10) } else { '1' };
        format!("{}{new}{}", &text[..at], &text[at + old.len_utf8()..])
    })
}

#[test]
fn changing_any_signed_byte_or_adding_what_the_store_acts_on_refuses_the_call() {
    let (mut rng, gateway) = (fastrand::Rng::with_seed(12), gateway("{}", &keys_json()));
    let issued =
        Grant::new(USER, 60).issue_at(&Keys::from_json(keys_json().to_string()).unwrap(), NOW).unwrap();
    let temporary = Signer {
        secret_id: issued.secret_id(),
        secret_key: issued.secret_key(),
        token: Some(issued.token()),
        now: NOW,
    };
    let read_by_camvm = "acl storage-class tagging object-lock-mode copy-source forbid-overwrite symlink-target grant-read grant-full-control security-token";
    for (round, scheme) in (0..6).flat_map(|round| Scheme::ALL.map(|scheme| (round, scheme))) {
        let sent = signed(if round % 3 == 0 { temporary } else { SIGNER }, scheme, random_draft(&mut rng));
        assert_eq!(sent.ask(&gateway), Ok(Reason::ExplicitAllow), "{sent:?}");
        let mut changed: Vec<_> =
            each_change(&sent.target).map(|target| Sent { target, ..sent.clone() }).collect();
        // A signature that has become part of the path, or of another value, leaves an anonymous call.
        let marks = |target: &str| ["?", "&sign="].map(|mark| target.matches(mark).count());
        changed.retain(|other| marks(&other.target) == marks(&sent.target));
        changed.push(Sent { method: "DELETE".into(), ..sent.clone() });
        for (at, (name, value)) in sent.headers.iter().enumerate() {
            // Version 2 signs only the bucket of the host.
            let signed = if name == "host" && matches!(scheme, Scheme::V2 | Scheme::V2Url) {
                "b-125".len()
            } else {
                value.len()
            };
            changed.extend(each_change(value).take(signed).map(|value| {
                let mut other = sent.clone();
                other.headers[at].1 = value;
                other
            }));
            changed.push(sent.clone().with(name, value));
        }
        for name in read_by_camvm
            .split(' ')
            .flat_map(|name| ["x-cos-", "x-amz-"].map(|family| [family, name].concat()))
        {
            changed.extend([
                sent.clone().with(&name, "private"),
                sent.clone().with_parameter(&format!("{name}=private")),
            ]);
        }
        changed.extend(
            ["tagging", "symlink", "uploadId=1", "x-cos-traffic-limit=1"]
                .map(|parameter| sent.clone().with_parameter(parameter)),
        );
        for other in changed {
            assert!(other.ask(&gateway).is_err(), "{sent:?}\nbecame {other:?}");
        }
    }
}

#[test]
fn each_fault_has_its_rejection_and_coss_code() {
    let (gateway, get) = (
        gateway(r#"{"unsigned": ["X-Cos-Traffic-Limit", "v"], "ignored_parameters": ["v"]}"#, &keys_json()),
        || draft("GET", "/a"),
    );
    let (at, anonymous) = (
        |now| Signer { now, ..SIGNER },
        Sent { method: "GET".into(), target: "/a".into(), headers: get().headers, body: None },
    );
    let mut streaming = signed(SIGNER, Scheme::V4, draft("PUT", "/a"));
    streaming.headers[2].1 = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD".into();
    for (sent, rejection, code) in [
        (
            signed(Signer { secret_key: "other", ..SIGNER }, Scheme::Cos, get()),
            Rejection::Mismatch,
            "SignatureDoesNotMatch",
        ),
        (
            signed(Signer { secret_id: "other", ..SIGNER }, Scheme::V4, get()),
            Rejection::UnknownKey,
            "InvalidAccessKeyId",
        ),
        (
            signed(Signer { token: Some("stray"), ..SIGNER }, Scheme::Cos, get()),
            Rejection::BadToken,
            "InvalidAccessKeyId",
        ),
        (signed(at(NOW - 601), Scheme::CosUrl, get()), Rejection::Expired, "AccessDenied"),
        (signed(at(NOW - 601), Scheme::V4Url, get()), Rejection::Expired, "AccessDenied"),
        (signed(at(NOW - 601), Scheme::V2Url, get()), Rejection::Expired, "AccessDenied"),
        (signed(at(NOW + 901), Scheme::Cos, get()), Rejection::Skewed, "RequestTimeTooSkewed"),
        (signed(at(NOW - 901), Scheme::V4, get()), Rejection::Skewed, "RequestTimeTooSkewed"),
        (signed(at(NOW + 901), Scheme::V2, get()), Rejection::Skewed, "RequestTimeTooSkewed"),
        (
            signed(SIGNER, Scheme::Cos, Draft { headers: vec![], ..get() }).with("host", HOST),
            Rejection::UnsignedHost,
            "AccessDenied",
        ),
        (
            signed(SIGNER, Scheme::Cos, get()).with_parameter("Expires=1"),
            Rejection::Ambiguous,
            "AccessDenied",
        ),
        (anonymous.clone().with("authorization", "Bearer a"), Rejection::Malformed, "AccessDenied"),
        (anonymous.clone().with_parameter("q-ak=id"), Rejection::Malformed, "AccessDenied"),
        (anonymous.clone().with("x-cos-security-token", "a"), Rejection::Malformed, "AccessDenied"),
        (streaming, Rejection::SignedChunks, "NotImplemented"),
    ] {
        assert_eq!(
            (sent.ask(&gateway), CosError::from(Refusal::from(rejection)).code),
            (Err(rejection.into()), code),
            "{sent:?}"
        );
    }
    let listed =
        signed(at(NOW - 600), Scheme::CosUrl, get()).with("x-cos-traffic-limit", "1").with_parameter("v=2");
    assert_eq!(listed.ask(&gateway), Ok(Reason::ExplicitAllow));
    assert_eq!(
        Sent { method: "OPTIONS".into(), ..listed }.ask(&gateway),
        Ok(Reason::ImplicitDeny),
        "a preflight is anonymous"
    );
    assert_eq!(anonymous.with("authorization", "").ask(&gateway), Ok(Reason::ImplicitDeny));
}

#[test]
fn a_signature_outweighs_a_proxys_word_and_means_nothing_without_keys() {
    let config = r#"{"trusted_proxies": ["10.0.0.1"]}"#;
    let sent =
        signed(SIGNER, Scheme::Cos, draft("GET", "/a")).with("x-camvm-principal", "qcs::cam::uin/1:root");
    assert_eq!(sent.ask(&gateway(config, &keys_json())), Ok(Reason::ExplicitAllow));
    assert_eq!(sent.ask(&Gateway::from_json(config).unwrap()), Ok(Reason::Owner));
}

#[test]
fn a_token_limits_its_holder_until_it_expires_or_its_keys_go() {
    let folder = r#"{"version": "2.0", "statement": {"effect": "allow", "action": "cos:*", "resource": "qcs::cos::uid/125:b-125/doc/*"}}"#;
    let (policy, keys) = (
        SessionCompiler::default().compile(folder).unwrap(),
        Keys::from_json(keys_json().to_string()).unwrap(),
    );
    let ask = |issued_at, path, change: &dyn Fn(&mut Value)| {
        let issued = Grant::new(USER, 60)
            .with_session_policy(policy.as_bytes())
            .with_issuer("id")
            .issue_at(&keys, issued_at)
            .unwrap();
        let signer = Signer {
            secret_id: issued.secret_id(),
            secret_key: issued.secret_key(),
            token: Some(issued.token()),
            now: NOW,
        };
        let mut keys = keys_json();
        change(&mut keys);
        signed(signer, Scheme::V4, draft("PUT", path)).ask(&gateway("{}", &keys))
    };
    assert_eq!(ask(NOW - 60, "/doc/a", &|_| {}), Ok(Reason::ExplicitAllow));
    assert_eq!(ask(NOW - 61, "/doc/a", &|_| {}), Err(Rejection::ExpiredToken.into()));
    assert_eq!(ask(NOW, "/other/a", &|_| {}), Ok(Reason::ImplicitDeny));
    assert_eq!(
        ask(NOW, "/doc/a", &|keys| keys["token_keys"] = json!([TOKEN_KEYS[1], TOKEN_KEYS[0]])),
        Ok(Reason::ExplicitAllow)
    );
    for revoke in [
        &(|keys: &mut Value| keys["token_keys"] = json!([TOKEN_KEYS[1]])) as &dyn Fn(&mut Value),
        &|keys| keys["keys"] = json!([]),
        &|keys| keys["keys"][0]["secret_key"] = "new".into(),
        &|keys| keys["keys"][0]["principal"] = "qcs::cam::uin/1:uin/3".into(),
    ] {
        assert_eq!(ask(NOW, "/doc/a", revoke), Err(Rejection::BadToken.into()));
    }
}

/// `corpus/golden` has a keys file, and a one-folder credential that was issued from it.
#[test]
fn a_saved_keys_file_and_token_still_open() {
    let saved: Value = serde_json::from_str(include_str!("../../../corpus/golden/token-1.json")).unwrap();
    let gateway =
        gateway("{}", &serde_json::from_str(include_str!("../../../corpus/golden/keys-1.json")).unwrap());
    let part = |name: &str| saved["Credentials"][name].as_str().unwrap();
    let signer = Signer {
        secret_id: part("TmpSecretId"),
        secret_key: part("TmpSecretKey"),
        token: Some(part("Token")),
        now: 0,
    };
    let answers = ["/doc/a", "/other/a"]
        .map(|path| signed(signer, Scheme::Cos, draft("GET", path)).ask(&gateway.clone().with_clock(|| 0)));
    assert_eq!(answers, [Ok(Reason::ExplicitAllow), Ok(Reason::ImplicitDeny)]);
}

#[test]
fn a_forms_policy_limits_its_fields() {
    let gateway = gateway("{}", &keys_json());
    let post = |signer: Signer<'_>, conditions: &str, fields: &[(&str, &str)]| {
        let part = |name: &str, value: &str| {
            format!("--B\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n")
        };
        let fields =
            [pairs(fields.iter().copied()), signer.form(conditions), pairs([("file", "12345")])].concat();
        let body = fields.iter().map(|(name, value)| part(name, value)).collect::<String>() + "--B--\r\n";
        let headers = pairs([("host", HOST), ("content-type", "multipart/form-data; boundary=B")]);
        Sent { method: "POST".into(), target: "/".into(), headers, body: Some(body) }.ask(&gateway)
    };
    let (key, acl) = (("key", "up/a"), ("acl", "private"));
    let all = r#"{"bucket": "b-125"}, ["starts-with", "$key", "up/"], ["eq", "$ACL", "private"], ["content-length-range", 5, 5]"#;
    assert_eq!(post(SIGNER, all, &[key, acl]), Ok(Reason::ExplicitAllow));
    for (signer, conditions, fields, rejection) in [
        (SIGNER, all, &[("key", "other/a"), acl][..], Rejection::ConditionFailed),
        (SIGNER, all, &[key], Rejection::ConditionFailed),
        (SIGNER, &all.replace("b-125", "c-125"), &[key, acl], Rejection::ConditionFailed),
        (SIGNER, &all.replace("5, 5", "0, 4"), &[key, acl], Rejection::ConditionFailed),
        (SIGNER, &all.replace("eq", "like"), &[key, acl], Rejection::Malformed),
        (SIGNER, all, &[key, acl, ("x-cos-grant-read", "id=3")], Rejection::UnsignedHeader),
        (SIGNER, r#"{"key": "up/a"}"#, &[key, acl], Rejection::UnsignedHeader),
        (Signer { secret_key: "other", ..SIGNER }, all, &[key, acl], Rejection::Mismatch),
        (Signer { now: NOW - 601, ..SIGNER }, all, &[key, acl], Rejection::Expired),
    ] {
        assert_eq!(post(signer, conditions, fields), Err(rejection.into()), "{conditions} {fields:?}");
    }
}
