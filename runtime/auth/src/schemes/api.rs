//! Calls to Tencent's API 3.0, such as STS's, signed with TC3 or with version 1.

use crate::canonical::{Text, hex, hmac_sha1, hmac_sha256, same, same_in_base64, scoped_key};
use crate::claim::{Parts, near, seconds};
use crate::schemes::v4::header_fields;
use crate::wire::{Message, Plus, parameters, split, unescaped};
use crate::{Rejection, Signed};
use camvm_vm::Timestamp;
use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;

const TC3: &str = "TC3-HMAC-SHA256";
const SKEW: i64 = 300;
/// What version 1 has among its parameters, and TC3 in headers.
const COMMON: [&str; 11] = [
    "Action",
    "Version",
    "Region",
    "Language",
    "RequestClient",
    "Timestamp",
    "Nonce",
    "SecretId",
    "Signature",
    "SignatureMethod",
    "Token",
];

/// Each has the text that is signed.
enum Scheme {
    Tc3 { scope: String, texts: [String; 2] },
    V1 { is_sha256: bool, text: String },
}

/// A call with a signature of the right form, for one service.
pub struct ApiCall {
    /// TC3 leaves it unsigned, so the service must refuse parameters that are not this action's.
    pub action: String,
    /// The action's own. A value that is not a string is there as its JSON.
    pub parameters: BTreeMap<String, String>,
    secret_id: String,
    token: Option<String>,
    made: i64,
    scheme: Scheme,
    signature: String,
}

/// A JSON object in which no name is repeated.
#[derive(Default)]
struct Members(BTreeMap<String, String>);

impl<'de> Deserialize<'de> for Members {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Members {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((name, value)) = map.next_entry::<String, Value>()? {
            let text = value.as_str().map_or_else(|| value.to_string(), String::from);
            if !value.is_null() && self.0.insert(name, text).is_some() {
                return Err(A::Error::custom("a name is repeated"));
            }
        }
        Ok(self)
    }
}

fn form(raw: &[u8]) -> Result<BTreeMap<String, String>, Rejection> {
    let decoded = |raw| {
        unescaped(raw, Plus::Space).collect::<Option<_>>().and_then(|bytes| String::from_utf8(bytes).ok())
    };
    let mut all = BTreeMap::new();
    for (name, value) in parameters(std::str::from_utf8(raw).or(Err(Rejection::Malformed))?) {
        let (name, value) = decoded(name).zip(decoded(value)).ok_or(Rejection::Malformed)?;
        if all.insert(name, value).is_some() {
            return Err(Rejection::Repeated);
        }
    }
    Ok(all)
}

impl ApiCall {
    /// `message` must have the whole body.
    pub fn read(message: &Message<'_>, service: &str) -> Result<Self, Rejection> {
        let ((path, query), body) = (split(message.target), message.body.unwrap_or_default());
        let given = match message.method {
            "GET" if body.is_empty() => query.as_bytes(),
            "POST" if query.is_empty() => body,
            _ => return Err(Rejection::Malformed),
        };
        let call = Parts { message, path, parameters: &[] };
        match call.text("authorization")?.filter(|header| !header.is_empty()) {
            Some(header) => Self::of_tc3(call, header, given, service),
            None => Self::of_version_1(call, form(given)?),
        }
    }

