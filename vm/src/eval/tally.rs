//! The steps of the decision, over the kinds of statement that have been found to match.

use super::IMPLICIT_DENY;
use crate::decision::{Outcome, Site};
use crate::format::directory::{ActionEntry, CallerEntry};
use crate::{InvalidRequest, Reason};

/// A kind of matching statement. Among allows, an earlier kind is the one reported.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Finding {
    /// A resource statement that names the caller allows.
    Named,
    Identity,
    Preset,
    Boundary,
    Session,
    Public,
    PublicDeny,
}

impl Finding {
    #[inline(always)]
    pub const fn bit(self) -> u8 {
        1 << self as u8
    }
}

const NAMED: u8 = Finding::Named.bit();
const IDENTITY: u8 = Finding::Identity.bit();
const PRESET: u8 = Finding::Preset.bit();
/// Found from the start when the caller is the owner's root.
const OWNER: u8 = 0x80;

pub(super) struct Tally {
    found: u8,
    /// The caller is allowed in its own right once all of these are found, and
    needs_all: u8,
    /// one of these.
    needs_one: u8,
    /// Only a deny can still change the outcome.
    pub settled: bool,
    /// The owner's root is replacing a bucket policy, which only a cap can stop.
    pub only_caps_deny: bool,
    denied: bool,
    sites: [Site; 8],
    /// Of the nearest ACL that says who else may read, 0 for none; and whether it lets the caller.
    nearness: u32,
    visible: bool,
}

/// The place in `sites` of the deny that stopped the decision.
const DENY_SITE: usize = 7;

impl Tally {
    #[inline(always)]
    pub fn new(caller: u8, action: u8, is_owners: bool, assuming_role: bool, storage: bool) -> Self {
        let (member, root) = (caller & CallerEntry::MEMBER != 0, caller & CallerEntry::ROOT != 0);
        let owners_root = is_owners & root & !assuming_role;
        let (needs_all, needs_one) = match (assuming_role, is_owners) {
            (false, true) => (0, OWNER | NAMED | IDENTITY | PRESET),
            (true, _) if member => (NAMED, IDENTITY | PRESET),
            (false, false) if member && storage => (NAMED, IDENTITY),
            _ if assuming_role || storage => (0, NAMED),
            _ => (0, 0),
        };
        let boundary = if caller & CallerEntry::HAS_BOUNDARY != 0 { Finding::Boundary.bit() } else { 0 };
        Self {
            found: if owners_root { OWNER } else { 0 },
            needs_all: needs_all | boundary,
            needs_one,
            settled: owners_root,
            only_caps_deny: owners_root & (action & ActionEntry::PUTS_BUCKET_POLICY != 0),
            denied: false,
            sites: [Site::NONE; 8],
            nearness: 0,
            visible: false,
        }
    }

    pub fn expect_session(&mut self) {
        self.needs_all |= Finding::Session.bit();
        self.settled = false;
    }

    /// Whether any of the findings in `bits` would be news.
    #[inline(always)]
    pub fn lacks(&self, bits: u8) -> bool {
        bits & !self.found != 0
    }

    #[inline(always)]
    fn allowed_in_own_right(&self) -> bool {
        (self.found & self.needs_all == self.needs_all) & (self.found & self.needs_one != 0)
    }

    #[inline(always)]
    pub fn record(&mut self, finding: Finding, site: Site, signed: bool) {
        self.found |= finding.bit();
        if let Some(place) = self.sites.get_mut(finding as usize) {
            *place = site;
        }
        self.settled |= self.allowed_in_own_right() | (!signed & (finding == Finding::Public));
    }

    pub fn record_visibility(&mut self, nearness: u32, visible: bool) {
        if nearness > self.nearness {
            (self.nearness, self.visible) = (nearness, visible);
        }
    }

    /// Records a deny that nothing can outweigh, and stops the decision.
    #[inline(always)]
    pub fn deny(&mut self, site: Site) -> Option<()> {
        (self.denied, self.sites[DENY_SITE]) = (true, site);
        None
    }

    #[inline(always)]
    pub fn stopped(&self) -> Outcome {
        if self.denied {
            Outcome::new(Reason::ExplicitDeny, self.sites[DENY_SITE])
        } else {
            InvalidRequest::DamagedBundle.into()
        }
    }

    #[inline(always)]
    pub fn outcome(&self) -> Outcome {
        let site = |index: usize| self.sites.get(index).copied().unwrap_or(Site::NONE);
        if self.allowed_in_own_right() {
            if self.found & OWNER != 0 {
                return Outcome::new(Reason::Owner, Site::NONE);
            }
            Outcome::new(Reason::ExplicitAllow, site(self.found.trailing_zeros() as usize))
        } else if !self.lacks(Finding::PublicDeny.bit()) {
            Outcome::new(Reason::ExplicitDeny, site(Finding::PublicDeny as usize))
        } else if !self.lacks(Finding::Public.bit()) || self.visible {
            Outcome::new(Reason::PublicAllow, site(Finding::Public as usize))
        } else {
            IMPLICIT_DENY
        }
    }
}
