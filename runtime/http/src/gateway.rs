//! From a call to its checks, and to its answer.

use crate::config::Config;
use crate::cos::{self, Hosts};
use crate::headers::Seen;
use crate::plan::Plan;
use crate::space::{Joined, Space};
use crate::verifier::Verifier;
use crate::{Authorization, Call, Check, ConfigError, Refusal, Summary, origin, routes};
use camvm_auth::KeyStore;
use camvm_runtime::{Bundle, Decision, Request};
use std::net::IpAddr;
use std::ops::ControlFlow;
use std::sync::Arc;

/// Clearing a large room costs more than a decision, so it is only for calls that overflow the small one.
const SMALL_ROOM: usize = 384;
/// With a usual token in it too.
const SIGNED_ROOM: usize = 1536;
const LARGE_ROOM: usize = 64 << 10;

/// Maps calls to checks, and decides them. The default serves Tencent's own COS hosts and trusts no proxy.
#[derive(Clone, Debug, Default)]
pub struct Gateway(Config);

impl Gateway {
    /// Reads a configuration. `docs/mapping.md` has the fields.
    pub fn from_json(config: &str) -> Result<Self, ConfigError> {
        Config::parse(config).map(Self)
    }

    /// Verifies the COS or S3 signature of each COS call with these keys. A call that has one is its
    /// signer's, and is refused if it is wrong. A call that has none is treated as before.
    #[must_use]
    pub fn with_keys(mut self, keys: Arc<dyn KeyStore>) -> Self {
        self.0.verifier = Some(Verifier::new(keys));
        self
    }

    #[doc(hidden)]
    pub fn has_keys(&self) -> bool {
        self.0.verifier.is_some()
    }

    /// The Unix time for signatures, after [`with_keys`](Self::with_keys). For tests.
    #[doc(hidden)]
    #[must_use]
    pub fn with_clock(mut self, clock: fn() -> i64) -> Self {
        self.0.verifier.iter_mut().for_each(|verifier| verifier.clock = clock);
        self
    }

    /// Whether `address` is a configured proxy, whose forwarding and caller headers count.
    pub fn trusts(&self, address: IpAddr) -> bool {
        self.0.trusts(address.to_canonical())
    }

    /// Maps a call and decides all its checks. For a call without a body it allocates nothing.
    pub fn authorize<'a>(&'a self, call: &Call<'_>, bundle: &'a Bundle) -> Authorization<'a> {
        self.authorize_observed(call, bundle, |_, _| ControlFlow::Break(()))
    }

    /// `observe` sees each check with its decision. After a deny it says whether to go on.
    #[doc(hidden)]
    #[inline]
    pub fn authorize_observed<'a>(
        &'a self,
        call: &Call<'_>,
        bundle: &'a Bundle,
        mut observe: impl FnMut(&Request<'_>, &Decision<'a>) -> ControlFlow<()>,
    ) -> Authorization<'a> {
        let decided = self.with_plan(call, |plan| Authorization::of(plan, bundle, &mut observe));
        decided.unwrap_or_else(Authorization::refused)
    }

    /// The permissions that a call needs: at least one, and all must be allowed. A preflight is
    /// always `cos:OptionsObject` here; only [`authorize`](Self::authorize) lets one pass unchecked.
    pub fn map<'a>(&'a self, call: &Call<'a>) -> Result<Vec<Check<'a>>, Refusal> {
        self.with_plan(call, Check::all_of)
    }

    /// What a log may say of a call, even of one that cannot be mapped.
    #[doc(hidden)]
    pub fn summarize(&self, call: &Call<'_>) -> Summary {
        let mut summary = Summary::of(&self.0, call);
        if self.0.verifier.is_some() {
            // The mapping may fail after the signature has held.
            let (mut room, mut joined) = (vec![0; LARGE_ROOM], Joined::new());
            let mut partial = Plan::new();
            _ = self.plan(call, &mut Space::new(&mut room, &mut joined), &mut partial);
            summary.caller = if partial.is_signed { partial.principal.into() } else { summary.caller };
        }
        summary
    }

    /// Whether some call's checks can have this condition key.
    #[doc(hidden)]
    pub fn fills(&self, key: &str) -> bool {
        self.0.fills(key)
    }

    #[inline]
    fn with_plan<'g, T>(
        &'g self,
        call: &Call<'_>,
        mut work: impl FnMut(&Plan<'g, '_>) -> T,
    ) -> Result<T, Refusal> {
        let first = match self.0.verifier {
            Some(_) => self.in_room::<SIGNED_ROOM, T>(call, &mut work),
            None => self.in_room::<SMALL_ROOM, T>(call, &mut work),
        };
        match first {
            Err(Refusal::TooLong) => self.in_room::<LARGE_ROOM, T>(call, &mut work),
            done => done,
        }
    }

    #[inline(never)]
    fn in_room<'g, const ROOM: usize, T>(
        &'g self,
        call: &Call<'_>,
        work: &mut impl FnMut(&Plan<'g, '_>) -> T,
    ) -> Result<T, Refusal> {
        let mut room = [0; ROOM];
        let mut joined = Joined::new();
        let mut plan = Plan::new();
        self.plan(call, &mut Space::new(&mut room, &mut joined), &mut plan)?;
        Ok(work(&plan))
    }

    fn plan<'g: 's, 's>(
        &'g self,
        call: &Call<'s>,
        space: &mut Space<'s>,
        plan: &mut Plan<'g, 's>,
    ) -> Result<(), Refusal> {
        let (config, mut seen) = (&self.0, Seen::default());
        seen.read(call.headers, config);
        if seen.has_override {
            return Err(Refusal::ForeignHeader);
        }
        let (client, host) = (origin::client(config, call, &seen)?, origin::host(call, &seen, space)?);
        (plan.principal, plan.session_policy) =
            (client.principal.unwrap_or(Request::ANONYMOUS), client.session_policy);
        plan.add_key("qcs:ip", client.address)?;
        plan.add_key("cos:secure-transport", client.secure)?;
        client.tls_version.into_iter().try_for_each(|version| plan.add_key("cos:tls-version", version))?;
        config.context.0.iter().try_for_each(|(key, value)| plan.add_key(key, value.as_str()))?;

        let hosts = config.cos.as_ref().or(config.routes.is_empty().then_some(Hosts::TENCENTS));
        match hosts.zip(hosts.map(|hosts| hosts.endpoint(host)).transpose()?.flatten()) {
            Some((hosts, endpoint)) => {
                plan.add_key("cos:host", host)?;
                plan.share_keys();
                cos::Mapper { config, hosts, endpoint, call, seen: &seen, space, plan }.map()
            }
            None if config.routes.is_empty() => Err(Refusal::UnknownHost),
            None => routes::map(&config.routes, host, call, space, plan),
        }
    }
}
