//! The values that a request has for a condition key.

use super::{Evaluation, any};
use crate::names::key::KeyKind;
use crate::names::{address, number, parse_bool, time};
use crate::scratch::with_scratch;
use crate::{Timestamp, Value};
use core::fmt::Write;
use core::net::IpAddr;

/// No address, instant or number has a longer text.
const LONGEST_TYPED: usize = 64;

/// A value as a test sees it.
#[derive(Clone, Copy)]
pub(super) enum Given<'a> {
    /// The context entry with this index.
    Entry(usize, &'a Value<'a>),
    /// Text from the caller, or put together from a tag.
    Derived(&'a [u8]),
    Clock,
}

/// The last value read as each type, by its entry's index, so that many rows parse it once.
#[derive(Default)]
pub(super) struct Parsed {
    address: Option<(usize, Option<IpAddr>)>,
    date: Option<(usize, Option<Timestamp>)>,
    number: Option<(usize, Option<i128>)>,
    clock: Option<Timestamp>,
}

#[inline(always)]
fn remembered<T: Copy>(last: &mut Option<(usize, T)>, index: usize, parse: impl FnOnce() -> T) -> T {
    match *last {
        Some((parsed, value)) if parsed == index => value,
        _ => last.insert((index, parse())).1,
    }
}

/// Lends a value's text.
#[inline(always)]
fn with_text_of<T>(value: &Value<'_>, work: impl FnOnce(&[u8]) -> Option<T>) -> Option<T> {
    match value {
        Value::Text(text) => work(text.as_bytes()),
        typed => {
            with_scratch(0, |scratch| write!(scratch, "{typed}").ok().and_then(|()| work(scratch.filled())))
        }
    }
}

