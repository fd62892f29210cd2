//! The six segments of a resource, and region aliases.

use super::is_id;
use crate::words::positions;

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
    REGION_ALIASES.iter().find(|(alias, _)| *alias == region).map_or(region, |(_, full)| full)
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

/// Where the colons after a resource's project, service, region and account are.
#[inline(always)]
pub(crate) fn colons(resource: &[u8]) -> Option<[usize; 4]> {
    if !resource.starts_with(b"qcs:") {
        return None;
    }
    let mut found = positions::<3>(resource, b':');
    let places = [(); 4].map(|()| {
        found &= found.wrapping_sub(1);
        found.trailing_zeros() as usize
    });
    if found != 0 { Some(places) } else { distant_colons(resource) }
}

#[cold]
fn distant_colons(resource: &[u8]) -> Option<[usize; 4]> {
    let mut places = memchr::memchr_iter(b':', resource).skip(1);
    Some([places.next()?, places.next()?, places.next()?, places.next()?])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_test_misses_no_alias() {
        assert!(REGION_ALIASES.iter().all(|(alias, _)| may_be_alias(alias.as_bytes())));
    }

    #[test]
    fn a_resource_splits_at_its_first_five_colons_wherever_they_are() {
        for pad in 0..70 {
            let resource = format!("qcs:{}:cos:gz:uid/1:a:b", "p".repeat(pad));
            assert_eq!(colons(resource.as_bytes()), Some([4 + pad, 8 + pad, 11 + pad, 17 + pad]));
            assert_eq!(colons(&resource.as_bytes()[..17 + pad]), None);
        }
        assert_eq!(colons(b"arn:aws:s3:::b"), None);
    }
}
