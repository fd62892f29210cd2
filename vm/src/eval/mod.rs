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
mod splits;
mod tally;
mod target;
mod walk;

pub use action::ResolvedAction;
pub(crate) use batch::{decide_batch, decide_in_groups};
pub use caller::ResolvedCaller;

use crate::decision::{Outcome, Site};
use crate::format::directory::{ActionEntry, CallerEntry, Partition};
use crate::format::filter::Probe;
use crate::format::pattern::Variables;
use crate::format::pool::Ref;
use crate::format::row::{DENY, Scope};
use crate::format::{NONE, Tables};
use crate::{InvalidRequest, Request, Vm};
use action::Action;
use batch::Candidate;
use context::Parsed;
use core::cell::OnceCell;
use tally::Tally;
use target::Target;

/// One decision in progress.
struct Evaluation<'a> {
    vm: &'a Vm<'a>,
    request: &'a Request<'a>,
    caller: &'a CallerEntry,
    action: Action<'a>,
    target: Target<'a>,
    /// [`Scope::HOME`] if the resource is in the caller's own account, else 0.
    home_scope: u32,
    assuming_role: bool,
    /// The subject of the caller's root, where naming the root names the caller; else 0.
    root_subject: u32,
    probe: Probe,
    /// The partition being walked.
    partition: &'a [u8],
    /// Whether that partition can hold resource statements of the owner.
    speaks_for_owner: bool,
    attached_policy: Option<u32>,
    parsed: Parsed,
    variables: OnceCell<Variables<'a>>,
    tally: Tally,
    observer: Observer<'a>,
}

/// Told of every statement that matches, in place of the tally.
pub(crate) type Observer<'a> = Option<&'a dyn Fn(Site)>;

pub(crate) fn decide(vm: &Vm<'_>, request: &Request<'_>) -> Outcome {
    read_and_evaluate(vm, request).unwrap_or_else(Outcome::from)
}

/// Tells `observer` of each statement that applies to the caller and matches.
pub(crate) fn observe(
    vm: &Vm<'_>,
    request: &Request<'_>,
    observer: &dyn Fn(Site),
) -> Result<(), InvalidRequest> {
    request.check_limits()?;
    let tables = &vm.tables;
    let (caller, action) =
        (caller::look_up(tables, request.principal)?, action::look_up(tables, request.action)?);
    Target::rewritten(tables, request.resource, caller.account.get(), |target| {
        Evaluation { observer: Some(observer), ..Evaluation::new(vm, request, &caller, &action, *target) }
            .run();
    })
}

/// Each name has a quick reading, and a slower one for when the bundle does not list it, it has
/// another spelling, or it is malformed.
#[inline(always)]
fn read_and_evaluate(vm: &Vm<'_>, request: &Request<'_>) -> Result<Outcome, InvalidRequest> {
    let (tables, mut unlisted_caller, mut unlisted_action) = (&vm.tables, None, None);
    if !request.is_well_within_limits() {
        request.check_limits()?;
    }
    let caller = match caller::quickly(tables, request) {
        Some(entry) => entry,
        None => unlisted_caller.insert(caller::look_up(tables, request.principal)?),
    };
    let action = match action::quickly(tables, request) {
        Some(entry) => entry,
        None => unlisted_action.insert(action::look_up(tables, request.action)?),
    };
    match Target::in_place(tables, request.resource.as_bytes()) {
        Some(target) => Ok(evaluate(vm, request, caller, action, target, None)),
        None => Target::rewritten(tables, request.resource, caller.account.get(), |target| {
            evaluate_apart(vm, request, caller, action, target)
        }),
    }
}

#[inline(never)]
fn evaluate_apart(
    vm: &Vm<'_>,
    request: &Request<'_>,
    caller: &CallerEntry,
    action: &ActionEntry,
    target: &Target<'_>,
) -> Outcome {
    evaluate(vm, request, caller, action, *target, None)
}

