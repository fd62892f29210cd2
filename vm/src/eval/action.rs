//! Which action patterns a request's action matches.

use crate::format::directory::{ActionEntry, EXACT_ACTION_COLUMNS};
use crate::format::pool::{Pool, Ref, contains, intersect};
use crate::format::{Tables, U32};
use crate::names::MAX_TEXT;
use crate::names::action::{service, without_prefix};
use crate::scratch::with_scratch;
use crate::words::roughly_lower;
use crate::{InvalidRequest, Request};

/// An action that has been looked up in one bundle. With any other bundle it is looked up again, so
/// it is safe to keep across an update.
#[derive(Clone, Copy, Debug)]
pub struct ResolvedAction<'a> {
    pub(crate) text: &'a str,
    bundle: [u8; 32],
    entry: ActionEntry,
}

impl<'a> ResolvedAction<'a> {
    pub(crate) fn new(tables: &Tables<'_>, text: &'a str) -> Result<Self, InvalidRequest> {
        if text.len() > MAX_TEXT {
            return Err(InvalidRequest::TooLong);
        }
        Ok(Self { text, bundle: tables.envelope.digest, entry: look_up(tables, text)? })
    }
}

/// The action's entry, if it has been resolved or is a listed name of the usual kind.
#[inline(always)]
pub(super) fn quickly<'a>(tables: &'a Tables<'_>, request: &'a Request<'_>) -> Option<&'a ActionEntry> {
    match request.resolved_action {
        Some(resolved) if resolved.bundle == tables.envelope.digest => Some(&resolved.entry),
        _ => {
            let name = request.action.as_bytes();
            tables.actions.get_quickly::<8>(
                if let [b'n', b'a', b'm', b'e', b'/', rest @ ..] = name { rest } else { name },
                roughly_lower,
            )
        }
    }
}

#[inline(never)]
pub(super) fn look_up(tables: &Tables<'_>, action: &str) -> Result<ActionEntry, InvalidRequest> {
    let listed = with_lower_name(action, |name| tables.actions.get(name, 0).copied());
    let name = without_prefix(action);
    listed.or_else(|| Some(ActionEntry::unlisted(name, service(name)?))).ok_or(InvalidRequest::Action)
}

fn with_lower_name<T>(action: &str, work: impl FnOnce(&[u8]) -> Option<T>) -> Option<T> {
    let name = without_prefix(action);
    with_scratch(name.len(), |lower| {
        lower.push(name.as_bytes())?;
        lower.make_ascii_lowercase();
        work(lower.filled())
    })
}

/// How many of the automaton's findings are kept. With more, it is run again for each question.
const KEPT: usize = 8;

#[derive(Clone, Copy)]
enum Wildcards {
    NotAsked,
    Kept([u32; KEPT], u8),
    TooMany,
}

/// The request's action, as one bundle or session policy knows it. `text` is always the request's.
#[derive(Clone, Copy)]
pub(super) struct Action<'a> {
    tables: &'a Tables<'a>,
    entry: ActionEntry,
    wildcards: Wildcards,
}

impl<'a> Action<'a> {
    #[inline(always)]
    pub fn new(tables: &'a Tables<'a>, entry: &ActionEntry) -> Self {
        Self { tables, entry: *entry, wildcards: Wildcards::NotAsked }
    }

    #[inline(always)]
    pub fn has(&self, flag: u8) -> bool {
        self.entry.flags & flag != 0
    }

    /// Whether a row that passes the filter is known to match.
    #[inline(always)]
    pub fn filter_is_exact(&self) -> bool {
        self.entry.column < EXACT_ACTION_COLUMNS
    }

    /// The ids of the matching patterns that the action's entry lists.
    #[inline(always)]
    pub fn listed(&self) -> Option<&'a [U32]> {
        self.tables.pool.list(self.entry.patterns)
    }

    /// Whether the action matches one of the patterns with these sorted ids.
    #[inline(never)]
    pub fn matches_any(&mut self, text: &str, pool: Pool<'_>, patterns: Ref) -> Option<bool> {
        let patterns = pool.list(patterns)?;
        if intersect(self.listed()?, patterns) {
            return Some(true);
        }
        self.keep_wildcards(text)?;
        self.any_wildcard(text, &mut |id| Some(contains(patterns, id)))
    }

    /// Runs the automaton, if this action needs it and it has not been run.
    pub fn keep_wildcards(&mut self, text: &str) -> Option<()> {
        if self.has(ActionEntry::ASK_AUTOMATON) && matches!(self.wildcards, Wildcards::NotAsked) {
            let (mut ids, mut count) = ([0; KEPT], 0);
            let overflowed = self.any_wildcard(text, &mut |id| {
                let Some(place) = ids.get_mut(usize::from(count)) else { return Some(true) };
                (*place, count) = (id, count + 1);
                Some(false)
            })?;
            self.wildcards = if overflowed { Wildcards::TooMany } else { Wildcards::Kept(ids, count) };
        }
        Some(())
    }

    /// Whether `wanted` is true of a matching pattern that [`Self::listed`] leaves out.
    pub fn any_wildcard(&self, text: &str, wanted: &mut dyn FnMut(u32) -> Option<bool>) -> Option<bool> {
        if !self.has(ActionEntry::ASK_AUTOMATON) {
            return Some(false);
        }
        if let Wildcards::Kept(ids, count) = &self.wildcards {
            return super::any(ids.iter().take((*count).into()), |id| wanted(*id));
        }
        with_lower_name(text, |name| self.tables.automaton.find(name, wanted))
    }
}
