//! The steps of the decision, over the kinds of statement that have been found to match.

use crate::decision::{Outcome, Site};
use crate::format::directory::CallerEntry;
use crate::{InvalidRequest, Reason};

/// A kind of matching statement.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Finding {
    /// A resource statement that names the caller allows.
    Named = 1,
    Identity = 2,
    Preset = 4,
    Boundary = 8,
    Session = 16,
    Public = 32,
    PublicDeny = 64,
}

const NAMED: u8 = Finding::Named as u8;
const IDENTITY: u8 = Finding::Identity as u8;
const PRESET: u8 = Finding::Preset as u8;
/// Found from the start when the caller is the owner's root.
const OWNER: u8 = 128;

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
    /// Of the nearest ACL that says who else may read, 0 for none; and whether it lets the caller.
    visible: bool,
    nearness: u32,
    /// The allow that applies to the caller, or the deny that stopped the decision.
    own_site: Site,
    /// The deny for everyone, or else the allow.
    public_site: Site,
}

impl Tally {
    /// For a member without a boundary, in its own account, not assuming a role.
    pub const OWNERS_MEMBER: Self = Self {
        found: 0,
        needs_all: 0,
        needs_one: OWNER | NAMED | IDENTITY | PRESET,
        settled: false,
        only_caps_deny: false,
        denied: false,
        visible: false,
        nearness: 0,
        own_site: Site::NONE,
        public_site: Site::NONE,
    };

    #[inline(always)]
    pub fn new(
        caller: u8,
        puts_bucket_policy: bool,
        is_owners: bool,
        assuming_role: bool,
        storage: bool,
    ) -> Self {
        let member = caller & CallerEntry::MEMBER != 0;
        let owners_root = is_owners && caller & CallerEntry::ROOT != 0 && !assuming_role;
        let (needs_all, needs_one) = match (assuming_role, is_owners) {
            (false, true) => (0, Self::OWNERS_MEMBER.needs_one),
            (true, _) if member => (NAMED, IDENTITY | PRESET),
            (false, false) if member && storage => (NAMED, IDENTITY),
            _ if assuming_role || storage => (0, NAMED),
            _ => (0, 0),
        };
        Self {
            found: if owners_root { OWNER } else { 0 },
            needs_all: needs_all
                | if caller & CallerEntry::HAS_BOUNDARY != 0 { Finding::Boundary as u8 } else { 0 },
            needs_one,
            settled: owners_root,
            only_caps_deny: owners_root && puts_bucket_policy,
            ..Self::OWNERS_MEMBER
        }
    }

    pub fn expect_session(&mut self) {
        self.needs_all |= Finding::Session as u8;
        self.settled = false;
    }

    #[inline(always)]
    pub fn lacks(&self, finding: Finding) -> bool {
        self.found & finding as u8 == 0
    }

    #[inline(always)]
    fn allowed_in_own_right(&self) -> bool {
        (self.found & self.needs_all == self.needs_all) & (self.found & self.needs_one != 0)
    }

    /// Records an allow that applies to the caller.
    #[inline(always)]
    pub fn record(&mut self, finding: Finding, site: Site) {
        // The owner's word is reported before the caller's own, and a cap's never.
        if finding == Finding::Named || self.lacks(Finding::Named) && finding as u8 & self.needs_one != 0 {
            self.own_site = site;
        }
        self.found |= finding as u8;
        self.settled |= self.allowed_in_own_right();
    }

    /// Records an allow or a deny for everyone.
    pub fn record_public(&mut self, finding: Finding, site: Site, signed: bool) {
        if self.lacks(Finding::PublicDeny) {
            self.public_site = site;
        }
        self.found |= finding as u8;
        // An anonymous caller has no right of its own that a later allow could show.
        self.settled |= !signed;
    }

    pub fn record_visibility(&mut self, nearness: u32, visible: bool) {
        if nearness > self.nearness {
            (self.nearness, self.visible) = (nearness, visible);
        }
    }

    /// Records a deny that nothing can outweigh, and stops the decision.
    #[inline(always)]
    pub fn deny(&mut self, site: Site) -> Option<()> {
        (self.denied, self.own_site) = (true, site);
        None
    }

    #[inline(always)]
    pub fn stopped(&self) -> Outcome {
        if self.denied {
            Outcome::new(Reason::ExplicitDeny, self.own_site)
        } else {
            InvalidRequest::DamagedBundle.into()
        }
    }

    #[inline(always)]
    pub fn outcome(&self) -> Outcome {
        match self.allowed_in_own_right() {
            true if self.found & OWNER != 0 => Outcome::new(Reason::Owner, Site::NONE),
            true => Outcome::new(Reason::ExplicitAllow, self.own_site),
            false if !self.lacks(Finding::PublicDeny) => Outcome::new(Reason::ExplicitDeny, self.public_site),
            false if !self.lacks(Finding::Public) || self.visible => {
                Outcome::new(Reason::PublicAllow, self.public_site)
            }
            false => Outcome::new(Reason::ImplicitDeny, Site::NONE),
        }
    }
}
