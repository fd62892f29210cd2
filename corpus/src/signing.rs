//! A plain signer for tests and benchmarks. It shares no code with the verifier.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use camvm_runtime::Timestamp;
use hmac::{Hmac, Mac};
use sha1::{Digest, Sha1};
use sha2::Sha256;

/// A kind of signature, and where it travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names say it")]
pub enum Scheme {
    Cos,
    CosUrl,
    CosInOneParameter,
    V4,
    V4Url,
    V2,
    V2Url,
}

impl Scheme {
    /// Every scheme.
    pub const ALL: [Self; 7] =
        [Self::Cos, Self::CosUrl, Self::CosInOneParameter, Self::V4, Self::V4Url, Self::V2, Self::V2Url];
}

type Pairs = Vec<(String, String)>;

/// A call, with nothing encoded yet. Header names are in lower case, and the host names the bucket.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs, reason = "the parts of a call")]
pub struct Draft {
    pub method: String,
    pub path: String,
    pub parameters: Pairs,
    pub headers: Pairs,
}

/// A credential, and the time at which it signs. A signature that can say so holds for ten minutes.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the parts of a credential")]
pub struct Signer<'a> {
    pub secret_id: &'a str,
    pub secret_key: &'a str,
    pub token: Option<&'a str>,
    pub now: i64,
}

fn encode(text: &str) -> String {
    let one = |byte: u8| match byte {
        b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' | b'-' | b'_' | b'.' | b'~' => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    text.bytes().map(one).collect()
}

fn hex(bytes: impl AsRef<[u8]>) -> String {
    bytes.as_ref().iter().map(|byte| format!("{byte:02x}")).collect()
}

fn hmac_sha1(key: impl AsRef<[u8]>, text: &str) -> Vec<u8> {
    Hmac::<Sha1>::new_from_slice(key.as_ref()).unwrap().chain_update(text).finalize().into_bytes().to_vec()
}

fn hmac_sha256(key: Vec<u8>, text: &str) -> Vec<u8> {
    Hmac::<Sha256>::new_from_slice(&key).unwrap().chain_update(text).finalize().into_bytes().to_vec()
}

fn sorted(pairs: &Pairs, spell: impl Fn(&str, &str) -> (String, String)) -> Pairs {
    let mut pairs: Pairs = pairs.iter().map(|(name, value)| spell(name, value)).collect();
    pairs.sort();
    pairs
}

fn joined(pairs: &Pairs) -> String {
    pairs.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join("&")
}

fn names(pairs: &Pairs) -> String {
    pairs.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(";")
}

fn lines(pairs: &Pairs) -> String {
    pairs.iter().map(|(name, value)| format!("{name}:{value}\n")).collect()
}

/// Owned pairs.
pub fn pairs<'p>(given: impl IntoIterator<Item = (&'p str, &'p str)>) -> Pairs {
    given.into_iter().map(|(name, value)| (name.into(), value.into())).collect()
}

impl Draft {
    fn raw_path(&self) -> String {
        encode(&self.path).replace("%2F", "/")
    }

    /// The path and query as they are sent.
    pub fn target(&self) -> String {
        let query =
            joined(&self.parameters.iter().map(|(name, value)| (encode(name), encode(value))).collect());
        self.raw_path() + if query.is_empty() { "" } else { "?" } + &query
    }

    fn header(&self, name: &str) -> &str {
        self.headers.iter().find(|(given, _)| given == name).map_or("", |(_, value)| value)
    }
}