/// `found` is every row of the owner's partition that passes its filter, if a batch has found them.
#[inline(always)]
fn evaluate(
    vm: &Vm<'_>,
    request: &Request<'_>,
    caller: &CallerEntry,
    action: &ActionEntry,
    target: Target<'_>,
    found: Option<&[Candidate]>,
) -> Outcome {
    let mut evaluation = Evaluation::new(vm, request, caller, action, target);
    // The usual request needs no more preparing: a member without caps, in its own account.
    let is_usual = (caller.flags == CallerEntry::SIGNED | CallerEntry::MEMBER)
        & (caller.account == target.owner)
        & (action.flags & !ActionEntry::ASK_AUTOMATON == 0)
        & request.session.is_none()
        & !target.is_cam();
    let walked = match vm.tables.accounts.get(target.owner as usize) {
        Some(owner) if is_usual & (owner.shares == 0) => match found {
            Some(rows) => evaluation.try_rows(&owner.partition, rows),
            None => evaluation.walk_partition(&vm.tables, &owner.partition),
        },
        _ => evaluation.run(),
    };
    match walked {
        Some(()) => evaluation.tally.outcome(),
        None => evaluation.tally.stopped(),
    }
}

impl<'a> Evaluation<'a> {
    #[inline(always)]
    fn new(
        vm: &'a Vm<'a>,
        request: &'a Request<'a>,
        caller: &'a CallerEntry,
        action: &ActionEntry,
        target: Target<'a>,
    ) -> Self {
        Self {
            vm,
            request,
            caller,
            action: Action::new(&vm.tables, action),
            target,
            home_scope: Scope::HOME,
            assuming_role: false,
            root_subject: 0,
            probe: Probe::new(action.column, caller.subject.get(), caller.crowds.get()),
            partition: &[],
            speaks_for_owner: true,
            attached_policy: None,
            parsed: Parsed::default(),
            variables: OnceCell::new(),
            tally: Tally::OWNERS_MEMBER,
            observer: None,
        }
    }

    #[inline(never)]
    fn run(&mut self) -> Option<()> {
        let (tables, signed) = (&self.vm.tables, self.is(CallerEntry::SIGNED));
        let is_owners = self.target.owner != NONE && self.caller.account == self.target.owner;
        self.assuming_role = self.action.has(ActionEntry::ASSUMES_ROLE) && self.target.is_role();
        self.home_scope = if is_owners { Scope::HOME } else { 0 };
        let puts_bucket_policy = self.action.has(ActionEntry::PUTS_BUCKET_POLICY);
        self.tally = Tally::new(
            self.caller.flags,
            puts_bucket_policy,
            is_owners,
            self.assuming_role,
            self.target.is_storage(),
        );

        if self.request.session.is_some() {
            self.tally.expect_session();
        }
        if self.observer.is_some() {
            self.tally.settled = false;
        } else if self.action.has(ActionEntry::NEEDS_MFA) && signed && !self.has_mfa() {
            return self.tally.deny(Site::NONE);
        }
        if signed && (!is_owners || self.assuming_role) {
            self.leave_home();
        }
        let role = self.target.is_role().then(|| tables.roles.get(self.target.path(), self.target.owner));
        let Some(role) = role.flatten().filter(|role| role.account == self.target.owner) else {
            return self.walk_partitions(is_owners);
        };
        // A pattern that matches any name of a role matches the role.
        tables.pool.list::<Ref>(role.paths)?.iter().try_for_each(|path| {
            self.target = self.target.renamed(tables.pool, *path)?;
            self.walk_partitions(is_owners)
        })
    }

    fn walk_partitions(&mut self, is_owners: bool) -> Option<()> {
        let tables = &self.vm.tables;
        self.speaks_for_owner = false;
        if let Some(session) = self.request.session {
            self.walk_session(&session.tables)?;
        }
        let mut shares = 0;
        if let Some(home) = tables.accounts.get(self.caller.account.get() as usize).filter(|_| !is_owners) {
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
        let entry = action::look_up(session, self.request.action).ok()?;
        let in_bundle = (core::mem::replace(&mut self.action, Action::new(session, &entry)), self.probe);
        self.probe.action = entry.column;
        self.walk_partition(session, &session.summary.shared)?;
        (self.action, self.probe) = in_bundle;
        Some(())
    }

    fn try_rows(&mut self, partition: &Partition, rows: &[Candidate]) -> Option<()> {
        self.partition = self.vm.tables.partition(partition)?;
        for &(at, position) in rows {
            if !self.tally.settled || self.partition.get(at as usize)? & DENY != 0 {
                self.try_row(at as usize, position.into())?;
            }
        }
        Some(())
    }

    #[inline(always)]
    fn walk_partition(&mut self, tables: &Tables<'a>, partition: &Partition) -> Option<()> {
        self.partition = tables.partition(partition)?;
        self.walk(partition.root.get() as usize, self.target.path_start)
    }
}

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
