//! What every route shares, and enforcing a gateway's call.

use super::limits::Limits;
use super::log::{DecisionLog, Entry};
use super::metrics::Metrics;
use super::places::Places;
use crate::result_line::ResultLine;
use crate::terminal::note;
use camvm_auth::KeyStore;
use camvm_http::{Call, CosError, Gateway, Refusal, new_request_id};
use camvm_runtime::{Decision, Follower, Request, Snapshot};
use std::cell::LazyCell;
use std::net::IpAddr;
use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Once};

pub struct Service {
    pub follower: Follower,
    pub gateway: Gateway,
    pub keys: Option<Arc<dyn KeyStore>>,
    pub log: Option<DecisionLog>,
    pub metrics: Arc<Metrics>,
    pub limits: Limits,
    pub places: Arc<Places>,
    pub shadow: bool,
    pub stopping: AtomicBool,
    pub warned_of_stranger: Once,
}

/// What the gateway is to tell its client.
pub struct Denied {
    pub error: CosError,
    pub request_id: String,
}

impl Service {
    pub fn bundle(&self) -> Snapshot {
        self.follower.engine().snapshot()
    }

    pub fn reload(&self) {
        self.log.iter().for_each(DecisionLog::reopen);
        self.follower.refresh();
    }

    /// Whether the call that a gateway at `peer` describes may go ahead. `call` is an error if the
    /// description is incomplete. With keys, it gives the caller of a call that is allowed.
    pub fn enforce(
        &self,
        peer: IpAddr,
        call: Result<Call<'_>, &'static str>,
        request_id: Option<&str>,
    ) -> Result<Option<String>, Denied> {
        let bundle = self.bundle();
        let request_id = LazyCell::new(|| request_id.map_or_else(new_request_id, String::from));
        let record = |result: &dyn Fn() -> ResultLine, request: Option<&Request<'_>>| {
            let Some(log) = &self.log else { return };
            let call =
                call.as_ref().ok().filter(|_| request.is_none()).map(|call| self.gateway.summarize(call));
            let (request, enforced) = (request.map(|request| (*request).into()), !self.shadow);
            log.record(&Entry {
                bundle: &bundle,
                request_id: &request_id,
                result: &result(),
                enforced,
                request: request.as_ref(),
                call,
                issued: None,
            });
        };
        let unmapped = |cause: &str| {
            self.metrics.count_unmapped();
            record(&|| ResultLine::invalid(cause), None);
            Some(CosError::ACCESS_DENIED)
        };
        let mut caller = None;
        let error = match &call {
            // Taking a stranger's calls for its own would give them all its address.
            _ if !self.gateway.trusts(peer) => {
                self.warn_of_stranger(peer);
                unmapped("the gateway is not a trusted proxy")
            }
            Err(cause) => unmapped(cause),
            Ok(call) => {
                // Every check is decided and logged, even after a deny, so that a replay has them all.
                let answer = self.gateway.authorize_observed(call, &bundle, |request, decision| {
                    self.metrics.count_decision(decision.reason());
                    record(&|| (*decision).into(), Some(request));
                    caller = caller.take().or_else(|| self.keys.as_ref().map(|_| request.principal().into()));
                    ControlFlow::Continue(())
                });
                match answer.refusal() {
                    Some(Refusal::Signature(rejection)) => {
                        self.metrics.count_bad_signature();
                        record(&|| ResultLine::invalid(rejection.to_string()), None);
                    }
                    Some(refusal) => _ = unmapped(&refusal.to_string()),
                    None if answer.decision().is_none() => {
                        self.metrics.count_decision(answer.reason());
                        record(
                            &|| ResultLine { reason: answer.reason(), ..Decision::default().into() },
                            None,
                        );
                    }
                    None => {}
                }
                answer.error()
            }
        };
        match error {
            Some(error) if !self.shadow => Err(Denied { error, request_id: request_id.clone() }),
            _ => Ok(caller),
        }
    }

    fn warn_of_stranger(&self, peer: IpAddr) {
        self.warned_of_stranger.call_once(|| {
            note(format_args!(
                "warning: {peer} is not among the `trusted_proxies` of --gateway, so its calls are denied"
            ));
        });
    }
}
