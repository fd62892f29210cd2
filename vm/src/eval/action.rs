//! Which action patterns a request's action matches.

use crate::format::automaton::{Search, Wildcard};
use crate::format::directory::{ActionEntry, EXACT_ACTION_COLUMNS};
use crate::format::id::PatternId;
use crate::format::pattern::{STAR, Variables, matches};
use crate::format::pool::{Pool, Ref, contains, intersect};
use crate::format::{Damaged, Read, Tables, any};
use crate::names::MAX_TEXT;
use crate::names::action::{service, without_prefix};
use crate::scratch::with_scratch;
use crate::short_set::ShortSet;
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
    let listed = with_lower_name(action, |name| Ok::<_, Damaged>(tables.actions.get(name, 0).copied()));
    let name = without_prefix(action);
    listed
        .or(Err(InvalidRequest::TooLong))?
        .or_else(|| Some(ActionEntry::unlisted(name, service(name)?)))
        .ok_or(InvalidRequest::Action)
}

pub(super) fn with_lower_name<T, E: From<Damaged>>(
    action: &str,
    work: impl FnOnce(&[u8]) -> Result<T, E>,
) -> Result<T, E> {
    let name = without_prefix(action);
    with_scratch(name.len(), |lower| {
        lower.push(name.as_bytes()).map_err(Damaged::from)?;
        lower.make_ascii_lowercase();
        work(lower.filled())
    })
}

/// How many of the automaton's findings are kept.
const KEPT: usize = 32;
/// How many action patterns a row, and how many wildcards an action set, can try without the automaton.
const FEW: usize = 6;

/// The matching wildcards that the action's entry does not list.
#[derive(Clone, Copy)]
enum Wildcards {
    NotAsked,
    Found(ShortSet<KEPT>),
    /// Each row then tries its own patterns.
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
    pub fn has(&self, flags: u8) -> bool {
        self.entry.flags & flags != 0
    }

    /// Whether a row that passes the filter is known to match.
    #[inline(always)]
    pub fn filter_is_exact(&self) -> bool {
        self.entry.column < EXACT_ACTION_COLUMNS
    }

    /// The ids of the matching patterns that the action's entry lists.
    #[inline(always)]
    pub fn listed(&self) -> Read<&'a [PatternId]> {
        self.tables.pool.list(self.entry.patterns)
    }

    /// Whether the action matches one of the patterns with these sorted ids.
    #[inline(never)]
    pub fn matches_any(&mut self, text: &str, pool: Pool<'_>, patterns: Ref) -> Read<bool> {
        let patterns = pool.list(patterns)?;
        if intersect(self.listed()?, patterns) {
            return Ok(true);
        }
        if !self.has(ActionEntry::ASK_AUTOMATON) {
            return Ok(false);
        }
        if let Some(matched) = self.try_few_wildcards(patterns, text)? {
            return Ok(matched);
        }
        match self.unlisted(text)? {
            Unlisted::These(ids) => Ok(ids.iter().any(|id| contains(patterns, PatternId::new(*id)))),
            Unlisted::Unknown => with_lower_name(text, |name| self.has_matching_wildcard(patterns, name)),
        }
    }

    /// Tries a row's own wildcards, which is far quicker than the automaton while they are few. For
    /// `service:Prefix*` it is one comparison. `None` if they are many, or the automaton has run already.
    #[inline(always)]
    fn try_few_wildcards(&self, ids: &[PatternId], text: &str) -> Read<Option<bool>> {
        let (Tables { pool, wildcards, .. }, name) = (self.tables, without_prefix(text).as_bytes());
        if ids.len() > FEW || wildcards.is_empty() || !matches!(self.wildcards, Wildcards::NotAsked) {
            return Ok(None);
        }
        for id in ids {
            let patterns = pool.list::<Ref>(*wildcards.get(id.number() as usize).ok_or(Damaged)?)?;
            if patterns.len() > FEW {
                return Ok(None);
            }
            for pattern in patterns {
                let pattern = pool.text(*pattern)?;
                let same = pattern
                    .iter()
                    .zip(name)
                    .take_while(|(wanted, given)| **wanted == given.to_ascii_lowercase());
                let is_match = match pattern.get(same.count()..) {
                    Some([STAR]) => true,
                    Some([STAR, ..]) => with_lower_name(text, |name| {
                        Ok::<_, Damaged>(matches(pattern, name, &Variables::NONE))
                    })?,
                    _ => false,
                };
                if is_match {
                    return Ok(Some(true));
                }
            }
        }
        Ok(Some(false))
    }

    /// The ids of the matching patterns that [`Self::listed`] leaves out. The automaton runs at most once.
    pub fn unlisted(&mut self, text: &str) -> Read<Unlisted<'_>> {
        if self.has(ActionEntry::ASK_AUTOMATON) && matches!(self.wildcards, Wildcards::NotAsked) {
            let mut ids = ShortSet::new();
            let Tables { automaton, pool, .. } = self.tables;
            let search =
                with_lower_name(text, |name| automaton.find(*pool, name, |id| ids.insert(id.number())))?;
            self.wildcards = if search == Search::Complete && !ids.has_overflowed() {
                Wildcards::Found(ids)
            } else {
                Wildcards::TooMany
            };
        }
        Ok(match &self.wildcards {
            Wildcards::NotAsked => Unlisted::These(&[]),
            Wildcards::Found(ids) => Unlisted::These(ids.as_slice()),
            Wildcards::TooMany => Unlisted::Unknown,
        })
    }

    #[cold]
    fn has_matching_wildcard(&self, ids: &[PatternId], name: &[u8]) -> Read<bool> {
        let Tables { pool, wildcards, automaton, .. } = self.tables;
        let fits = |pattern: &[u8]| Ok(matches(pattern, name, &Variables::NONE));
        if !wildcards.is_empty() {
            return any(ids, |id| pool.any_text(*wildcards.get(id.number() as usize).ok_or(Damaged)?, fits));
        }
        // Format 1 files its wildcards only by piece.
        any(automaton.states, |state| {
            any(pool.list::<Wildcard>(state.output)?, |wildcard| {
                Ok(contains(ids, wildcard.id) && fits(pool.text(wildcard.pattern)?)?)
            })
        })
    }
}

pub(super) enum Unlisted<'a> {
    /// The numbers of their ids.
    These(&'a [u32]),
    /// They were too many to find.
    Unknown,
}
