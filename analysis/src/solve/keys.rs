//! Finding a list of values for one condition key.
//!
//! Every test comes down to "some value is of this class", or to its opposite. So a list needs one value for each class
//! that must be there, and that value must be of none of the classes that must not.

use super::class::{Class, Listed};
use super::formula::{Key, Wanted};
use super::glob::Glob;
use super::values::{Found, find};
use super::{Bounded, Work};
use std::cell::Cell;
use std::collections::BTreeSet;

pub(super) struct Lister<'l> {
    pub work: &'l Work,
    /// Whether only tags may have several values.
    pub is_plain: bool,
    /// Set when a list is given up without a proof that there is none.
    pub has_guessed: Cell<bool>,
}

impl Wanted {
    pub(super) fn has(&self, value: &str) -> bool {
        let value = self.tag.as_ref().map_or(Some(value), |tag| value.strip_prefix(&**tag));
        value.is_some_and(|value| self.class.has(value))
    }

    /// Its class among the values that start with `tag`; `None` if it has none of them.
    fn within(&self, tag: Option<&str>) -> Option<Class> {
        match (self.tag.as_deref(), tag) {
            (own, tag) if own == tag => Some(self.class.clone()),
            (None, Some(tag)) => Some(self.class.after(tag)),
            _ => None,
        }
    }
}

impl Lister<'_> {
    /// It keeps what it can of `earlier`.
    pub fn list(
        &self,
        key: &Key,
        asserted: &[(usize, bool)],
        earlier: &[String],
    ) -> Bounded<Option<Vec<String>>> {
        let [needed, banned] = [true, false].map(|holds| {
            asserted
                .iter()
                .filter(|each| each.1 == holds)
                .map(|(atom, _)| &key.wanted[*atom])
                .collect::<Vec<_>>()
        });
        self.work.spend(
            (1 + earlier.len())
                * needed.iter().chain(&banned).map(|wanted| wanted.class.cost()).sum::<usize>(),
        )?;
        let mut values: Vec<_> =
            earlier.iter().filter(|value| !banned.iter().any(|wanted| wanted.has(value))).cloned().collect();
        let is_met = |values: &[String], wanted: &Wanted| values.iter().any(|value| wanted.has(value));
        if needed.iter().all(|wanted| is_met(&values, wanted)) {
            return Ok(Some(values));
        }
        if !key.is_tags && (key.is_single || self.is_plain) {
            return Ok(self.value(key, None, &needed, &banned)?.map(|value| vec![value]));
        }
        // Being there at all is met by any other value, so it comes last.
        let (general, special): (Vec<&Wanted>, Vec<_>) =
            needed.iter().partition(|wanted| wanted.class == Class::everything());
        values.retain(|value| special.iter().any(|wanted| wanted.has(value)));
        for wanted in special.into_iter().chain(general) {
            if !is_met(&values, wanted) {
                let Some(value) = self.under_any_tag(key, wanted, &banned)? else { return Ok(None) };
                values.push(value);
            }
        }
        Ok(Some(values))
    }

    /// A value of all the tags may be one of a tag that is tested by itself, or of none of those.
    fn under_any_tag(&self, key: &Key, wanted: &Wanted, banned: &[&Wanted]) -> Bounded<Option<String>> {
        let tags: BTreeSet<_> = match wanted.tag.as_deref() {
            Some(own) => [Some(own)].into(),
            None => banned.iter().map(|other| other.tag.as_deref()).chain([None]).collect(),
        };
        tags.into_iter().find_map(|tag| self.value(key, tag, &[wanted], banned).transpose()).transpose()
    }

    fn value(
        &self,
        key: &Key,
        tag: Option<&str>,
        needed: &[&Wanted],
        banned: &[&Wanted],
    ) -> Bounded<Option<String>> {
        let outside = |other: &&Wanted| match (&other.tag, tag) {
            (Some(other), None) => Some(Listed::text([Glob::starting(other)]).inside().complement()),
            _ => Some(other.within(tag)?.complement()),
        };
        let classes: Vec<_> = needed
            .iter()
            .filter_map(|wanted| wanted.within(tag))
            .chain(banned.iter().filter_map(outside))
            .collect();
        Ok(match find(&classes, if tag.is_some() { &[] } else { key.preferred }, self.work)? {
            Found::Value(value) => Some([tag.unwrap_or_default(), &value].concat()),
            Found::Nothing => None,
            Found::Unknown => {
                self.has_guessed.set(true);
                None
            }
        })
    }
}