    fn of_tc3(call: Parts<'_>, header: &str, given: &[u8], service: &str) -> Result<Self, Rejection> {
        let required = |name| call.text(name)?.ok_or(Rejection::Malformed);
        let [credential, header_list, signature] =
            header_fields(header.strip_prefix(TC3).ok_or(Rejection::Malformed)?)?;
        let (secret_id, scope) = credential.split_once('/').ok_or(Rejection::Malformed)?;
        let timestamp = required("x-tc-timestamp")?;
        let made = seconds(timestamp)?;
        let day = Timestamp::from_unix(made, 0).to_string();
        if scope != format!("{}/{service}/tc3_request", day.get(..10).unwrap_or_default()) {
            return Err(Rejection::Scope);
        }
        if call.text("x-tc-content-sha256")? == Some("UNSIGNED-PAYLOAD") {
            return Err(Rejection::UnsignedBody);
        }
        for (name, rejection) in
            [("host", Rejection::UnsignedHost), ("content-type", Rejection::UnsignedHeader)]
        {
            header_list.split(';').find(|listed| *listed == name).ok_or(rejection)?;
        }
        // Tencent's pages put the values in lower case, and its Python client does not.
        let hash = |lowers: bool| {
            let mut text = Text::new(Sha256::new());
            text.line(call.message.method).line(call.path).line(split(call.message.target).1);
            for name in header_list.split(';') {
                let value = call.header(name.as_bytes())?.ok_or(Rejection::Mismatch)?;
                text.add(name).byte(b':');
                if lowers { text.lower(value) } else { text.add(value) }.byte(b'\n');
            }
            text.byte(b'\n')
                .line(header_list)
                .add(hex::<64>(&Sha256::digest(call.message.body.unwrap_or_default())));
            Ok(format!("{TC3}\n{timestamp}\n{scope}\n{:x}", text.finish().finalize()))
        };
        let is_json = call.message.method == "POST"
            && required("content-type")?.to_ascii_lowercase().starts_with("application/json");
        Ok(Self {
            action: required("x-tc-action")?.into(),
            parameters: if is_json {
                serde_json::from_slice::<Members>(given).or(Err(Rejection::Malformed))?.0
            } else {
                form(given)?
            },
            secret_id: secret_id.into(),
            token: call.text("x-tc-token")?.filter(|token| !token.is_empty()).map(String::from),
            made,
            scheme: Scheme::Tc3 { scope: scope.into(), texts: [hash(true)?, hash(false)?] },
            signature: signature.into(),
        })
    }

    fn of_version_1(call: Parts<'_>, mut all: BTreeMap<String, String>) -> Result<Self, Rejection> {
        let signature = all.remove("Signature").ok_or(Rejection::Malformed)?;
        // They are signed decoded, so `Name=a%26Policy%3D…` would pass for two, and the policy would be lost.
        let is_name = |text: &str| {
            !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._".contains(&byte))
        };
        let hides_another = |value: &str| {
            value.split('&').skip(1).any(|after| after.split_once('=').is_some_and(|(name, _)| is_name(name)))
        };
        if all.iter().any(|(name, value)| !is_name(name) || hides_another(value)) {
            return Err(Rejection::Malformed);
        }
        let pairs: Vec<_> = all.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let host = call.text("host")?.ok_or(Rejection::UnsignedHost)?;
        let text = format!("{}{host}{}?{}", call.message.method, call.path, pairs.join("&"));
        let required = |name| all.get(name).cloned().ok_or(Rejection::Malformed);
        Ok(Self {
            action: required("Action")?,
            secret_id: required("SecretId")?,
            token: all.get("Token").filter(|token| !token.is_empty()).cloned(),
            made: seconds(&required("Timestamp")?)?,
            scheme: Scheme::V1 {
                is_sha256: all.get("SignatureMethod").is_some_and(|method| method == "HmacSHA256"),
                text,
            },
            signature,
            parameters: all.into_iter().filter(|(name, _)| !COMMON.contains(&name.as_str())).collect(),
        })
    }
}

impl Signed for ApiCall {
    fn secret_id(&self) -> &str {
        &self.secret_id
    }

    fn token(&self) -> Option<&[u8]> {
        self.token.as_deref().map(str::as_bytes)
    }

    fn check(&self, secret: &[u8], now: i64) -> Result<(), Rejection> {
        match &self.scheme {
            Scheme::Tc3 { scope, texts } => {
                let key = scoped_key("TC3", secret, scope);
                let [first, second] = texts.each_ref().map(|text| {
                    same(&hex::<64>(&hmac_sha256(&key, text.as_bytes())), self.signature.as_bytes())
                });
                first.or(second)
            }
            Scheme::V1 { is_sha256: true, text } => {
                same_in_base64(&hmac_sha256(secret, text.as_bytes()), &self.signature)
            }
            Scheme::V1 { is_sha256: false, text } => {
                same_in_base64(&hmac_sha1(secret, text.as_bytes()), &self.signature)
            }
        }?;
        near(self.made, SKEW, now)
    }
}
