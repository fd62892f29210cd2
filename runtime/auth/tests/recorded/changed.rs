//! The recorded calls, each with one thing changed.

use crate::{CLIENTS, text, verdict, version_2, with_message};
use camvm_auth::ApiCall;
use camvm_auth::Rejection::*;
use serde_json::{Value, json};

/// `from` is looked for in the recording's line, so `"], ["` in `to` adds a header.
pub fn call(name: &str, from: &str, to: &str) -> Value {
    let line = CLIENTS.lines().find(|line| line.starts_with(&format!(r#"{{"name": "{name}""#))).unwrap();
    assert!(line.contains(from), "{name} has no {from}");
    serde_json::from_str(&line.replacen(from, to, 1)).unwrap()
}

#[test]
fn a_signature_holds_from_its_first_second_to_its_last() {
    let at = |name: &str, offset: i64| {
        verdict(&call(name, r#""now": 1800000000"#, &format!(r#""now": {}"#, 1_800_000_000 + offset)))
    };
    for (name, first, last, too_late) in [
        ("cos put", Some(-960), 600, Expired),
        ("cos url", Some(-960), 600, Expired),
        ("v4 put", Some(-900), 900, Skewed),
        ("v4 url", Some(-900), 600, Expired),
        ("v4 form", None, 600, Expired),
        ("v2 put", Some(-900), 900, Skewed),
        ("v2 url", None, 600, Expired),
        ("v2 form", None, 600, Expired),
        ("tc3 post", Some(-300), 300, Skewed),
        ("v1 get", Some(-300), 300, Skewed),
    ] {
        assert_eq!([at(name, last), at(name, last + 1)], [Ok("valid"), Err(too_late)], "{name}");
        if let Some(first) = first {
            assert_eq!([at(name, first), at(name, first - 1)], [Ok("valid"), Err(Skewed)], "{name}");
        }
    }
}

#[test]
fn another_secret_matches_no_signature() {
    for line in CLIENTS.lines() {
        let mut vector: Value = serde_json::from_str(line).unwrap();
        vector["secret_key"] = "Secret".into();
        assert_eq!(verdict(&vector), Err(Mismatch), "{line}");
    }
}

#[test]
fn a_spelling_that_is_not_signed_may_change() {
    for (name, from, to) in [
        ("cos put", "q-sign-algorithm=sha1&q-ak=id", "q-ak=id&q-sign-algorithm=sha1"),
        ("cos put", "a%20b;a-;partnumber", "partNumber;a-;a%20b"),
        ("cos put", "u%2F1&a+b", "u/1&a%20b"),
        ("cos put", "&a-=", "&%61-="),
        ("cos put", ":8080", ":1"),
        ("cos put", ";host;", ";HOST;"),
        ("cos url", "/a?q-sign-algorithm=sha1&q-ak=id", "/%61?q-ak=id&q-sign-algorithm=sha1"),
        ("v4 put", "two  words", r" two \t words "),
        ("v4 put", "a%20b/%E6", "%61%20b%2f%e6"),
        ("v4 list", "versions&prefix", "%76ersions=&prefix"),
        ("v2 put", "x-amz-meta-note", "X-Amz-Meta-Note"),
        ("v2 list", "prefix=a", "prefix=b"),
        ("v2 list", "prefix=a", "x-cos-security-token=&prefix=a"),
        ("v2 url", "%2Boph", "+oph"),
        ("tc3 get", r#""gz"]"#, r#""gz"], ["X-TC-Token", ""]"#),
        ("v1 get", r#""Sts.test"]"#, r#""Sts.test"], ["Authorization", ""]"#),
    ] {
        assert_eq!(verdict(&call(name, from, to)), Ok("valid"), "{name}: {to}");
    }
}

#[test]
fn coss_fields_may_come_as_one_parameter() {
    let mut vector = call("cos url", "&versionId=1", "");
    let fields = text(&vector["target"])["/a?".len()..].replace('&', "%26");
    vector["target"] = format!("/a?versionId=1&sign={fields}").into();
    assert_eq!(verdict(&vector), Ok("valid"));
}

#[test]
fn only_a_bare_bucket_may_lack_the_slash_that_version_2_signed() {
    let ask = |host: &str, sent: &str, signed: &str| {
        let mut vector = call("v2 url", "b-125.cos.gz.test", host);
        let signature = version_2(&format!("GET\n\n\n1800000000\n{signed}"));
        vector["target"] =
            format!("{sent}?AWSAccessKeyId=id&Expires=1800000000&Signature={signature}").into();
        vector["token"] = Value::Null;
        verdict(&vector)
    };
    assert_eq!(ask("gz.test", "/b-125", "/b-125/"), Ok("valid"));
    for (host, sent, signed) in [
        ("gz.test", "/", "//"),
        ("gz.test", "/b-125/a", "/b-125/a/"),
        ("b-125.cos.gz.test", "/a", "/b-125/a/"),
    ] {
        assert_eq!(ask(host, sent, signed), Err(Mismatch), "{sent}");
    }
}

#[test]
fn each_change_has_its_rejection() {
    for (name, from, to, rejection) in [
        ("cos put", "=sha1", "=sha256", Malformed),
        ("cos put", "q-signature=1", "q-signature=", Malformed),
        ("cos put", "&q-ak=id", "", Malformed),
        ("cos put", "&q-ak=id", "&q-ak=id&q-ak=id", Repeated),
        ("cos put", "partnumber;", "partnumber;partNumber;", Repeated),
        ("cos put", "&a-=", "", Mismatch),
        ("cos put", "&a-=", "&a-=&A-=", Repeated),
        ("cos put", "&a-=", "&a-=&q-other=1", UnsignedParameter),
        ("cos put", "&a-=", "&a-=&x-amz-signature=1", Ambiguous),
        ("cos put", "test:8080", "test8080", Mismatch),
        ("cos put", "/a%20b?", "/a+b?", Ambiguous),
        ("cos put", "/a%20b?", "/a b?", Malformed),
        ("cos put", "/a%20b?", "/a%20b%0A?", Malformed),
        ("cos put", r#""a b"]"#, r#""a\nb"]"#, Malformed),
        ("cos put", "q-sign-time=1799999940", "q-sign-time=179999994:", Malformed),
        ("cos url", "&versionId", "&q-ak=id&versionId", Repeated),
        ("cos url", "q-signature=1", "q-signature=", Malformed),
        ("v4 put", r#""body": "body""#, r#""body": "other""#, BodyMismatch),
        ("v4 put", "two  words", "twowords", Mismatch),
        ("v4 put", "230d8358", "", Malformed),
        ("v4 put", "230d8358", "STREAMING-", SignedChunks),
        ("v4 put", "host;", "", UnsignedHost),
        ("v4 put", "x-amz-meta-note;", "", UnsignedHeader),
        ("v4 put", "x-amz-content-sha256;", "", Mismatch),
        ("v4 put", "/s3/", "/sts/", Scope),
        ("v4 put", "/gz/", "//", Scope),
        ("v4 put", "id/20270115", "id/20270116", Scope),
        ("v4 list", "versions&", "versions&versions&", Repeated),
        ("v4 url", "Expires=600", "Expires=604800", Mismatch),
        ("v4 url", "Expires=600", "Expires=604801", Malformed),
        ("v4 url", "HMAC-SHA256", "HMAC-SHA1", Malformed),
        ("v4 url", r#"test"]"#, r#"test"], ["x-amz-content-sha256", "UNSIGNED-PAYLOAD"]"#, UnsignedHeader),
        ("v2 put", "hBota", "HBota", Mismatch),
        ("v2 put", "x-amz-meta-note", "x-amz-meta-note:a", Malformed),
        ("v2 put", r#""Content-Length""#, r#""X-Amz-Meta-Note""#, Repeated),
        ("v2 put", "%87", "%87?x-amz-acl=private", UnsignedParameter),
        ("v2 list", "b-125?", "c-125?", Mismatch),
        ("v2 list", "versions&", "versions&versions&", Repeated),
        ("v2 url", "versionId=1", "versionId=1%26website", Repeated),
        ("v2 url", "versionId=1", "versionId=1&symlink", UnsignedParameter),
        ("tc3 post", "60}", "61}", Mismatch),
        ("tc3 post", "DurationSeconds", "Name", Malformed),
        ("tc3 post", r#""target": "/""#, r#""target": "/?Name=b""#, Malformed),
        ("tc3 post", "/sts/", "/cam/", Scope),
        ("tc3 post", "2027-01-15", "2027-01-16", Scope),
        ("tc3 post", "content-type;host", "content-type", UnsignedHost),
        ("tc3 post", "content-type;host", "host", UnsignedHeader),
        ("tc3 post", r#""gz"]"#, r#""gz"], ["X-TC-Content-SHA256", "UNSIGNED-PAYLOAD"]"#, UnsignedBody),
        ("tc3 get", "=60", "=61", Mismatch),
        ("tc3 get", r#""secret_id""#, r#""body": "a", "secret_id""#, Malformed),
        ("tc3 get", "GET", "PUT", Malformed),
        ("tc3 get", "x-www-form-urlencoded", "json", Mismatch),
        ("v1 post", "=60", "=61", Mismatch),
        ("v1 post", "Sts.test", "other.test", Mismatch),
        ("v1 post", "&Region=gz", "&Region=gz&Region=gz", Repeated),
        ("v1 post", "&Nonce=", "%26Nonce%3D", Malformed),
        ("v1 post", "&Nonce=", "&No%3Dnce=", Malformed),
        ("v1 post", "&Nonce=", "&=", Malformed),
        ("v1 post", "&Nonce=", "&Tags.0_a=", Mismatch),
        ("v1 get", "&Timestamp", "&Time", Malformed),
    ] {
        assert_eq!(verdict(&call(name, from, to)), Err(rejection), "{name}: {from} became {to}");
    }
}

#[test]
fn only_what_the_store_ignores_may_be_added_unsigned() {
    for (header, value, is_spared) in [
        ("x-cos-sdk-retry", "true", true),
        ("X-Cos-Sdk-Log-Debug", "on", true),
        ("x-cos-meta-a", " ", true),
        ("x-cos-security-token", "", true),
        ("x-cos", "a", true),
        ("x-request-id", "a", true),
        ("x-cos-meta-a", "b", false),
        ("x-cos-acl", "", false),
        ("X_Cos_Acl", "public-read", false),
        ("X-Amz-Acl", "public-read", false),
        ("x-ci-process", "a", false),
        ("Pic-Operations", "{}", false),
    ] {
        let mut vector = call("cos url", "", "");
        vector["headers"].as_array_mut().unwrap().push(json!([header, value]));
        assert_eq!(verdict(&vector), if is_spared { Ok("valid") } else { Err(UnsignedHeader) }, "{header}");
    }
}

#[test]
fn an_api_call_gives_its_action_and_only_that_actions_parameters() {
    for name in ["tc3 post", "tc3 get", "v1 post", "v1 get"] {
        let read = with_message(&call(name, "", ""), |message| ApiCall::read(message, "sts").unwrap());
        assert_eq!(
            json!([read.action, read.parameters]),
            json!(["GetFederationToken", {"Name": "Q&A, a=b", "DurationSeconds": "60"}])
        );
    }
}
