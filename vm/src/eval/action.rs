//! Which action patterns a request's action matches.

use crate::format::directory::{ActionEntry, EXACT_ACTION_BITS};
use crate::format::lookup::Key;
use crate::format::pool::{contains, intersect};
use crate::format::{Tables, U32};
use crate::names::MAX_TEXT;
use crate::names::action::{service, without_prefix};
use crate::scratch::with_scratch;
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

#[inline(always)]
pub(super) fn of_request(tables: &Tables<'_>, request: &Request<'_>) -> Result<ActionEntry, InvalidRequest> {
    match request.resolved_action {
        Some(resolved) if resolved.bundle == tables.envelope.digest => Ok(resolved.entry),
        _ => look_up(tables, request.action),
    }
}

#[inline(always)]
pub(super) fn look_up(tables: &Tables<'_>, action: &str) -> Result<ActionEntry, InvalidRequest> {
    let name = without_prefix(action);
    match tables.actions.get(&Key::in_any_case(name.as_bytes()), 0) {
        Some(entry) => Ok(*entry),
        None => unlisted(name),
    }
}

#[cold]
fn unlisted(name: &str) -> Result<ActionEntry, InvalidRequest> {
    Ok(ActionEntry::unlisted(name, service(name).ok_or(InvalidRequest::Action)?))
}

/// How many of the automaton's findings are kept. With more, it is run again for each question.
const KEPT: usize = 8;

#[derive(Clone, Copy)]
enum Wildcards {
    NotAsked,
    Kept([u32; KEPT], u8),
    TooMany,
}

/// The request's action, as one bundle or session policy knows it.
#[derive(Clone, Copy)]
pub(super) struct Action<'a> {
    tables: &'a Tables<'a>,
    text: &'a str,
    entry: ActionEntry,
    wildcards: Wildcards,
}

impl<'a> Action<'a> {
    #[inline(always)]
    pub fn new(tables: &'a Tables<'a>, text: &'a str, entry: ActionEntry) -> Self {
        Self { tables, text, entry, wildcards: Wildcards::NotAsked }
    }

    #[inline(always)]
    pub fn has(&self, flag: u8) -> bool {
        self.entry.flags & flag != 0
    }

    #[inline(always)]
    pub fn filter_bit(&self) -> u32 {
        1 << (self.entry.bit % 32)
    }

    /// Whether a row that passes the filter is known to match.
    #[inline(always)]
    pub fn filter_is_exact(&self) -> bool {
        self.entry.bit < EXACT_ACTION_BITS
    }

    /// The ids of the matching patterns that the action's entry lists.
    #[inline(always)]
    pub fn listed(&self) -> Option<&'a [U32]> {
        self.tables.pool.list(self.entry.patterns)
    }

    /// Whether the action matches one of the patterns with these sorted ids.
    pub fn matches_any(&mut self, patterns: &[U32]) -> Option<bool> {
        if intersect(self.listed()?, patterns) {
            return Some(true);
        }
        self.keep_wildcards()?;
        self.any_wildcard(&mut |id| Some(contains(patterns, id)))
    }

    /// Runs the automaton, if this action needs it and it has not been run.
    pub fn keep_wildcards(&mut self) -> Option<()> {
        if self.has(ActionEntry::ASK_AUTOMATON) && matches!(self.wildcards, Wildcards::NotAsked) {
            let (mut ids, mut count) = ([0; KEPT], 0);
            let overflowed = self.any_wildcard(&mut |id| {
                let Some(place) = ids.get_mut(usize::from(count)) else { return Some(true) };
                (*place, count) = (id, count + 1);
                Some(false)
            })?;
            self.wildcards = if overflowed { Wildcards::TooMany } else { Wildcards::Kept(ids, count) };
        }
        Some(())
    }

    /// Whether `wanted` is true of a matching pattern that [`Self::listed`] leaves out.
    pub fn any_wildcard(&self, wanted: &mut dyn FnMut(u32) -> Option<bool>) -> Option<bool> {
        if !self.has(ActionEntry::ASK_AUTOMATON) {
            return Some(false);
        }
        if let Wildcards::Kept(ids, count) = &self.wildcards {
            return super::any(ids.iter().take((*count).into()), |id| wanted(*id));
        }
        let name = without_prefix(self.text);
        with_scratch(name.len(), |lower| {
            name.bytes().try_for_each(|byte| lower.push(&[byte.to_ascii_lowercase()]))?;
            self.tables.automaton.find(lower.filled(), wanted)
        })
    }
}
