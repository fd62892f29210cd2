//! Signatures made by real clients. Each line of a recording has a call, the `secret_id`, `secret_key` and
//! `token` that the server holds, the time in `now`, and a word in `expect`.
//!
//! `clients.jsonl` is from boto3 and from Tencent's Python clients, with their clocks stopped.

mod changed;
mod forms;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use camvm_auth::wire::Message;
use camvm_auth::{ApiCall, Claim, Form, FormClaim, Rejection, Signed};
use hmac::{Hmac, Mac};
use serde_json::Value;
use sha1::Sha1;
use sha1::digest::Output;

const CLIENTS: &str = include_str!("clients.jsonl");

/// The recorded tokens are plain strings, so this stands in for opening one.
fn judge(signed: &impl Signed, vector: &Value) -> Result<&'static str, Rejection> {
    if vector["secret_id"] != signed.secret_id() {
        return Err(Rejection::UnknownKey);
    }
    if vector["token"].as_str().map(str::as_bytes) != signed.token() {
        return Err(Rejection::BadToken);
    }
    signed
        .check(vector["secret_key"].as_str().unwrap().as_bytes(), vector["now"].as_i64().unwrap())
        .map(|()| "valid")
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn hmac_sha1(key: impl AsRef<[u8]>, text: &str) -> Output<Sha1> {
    Hmac::<Sha1>::new_from_slice(key.as_ref()).unwrap().chain_update(text).finalize().into_bytes()
}

fn version_2(text: &str) -> String {
    STANDARD.encode(hmac_sha1("secret", text))
}

fn with_message<T>(vector: &Value, work: impl FnOnce(&Message<'_>) -> T) -> T {
    let headers = vector["headers"].as_array().unwrap().iter().map(|pair| (text(&pair[0]), text(&pair[1])));
    let host = headers.clone().find(|(name, _)| name.eq_ignore_ascii_case("host")).unwrap().1;
    let bucket = host.split_once(".cos.").map(|(bucket, _)| bucket).filter(|bucket| *bucket != "service");
    let headers: Vec<_> = headers.map(|(name, value)| (name.as_bytes(), value.as_bytes())).collect();
    let (method, target, body) =
        (text(&vector["method"]), text(&vector["target"]), vector["body"].as_str().map(str::as_bytes));
    work(&Message { method, target, headers: &headers, bucket, body, unsigned: &[] })
}

fn verdict(vector: &Value) -> Result<&'static str, Rejection> {
    with_message(vector, |message| {
        if let Some(fields) = vector["form"].as_object() {
            let key = &text(&fields["key"]).replace("${filename}", "a");
            let fields: Vec<_> = fields.iter().map(|(name, value)| (&**name, text(value))).collect();
            let form =
                Form { fields: &fields, bucket: message.bucket.unwrap(), key, size: None, unsigned: &[] };
            return FormClaim::read(form)?.map_or(Ok("anonymous"), |claim| judge(&claim, vector));
        }
        if text(&vector["scheme"]).starts_with("tc") {
            return judge(&ApiCall::read(message, "sts")?, vector);
        }
        Claim::read(message, (&mut Default::default(), &mut Default::default()))?
            .map_or(Ok("anonymous"), |claim| judge(&claim, vector))
    })
}

#[test]
fn each_of_our_recordings_is_valid() {
    check_verdicts(CLIENTS);
}

#[test]
#[ignore = "it needs signatures.jsonl, in the folder that CAMVM_RECORDINGS names"]
fn each_recorded_signature_gets_its_verdict() {
    check_verdicts(
        &std::fs::read_to_string(std::env::var("CAMVM_RECORDINGS").unwrap() + "/signatures.jsonl").unwrap(),
    );
}

fn check_verdicts(lines: &str) {
    let mut wrong = Vec::new();
    for vector in lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        let found = verdict(&vector).unwrap_or_else(|rejection| match rejection {
            Rejection::Malformed => "malformed",
            Rejection::Repeated => "duplicate",
            Rejection::Ambiguous => "ambiguous",
            Rejection::UnsignedHost => "host-unsigned",
            Rejection::UnsignedHeader => "unsigned-header",
            Rejection::UnsignedParameter => "unsigned-parameter",
            Rejection::UnsignedBody => "unsigned-payload",
            Rejection::Scope => "scope",
            Rejection::UnknownKey => "unknown-key",
            Rejection::BadToken => "bad-token",
            Rejection::Mismatch => "signature-mismatch",
            Rejection::BodyMismatch => "payload-mismatch",
            Rejection::ConditionFailed => "condition-failed",
            Rejection::Expired => "expired",
            Rejection::Skewed if vector["scheme"].as_str().unwrap().ends_with("query") => "not-yet-valid",
            Rejection::Skewed => "skewed",
            _ => "another rejection",
        });
        wrong.extend(
            (vector["expect"] != found)
                .then(|| format!("{}: {found}, not {}", vector["name"], vector["expect"])),
        );
    }
    println!("{} vectors, {} wrong", lines.lines().count(), wrong.len());
    assert!(!lines.is_empty() && wrong.is_empty(), "{wrong:#?}");
}
