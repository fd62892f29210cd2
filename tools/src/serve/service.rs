//! What every route shares, and enforcing a gateway's call.

use super::limits::Limits;
use super::log::DecisionLog;
use super::metrics::Metrics;
use crate::result_line::ResultLine;
use crate::terminal::note;
use camvm_http::{Call, Gateway};
use camvm_runtime::Engine;
use std::net::IpAddr;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Once};

pub struct Service {
    pub engine: Engine,
    pub log: Option<DecisionLog>,
    pub metrics: Arc<Metrics>,
    pub limits: Limits,
    pub stopping: AtomicBool,
    gateway: Gateway,
    pub shadow: bool,
    warned_of_stranger: Once,
}

impl Service {
    pub fn new(
        engine: Engine,
        gateway: Gateway,
        log: Option<DecisionLog>,
        metrics: Arc<Metrics>,
        shadow: bool,
        limits: Limits,
    ) -> Self {
        Self {
            engine,
            log,
            metrics,
            limits,
            stopping: AtomicBool::new(false),
            gateway,
            shadow,
            warned_of_stranger: Once::new(),
        }
    }

    /// Whether the call that a gateway at `peer` describes may go ahead. `call` is an error if the
    /// description is incomplete.
    pub fn permits(&self, peer: IpAddr, call: Result<Call<'_>, &'static str>) -> bool {
        let bundle = self.engine.snapshot();
        let mapped = match call {
            // Taking a stranger's calls for its own would give them all its address.
            _ if !self.gateway.trusts(peer) => {
                self.warned_of_stranger.call_once(|| note(format_args!("warning: {peer} is not among the `trusted_proxies` of --gateway, so its calls are denied")));
                Err("the gateway is not a trusted proxy".to_owned())
            }
            Ok(call) => self.gateway.map(&call).map_err(|refusal| refusal.to_string()),
            Err(cause) => Err(cause.into()),
        };
        let checks = match mapped {
            Ok(checks) => checks,
            Err(cause) => {
                self.metrics.count_unmapped();
                self.log
                    .iter()
                    .for_each(|log| log.record(&bundle, None, &ResultLine::invalid(&cause), !self.shadow));
                return self.shadow;
            }
        };
        // Every check is decided and logged, even after a deny, so that a replay has them all.
        let denied = checks.iter().filter(|check| {
            let decision = check.decide(&bundle).unwrap_or_default();
            let reason = decision.reason();
            self.metrics.count_decision(reason);
            if let Some(log) = &self.log {
                check.with_request(|request| {
                    log.record(&bundle, Some(&request.into()), &decision.into(), !self.shadow)
                });
            }
            !reason.allows()
        });
        denied.count() == 0 || self.shadow
    }
}
