//! The signature of a form upload. It covers a policy, whose conditions limit the other fields.

use crate::canonical::{hex, hmac_sha1, hmac_sha256, same, same_in_base64};
use crate::claim::{is_token, must_be_signed, once, within};
use crate::schemes::{cos, v4};
use crate::wire::is;
use crate::{Rejection, Signed};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use camvm_vm::Timestamp;
use serde::Deserialize;
use serde_json::Value;
use sha1::{Digest, Sha1};

const COS_FIELDS: [&str; 4] = ["q-sign-algorithm", "q-ak", "q-key-time", "q-signature"];
const V4_FIELDS: [&str; 4] = ["x-amz-algorithm", "x-amz-credential", "x-amz-date", "x-amz-signature"];
const V2_FIELDS: [&str; 2] = ["AWSAccessKeyId", "signature"];

/// A form upload, as the mapping has read it.
#[derive(Clone, Copy)]
#[doc(hidden)]
pub struct Form<'a> {
    /// No name is repeated.
    pub fields: &'a [(&'a str, &'a str)],
    pub bucket: &'a str,
    /// With `${filename}` filled in.
    pub key: &'a str,
    /// The file's size, or a little more; `None` if it is not known.
    pub size: Option<u64>,
    /// Fields that the operator lets go unsigned.
    pub unsigned: &'a [String],
}

enum Scheme<'a> {
    Cos { secret_id: &'a str, key_time: &'a str },
    V4(v4::Credential<'a>),
    V2 { secret_id: &'a str },
}

/// A form's signature.
pub struct FormClaim<'a> {
    form: Form<'a>,
    scheme: Scheme<'a>,
    /// In base64.
    policy: &'a str,
    signature: &'a str,
    token: Option<&'a str>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Policy {
    expiration: String,
    conditions: Vec<Value>,
}

impl<'a> Form<'a> {
    fn get(&self, name: &str) -> Option<&'a str> {
        self.fields.iter().find(|(given, _)| given.eq_ignore_ascii_case(name)).map(|(_, value)| *value)
    }

    /// `None` if it has none of them.
    fn all<const N: usize>(&self, names: [&str; N]) -> Result<Option<[&'a str; N]>, Rejection> {
        match names.map(|name| self.get(name)) {
            values if values.iter().all(Option::is_none) => Ok(None),
            values if values.contains(&None) => Err(Rejection::Malformed),
            values => Ok(Some(values.map(Option::unwrap_or_default))),
        }
    }
}

impl<'a> FormClaim<'a> {
    /// `None` if the form has nothing of a signature.
    pub fn read(form: Form<'a>) -> Result<Option<Self>, Rejection> {
        let mut token = None;
        let mut tokens =
            form.fields.iter().filter(|(name, value)| is_token(name.as_bytes()) && !value.is_empty());
        tokens.try_for_each(|(_, value)| once(&mut token, *value))?;
        let (scheme, signature) = match (form.all(COS_FIELDS)?, form.all(V4_FIELDS)?, form.all(V2_FIELDS)?) {
            (None, None, None) if token.is_none() => return Ok(None),
            (Some(["sha1", secret_id, key_time, signature]), None, None) => {
                (Scheme::Cos { secret_id, key_time }, signature)
            }
            (None, Some([v4::ALGORITHM, credential, date, signature]), None) => {
                (Scheme::V4(v4::Credential::parse(credential, date)?), signature)
            }
            (None, None, Some([secret_id, signature])) => (Scheme::V2 { secret_id }, signature),
            _ => return Err(Rejection::Malformed),
        };
        Ok(Some(Self {
            form,
            scheme,
            policy: form.get("policy").ok_or(Rejection::Malformed)?,
            signature,
            token,
        }))
    }

