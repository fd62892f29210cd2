//! The decision path. In reading order:
//!
//! 1. [`caller`], [`action`] and [`target`] read a request's three names.
//! 2. [`route`] says which tables bear on it. [`session`] and [`control`] apply its session and control policies.
//! 3. [`walk`] goes down a partition's tree, with [`splits`] for the columns other than the path.
//! 4. [`rows`] checks each row that is left, and [`program`] and [`conditions`] its tests. The request's
//!    side of those is in [`context`] and [`segments`].
//! 5. [`tally`] turns the statements that match into the decision.
//!
//! In a split bundle, [`across`] does all that twice for a request between two parts.

mod across;
mod action;
mod batch;
mod caller;
mod conditions;
mod context;
mod control;
mod program;
mod route;
mod rows;
mod segments;
mod session;
mod splits;
mod tally;
mod target;
mod walk;

pub(crate) use across::decide_across;
pub use action::ResolvedAction;
pub(crate) use batch::{decide_batch, decide_in_groups};
pub use caller::ResolvedCaller;
pub use target::account_segment;

use crate::decision::{Outcome, Part, Site};
use crate::format::directory::{ActionEntry, CallerEntry};
use crate::format::filter::Probe;
use crate::format::id::{Maybe, PolicyId, Subject};
use crate::format::pattern::Variables;
use crate::format::row::Scope;
use crate::simd::prefetch_lines;
use crate::{InvalidRequest, Request, Vm};
use across::Across;
use action::Action;
use context::Memory;
use core::cell::OnceCell;
use route::Candidate;
use tally::Tally;
use target::Target;

/// One decision in progress.
struct Evaluation<'a> {
    vm: &'a Vm<'a>,
    request: &'a Request<'a>,
    caller: &'a CallerEntry,
    action: Action<'a>,
    target: Target<'a>,
    /// [`Scope::HOME`] if the resource is in the caller's own account, else [`Scope::ANY`].
    home_scope: u32,
    assuming_role: bool,
    /// The caller's root, where naming the root names the caller.
    root_subject: Maybe<Subject>,
    probe: Probe,
    /// The partition being walked, and the tables that it is in.
    partition: &'a [u8],
    part: Part,
    /// Whether that partition can hold resource statements of the owner.
    speaks_for_owner: bool,
    across: Option<&'a Across<'a>>,
    /// The levels of control policies that have allowed, a bit each.
    allowing_levels: u32,
    // What is worked out only if a row asks for it, and then only once.
    attached_policy: OnceCell<Maybe<PolicyId>>,
    variables: OnceCell<Variables<'a>>,
    memory: Memory,
    tally: Tally,
    /// Told of every statement that matches, in place of the tally.
    observer: Option<&'a dyn Fn(Site)>,
}

impl<'a> Evaluation<'a> {
    /// Ready for the usual request; [`Self::prepare`] does the rest for any other.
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
            root_subject: Maybe::NONE,
            probe: Probe::new(action.column, caller.subject, caller.crowds.get()),
            partition: &[],
            part: Part::Bundle,
            speaks_for_owner: true,
            across: None,
            allowing_levels: 0,
            attached_policy: OnceCell::new(),
            variables: OnceCell::new(),
            memory: Memory::default(),
            tally: Tally::OWNERS_MEMBER,
            observer: None,
        }
    }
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
    Target::rewritten(tables, request.resource, caller.account, |target| {
        _ = Evaluation {
            observer: Some(observer),
            ..Evaluation::new(vm, request, &caller, &action, *target)
        }
        .run(None);
    })
}

/// Each name has a quick reading, and a slower one for when the bundle does not list it, it has
/// another spelling, or it is malformed.
pub(crate) fn decide(vm: &Vm<'_>, request: &Request<'_>) -> Outcome {
    let (tables, mut unlisted_caller, mut unlisted_action) = (&vm.tables, None, None);
    request.prefetch();
    if !request.is_well_within_limits()
        && let Err(invalid) = request.check_limits()
    {
        return invalid.into();
    }
    let caller = match caller::quickly(tables, request) {
        Some(entry) => entry,
        None => match caller::look_up(tables, request.principal) {
            Ok(entry) => unlisted_caller.insert(entry),
            Err(invalid) => return invalid.into(),
        },
    };
    prefetch_lines::<1>(tables.pool.0, caller.groups.offset());
    let action = match action::quickly(tables, request) {
        Some(entry) => entry,
        None => match action::look_up(tables, request.action) {
            Ok(entry) => unlisted_action.insert(entry),
            Err(invalid) => return invalid.into(),
        },
    };
    match Target::in_place(tables, request.resource.as_bytes()) {
        Some(target) => evaluate(vm, request, caller, action, target, None),
        None => Target::rewritten(tables, request.resource, caller.account, |target| {
            evaluate_apart(vm, request, caller, action, target)
        })
        .unwrap_or_else(Outcome::from),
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
    let flow = evaluation.run(found);
    evaluation.tally.outcome(flow)
}
