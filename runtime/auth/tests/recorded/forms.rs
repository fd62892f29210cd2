//! Forms whose policies no client would write.

use crate::changed::call;
use crate::{hmac_sha1, verdict, version_2};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use camvm_auth::Rejection::{self, *};
use serde_json::{Value, json};
use sha1::{Digest, Sha1};

/// The recorded form, whose `acl` is `private` and whose `key` is `up/${filename}` for a file `a`, signed again.
fn with_conditions(conditions: Value) -> Result<&'static str, Rejection> {
    let policy = json!({"expiration": "2030-01-01T00:00:00Z", "conditions": conditions});
    let (policy, mut vector) = (STANDARD.encode(policy.to_string()), call("v2 form", "", ""));
    vector["form"]["signature"] = version_2(&policy).into();
    vector["form"]["policy"] = policy.into();
    verdict(&vector)
}

#[test]
fn every_condition_must_hold() {
    let acl = json!({"acl": "private"});
    for (condition, expected) in [
        (json!({"bucket": "b-125", "absent": ""}), Ok("valid")),
        (json!(["Starts-With", "$key", ""]), Ok("valid")),
        (json!({"acl": "public-read", "bucket": "b-125"}), Err(ConditionFailed)),
        (json!({"acl": "private", "bucket": "c-125"}), Err(ConditionFailed)),
        (json!({"key": "up/a"}), Ok("valid")),
        (json!({"key": "up/${filename}"}), Ok("valid")),
        (json!({"key": "up/b"}), Err(ConditionFailed)),
        (json!(["eq", "$key", "up/"]), Err(ConditionFailed)),
        (json!(["content-length-range", 0, 100]), Err(ConditionFailed)),
        (json!(["eq", "key", "up/"]), Err(Malformed)),
        (json!({"acl": null}), Err(Malformed)),
    ] {
        assert_eq!(with_conditions(json!([acl, condition])), expected, "{condition}");
    }
    assert_eq!(with_conditions(json!([])), Err(UnsignedHeader));
}

#[test]
fn coss_policy_must_pin_its_key_and_its_time() {
    let ask = |window: &str, conditions: Value| {
        let policy = json!({"expiration": "2030-01-01T00:00:00Z", "conditions": [conditions]}).to_string();
        let key = format!("{:x}", hmac_sha1("secret", window));
        let signature = format!("{:x}", hmac_sha1(key, &format!("{:x}", Sha1::digest(&policy))));
        let mut vector = call("v2 form", r#""token": "t", "#, "");
        vector["form"] = json!({
            "key": "a", "policy": STANDARD.encode(policy),
            "q-sign-algorithm": "sha1", "q-ak": "id", "q-key-time": window, "q-signature": signature,
        });
        verdict(&vector)
    };
    let pins = |window| json!({"q-sign-algorithm": "sha1", "q-ak": "id", "q-sign-time": window});
    assert_eq!(ask("0;1800000000", pins("0;1800000000")), Ok("valid"));
    assert_eq!(ask("0;1799999999", pins("0;1799999999")), Err(Expired));
    assert_eq!(ask("0;1800000000", pins("0;1")), Err(ConditionFailed));
    assert_eq!(ask("0;1800000000", json!({"q-sign-algorithm": "sha1", "q-ak": "id"})), Err(ConditionFailed));
}

#[test]
fn a_form_has_one_whole_signature_or_none() {
    let without = |names: &[&str]| {
        let mut vector = call("v2 form", "", "");
        vector["form"].as_object_mut().unwrap().retain(|name, _| !names.contains(&&**name));
        verdict(&vector)
    };
    assert_eq!(without(&["AWSAccessKeyId", "signature", "x-amz-security-token"]), Ok("anonymous"));
    for names in [&["AWSAccessKeyId", "signature"][..], &["AWSAccessKeyId"], &["policy"]] {
        assert_eq!(without(names), Err(Malformed), "{names:?}");
    }
    let both = call("v4 form", r#""acl""#, r#""AWSAccessKeyId": "id", "signature": "a", "acl""#);
    assert_eq!(verdict(&both), Err(Malformed));
}
