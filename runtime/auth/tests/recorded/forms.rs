//! Forms whose policies no client would write.

use crate::changed::call;
use crate::verdict;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use camvm_auth::Rejection::{self, *};
use hmac::{Hmac, Mac};
use serde_json::{Value, json};

/// The recorded form, whose `acl` is `private` and whose `key` is `up/${filename}`, signed again.
fn with_conditions(conditions: Value) -> Result<&'static str, Rejection> {
    let policy = json!({"expiration": "2030-01-01T00:00:00Z", "conditions": conditions});
    let (policy, mut vector) = (STANDARD.encode(policy.to_string()), call("v2 form", "", ""));
    let mac = Hmac::<sha1::Sha1>::new_from_slice(b"secret").unwrap().chain_update(&policy).finalize();
    vector["form"]["signature"] = STANDARD.encode(mac.into_bytes()).into();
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
        (json!({"key": "up/a"}), Err(ConditionFailed)),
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
