//! The machine's public face.

use crate::format::Tables;
use crate::format::envelope::{BundleError, Content};
use crate::{Decision, InvalidRequest, Request, ResolvedAction, ResolvedCaller, Timestamp, eval};
use core::fmt;

/// A verified bundle, ready to decide. It borrows the bundle's bytes and never changes, so any
/// number of threads can share it.
#[derive(Clone)]
pub struct Vm<'b> {
    pub(crate) tables: Tables<'b>,
    pub(crate) clock: fn() -> Timestamp,
}

impl<'b> Vm<'b> {
    /// Checks the checksum and every table, in time linear in the bundle's size.
    ///
    /// `clock` gives `qcs:current_time` to requests that lack it. It is called only when a
    /// condition asks, and at most once per decision.
    pub fn verify(bytes: &'b [u8], clock: fn() -> Timestamp) -> Result<Self, BundleError> {
        Ok(Self { tables: Tables::verify(bytes, Content::Set)?, clock })
    }

    /// Decides one request, without allocating. A malformed request is denied.
    #[inline]
    pub fn decide(&self, request: &Request<'_>) -> Decision<'_> {
        Decision { outcome: eval::decide(self, request), names: &self.tables.policy_names }
    }

    /// Decides each request into the same place of `decisions`, with the answers of
    /// [`decide`](Self::decide). On a bundle larger than the processor's caches it is faster, since
    /// the requests wait for memory together.
    ///
    /// Requests beyond the length of `decisions` are not decided, and places beyond the length of
    /// `requests` become denies.
    pub fn decide_batch<'s>(&'s self, requests: &[Request<'_>], decisions: &mut [Decision<'s>]) {
        decisions.get_mut(requests.len()..).unwrap_or_default().fill(Decision::default());
        eval::decide_batch(self, requests, decisions);
    }

    /// The batch call's look-ahead, which it otherwise keeps for large bundles. For tests.
    #[doc(hidden)]
    pub fn decide_in_groups<'s>(&'s self, requests: &[Request<'_>], decisions: &mut [Decision<'s>]) {
        eval::decide_in_groups(self, requests, decisions);
    }

    /// Calls `found` with the policy's number and the statement's place, for each statement that
    /// applies to the caller and matches, whether or not it decides. One may come more than once.
    #[doc(hidden)]
    pub fn each_match(&self, request: &Request<'_>, found: &mut dyn FnMut(u32, u32)) {
        let (found, policies) = (core::cell::RefCell::new(found), self.tables.policy_names.count());
        // An invalid request matches nothing.
        _ = eval::observe(self, request, &|site| {
            if (site.policy as usize) < policies {
                found.borrow_mut()(site.policy, site.statement);
            }
        });
    }

    /// Looks a caller up once, for [`Request::with_caller`].
    pub fn resolve_caller<'a>(&self, principal: &'a str) -> Result<ResolvedCaller<'a>, InvalidRequest> {
        ResolvedCaller::new(&self.tables, principal)
    }

    /// Looks an action up once, for [`Request::with_action`].
    pub fn resolve_action<'a>(&self, action: &'a str) -> Result<ResolvedAction<'a>, InvalidRequest> {
        ResolvedAction::new(&self.tables, action)
    }

    /// The BLAKE3 digest that identifies the bundle. Signing does not change it.
    pub fn digest(&self) -> [u8; 32] {
        self.tables.envelope.digest
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_clock(self, clock: fn() -> Timestamp) -> Self {
        Self { clock, ..self }
    }

    #[doc(hidden)]
    pub fn tables(&self) -> &Tables<'b> {
        &self.tables
    }
}

impl fmt::Debug for Vm<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Vm").field("policies", &self.tables.policy_names.count()).finish_non_exhaustive()
    }
}

/// The compiled policy of a temporary credential. It works with any bundle, so credentials outlive
/// bundle updates.
#[derive(Clone)]
pub struct SessionPolicy<'s> {
    pub(crate) tables: Tables<'s>,
}

impl<'s> SessionPolicy<'s> {
    /// Checks bytes from the compiler's `SessionCompiler`, without allocating. The check finds
    /// damage, not forgery: keep the bytes where the credential's holder cannot replace them.
    pub fn verify(bytes: &'s [u8]) -> Result<Self, BundleError> {
        Ok(Self { tables: Tables::verify(bytes, Content::SessionPolicy)? })
    }
}

impl fmt::Debug for SessionPolicy<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SessionPolicy").finish_non_exhaustive()
    }
}
