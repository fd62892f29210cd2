//! Sending a call: under the rate limit, and again if it is throttled.

use super::credentials::Key;
use super::signing::{self, CONTENT_TYPE, encoded};
use crate::error::{Place, Result, fail};
use crate::tencent::calls::Call;
use serde_json::{Value, json};
use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};
use ureq::tls::{RootCerts, TlsConfig};

/// The waits double from the first, so a call is given up after 16 seconds of them.
const FIRST_WAIT: Duration = Duration::from_millis(250);
const RETRIES: u32 = 6;
const RETRIES_WITHOUT_ANSWER: u32 = 2;
const LONGEST_REPLY: u64 = 32 << 20;

pub(super) struct Client {
    agent: ureq::Agent,
    endpoint: Option<String>,
    domain: &'static str,
    interval: Duration,
    /// For each action, when it may next be called.
    turns: Mutex<HashMap<String, Instant>>,
}

impl Client {
    pub fn new(endpoint: Option<&str>, is_international: bool, rate: u32) -> Result<Self> {
        let endpoint = endpoint
            .map(|url| url.trim_end_matches('/'))
            .map(|url| if url.contains("://") { url.into() } else { format!("https://{url}") });
        let config = ureq::Agent::config_builder()
            .timeout_global(Some(Duration::from_secs(30)))
            // A signed call goes nowhere but where it was meant to.
            .max_redirects(0)
            .proxy(
                ureq::Proxy::try_from_env()
                    .filter(|_| !endpoint.as_ref().is_some_and(|url| url.starts_with("http://"))),
            )
            .http_status_as_error(false)
            .user_agent(concat!("camvm/", env!("CARGO_PKG_VERSION")))
            .tls_config(TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).build());
        let Some(interval) = Duration::from_secs(1).checked_div(rate) else {
            fail!("the rate must be at least one call a second")
        };
        let domain = if is_international { "intl.tencentcloudapi.com" } else { "tencentcloudapi.com" };
        Ok(Self { agent: config.build().into(), endpoint, domain, interval, turns: Mutex::default() })
    }

    /// The reply as it is saved. It may be a refusal.
    pub fn send(&self, key: &Key, call: &Call<'_>) -> Result<Value> {
        let mut tries = 0;
        loop {
            self.wait_for_turn(call);
            match self.send_once(key, call) {
                Ok(reply) if is_passing_fault(&reply) && tries < RETRIES => {}
                Err(_) if tries < RETRIES_WITHOUT_ANSWER => {}
                Ok(reply) if matches!(call, Call::Api { .. }) && reply.get("status").is_some() => {
                    fail!("{call}: the answer, with status {}, is not one of Tencent's API", reply["status"])
                }
                answer => return answer.at(call),
            }
            std::thread::sleep(FIRST_WAIT * (1 << tries));
            tries += 1;
        }
    }

    fn wait_for_turn(&self, call: &Call<'_>) {
        let (action, now) =
            (if let Call::Api { action, .. } = call { action } else { "cos" }, Instant::now());
        let mut turns = self.turns.lock().unwrap_or_else(PoisonError::into_inner);
        let next = turns.entry(action.into()).or_insert(now);
        let turn = now.max(*next);
        *next = turn + self.interval;
        drop(turns);
        std::thread::sleep(turn - now);
    }

    fn send_once(&self, key: &Key, call: &Call<'_>) -> Result<Value, ureq::Error> {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs() as i64;
        let url = |host: &str, target: &str| {
            self.endpoint.clone().unwrap_or_else(|| format!("https://{host}")) + target
        };
        let mut response = match call {
            Call::Api { action, parameters } => {
                let (service, name) = action.split_once(':').unwrap_or_default();
                let (host, body) = (format!("{service}.{}", self.domain), parameters.to_string());
                let version = match service {
                    "cam" => "2019-01-16",
                    "sts" => "2018-08-13",
                    _ => "2021-03-31",
                };
                let (signature, time) = (signing::for_api(key, service, &host, &body, now), now.to_string());
                let headers = [
                    ("Host", &*host),
                    ("Content-Type", CONTENT_TYPE),
                    ("Authorization", &signature),
                    ("X-TC-Action", name),
                    ("X-TC-Version", version),
                    ("X-TC-Timestamp", &time),
                ];
                let more = key
                    .token
                    .as_deref()
                    .map(|token| ("X-TC-Token", token))
                    .into_iter()
                    .chain((service == "sts").then_some(("X-TC-Region", &*key.region)));
                headers
                    .into_iter()
                    .chain(more)
                    .fold(self.agent.post(url(&host, "/")), |request, (name, value)| {
                        request.header(name, value)
                    })
                    .send(&body)?
            }
            Call::Cos { host, key: object, query } => {
                let pairs: Vec<_> =
                    query
                        .iter()
                        .map(|(name, value)| {
                            if value.is_empty() {
                                (*name).into()
                            } else {
                                format!("{name}={}", encoded(value))
                            }
                        })
                        .collect();
                let request = self
                    .agent
                    .get(url(host, &format!("/{}?{}", encoded(object).replace("%2F", "/"), pairs.join("&"))));
                let request = request
                    .header("Host", *host)
                    .header("Authorization", signing::for_cos(key, host, object, query, now));
                key.token
                    .iter()
                    .fold(request, |request, token| request.header("x-cos-security-token", token))
                    .call()?
            }
        };
        let body = response.body_mut().with_config().limit(LONGEST_REPLY).read_to_string()?;
        if let (Call::Api { .. }, Ok(Value::Object(mut reply))) = (call, serde_json::from_str(&body))
            && let Some(reply) = reply
                .remove("Response")
                .filter(|reply| reply.is_object() && (response.status() == 200 || !reply["Error"].is_null()))
        {
            return Ok(reply);
        }
        let acl = response.headers().get("x-cos-acl").and_then(|value| value.to_str().ok());
        Ok(json!({"status": response.status().as_u16(), "x-cos-acl": acl, "body": body}))
    }
}

fn is_passing_fault(reply: &Value) -> bool {
    let code = reply["Error"]["Code"].as_str().unwrap_or_default();
    let status = reply["status"].as_u64().unwrap_or(200);
    ["RequestLimitExceeded", "InternalError", "ServiceUnavailable"]
        .iter()
        .any(|start| code.starts_with(start))
        || matches!(status, 429 | 500..)
        || status != 200 && reply["body"].as_str().is_some_and(|body| body.contains("<Code>SlowDown<"))
}
