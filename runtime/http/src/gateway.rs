//! Mapping a call: who made it, then what it asks for.

use crate::check::Origin;
use crate::config::Config;
use crate::cos::{self, Hosts};
use crate::headers::{bare_host, refuse_overrides, single};
use crate::target::Reading;
use crate::{Call, Check, ConfigError, Refusal, routes};
use camvm_runtime::Request;
use http::header::{HOST, HeaderName};
use std::borrow::Cow;
use std::net::{IpAddr, SocketAddr};

const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
const FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");

/// Maps calls to checks. The default serves Tencent's own COS hosts and trusts no proxy.
#[derive(Clone, Debug, Default)]
pub struct Gateway(Config);

impl Gateway {
    /// Reads a configuration. `docs/gateways.md` has the fields.
    pub fn from_json(config: &str) -> Result<Self, ConfigError> {
        Config::parse(config).map(Self)
    }

    /// Whether `address` is a configured proxy, whose forwarding and caller headers count.
    pub fn trusts(&self, address: IpAddr) -> bool {
        self.0.trusted_proxies.iter().any(|network| network.0.contains(&address.to_canonical()))
    }

    /// The permissions that a call needs: at least one, and all must be allowed.
    pub fn map<'a>(&'a self, call: &Call<'a>) -> Result<Vec<Check<'a>>, Refusal> {
        refuse_overrides(call.headers)?;
        let (origin, host) = (self.origin(call)?, host(call)?);
        let map = |plus_is_space| {
            let reading = Reading { plus_is_space, literal_keys: self.0.literal_keys };
            let cos = self.0.cos.as_ref().or(self.0.routes.is_empty().then_some(Hosts::TENCENTS));
            match cos.map(|hosts| Ok((hosts, hosts.endpoint(&host)?))).transpose()? {
                Some((hosts, Some(endpoint))) => cos::map(hosts, endpoint, call, origin, reading),
                _ if self.0.routes.is_empty() => Err(Refusal::UnknownHost),
                _ => routes::map(&self.0.routes, &host, call, origin, reading).map(|check| vec![check]),
            }
        };
        let mut checks = map(false)?;
        if call.target.contains('+') || cos::copy_source(call)?.is_some_and(|source| source.contains('+')) {
            let others = map(true)?;
            if others != checks {
                checks.extend(others);
            }
        }
        Ok(checks)
    }

    fn origin<'a>(&self, call: &Call<'a>) -> Result<Origin<'a>, Refusal> {
        let client = call.client;
        let (mut principal, mut address, mut secure) =
            (client.principal.as_deref(), client.address, client.secure);
        if self.trusts(address) {
            if principal.is_none() {
                principal = single(call.headers, &self.0.caller_header, "caller")?
                    .filter(|principal| !principal.is_empty());
            }
            if let Some(scheme) = single(call.headers, FORWARDED_PROTO, "X-Forwarded-Proto")? {
                secure = scheme.eq_ignore_ascii_case("https");
            }
            // Each proxy adds its peer on the right. Left of the first stranger, it is that stranger's word.
            let hops = call
                .headers
                .get_all(FORWARDED_FOR)
                .into_iter()
                .rev()
                .flat_map(|list| list.as_bytes().rsplit(|&byte| byte == b','));
            for hop in hops {
                address = parse_hop(hop).ok_or(Refusal::AmbiguousHeader("X-Forwarded-For"))?;
                if !self.trusts(address) {
                    break;
                }
            }
        }
        Ok(Origin {
            principal: principal.unwrap_or(Request::ANONYMOUS),
            address,
            secure,
            session_policy: client.session_policy.as_deref(),
        })
    }
}

fn parse_hop(hop: &[u8]) -> Option<IpAddr> {
    let hop = hop.trim_ascii();
    camvm_vm::values::address::parse(hop)
        .or_else(|| Some(std::str::from_utf8(hop).ok()?.parse::<SocketAddr>().ok()?.ip().to_canonical()))
}

fn host<'a>(call: &Call<'a>) -> Result<Cow<'a, str>, Refusal> {
    match (single(call.headers, HOST, "Host")?.map(bare_host), call.authority.map(bare_host)) {
        (Some(header), Some(authority)) if header != authority => Err(Refusal::AmbiguousHeader("Host")),
        (header, authority) => header.or(authority).ok_or(Refusal::UnknownHost),
    }
}