impl Evaluation<'_> {
    /// Whether `wanted` is true of one of the key's values; the inner `None` if it has none.
    #[inline(always)]
    pub(super) fn any_value(
        &mut self,
        kind: KeyKind,
        name: &[u8],
        mut wanted: impl FnMut(&mut Self, Given<'_>) -> Option<bool>,
    ) -> Option<Option<bool>> {
        if !matches!(kind, KeyKind::Plain | KeyKind::Ip | KeyKind::CurrentTime) {
            return self.any_special_value(kind, name, &mut wanted);
        }
        crate::steps::take(self.request.context.len());
        let mut present = false;
        for (index, (key, value)) in self.request.context.iter().enumerate() {
            let is_key = match kind {
                KeyKind::Ip => matches!(*key, "qcs:ip" | "ip"),
                KeyKind::CurrentTime => *key == "qcs:current_time",
                _ => key.as_bytes() == name,
            };
            if is_key {
                present = true;
                if wanted(self, Given::Entry(index, value))? {
                    return Some(Some(true));
                }
            }
        }
        if !present && kind == KeyKind::CurrentTime {
            return wanted(self, Given::Clock).map(Some);
        }
        Some(present.then_some(false))
    }

    /// The keys that come from the caller, have a default, or can be given in two ways.
    #[inline(never)]
    fn any_special_value(
        &mut self,
        kind: KeyKind,
        name: &[u8],
        wanted: &mut dyn FnMut(&mut Self, Given<'_>) -> Option<bool>,
    ) -> Option<Option<bool>> {
        use KeyKind::{Mfa, OwnerUin, RequestTag, RequestTags, ResourceTag, ResourceTags, Uin};
        if let Uin | OwnerUin = kind {
            let variables = *self.variables();
            return match if kind == Uin { variables.uin } else { variables.owner_uin } {
                Some(id) => wanted(self, Given::Derived(id)).map(Some),
                None => Some(None),
            };
        }
        let (context, mut present) = (self.request.context, false);
        crate::steps::take(context.len());
        let joins = |key: &str| {
            matches!((kind, KeyKind::of(key).0), (ResourceTags, ResourceTag) | (RequestTags, RequestTag))
        };
        let size = |value: &Value<'_>| if let Value::Text(text) = value { text.len() } else { LONGEST_TYPED };
        let longest =
            context.iter().filter(|(key, _)| joins(key)).map(|(key, value)| key.len() + size(value)).max();
        let found = with_scratch(longest.unwrap_or(0), |pair| {
            let mut last_tag = None;
            any(context.iter().enumerate(), |(index, (key, value))| {
                let mut offer = |given: Given<'_>| {
                    present = true;
                    wanted(self, given)
                };
                match (kind, KeyKind::of(key)) {
                    (_, (given, given_name)) if given == kind && given_name.as_bytes() == name => {
                        offer(Given::Entry(index, value))
                    }
                    (ResourceTags, (ResourceTag, tag)) | (RequestTags, (RequestTag, tag)) => {
                        // A list's values share their key, which is copied only once.
                        if last_tag.replace(tag).is_some_and(|last| core::ptr::eq(last, tag)) {
                            pair.truncate(tag.len());
                        } else {
                            pair.truncate(0);
                            pair.push(tag.as_bytes())?;
                        }
                        pair.push(b"&")?;
                        with_text_of(value, |text| pair.push(text))?;
                        offer(Given::Derived(pair.filled()))
                    }
                    (ResourceTag, (ResourceTags, _)) | (RequestTag, (RequestTags, _)) => match value {
                        Value::Text(pair) => match pair.split_once('&') {
                            Some((tag, text)) if tag.as_bytes() == name => {
                                offer(Given::Derived(text.as_bytes()))
                            }
                            _ => Some(false),
                        },
                        _ => Some(false),
                    },
                    _ => Some(false),
                }
            })
        })?;
        if !present && kind == Mfa {
            return wanted(self, Given::Derived(b"0")).map(Some);
        }
        Some(present.then_some(found))
    }

    /// Every value of `qcs:mfa` must say so.
    #[cold]
    pub(super) fn has_mfa(&mut self) -> bool {
        let doubted =
            self.any_value(KeyKind::Mfa, b"", |this, given| Some(this.as_bool(given) != Some(true)));
        doubted == Some(Some(false))
    }

    fn now(&mut self) -> Timestamp {
        *self.parsed.clock.get_or_insert_with(self.vm.clock)
    }

    #[inline(always)]
    pub(super) fn with_text<T>(
        &mut self,
        given: Given<'_>,
        work: impl FnOnce(&Self, &[u8]) -> Option<T>,
    ) -> Option<T> {
        let now;
        let value = match given {
            Given::Derived(text) => return work(self, text),
            Given::Entry(_, value) => value,
            Given::Clock => {
                now = Value::Time(self.now());
                &now
            }
        };
        with_text_of(value, |text| work(self, text))
    }

    #[inline(always)]
    pub(super) fn as_address(&mut self, given: Given<'_>) -> Option<IpAddr> {
        match given {
            Given::Entry(_, Value::Ip(address)) => Some(address.to_canonical()),
            Given::Entry(index, Value::Text(text)) => {
                remembered(&mut self.parsed.address, index, || address::parse(text.as_bytes()))
            }
            _ => self.with_text(given, |_, text| address::parse(text)),
        }
    }

    #[inline(always)]
    pub(super) fn as_date(&mut self, given: Given<'_>) -> Option<Timestamp> {
        match given {
            Given::Entry(_, Value::Time(time)) => Some(*time),
            Given::Entry(index, Value::Text(text)) => {
                remembered(&mut self.parsed.date, index, || time::parse(text.as_bytes()))
            }
            Given::Clock => Some(self.now()),
            _ => self.with_text(given, |_, text| time::parse(text)),
        }
    }

    pub(super) fn as_number(&mut self, given: Given<'_>) -> Option<i128> {
        match given {
            Given::Entry(_, Value::Int(whole)) => Some(i128::from(*whole) * number::SCALE),
            Given::Entry(index, Value::Text(text)) => {
                remembered(&mut self.parsed.number, index, || number::parse(text.as_bytes()))
            }
            _ => self.with_text(given, |_, text| number::parse(text)),
        }
    }

    pub(super) fn as_bool(&mut self, given: Given<'_>) -> Option<bool> {
        match given {
            Given::Entry(_, Value::Bool(flag)) => Some(*flag),
            _ => self.with_text(given, |_, text| parse_bool(text)),
        }
    }
}
