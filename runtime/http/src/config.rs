//! A gateway's configuration, as JSON.

use crate::cos::Hosts;
use crate::routes::Route;
use http::HeaderName;
use ipnet::IpNet;
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use std::net::IpAddr;

/// What is wrong with a configuration, and where.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct ConfigError(serde_json::Error);

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    pub trusted_proxies: Vec<Network>,
    #[serde(deserialize_with = "header_name")]
    pub caller_header: HeaderName,
    pub literal_keys: bool,
    /// Not given means Tencent's own hosts, unless there are routes.
    pub cos: Option<Hosts>,
    pub routes: Vec<Route>,
}

impl Default for Config {
    fn default() -> Self {
        let caller_header = HeaderName::from_static("x-camvm-principal");
        Self {
            trusted_proxies: Vec::new(),
            caller_header,
            literal_keys: false,
            cos: None,
            routes: Vec::new(),
        }
    }
}

impl Config {
    pub fn parse(json: &str) -> Result<Self, ConfigError> {
        serde_json::from_str(json).map_err(ConfigError)
    }
}

fn header_name<'de, D: Deserializer<'de>>(deserializer: D) -> Result<HeaderName, D::Error> {
    String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Network(pub IpNet);

impl TryFrom<String> for Network {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let network =
            text.parse().or_else(|_| text.parse::<IpAddr>().map(|address| address.to_canonical().into()));
        network.map(Self).map_err(|_| format!("{text:?} is not an address or a CIDR block"))
    }
}
