//! The machine's public face.

use crate::decision::{Outcome, Part};
use crate::format::Tables;
use crate::format::envelope::Content;
use crate::format::tables::PolicyNames;
use crate::{
    BundleError, Decision, InvalidRequest, Request, ResolvedAction, ResolvedCaller, Timestamp, eval,
};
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
        self.named(eval::decide(self, request))
    }

    /// Checks one part of a split bundle.
    #[doc(hidden)]
    pub fn verify_part(bytes: &'b [u8], clock: fn() -> Timestamp) -> Result<Self, BundleError> {
        Ok(Self { tables: Tables::verify(bytes, Content::Part)?, clock })
    }

    /// Decides a request whose owner is in this part of a split bundle, and whose caller's account is in `home`.
    #[doc(hidden)]
    pub fn decide_across<'s>(&'s self, home: &'s Vm<'_>, request: &Request<'_>) -> Decision<'s> {
        let outcome = eval::decide_across(self, home, request).unwrap_or_else(Outcome::from);
        if outcome.site.part == Part::Home { home.named(outcome) } else { self.named(outcome) }
    }

    /// Gives an outcome the table that names its policy.
    #[inline(always)]
    pub(crate) fn named(&self, outcome: Outcome) -> Decision<'_> {
        let names = match outcome.site.part {
            Part::Bundle | Part::Home => &self.tables.policy_names,
            Part::Session => &PolicyNames::SESSION,
        };
        Decision { outcome, names }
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
        let found = core::cell::RefCell::new(found);
        // An invalid request matches nothing.
        _ = eval::observe(self, request, &|site| {
            if let (Part::Bundle, Some(policy)) = (site.part, site.policy.get()) {
                found.borrow_mut()(policy.number(), site.statement);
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
