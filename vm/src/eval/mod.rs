//! The decision path.
//!
//! A request is first read into a caller, an action and a target. The trees that can bear on it are
//! then walked, and the rows that match are tallied. Inside, `None` means "stop": a deny has been
//! found, or else the tables are damaged. Both deny.

mod action;
mod batch;
mod caller;
mod context;
mod interpreter;
mod rows;
mod tally;
mod target;
mod walk;

pub use action::ResolvedAction;
pub(crate) use batch::decide_batch;
pub use caller::ResolvedCaller;

use crate::decision::{Outcome, Site};
use crate::format::directory::{ActionEntry, CallerEntry, Partition, own_bits};
use crate::format::{NONE, Tables};
use crate::simd::Probe;
use crate::{InvalidRequest, Reason, Request, Vm};
use action::Action;
use context::Parsed;
use tally::Tally;
use target::{Read, Target};

/// One decision in progress.
struct Evaluation<'a> {
    vm: &'a Vm<'a>,
    request: &'a Request<'a>,
    caller: CallerEntry,
    action: Action<'a>,
    target: &'a Target<'a>,
    /// The resource is in the caller's own account.
    at_home: bool,
    assuming_role: bool,
    /// The subject of the caller's root, where naming the root names the caller; else `NONE`.
    root_subject: u32,
    probe: Probe,
    /// The partition being walked.
    partition: &'a [u8],
    /// Whether that partition can hold resource statements of the owner.
    speaks_for_owner: bool,
    attached_policy: Option<u32>,
    parsed: Parsed,
    tally: Tally,
}

pub(crate) fn decide(vm: &Vm<'_>, request: &Request<'_>) -> Outcome {
    let tables = &vm.tables;
    let decided = || {
        request.check_limits()?;
        let caller = caller::of_request(tables, request)?;
        let action = action::of_request(tables, request)?;
        Ok(match Target::read(tables, request, &caller)? {
            Read::Ready(target) => evaluate(vm, request, caller, action, &target),
            Read::Respell(target, pieces) => {
                target.with_path(tables, pieces, |target| evaluate(vm, request, caller, action, target))?
            }
        })
    };
    decided().unwrap_or_else(|error: InvalidRequest| error.into())
}

#[inline(never)]
fn evaluate(
    vm: &Vm<'_>,
    request: &Request<'_>,
    caller: CallerEntry,
    action: ActionEntry,
    target: &Target<'_>,
) -> Outcome {
    let is_owners = target.owner != NONE && target.owner == caller.account.get();
    let assuming_role = action.flags & ActionEntry::ASSUMES_ROLE != 0 && target.is_role();
    let mut evaluation = Evaluation {
        vm,
        request,
        caller,
        action: Action::new(&vm.tables, request.action, action),
        target,
        at_home: is_owners,
        assuming_role,
        root_subject: NONE,
        probe: Probe { action: 0, shared: caller.shared_bits.into(), own: own_bits(caller.subject.get()) },
        partition: &[],
        speaks_for_owner: false,
        attached_policy: None,
        parsed: Parsed::default(),
        tally: Tally::new(caller.flags, action.flags, is_owners, assuming_role, target.is_storage()),
    };
    match evaluation.run() {
        Some(()) => evaluation.tally.outcome(),
        None => evaluation.tally.stopped(),
    }
}

impl<'a> Evaluation<'a> {
    #[inline(always)]
    fn run(&mut self) -> Option<()> {
        let tables = &self.vm.tables;
        if self.action.has(ActionEntry::NEEDS_MFA) && self.is(CallerEntry::SIGNED) && !self.has_mfa() {
            return self.tally.deny(Site::NONE);
        }
        let abroad = !self.at_home && self.is(CallerEntry::SIGNED);
        if abroad || self.assuming_role {
            self.leave_home();
        }
        if let Some(session) = self.request.session {
            self.walk_session(&session.tables)?;
        }
        let mut shares = 0;
        if abroad && let Some(home) = tables.accounts.get(self.caller.account.get() as usize) {
            shares |= home.shares.get();
            self.walk_partition(tables, &home.partition)?;
        }
        if let Some(owner) = tables.accounts.get(self.target.owner as usize) {
            self.speaks_for_owner = true;
            shares |= owner.shares.get();
            self.walk_partition(tables, &owner.partition)?;
        }
        if shares != 0 {
            self.walk_partition(tables, &tables.summary.shared)?;
        }
        Some(())
    }

    #[inline(always)]
    fn is(&self, caller_flag: u8) -> bool {
        self.caller.flags & caller_flag != 0
    }

    #[inline(never)]
    fn walk_session(&mut self, session: &'a Tables<'a>) -> Option<()> {
        self.tally.expect_session();
        let entry = action::look_up(session, self.request.action).ok()?;
        let in_bundle =
            core::mem::replace(&mut self.action, Action::new(session, self.request.action, entry));
        self.walk_partition(session, &session.summary.shared)?;
        self.action = in_bundle;
        Some(())
    }

    #[inline(always)]
    fn walk_partition(&mut self, tables: &Tables<'a>, partition: &Partition) -> Option<()> {
        self.partition = tables.partition(partition)?;
        self.probe.action = self.action.filter_bit();
        self.walk(partition.root.get() as usize, self.target.path_start)
    }
}

const IMPLICIT_DENY: Outcome = Outcome::new(Reason::ImplicitDeny, Site::NONE);

/// `Iterator::any`, for a test that can stop the decision.
#[inline(always)]
fn any<T>(items: impl IntoIterator<Item = T>, mut test: impl FnMut(T) -> Option<bool>) -> Option<bool> {
    for item in items {
        if test(item)? {
            return Some(true);
        }
    }
    Some(false)
}
