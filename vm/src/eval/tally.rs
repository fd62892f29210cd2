//! The steps of the decision, over the kinds of statement that have been found to match.
//!
//! The tally starts by knowing which kinds this caller needs. Another account's user who reads a
//! bucket needs `Named` and `Identity`; if it has a boundary, `Boundary` too. Each allow that matches
//! adds its kind, in any order and from any tables, and a deny ends the decision.
//!
//! Other caps take no kind of their own, so there can be any number. Each is read by itself, between
//! [`Tally::open_cap`] and [`Tally::close_cap`].

use crate::decision::{Outcome, Site};
use crate::format::Damaged;
use crate::format::directory::CallerEntry;
use crate::{InvalidRequest, Reason};

/// Why a decision ends before all its tables are read. Both deny.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    /// By a statement that nothing can outweigh. The tally has its site.
    Denied,
    Damaged,
}

impl From<Damaged> for Stop {
    fn from(_: Damaged) -> Self {
        Self::Damaged
    }
}

/// Whether a decision goes on.
pub(super) type Flow = Result<(), Stop>;

/// A kind of matching statement, as its bit in a set of kinds.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u16)]
pub(super) enum Finding {
    /// A resource statement that names the caller allows.
    Named = 1,
    Identity = 1 << 1,
    Preset = 1 << 2,
    Boundary = 1 << 3,
    /// The cap that is open allows.
    Cap = 1 << 4,
    Public = 1 << 5,
    PublicDeny = 1 << 6,
    /// Found from the start when the caller is the owner's root.
    Owner = 1 << 7,
    /// Never found. Needing it is how a cap without an allow takes away every right of the caller's own.
    Impossible = 1 << 8,
}

const NAMED: u16 = Finding::Named as u16;
const IDENTITY: u16 = Finding::Identity as u16;
const PRESET: u16 = Finding::Preset as u16;
const OWNER: u16 = Finding::Owner as u16;
const CAP: u16 = Finding::Cap as u16;

/// How a caller stands to a resource.
#[derive(Clone, Copy, Default)]
pub(super) struct Standing {
    pub caller_flags: u8,
    /// Whether the caller is the owner's root or one of its members.
    pub is_owners: bool,
    pub assuming_role: bool,
    /// Whether the service has public and cross-account access.
    pub is_storage: bool,
    pub puts_bucket_policy: bool,
}

