//! The six segments of a resource, and region aliases.

use super::{is_id, split_at};
pub use crate::eval::account_segment;

/// Old region names, each with its full one.
pub const REGION_ALIASES: [(&str, &str); 14] = [
    ("bj", "ap-beijing"),
    ("ca", "na-toronto"),
    ("cd", "ap-chengdu"),
    ("cn-east", "ap-shanghai"),
    ("cn-north", "ap-beijing-1"),
    ("cn-south", "ap-guangzhou"),
    ("cn-southwest", "ap-chengdu"),
    ("de", "eu-frankfurt"),
    ("gz", "ap-guangzhou"),
    ("hk", "ap-hongkong"),
    ("sg", "ap-singapore"),
    ("sh", "ap-shanghai"),
    ("shjr", "ap-shanghai-fsi"),
    ("szjr", "ap-shenzhen-fsi"),
];

/// A region's full name.
pub fn full_region(region: &str) -> &str {
    let aliases = if may_be_alias(region.as_bytes()) { &REGION_ALIASES[..] } else { &[] };
    aliases.iter().find(|(alias, _)| *alias == region).map_or(region, |(_, full)| full)
}

/// A quick test that every alias passes and the usual full names fail.
#[inline(always)]
pub(crate) fn may_be_alias(region: &[u8]) -> bool {
    matches!(region.len(), 2 | 4) || region.starts_with(b"cn")
}

/// Whether a request's account segment is `uin/N` or `uid/N`.
pub fn is_account(segment: &str) -> bool {
    segment.strip_prefix("uin/").or_else(|| segment.strip_prefix("uid/")).is_some_and(is_id)
}

/// The segments of a request's resource, less the project, which is ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Segments<'a> {
    pub service: &'a str,
    pub region: &'a str,
    pub account: &'a str,
    pub path: &'a str,
}

impl<'a> Segments<'a> {
    /// Splits at the first five colons. The service and the path must not be empty.
    pub fn split(resource: &'a str) -> Option<Self> {
        let (_project, rest) = split_at(resource.strip_prefix("qcs:")?, b':')?;
        let (service, rest) = split_at(rest, b':')?;
        let (region, rest) = split_at(rest, b':')?;
        let (account, path) = split_at(rest, b':')?;
        (!service.is_empty() && !path.is_empty()).then_some(Self { service, region, account, path })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_test_misses_no_alias() {
        assert!(REGION_ALIASES.iter().all(|(alias, _)| may_be_alias(alias.as_bytes())));
    }
}
