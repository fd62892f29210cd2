//! The values that a request has for a condition key.

use super::Evaluation;
use crate::format::{Read, any};
use crate::names::key::{Key, KeyKind};
use crate::scratch::with_scratch;
use crate::values::boolean::Boolean;
use crate::values::text::{LONGEST_TYPED, with_text_of};
use crate::values::{RANKED_TYPES, Rank, Ranked, Unreadable};
use crate::{Timestamp, Value};

/// A value as a test sees it.
#[derive(Clone, Copy)]
pub(super) enum Given<'a> {
    /// The context entry with this index.
    Entry(usize, &'a Value<'a>),
    /// Text from the caller, or put together from a tag.
    Derived(&'a [u8]),
    Clock,
}

/// What a search of a key's values found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Presence {
    Absent,
    NoneWanted,
    Wanted,
}

impl Presence {
    #[inline(always)]
    fn of_present(is_wanted: bool) -> Self {
        if is_wanted { Self::Wanted } else { Self::NoneWanted }
    }
}

/// What many rows would otherwise each work out again.
#[derive(Default)]
pub(super) struct Memory {
    /// For each type, the last entry that was read as one, and its rank.
    ranks: [Option<(usize, Rank)>; RANKED_TYPES],
    pub clock: Option<Timestamp>,
}

