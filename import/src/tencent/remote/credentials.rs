//! Credentials, from where `tccli` finds them.

use crate::error::{Place, Result, fail};
use crate::json::{Fields, read_json};
use serde_json::Value;
use std::time::{SystemTime, UNIX_EPOCH};

/// It has no `Debug`, since it is secret.
#[derive(Clone)]
pub(super) struct Key {
    pub id: String,
    pub secret: String,
    pub token: Option<String>,
    /// These two are for STS.
    pub region: String,
    pub session_name: String,
}

pub(super) struct Credentials {
    pub key: Key,
    /// The role to assume with the key.
    pub role: Option<String>,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

impl Credentials {
    fn new(id: String, secret: String, [token, region, role, session_name]: [Option<String>; 4]) -> Self {
        let (region, session_name) =
            (region.unwrap_or("ap-guangzhou".into()), session_name.unwrap_or("camvm-import".into()));
        Self { key: Key { id, secret, token, region, session_name }, role }
    }

    /// The environment's, or else those of `TCCLI_PROFILE` or the default profile.
    pub fn usual() -> Result<Self> {
        let given = |name: &str| variable(&format!("TENCENTCLOUD_{name}"));
        match (given("SECRET_ID"), given("SECRET_KEY")) {
            (Some(id), Some(secret)) => Ok(Self::new(id, secret, ["TOKEN", "REGION", "ROLE_ARN", "ROLE_SESSION_NAME"].map(given))),
            (None, None) => Self::of_profile(&variable("TCCLI_PROFILE").unwrap_or("default".into()))
                .at("there are no credentials in TENCENTCLOUD_SECRET_ID and TENCENTCLOUD_SECRET_KEY, nor in tccli"),
            _ => fail!("only one of TENCENTCLOUD_SECRET_ID and TENCENTCLOUD_SECRET_KEY is set"),
        }
    }

    pub fn of_profile(name: &str) -> Result<Self> {
        let file =
            |kind: &str| std::env::home_dir().unwrap_or_default().join(format!(".tccli/{name}.{kind}"));
        let profile = read_json(&file("credential"), 1).at(format_args!("profile `{name}`"))?;
        if profile["type"] == "cvm-role" {
            fail!(
                "profile `{name}` takes its key from a machine's role, which camvm does not fetch; put a key in the environment"
            );
        }
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64();
        if profile["expiresAt"].as_f64().is_some_and(|end| end > 0.0 && end < now) {
            fail!("the login of profile `{name}` has expired; log in with tccli again");
        }
        let settings =
            if file("configure").exists() { read_json(&file("configure"), 8)? } else { Value::Null };
        let [id, secret] =
            ["secretId", "secretKey"].map(|field| profile.text(field).at(format_args!("profile `{name}`")));
        let [token, role, session_name] =
            ["token", "role-arn", "role-session-name"].map(|field| profile.optional(field));
        Ok(Self::new(id?, secret?, [token, settings["_sys_param"].optional("region"), role, session_name]))
    }
}