pub(super) struct Tally {
    found: u16,
    /// The caller is allowed in its own right once all of these are found, and
    needs_all: u16,
    /// one of these.
    needs_one: u16,
    /// Only a deny can still change the outcome.
    pub settled: bool,
    /// The owner's root is replacing a bucket policy, which only a cap can stop.
    pub only_caps_deny: bool,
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
        visible: false,
        nearness: 0,
        own_site: Site::NONE,
        public_site: Site::NONE,
    };

    #[inline(always)]
    pub fn new(
        Standing { caller_flags, is_owners, assuming_role, is_storage, puts_bucket_policy }: Standing,
    ) -> Self {
        let is = |flag: u8| caller_flags & flag != 0;
        let (member, owners_root) =
            (is(CallerEntry::MEMBER), is_owners && is(CallerEntry::ROOT) && !assuming_role);
        let (needs_all, needs_one) = match (assuming_role, is_owners) {
            (false, true) => (0, Self::OWNERS_MEMBER.needs_one),
            (true, _) if member => (NAMED, IDENTITY | PRESET),
            (false, false) if member && is_storage => (NAMED, IDENTITY),
            _ if assuming_role || is_storage => (0, NAMED),
            _ => (0, 0),
        };
        Self {
            found: if owners_root { OWNER } else { 0 },
            needs_all: needs_all | if is(CallerEntry::HAS_BOUNDARY) { Finding::Boundary as u16 } else { 0 },
            needs_one,
            settled: owners_root,
            only_caps_deny: owners_root && puts_bucket_policy,
            ..Self::OWNERS_MEMBER
        }
    }

    #[inline(always)]
    pub fn open_cap(&mut self) {
        self.found &= !CAP;
        self.settled = false;
    }

    #[inline(always)]
    pub fn close_cap(&mut self) {
        if self.lacks(Finding::Cap) {
            self.needs_all |= Finding::Impossible as u16;
        }
        self.settled = self.allowed_in_own_right();
    }

    /// A level of control policies is read as a cap is, but its silence is a deny, which is left to the caller.
    #[inline(always)]
    pub fn open_level(&mut self, needs_allow: bool) {
        self.open_cap();
        self.settled = !needs_allow;
    }

    /// Whether the level allowed.
    #[inline(always)]
    pub fn close_level(&mut self) -> bool {
        self.settled = self.allowed_in_own_right();
        !self.lacks(Finding::Cap)
    }

    #[inline(always)]
    pub fn lacks(&self, finding: Finding) -> bool {
        self.found & finding as u16 == 0
    }

    #[inline(always)]
    fn allowed_in_own_right(&self) -> bool {
        (self.found & self.needs_all == self.needs_all) & (self.found & self.needs_one != 0)
    }

    /// Records an allow that applies to the caller.
    #[inline(always)]
    pub fn record(&mut self, finding: Finding, site: Site) {
        // The owner's word is reported before the caller's own, and a cap's never.
        if finding == Finding::Named || self.lacks(Finding::Named) && finding as u16 & self.needs_one != 0 {
            self.own_site = site;
        }
        self.found |= finding as u16;
        self.settled |= finding == Finding::Cap || self.allowed_in_own_right();
    }

    /// Records an allow or a deny for everyone.
    pub fn record_public(&mut self, finding: Finding, site: Site, signed: bool) {
        if self.lacks(Finding::PublicDeny) {
            self.public_site = site;
        }
        self.found |= finding as u16;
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
    pub fn deny(&mut self, site: Site) -> Flow {
        self.own_site = site;
        Err(Stop::Denied)
    }

    #[inline(always)]
    pub fn outcome(&self, flow: Flow) -> Outcome {
        match (flow, self.allowed_in_own_right()) {
            (Err(Stop::Denied), _) => Outcome::new(Reason::ExplicitDeny, self.own_site),
            (Err(Stop::Damaged), _) => InvalidRequest::DamagedBundle.into(),
            (_, true) if !self.lacks(Finding::Owner) => Outcome::new(Reason::Owner, Site::NONE),
            (_, true) => Outcome::new(Reason::ExplicitAllow, self.own_site),
            _ if !self.lacks(Finding::PublicDeny) => Outcome::new(Reason::ExplicitDeny, self.public_site),
            _ if !self.lacks(Finding::Public) || self.visible => {
                Outcome::new(Reason::PublicAllow, self.public_site)
            }
            _ => Outcome::new(Reason::ImplicitDeny, Site::NONE),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::decision::Part;
    use crate::format::id::PolicyId;

    fn site(part: Part, policy: u32) -> Site {
        Site { part, policy: PolicyId::new(policy).into(), statement: 0 }
    }

    #[test]
    fn each_of_any_number_of_caps_must_allow() {
        for lacking in [None, Some(0), Some(17), Some(39)] {
            let mut tally = Tally::OWNERS_MEMBER;
            for cap in 0..40 {
                tally.open_cap();
                if lacking != Some(cap) {
                    tally.record(Finding::Cap, site(Part::Session, 0));
                }
                tally.close_cap();
            }
            tally.record(Finding::Identity, site(Part::Bundle, 0));
            let expected = lacking.map_or(Outcome::new(Reason::ExplicitAllow, site(Part::Bundle, 0)), |_| {
                Outcome::new(Reason::ImplicitDeny, Site::NONE)
            });
            assert_eq!(tally.outcome(Ok(())), expected);
        }
    }

    #[test]
    fn another_accounts_user_needs_both_sides_and_a_preset_is_neither() {
        let caller_flags = CallerEntry::SIGNED | CallerEntry::MEMBER;
        let mut tally = Tally::new(Standing { caller_flags, is_storage: true, ..Standing::default() });
        tally.record(Finding::Named, site(Part::Bundle, 1));
        tally.record(Finding::Preset, site(Part::Bundle, 2));
        assert_eq!(tally.outcome(Ok(())).reason, Reason::ImplicitDeny);
        tally.record(Finding::Identity, site(Part::Bundle, 3));
        assert_eq!(tally.outcome(Ok(())), Outcome::new(Reason::ExplicitAllow, site(Part::Bundle, 1)));
        assert_eq!(tally.outcome(Err(Stop::Damaged)).reason, Reason::InvalidRequest);
    }
}
