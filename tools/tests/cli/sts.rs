//! `camvm serve --keys --sts`. Tencent's own clients are tried by `tools/gateways/test`.

use crate::Desk;
use crate::serve::{Server, answer};
use camvm_corpus::signing::{Draft, Scheme, Signer, pairs};
use serde_json::{Value, json};
use std::io::Write;

const ROLE: &str = "qcs::cam::uin/1:roleName/writer";
const ANYTHING: &str =
    r#"{"version": "2.0", "statement": {"effect": "allow", "action": "*", "resource": "*"}}"#;

struct Sts {
    server: Server,
    address: String,
    desk: Desk,
}

fn user(secret_id: &str) -> Signer<'_> {
    Signer { secret_id, secret_key: "hush", token: None, now: camvm_auth::unix_now() }
}

fn holder(reply: &Value) -> Signer<'_> {
    let part = |name: &str| reply["Credentials"][name].as_str().unwrap_or_else(|| panic!("{reply}"));
    Signer { secret_key: part("TmpSecretKey"), token: Some(part("Token")), ..user(part("TmpSecretId")) }
}

impl Sts {
    /// User 2 reads, and may assume the role with an external id. User 3 may not, nor get a federation token.
    fn start() -> Self {
        let (desk, of) = (Desk::new(), |statement| json!({"version": "2.0", "statement": statement}));
        let trust = json!({"effect": "allow", "principal": {"qcs": "qcs::cam::uin/1:uin/2"}, "action": "sts:AssumeRole", "condition": {"string_equal": {"sts:external_id": "e"}}});
        let policies = json!({
            "reads": of(json!({"effect": "allow", "action": ["cos:Get*", "sts:AssumeRole"], "resource": "*"})),
            "no-tokens": of(json!({"effect": "deny", "action": "sts:GetFederationToken", "resource": "*"})),
            "trust": of(trust),
        });
        let users = json!([{"uin": 2, "policies": "reads"}, {"uin": 3, "policies": ["reads", "no-tokens"]}]);
        let role = json!({"name": "writer", "id": 7, "trust": "trust", "policies": "QcloudCOSFullAccess"});
        desk.write("set.json", json!({"policies": policies, "accounts": {"uin": 1, "app_id": 125, "users": users, "roles": role}}).to_string());
        desk.run("compile set.json -o set.camb").exits(0);
        let keys = ["1", "2", "3"].map(|uin| json!({"secret_id": uin, "secret_key": "hush", "principal": format!("qcs::cam::uin/1:uin/{uin}")}));
        desk.write("keys.json", json!({"keys": keys}).to_string());
        desk.write("gateway.json", r#"{"trusted_proxies": ["127.0.0.1"]}"#);
        let serve = "serve set.camb --gateway gateway.json --keys keys.json --sts 127.0.0.1:0 --listen 127.0.0.1:0 --decision-log log";
        desk.run(serve).exits(2).says("no token key");
        desk.run("add-key --keys keys.json --token-key").exits(0);
        let mut server = Server::spawn(&mut desk.command(serve));
        let address = server.note("STS on ");
        server.address = server.note("listening on ");
        Self { server, address, desk }
    }

    fn call(&self, signer: Signer<'_>, action: &str, parameters: &[(&str, &str)]) -> Value {
        let body = signer.api("sts.test", &[&[("Action", action)], parameters].concat());
        let mut stream = std::net::TcpStream::connect(&self.address).unwrap();
        write!(
            stream,
            "POST / HTTP/1.1\r\nHost: sts.test\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        )
        .unwrap();
        let (status, reply) = answer(stream);
        assert_eq!(status, 200);
        serde_json::from_str::<Value>(&reply).unwrap()["Response"].take()
    }

    fn may(&self, signer: Signer<'_>, method: &str) -> bool {
        let mut draft = Draft {
            method: method.into(),
            path: "/a".into(),
            headers: pairs([("host", "b-125.cos.gz.myqcloud.com")]),
            ..Draft::default()
        };
        signer.sign(Scheme::Cos, &mut draft);
        let headers: String =
            draft.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        self.server
            .ask(
                "GET /v1/nginx",
                &format!("X-Original-Method: {method}\r\nX-Original-URI: /a\r\n{headers}"),
                "",
            )
            .0
            == 200
    }
}

#[test]
fn a_credential_has_its_callers_or_its_roles_rights_until_its_key_is_removed() {
    let mut sts = Sts::start();
    let rights = |sts: &Sts, reply: &Value| ["GET", "PUT"].map(|method| sts.may(holder(reply), method));
    let federated = sts.call(user("2"), "GetFederationToken", &[("Name", "n"), ("Policy", ANYTHING)]);
    let by_id = [("RoleArn", "qcs::cam::uin/1:role/7"), ("RoleSessionName", "n"), ("ExternalId", "e")];
    let assumed = sts.call(user("2"), "AssumeRole", &by_id);
    let capped = sts.call(
        user("2"),
        "AssumeRole",
        &[&by_id[..], &[("Policy", &ANYTHING.replacen('*', "cos:Put*", 1))]].concat(),
    );
    assert_eq!(
        [&federated, &assumed, &capped].map(|reply| rights(&sts, reply)),
        [[true, false], [true, true], [false, true]]
    );
    assert_eq!(sts.call(holder(&assumed), "GetCallerIdentity", &[])["Arn"], ROLE);

    sts.desk.edit("keys.json", "\"secret_id\": \"2\"", "\"secret_id\": 2");
    sts.server.note("warning: update refused, keeping the old keys");
    assert_eq!(rights(&sts, &assumed), [true, true]);
    sts.desk.edit("keys.json", "\"secret_id\": 2", "\"secret_id\": \"new\"");
    sts.server.note("loaded new keys");
    assert_eq!(
        [rights(&sts, &assumed), [sts.may(user("2"), "GET"), !sts.may(user("new"), "GET")]],
        [[false; 2]; 2]
    );

    sts.server.signal("TERM");
    sts.server.child.wait().unwrap();
    let (log, secrets) = (String::from_utf8(sts.desk.read("log")).unwrap(), holder(&assumed));
    assert!(
        log.contains(secrets.secret_id)
            && ["hush", secrets.secret_key, secrets.token.unwrap()]
                .iter()
                .all(|secret| !log.contains(secret))
    );
}

#[test]
fn each_refusal_has_tencents_code() {
    let sts = Sts::start();
    let (federate, assume) = (
        [("Name", "n"), ("Policy", ANYTHING)],
        [("RoleArn", ROLE), ("RoleSessionName", "n"), ("ExternalId", "e")],
    );
    let temporary = sts.call(user("2"), "GetFederationToken", &federate);
    let for_a_day = [federate[0], federate[1], ("DurationSeconds", "86400")];
    assert!(sts.call(user("2"), "GetFederationToken", &for_a_day)["Expiration"].is_string());
    for (signer, action, parameters, code) in [
        (holder(&temporary), "GetFederationToken", &federate[..], "UnauthorizedOperation"),
        (holder(&temporary), "AssumeRole", &assume, "UnauthorizedOperation"),
        (user("3"), "GetFederationToken", &federate, "UnauthorizedOperation"),
        (user("3"), "AssumeRole", &assume, "UnauthorizedOperation"),
        (user("2"), "AssumeRole", &assume[..2], "UnauthorizedOperation"),
        (
            user("1"),
            "AssumeRole",
            &[("RoleArn", "qcs::cam::uin/1:roleName/absent"), assume[1]],
            "UnauthorizedOperation",
        ),
        (
            user("1"),
            "AssumeRole",
            &[("RoleArn", "qcs::cam::uin/1:uin/2"), assume[1]],
            "UnauthorizedOperation",
        ),
        (user("1"), "GetFederationToken", &for_a_day, "InvalidParameter.OverTimeError"),
        (user("2"), "GetFederationToken", &federate[..1], "MissingParameter"),
        (
            user("2"),
            "GetFederationToken",
            &[federate[0], ("Policy", "{}")],
            "InvalidParameter.StrategyFormatError",
        ),
        (
            user("2"),
            "AssumeRole",
            &[assume[0], assume[1], assume[2], ("Policy", "")],
            "InvalidParameter.StrategyFormatError",
        ),
        (user("2"), "GetCallerIdentity", &federate, "UnknownParameter"),
        (
            user("2"),
            "AssumeRole",
            &[assume[0], assume[1], ("ExternalId", "e&Policy=x")],
            "AuthFailure.SignatureFailure",
        ),
        (user("2"), "Other", &[], "InvalidAction"),
        (user("4"), "GetCallerIdentity", &[], "AuthFailure.SecretIdNotFound"),
        (
            Signer { secret_key: "wrong", ..user("2") },
            "GetCallerIdentity",
            &[],
            "AuthFailure.SignatureFailure",
        ),
        (Signer { now: 1, ..user("2") }, "GetCallerIdentity", &[], "AuthFailure.SignatureExpire"),
        (Signer { token: None, ..holder(&temporary) }, "GetCallerIdentity", &[], "AuthFailure.TokenFailure"),
    ] {
        let reply = sts.call(signer, action, parameters);
        assert!(
            reply["Error"]["Code"] == code && reply["RequestId"].is_string(),
            "{action} {parameters:?}: {reply}"
        );
    }
}