impl Signer<'_> {
    /// Signs all that the draft has so far, and returns the text that was hashed.
    pub fn sign(&self, scheme: Scheme, draft: &mut Draft) -> String {
        let is_cos = matches!(scheme, Scheme::Cos | Scheme::CosUrl | Scheme::CosInOneParameter);
        let in_header = matches!(scheme, Scheme::Cos | Scheme::V4 | Scheme::V2);
        let token = pairs(
            self.token
                .map(|token| (if is_cos { "x-cos-security-token" } else { "x-amz-security-token" }, token)),
        );
        if in_header { &mut draft.headers } else { &mut draft.parameters }.extend(token);
        match scheme {
            Scheme::V4 | Scheme::V4Url => self.v4(in_header, draft),
            Scheme::V2 | Scheme::V2Url => self.v2(in_header, draft),
            _ => self.cos(scheme, draft),
        }
    }

    fn window(&self) -> String {
        format!("{};{}", self.now, self.now + 600)
    }

    fn cos_key(&self) -> String {
        hex(hmac_sha1(self.secret_key, &self.window()))
    }

    /// The fields of a COS form whose policy has these conditions, written as in a JSON list.
    pub fn form(&self, conditions: &str) -> Pairs {
        let (id, window, end) = (self.secret_id, self.window(), Timestamp::from_unix(self.now + 600, 0));
        let pins =
            format!(r#"{{"q-sign-algorithm": "sha1"}}, {{"q-ak": "{id}"}}, {{"q-sign-time": "{window}"}}"#);
        let policy = format!(r#"{{"expiration": "{end}", "conditions": [{pins}, {conditions}]}}"#);
        let signature = hex(hmac_sha1(self.cos_key(), &hex(Sha1::digest(&policy))));
        let fields = [
            ("policy", &*STANDARD.encode(policy)),
            ("q-sign-algorithm", "sha1"),
            ("q-ak", id),
            ("q-key-time", &window),
            ("q-signature", &signature),
        ];
        pairs(fields.into_iter().chain(self.token.map(|token| ("x-cos-security-token", token))))
    }

    /// The form of a call to Tencent's API at `host`, signed with version 1.
    pub fn api(&self, host: &str, parameters: &[(&str, &str)]) -> String {
        let now = self.now.to_string();
        let common = [("SecretId", self.secret_id), ("Timestamp", &now), ("Nonce", "1")]
            .into_iter()
            .chain(self.token.map(|token| ("Token", token)));
        let mut all = pairs(common.chain(parameters.iter().copied()));
        all.sort();
        all.push((
            "Signature".into(),
            STANDARD.encode(hmac_sha1(self.secret_key, &format!("POST{host}/?{}", joined(&all)))),
        ));
        joined(&sorted(&all, |name, value| (name.into(), encode(value))))
    }

    fn cos(&self, scheme: Scheme, draft: &mut Draft) -> String {
        let spell = |name: &str, value: &str| (encode(name).to_lowercase(), encode(value));
        let (parameters, headers, window) =
            (sorted(&draft.parameters, spell), sorted(&draft.headers, spell), self.window());
        let request = format!(
            "{}\n{}\n{}\n{}\n",
            draft.method.to_lowercase(),
            draft.path,
            joined(&parameters),
            joined(&headers)
        );
        let signature =
            hex(hmac_sha1(self.cos_key(), &format!("sha1\n{window}\n{}\n", hex(Sha1::digest(&request)))));
        let fields = pairs([
            ("q-sign-algorithm", "sha1"),
            ("q-ak", self.secret_id),
            ("q-sign-time", &window),
            ("q-key-time", &window),
            ("q-header-list", &names(&headers)),
            ("q-url-param-list", &names(&parameters)),
            ("q-signature", &signature),
        ]);
        match scheme {
            Scheme::Cos => draft.headers.push(("authorization".into(), joined(&fields))),
            Scheme::CosUrl => draft.parameters.extend(fields),
            _ => draft.parameters.push(("sign".into(), joined(&fields))),
        }
        request
    }

    fn v4(&self, in_header: bool, draft: &mut Draft) -> String {
        let date = Timestamp::from_unix(self.now, 0).to_string().replace(['-', ':'], "");
        let scope = format!("{}/auto/s3/aws4_request", &date[..8]);
        let credential = format!("{}/{scope}", self.secret_id);
        draft.headers.extend(pairs(
            [("x-amz-date", &*date), ("x-amz-content-sha256", "UNSIGNED-PAYLOAD")]
                .into_iter()
                .filter(|_| in_header),
        ));
        let headers = sorted(&draft.headers, |name, value| {
            (name.into(), value.split_whitespace().collect::<Vec<_>>().join(" "))
        });
        let list = names(&headers);
        let fields = [
            ("X-Amz-Algorithm", "AWS4-HMAC-SHA256"),
            ("X-Amz-Credential", &credential),
            ("X-Amz-Date", &date),
            ("X-Amz-Expires", "600"),
            ("X-Amz-SignedHeaders", &list),
        ];
        draft.parameters.extend(pairs(fields.into_iter().filter(|_| !in_header)));
        let query = joined(&sorted(&draft.parameters, |name, value| (encode(name), encode(value))));
        let request = format!(
            "{}\n{}\n{query}\n{}\n{list}\nUNSIGNED-PAYLOAD",
            draft.method,
            draft.raw_path(),
            lines(&headers)
        );
        let key = scope.split('/').fold(format!("AWS4{}", self.secret_key).into_bytes(), hmac_sha256);
        let signature = hex(hmac_sha256(
            key,
            &format!("AWS4-HMAC-SHA256\n{date}\n{scope}\n{}", hex(Sha256::digest(&request))),
        ));
        match in_header {
            true => draft.headers.push((
                "authorization".into(),
                format!(
                    "AWS4-HMAC-SHA256 Credential={credential}, SignedHeaders={list}, Signature={signature}"
                ),
            )),
            false => draft.parameters.push(("X-Amz-Signature".into(), signature)),
        }
        request
    }

    /// Every parameter is taken for a sub-resource.
    fn v2(&self, in_header: bool, draft: &mut Draft) -> String {
        let time = std::time::UNIX_EPOCH + std::time::Duration::from_secs(self.now as u64);
        let date = if in_header { httpdate::fmt_http_date(time) } else { (self.now + 600).to_string() };
        let all = sorted(&[&draft.headers[..], &draft.parameters].concat(), |name, value| {
            (name.into(), value.into())
        });
        let (own, others): (Pairs, Pairs) = all.into_iter().partition(|(name, _)| name.starts_with("x-amz-"));
        let sub_resources = others.iter().filter(|pair| draft.parameters.contains(pair));
        let sub_resources = sub_resources
            .map(|(name, value)| if value.is_empty() { name.clone() } else { format!("{name}={value}") });
        let query: String = sub_resources
            .enumerate()
            .map(|(at, text)| format!("{}{text}", if at == 0 { '?' } else { '&' }))
            .collect();
        let (bucket, content_type) =
            (draft.header("host").split('.').next().unwrap(), draft.header("content-type"));
        let text = format!(
            "{}\n\n{content_type}\n{date}\n{}/{bucket}{}{query}",
            draft.method,
            lines(&own),
            draft.raw_path()
        );
        let signature = STANDARD.encode(hmac_sha1(self.secret_key, &text));
        match in_header {
            true => draft.headers.extend(pairs([
                ("date", &*date),
                ("authorization", &format!("AWS {}:{signature}", self.secret_id)),
            ])),
            false => draft.parameters.extend(pairs([
                ("AWSAccessKeyId", self.secret_id),
                ("Expires", &date),
                ("Signature", &signature),
            ])),
        }
        text
    }
}
