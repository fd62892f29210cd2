//! Deciding many requests so that their cache misses overlap.
//!
//! A decision is a chain of dependent loads: caller, node, slot, node, filter, row, binding. Here a
//! group of requests takes each link together, asking for the next without waiting for it. That
//! finds the rows that a single walk would try. They are then tried by the same code in the same
//! order, so the answers are the same.

use super::route::Candidate;
use super::rows::prefetch_row;
use super::target::Target;
use super::walk::only_hash;
use super::{action, caller, decide, evaluate};
use crate::format::directory::{ActionEntry, CallerEntry};
use crate::format::filter::Probe;
use crate::format::node::{Node, NodeAt, Place};
use crate::format::row::Row;
use crate::format::{Damaged, Tables, U16};
use crate::simd::prefetch_lines;
use crate::{Decision, Request, Vm};

/// About as many misses as a core can have under way.
const GROUP: usize = 16;
/// A request that needs more rounds or rows than these is walked on its own.
const MOST_ROUNDS: usize = 8;
const MOST_ROWS: usize = 6;
/// Tables this small stay in the nearest caches, where taking turns is only extra work.
const CACHED_BYTES: usize = 2 << 20;

/// A request cannot be looked ahead for, and is walked on its own.
struct GivenUp;

impl From<Damaged> for GivenUp {
    fn from(_: Damaged) -> Self {
        Self
    }
}

type Step = Result<(), GivenUp>;

/// A list on the stack.
#[derive(Clone, Copy)]
struct List<T, const N: usize> {
    items: [T; N],
    len: usize,
}

impl<T: Copy + Default, const N: usize> List<T, N> {
    fn new() -> Self {
        Self { items: [T::default(); N], len: 0 }
    }

    #[inline(always)]
    fn push(&mut self, item: T) -> Step {
        *self.items.get_mut(self.len).ok_or(GivenUp)? = item;
        self.len += 1;
        Ok(())
    }

    /// Empties it, and lends what it held.
    #[inline(always)]
    fn take(&mut self) -> &mut [T] {
        self.items.get_mut(..core::mem::take(&mut self.len)).unwrap_or_default()
    }
}

/// A node that a request is on its way through.
#[derive(Clone, Copy, Default)]
struct Visit {
    hash: u64,
    at: u32,
    position: u16,
    request: u8,
}

type Visits = List<Visit, { 3 * GROUP }>;

/// A request that has been read, with the rows found so far in its owner's partition.
#[derive(Clone, Copy)]
struct Search<'a> {
    caller: &'a CallerEntry,
    action: &'a ActionEntry,
    target: Target<'a>,
    partition: &'a [u8],
    rows: List<Candidate, MOST_ROWS>,
    gave_up: bool,
}

impl<'a> Search<'a> {
    #[inline(always)]
    fn start(
        tables: &'a Tables<'a>,
        request: &'a Request<'a>,
        index: usize,
        nodes: &mut Visits,
    ) -> Option<Self> {
        request.is_well_within_limits().then_some(())?;
        let target = Target::in_place(tables, request.resource.as_bytes())?;
        let owner = &tables.account(target.owner)?.partition;
        let (caller, action) = (caller::quickly(tables, request)?, action::quickly(tables, request)?);
        let search = Self {
            caller,
            action,
            target,
            partition: tables.partition(owner).ok()?,
            rows: List::new(),
            gave_up: false,
        };
        prefetch_lines::<1>(tables.pool.0, caller.groups.offset());
        search
            .go_to(
                Visit { position: target.path_start as u16, request: index as u8, ..Visit::default() },
                Some(Place::root(owner)),
                nodes,
            )
            .ok()?;
        Some(search)
    }

    #[inline(always)]
    fn probe(&self) -> Probe {
        Probe::new(self.action.column, self.caller.subject, self.caller.crowds.get())
    }

    #[inline(always)]
    fn go_to(&self, from: Visit, to: Option<Place>, nodes: &mut Visits) -> Step {
        let Some(Place(at)) = to else { return Ok(()) };
        prefetch_lines::<2>(self.partition, at.wrapping_sub(24));
        nodes.push(Visit { at: at.try_into().or(Err(GivenUp))?, ..from })
    }

