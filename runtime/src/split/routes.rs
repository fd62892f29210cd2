//! Which part has the account that a caller or a resource names.

use camvm_vm::names::resource::account_segment;
use foldhash::HashMap;

/// A part's place in the index.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Route(pub u32);

impl Route {
    /// For an account that the set has, and this host has not loaded.
    pub const ELSEWHERE: Self = Self(u32::MAX);
}

/// By `uin/N` and by `uid/N`.
#[derive(Default)]
pub(super) struct Routes {
    usual: HashMap<Key, Route>,
    others: HashMap<Box<[u8]>, Route>,
}

/// A name of 8 to 16 bytes is its first eight, its last eight and its length, with no copying:
/// `uid/1250000000` is `uid/1250`, `50000000` and 14.
type Key = (u64, u64, u8);

#[inline(always)]
fn key(name: &[u8]) -> Option<Key> {
    let (first, last) = name.first_chunk().zip(name.last_chunk()).filter(|_| name.len() <= 16)?;
    Some((u64::from_le_bytes(*first), u64::from_le_bytes(*last), name.len() as u8))
}

impl Routes {
    /// Whether the name is new.
    pub fn insert(&mut self, name: &[u8], route: Route) -> bool {
        key(name)
            .map_or_else(|| self.others.insert(name.into(), route), |key| self.usual.insert(key, route))
            .is_none()
    }

    #[inline(always)]
    pub fn get(&self, name: &[u8]) -> Option<Route> {
        key(name).map_or_else(|| self.others.get(name), |key| self.usual.get(&key)).copied()
    }

    #[inline(always)]
    pub fn of_owner(&self, resource: &str) -> Option<Route> {
        self.get(account_segment(resource)?)
    }

    /// A service or an identity provider is written with an account too, and is no part of it.
    #[inline(always)]
    pub fn of_caller(&self, principal: &str) -> Option<Route> {
        let rest = principal.as_bytes().strip_prefix(b"qcs::cam::")?;
        // Tencent's uins have twelve digits.
        let end = if rest.get(16) == Some(&b':') && !rest[..16].contains(&b':') {
            16
        } else {
            rest.iter().position(|byte| *byte == b':')?
        };
        let (account, member) = rest.split_at(end);
        (account.starts_with(b"uin/") && matches!(member, [_, b'u' | b'r', ..])).then(|| self.get(account))?
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_share_their_ends_stay_apart() {
        let (mut routes, names) =
            (Routes::default(), (1..20).map(|digits| format!("uin/{}", "1".repeat(digits))));
        assert!(names.clone().zip(0..).all(|(name, place)| routes.insert(name.as_bytes(), Route(place))));
        for (name, place) in names.zip(0..) {
            assert!(routes.of_caller(&format!("qcs::cam::{name}:uin/2:3")) == Some(Route(place)), "{name}");
            assert!(routes.of_caller(&format!("qcs::cam::{name}:service/a")).is_none());
        }
    }
}
