//! A request whose caller's account is in one part of a split bundle, and whose owner is in another.
//!
//! Each part numbers its subjects, actions and policies by itself, so the request is evaluated once in
//! each, into one tally. To each part, the other's account is one that its set lacks. That would be right
//! but for five facts, which [`Across`] lends: the owner's two spellings, its roles' paths, the caller's
//! APPID, the caller's groups, and whether control policies bind the caller.

use super::tally::Flow;
use super::target::Target;
use super::{Evaluation, action, caller, control};
use crate::decision::{Outcome, Part};
use crate::format::directory::CallerEntry;
use crate::format::filter::ANY_CROWD;
use crate::format::id::{AccountId, Maybe, Subject};
use crate::format::{Damaged, Read, Tables};
use crate::{InvalidRequest, Request, Vm};

/// A caller of whose groups the owner names more than this has the owner's rows tried again for each so many.
const GROUPS_AT_ONCE: usize = 64;

/// An account, and the tables that list it.
pub(super) type Listing<'a> = (&'a Tables<'a>, Maybe<AccountId>);

#[derive(Clone, Copy)]
pub(super) struct Across<'a> {
    owner: Listing<'a>,
    home: Listing<'a>,
    /// In the owner's part: the sorted subjects that it has for the caller's groups.
    pub groups: Option<&'a [Subject]>,
    pub is_bound: bool,
}

impl<'a> Evaluation<'a> {
    #[inline(always)]
    pub(super) fn owner(&self) -> Listing<'a> {
        self.across.map_or((&self.vm.tables, self.target.owner), |across| across.owner)
    }

    #[inline(always)]
    pub(super) fn home(&self) -> Listing<'a> {
        self.across.map_or((&self.vm.tables, self.caller.account), |across| across.home)
    }
}

pub(crate) fn decide_across(
    owners: &Vm<'_>,
    home: &Vm<'_>,
    request: &Request<'_>,
) -> Result<Outcome, InvalidRequest> {
    if !request.is_well_within_limits() {
        request.check_limits()?;
    }
    let caller_in = |tables| {
        caller::quickly(tables, request)
            .map_or_else(|| caller::look_up(tables, request.principal), |entry| Ok(*entry))
    };
    let action_in = |tables| {
        action::quickly(tables, request)
            .map_or_else(|| action::look_up(tables, request.action), |entry| Ok(*entry))
    };
    let (at_home, abroad) = (caller_in(&home.tables)?, caller_in(&owners.tables)?);
    let (home_action, owners_action) = (action_in(&home.tables)?, action_in(&owners.tables)?);
    let evaluate = |target: &Target<'_>| {
        let across = Across {
            owner: (&owners.tables, target.owner),
            home: (&home.tables, at_home.account),
            groups: None,
            is_bound: control::binds(&home.tables, &at_home),
        };
        let mut first =
            Evaluation::new(home, request, &at_home, &home_action, Target { owner: Maybe::NONE, ..*target });
        (first.across, first.part) = (Some(&across), Part::Home);
        let flow = first.run_any().and_then(|()| {
            let mut needed = 0;
            with_named_groups(&home.tables, &at_home, &owners.tables, |groups| {
                let across = Across { groups: Some(groups), ..across };
                let mut second = Evaluation::new(owners, request, &abroad, &owners_action, *target);
                second.across = Some(&across);
                needed = second.line()?.map_or(0, |line| line.needed.get());
                second.go_on_from(&mut first, groups)
            })?;
            first.require_levels(needed)
        });
        first.tally.outcome(flow)
    };
    match Target::in_place(&owners.tables, request.resource.as_bytes()) {
        Some(target) => Ok(evaluate(&target)),
        None => Target::rewritten(&owners.tables, request.resource, Maybe::NONE, evaluate),
    }
}

impl Evaluation<'_> {
    /// Adds the owner's statements to the tally that `first` has begun with the caller's.
    fn go_on_from(&mut self, first: &mut Evaluation<'_>, groups: &[Subject]) -> Flow {
        self.prepare();
        if let Some(group) = groups.first() {
            // With a second subject, a binding's whole list is searched, and for these groups.
            self.root_subject = self.root_subject.get().unwrap_or(*group).into();
            self.probe.crowds = ANY_CROWD.into();
        }
        let (paths, line) = (self.role_paths()?, self.line()?);
        core::mem::swap(&mut self.tally, &mut first.tally);
        self.memory.clock = first.memory.clock;
        let flow = self.under_each_path(paths, |this| this.walk_accounts(false, line));
        first.allowing_levels |= self.allowing_levels;
        core::mem::swap(&mut self.tally, &mut first.tally);
        first.memory.clock = self.memory.clock;
        flow
    }
}

/// Lends the subjects that `owners` has for those of the caller's groups that its policies name.
fn with_named_groups(
    home: &Tables<'_>,
    caller: &CallerEntry,
    owners: &Tables<'_>,
    mut work: impl FnMut(&[Subject]) -> Flow,
) -> Flow {
    let named = |group: &Subject| -> Read<Option<Subject>> {
        let place = home.group_names.binary_search_by_key(group, |entry| entry.subject).or(Err(Damaged))?;
        let name = home.pool.text(home.group_names.get(place).ok_or(Damaged)?.name)?;
        Ok(owners.callers.get(name, 0).and_then(|entry| entry.subject.get()))
    };
    let mut found = home
        .pool
        .list::<Subject>(caller.groups)?
        .iter()
        .filter_map(|group| named(group).transpose())
        .peekable();
    loop {
        let (mut subjects, mut count) = ([Subject::default(); GROUPS_AT_ONCE], 0);
        for (place, subject) in subjects.iter_mut().zip(&mut found) {
            (*place, count) = (subject?, count + 1);
        }
        let subjects = subjects.get_mut(..count).ok_or(Damaged)?;
        subjects.sort_unstable();
        work(subjects)?;
        if found.peek().is_none() {
            return Ok(());
        }
    }
}