    #[inline(always)]
    fn node(&self, visit: Visit) -> Result<NodeAt<'a>, Damaged> {
        NodeAt::read(self.partition, Place(visit.at as usize))
    }

    /// Reads a node's record, and asks for its filter's columns, its slot and its `more` node.
    #[inline(always)]
    fn enter(&self, visit: Visit, [filters, slots, nodes]: [&mut Visits; 3]) -> Step {
        let (partition, at) = (self.partition, visit.at as usize);
        let node = self.node(visit)?;
        let Some((position, hash)) = node.pass_label(self.target.text, visit.position.into()) else {
            return Ok(());
        };
        let visit = Visit { position: position as u16, hash, ..visit };
        if node.rows != 0 {
            self.probe().combine(node.stride(), hash, |column| {
                prefetch_lines::<1>(partition, at + node.filter_offset() + column);
                0
            });
            prefetch_lines::<2>(partition, at + size_of::<Node>() + 32);
            filters.push(visit)?;
        }
        if node.slots != 0 {
            let hash = only_hash(node, hash, &self.probe(), &self.target).ok_or(GivenUp)?;
            prefetch_lines::<1>(partition, node.slot_start(node.slot(hash)));
            slots.push(Visit { hash, ..visit })?;
        }
        if node.has_more_for(self.action.column, false) {
            self.go_to(visit, node.next(), nodes)
        } else {
            Ok(())
        }
    }

    #[inline(always)]
    fn follow_slot(&self, visit: Visit, nodes: &mut Visits) -> Step {
        let node = self.node(visit)?;
        self.go_to(visit, node.child(node.slot(visit.hash))?, nodes)
    }

    #[inline(always)]
    fn filter(&mut self, visit: Visit) -> Step {
        let node = self.node(visit)?;
        let mut rows = node.passing(&self.probe(), visit.hash)?;
        while rows != 0 {
            let Place(row) = node.row(rows.trailing_zeros() as usize)?;
            prefetch_lines::<2>(self.partition, row.wrapping_sub(32));
            self.rows
                .push(Candidate { place: row.try_into().or(Err(GivenUp))?, position: visit.position })?;
            rows &= rows - 1;
        }
        Ok(())
    }
}

type Searches<'a> = [Option<Search<'a>>; GROUP];

/// Takes one step of each visit. A search whose step fails is given up.
#[inline(always)]
fn step<'a>(
    searches: &mut Searches<'a>,
    visits: &mut Visits,
    mut take: impl FnMut(&mut Search<'a>, Visit) -> Step,
) {
    for visit in visits.take() {
        if let Some(Some(search)) = searches.get_mut(usize::from(visit.request)) {
            search.gave_up |= take(search, *visit).is_err();
        }
    }
}

fn find_rows(searches: &mut Searches<'_>, lists: &mut [Visits; 4]) {
    let [nodes, next, filters, slots] = lists;
    let (mut nodes, mut next) = (nodes, next);
    for _ in 0..MOST_ROUNDS {
        step(searches, nodes, |search, visit| search.enter(visit, [filters, slots, next]));
        step(searches, slots, |search, visit| search.follow_slot(visit, next));
        step(searches, filters, Search::filter);
        core::mem::swap(&mut nodes, &mut next);
    }
    step(searches, nodes, |_, _| Err(GivenUp));
    for search in searches.iter().flatten() {
        for row in search.rows.items.iter().take(search.rows.len) {
            if let Ok(found) = Row::<U16>::read(search.partition, Place(row.place as usize)) {
                prefetch_row(search.partition, &found.row);
            }
        }
    }
}

pub(crate) fn decide_batch<'s>(vm: &'s Vm<'_>, requests: &[Request<'_>], decisions: &mut [Decision<'s>]) {
    if vm.tables.partition_bytes() <= CACHED_BYTES {
        return requests.iter().zip(decisions).for_each(|(request, decision)| *decision = vm.decide(request));
    }
    decide_in_groups(vm, requests, decisions);
}

pub(crate) fn decide_in_groups<'s>(vm: &'s Vm<'_>, requests: &[Request<'_>], decisions: &mut [Decision<'s>]) {
    let tables = &vm.tables;
    let (mut lists, mut searches) = ([Visits::new(); 4], [None; GROUP]);
    let ask_for_callers = |start: usize| {
        requests.iter().skip(start).take(GROUP).for_each(|request| caller::prefetch(tables, request))
    };
    ask_for_callers(0);
    for (index, (group, decisions)) in requests.chunks(GROUP).zip(decisions.chunks_mut(GROUP)).enumerate() {
        for (place, search) in searches.iter_mut().enumerate() {
            *search =
                group.get(place).and_then(|request| Search::start(tables, request, place, &mut lists[0]));
        }
        find_rows(&mut searches, &mut lists);
        ask_for_callers((index + 1) * GROUP);
        for ((decision, request), search) in decisions.iter_mut().zip(group).zip(&mut searches) {
            let outcome = match search {
                Some(Search { caller, action, target, rows, gave_up, .. }) => {
                    // The tree is laid out in the order in which a walk meets it.
                    let rows = rows.take();
                    rows.sort_unstable();
                    evaluate(vm, request, caller, action, *target, (!*gave_up).then_some(rows))
                }
                None => decide(vm, request),
            };
            *decision = vm.named(outcome);
        }
    }
}