impl Evaluation<'_> {
    /// Looks for a value of `key` that is `wanted`.
    #[inline(always)]
    pub(super) fn any_value(
        &mut self,
        key: Key<'_>,
        mut wanted: impl FnMut(&mut Self, Given<'_>) -> Read<bool>,
    ) -> Read<Presence> {
        if !matches!(key.kind, KeyKind::Plain | KeyKind::Ip | KeyKind::CurrentTime) {
            return self.any_special_value(key, &mut wanted);
        }
        crate::steps::take(self.request.context.len());
        let mut presence = Presence::Absent;
        for (index, (name, value)) in self.request.context.iter().enumerate() {
            let is_key = match key.kind {
                KeyKind::Ip => matches!(*name, "qcs:ip" | "ip"),
                KeyKind::CurrentTime => *name == "qcs:current_time",
                _ => name.as_bytes() == key.name,
            };
            if is_key {
                if wanted(self, Given::Entry(index, value))? {
                    return Ok(Presence::Wanted);
                }
                presence = Presence::NoneWanted;
            }
        }
        if presence == Presence::Absent && key.kind == KeyKind::CurrentTime {
            return wanted(self, Given::Clock).map(Presence::of_present);
        }
        Ok(presence)
    }

    /// The keys that come from the caller, have a default, or can be given in two ways.
    #[inline(never)]
    fn any_special_value(
        &mut self,
        key: Key<'_>,
        wanted: &mut dyn FnMut(&mut Self, Given<'_>) -> Read<bool>,
    ) -> Read<Presence> {
        if let KeyKind::Uin | KeyKind::OwnerUin = key.kind {
            let id = if key.kind == KeyKind::Uin { self.variables().uin } else { self.variables().owner_uin };
            return id.map_or(Ok(Presence::Absent), |id| {
                wanted(self, Given::Derived(id)).map(Presence::of_present)
            });
        }
        crate::steps::take(self.request.context.len());
        let (mut is_present, mut longest_pair) = (false, None);
        let is_found = any(self.request.context.iter().enumerate(), |(index, (name, value))| {
            let (kind, name) = KeyKind::of(name);
            let given = match value {
                _ if kind == key.kind && name.as_bytes() == key.name => Given::Entry(index, value),
                _ if key.kind.single_tag() == Some(kind) => {
                    let size = if let Value::Text(text) = value { text.len() } else { LONGEST_TYPED };
                    longest_pair = longest_pair.max(Some(name.len() + 1 + size));
                    return Ok(false);
                }
                Value::Text(pair) if kind.single_tag() == Some(key.kind) => match pair.split_once('&') {
                    Some((tag, text)) if tag.as_bytes() == key.name => Given::Derived(text.as_bytes()),
                    _ => return Ok(false),
                },
                _ => return Ok(false),
            };
            is_present = true;
            wanted(self, given)
        })?;
        match longest_pair {
            Some(longest) if !is_found => {
                self.any_joined_tag(key.kind, longest, wanted).map(Presence::of_present)
            }
            _ if is_present => Ok(Presence::of_present(is_found)),
            _ if key.kind == KeyKind::Mfa => wanted(self, Given::Derived(b"0")).map(Presence::of_present),
            _ => Ok(Presence::Absent),
        }
    }

    /// Offers each tag that is given under a key of its own as `KEY&VALUE`.
    fn any_joined_tag(
        &mut self,
        tags: KeyKind,
        longest: usize,
        wanted: &mut dyn FnMut(&mut Self, Given<'_>) -> Read<bool>,
    ) -> Read<bool> {
        with_scratch(longest, |pair| {
            let mut last_tag = None;
            any(self.request.context, |(name, value)| {
                let (kind, tag) = KeyKind::of(name);
                if tags.single_tag() != Some(kind) {
                    return Ok(false);
                }
                // A list's values share their key, which is copied only once.
                if last_tag.replace(tag).is_some_and(|last| core::ptr::eq(last, tag)) {
                    pair.truncate(tag.len());
                } else {
                    pair.truncate(0);
                    pair.push(tag.as_bytes())?;
                }
                pair.push(b"&")?;
                with_text_of(value, |text| Ok(pair.push(text)?))?;
                wanted(self, Given::Derived(pair.filled()))
            })
        })
    }

    /// Calls `found` with each key that the request has and that takes a name. A tag counts in either form.
    pub(super) fn each_named_key(&self, mut found: impl FnMut(Key<'_>) -> Read<()>) -> Read<()> {
        crate::steps::take(self.request.context.len());
        let mut last_name = None;
        self.request.context.iter().try_for_each(|(name, value)| {
            let is_repeat = last_name.replace(*name).is_some_and(|last| core::ptr::eq(last, *name));
            let (kind, name) = KeyKind::of(name);
            match (kind.single_tag(), value) {
                (Some(kind), Value::Text(pair)) => {
                    pair.split_once('&').map_or(Ok(()), |(tag, _)| found(Key { kind, name: tag.as_bytes() }))
                }
                _ if kind.takes_name() && !is_repeat => found(Key { kind, name: name.as_bytes() }),
                _ => Ok(()),
            }
        })
    }

    /// Every value of `qcs:mfa` must say so.
    #[cold]
    pub(super) fn has_mfa(&mut self) -> Read<bool> {
        let key = Key { kind: KeyKind::Mfa, name: b"" };
        let doubts =
            self.any_value(key, |this, given| Ok(this.rank::<Boolean>(given)? != Ok(true.into())))?;
        Ok(doubts == Presence::NoneWanted)
    }

    fn now(&mut self) -> Value<'static> {
        Value::Time(*self.memory.clock.get_or_insert_with(self.vm.clock))
    }

    #[inline(always)]
    pub(super) fn with_text<T>(
        &mut self,
        given: Given<'_>,
        work: impl FnOnce(&Self, &[u8]) -> Read<T>,
    ) -> Read<T> {
        let value = match given {
            Given::Derived(text) => return work(self, text),
            Given::Entry(_, value) => *value,
            Given::Clock => self.now(),
        };
        with_text_of(&value, |text| work(self, text))
    }

    #[inline(always)]
    pub(super) fn rank<T: Ranked>(&mut self, given: Given<'_>) -> Read<Result<Rank, Unreadable>> {
        let typed = match (given, self.memory.ranks.get_mut(T::MEMORY)) {
            (Given::Entry(index, _), Some(Some((last, rank)))) if index == *last => Some(*rank),
            (Given::Entry(index, Value::Text(text)), Some(last)) => {
                return Ok(T::of_text(text.as_bytes()).inspect(|rank| *last = Some((index, *rank))));
            }
            (Given::Entry(_, value), _) => T::of_typed(value),
            (Given::Clock, _) => T::of_typed(&self.now()),
            (Given::Derived(_), _) => None,
        };
        typed.map_or_else(|| self.rank_by_text(given, T::of_text), |rank| Ok(Ok(rank)))
    }

    #[cold]
    fn rank_by_text(
        &mut self,
        given: Given<'_>,
        read: fn(&[u8]) -> Result<Rank, Unreadable>,
    ) -> Read<Result<Rank, Unreadable>> {
        self.with_text(given, |_, text| Ok(read(text)))
    }
}