    /// What a condition on this name tests. A field that is absent is empty.
    fn value(&self, name: &str) -> &'a str {
        match (name.to_ascii_lowercase().as_str(), &self.scheme) {
            ("bucket", _) => self.form.bucket,
            ("key", _) => self.form.key,
            ("q-sign-time", Scheme::Cos { key_time, .. }) => key_time,
            _ => self.form.get(name).unwrap_or_default(),
        }
    }

    /// Adds the names that the condition limits to `limited`.
    fn holds<'p>(&self, condition: &'p Value, limited: &mut Vec<&'p str>) -> Option<bool> {
        let text = |value: &Value| {
            value.as_str().map(String::from).or_else(|| value.as_number().map(ToString::to_string))
        };
        let mut test = |name: &'p str, wanted: &Value, is_prefix: bool| {
            let (wanted, given) = (text(wanted)?, self.value(name));
            limited.push(name);
            let is_as_written = name == "key" && self.form.get(name) == Some(&wanted);
            Some(if is_prefix { given.starts_with(&wanted) } else { given == wanted || is_as_written })
        };
        if let Value::Object(pairs) = condition {
            return pairs
                .iter()
                .try_fold(true, |all, (name, wanted)| Some(test(name, wanted, false)? && all));
        }
        let [kind, first, second] = &condition.as_array()?[..] else { return None };
        match kind.as_str()?.to_ascii_lowercase().as_str() {
            kind @ ("eq" | "starts-with") => test(first.as_str()?.strip_prefix('$')?, second, kind != "eq"),
            "content-length-range" => {
                let range = text(first)?.parse::<u64>().ok()?..=text(second)?.parse().ok()?;
                Some(self.form.size.is_some_and(|size| range.contains(&size)))
            }
            _ => None,
        }
    }

    fn check_policy(&self, policy: &[u8], now: i64) -> Result<(), Rejection> {
        let policy: Policy = serde_json::from_slice(policy).or(Err(Rejection::Malformed))?;
        let expires =
            Timestamp::parse(&policy.expiration).ok_or(Rejection::Malformed)?.unix_nanos() / 1_000_000_000;
        within(0, expires as i64, now)?;
        let mut limited = Vec::new();
        for condition in &policy.conditions {
            if !self.holds(condition, &mut limited).ok_or(Rejection::Malformed)? {
                return Err(Rejection::ConditionFailed);
            }
        }
        let is_limited = |name: &str| limited.iter().any(|known| known.eq_ignore_ascii_case(name));
        if let Scheme::Cos { key_time, .. } = self.scheme {
            cos::window(key_time).and_then(|(start, end)| within(start, end, now))?;
            if !["q-sign-algorithm", "q-ak", "q-sign-time"].into_iter().all(is_limited) {
                return Err(Rejection::ConditionFailed);
            }
        }
        let is_missed = |(name, value): &(&str, &str)| {
            let is_spared = is_token(name.as_bytes()) || is(name.as_bytes(), "x-amz-signature");
            (must_be_signed((name.as_bytes(), value.as_bytes())) || is(name.as_bytes(), "acl"))
                && !(is_spared
                    || is_limited(name)
                    || self.form.unsigned.iter().any(|listed| is(name.as_bytes(), listed)))
        };
        if self.form.fields.iter().any(is_missed) { Err(Rejection::UnsignedHeader) } else { Ok(()) }
    }
}

impl Signed for FormClaim<'_> {
    fn secret_id(&self) -> &str {
        match &self.scheme {
            Scheme::Cos { secret_id, .. }
            | Scheme::V2 { secret_id }
            | Scheme::V4(v4::Credential { secret_id, .. }) => secret_id,
        }
    }

    fn token(&self) -> Option<&[u8]> {
        self.token.map(str::as_bytes)
    }

    fn check(&self, secret: &[u8], now: i64) -> Result<(), Rejection> {
        let (policy, given) =
            (STANDARD.decode(self.policy).or(Err(Rejection::Malformed))?, self.signature.as_bytes());
        match &self.scheme {
            Scheme::Cos { key_time, .. } => same(
                &hex::<40>(&hmac_sha1(
                    &cos::signing_key(secret, key_time),
                    &hex::<40>(&Sha1::digest(&policy)),
                )),
                given,
            ),
            Scheme::V4(credential) => {
                same(&hex::<64>(&hmac_sha256(&credential.signing_key(secret), self.policy.as_bytes())), given)
            }
            Scheme::V2 { .. } => same_in_base64(&hmac_sha1(secret, self.policy.as_bytes()), self.signature),
        }?;
        self.check_policy(&policy, now)
    }
}
