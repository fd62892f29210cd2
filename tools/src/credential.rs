//! A temporary credential as JSON, in the shape that Tencent's STS gives it.

use camvm_auth::Credential;
use serde::Serialize;

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct CredentialJson<'a> {
    credentials: Secrets<'a>,
    expired_time: i64,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Secrets<'a> {
    tmp_secret_id: &'a str,
    tmp_secret_key: &'a str,
    token: &'a str,
}

impl<'a> From<&'a Credential> for CredentialJson<'a> {
    fn from(issued: &'a Credential) -> Self {
        let credentials = Secrets {
            tmp_secret_id: issued.secret_id(),
            tmp_secret_key: issued.secret_key(),
            token: issued.token(),
        };
        Self { credentials, expired_time: issued.expires() }
    }
}
