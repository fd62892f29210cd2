//! A gateway's configuration, as JSON.

use crate::cos::{self, Hosts, Ignored, SubResource};
use crate::routes::Route;
use crate::verifier::Verifier;
use camvm_vm::names::MAX_TEXT;
use camvm_vm::names::key::KeyKind;
use http::HeaderName;
use ipnet::IpNet;
use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use std::net::IpAddr;

const MOST_FIXED_VALUES: usize = 16;

/// What is wrong with a configuration, and where.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct ConfigError(serde_json::Error);

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    pub trusted_proxies: Vec<Network>,
    #[serde(deserialize_with = "header_name")]
    pub caller_header: String,
    /// It has no default, since a proxy that does not set it would pass on the client's.
    #[serde(deserialize_with = "some_header_name")]
    pub tls_version_header: Option<String>,
    pub literal_keys: bool,
    pub preflight: Preflight,
    pub ignored_parameters: Vec<Ignored>,
    pub sub_resources: Vec<SubResource>,
    /// Headers, parameters and form fields that a signature need not cover.
    pub unsigned: Vec<String>,
    #[serde(skip)]
    pub verifier: Option<Verifier>,
    pub context: FixedKeys,
    /// Not given means Tencent's own hosts, unless there are routes.
    pub cos: Option<Hosts>,
    pub routes: Vec<Route>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Preflight {
    Check,
    Pass,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            trusted_proxies: Vec::new(),
            caller_header: "x-camvm-principal".into(),
            tls_version_header: None,
            literal_keys: false,
            preflight: Preflight::Check,
            ignored_parameters: Vec::new(),
            sub_resources: Vec::new(),
            unsigned: Vec::new(),
            verifier: None,
            context: FixedKeys::default(),
            cos: None,
            routes: Vec::new(),
        }
    }
}

impl Config {
    pub fn parse(json: &str) -> Result<Self, ConfigError> {
        let config: Self =
            serde_json::from_str(json.strip_prefix('\u{feff}').unwrap_or(json)).map_err(ConfigError)?;
        let is_mapped =
            |name: &&Ignored| config.sub_resources.iter().any(|mapped| mapped.is_named(name.as_str()));
        match config.ignored_parameters.iter().find(is_mapped) {
            Some(name) => Err(ConfigError(Error::custom(format_args!(
                "{:?} is in both `ignored_parameters` and `sub_resources`",
                name.as_str()
            )))),
            None => Ok(config),
        }
    }

    /// `address` is canonical.
    #[inline]
    pub fn trusts(&self, address: IpAddr) -> bool {
        self.trusted_proxies.iter().any(|network| network.0.contains(&address))
    }

    pub fn fills(&self, key: &str) -> bool {
        let (serves_cos, wanted) = (self.cos.is_some() || self.routes.is_empty(), KeyKind::of(key));
        let gives = |given: &str| {
            let given = KeyKind::of(given);
            given == wanted
                || given.0.single_tag() == Some(wanted.0)
                || wanted.0.single_tag() == Some(given.0)
        };
        match wanted.0 {
            KeyKind::Ip | KeyKind::CurrentTime | KeyKind::Uin | KeyKind::OwnerUin => true,
            _ if key == "cos:secure-transport" => true,
            _ if key == "cos:tls-version" => self.tls_version_header.is_some(),
            _ => {
                serves_cos && cos::KEYS.into_iter().any(gives)
                    || self.context.0.iter().any(|(key, _)| gives(key))
            }
        }
    }
}

fn header_name<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    String::deserialize(deserializer)?
        .parse::<HeaderName>()
        .map(|name| name.to_string())
        .map_err(D::Error::custom)
}

fn some_header_name<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    header_name(deserializer).map(Some)
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Network(IpNet);

impl TryFrom<String> for Network {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let network =
            text.parse().or_else(|_| text.parse::<IpAddr>().map(|address| address.to_canonical().into()));
        network.map(Self).map_err(|_| format!("{text:?} is not an address or a CIDR block"))
    }
}

/// Condition keys that every call gets. A key with a list of values is repeated.
#[derive(Clone, Debug, Default)]
pub(crate) struct FixedKeys(pub Vec<(String, String)>);

impl<'de> Deserialize<'de> for FixedKeys {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for FixedKeys {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object of condition keys")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((key, given)) = map.next_entry::<String, Value>()? {
            let fault = |cause: &str| A::Error::custom(format_args!("context key {key:?} {cause}"));
            if Config::default().fills(&key) || key == "cos:tls-version" {
                return Err(fault("comes from each call, so it cannot be fixed"));
            }
            if self.0.iter().any(|(earlier, _)| *earlier == key) {
                return Err(fault("is given twice"));
            }
            for value in given.as_array().map_or(std::slice::from_ref(&given), Vec::as_slice) {
                let text = match value {
                    Value::String(text) if text.len() <= MAX_TEXT => text.clone(),
                    Value::Bool(_) | Value::Number(_) => value.to_string(),
                    _ => {
                        return Err(fault(
                            "must be a string of at most 8 KiB, a number or a boolean, or a list of them",
                        ));
                    }
                };
                self.0.push((key.clone(), text));
            }
            if self.0.len() > MOST_FIXED_VALUES {
                return Err(fault("is over the limit of 16 values in all"));
            }
        }
        Ok(self)
    }
}
