//! The resource of a request, and who owns it.

use crate::InvalidRequest;
use crate::format::id::{AccountId, Maybe};
use crate::format::pool::{Pool, Ref};
use crate::format::{Damaged, Read, Tables};
use crate::names::cos_path::respell;
use crate::names::principal::ROLE_PREFIX;
use crate::names::resource::{Segments, full_region, is_account, may_be_alias};
use crate::scratch::with_scratch;
use crate::simd::equal_bytes;
use crate::words::{WINDOW, Window, before, equal_places, from};

const COS: u64 = u64::from_le_bytes(*b"qcs::cos");
const CAS: u64 = u64::from_le_bytes(*b"qcs::cas");
const CAM: u64 = u64::from_le_bytes(*b"qcs::cam");

/// A resource in the form that the tables are compared with. Its text starts `qcs::service:region:`
/// with the region's full name, as far as that fits a [`Window`]. It ends with the path, in COS's
/// usual spelling, which starts a window or more into it.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub text: &'a [u8],
    pub start: &'a Window,
    pub path_start: usize,
    /// None if the set lacks the account.
    pub owner: Maybe<AccountId>,
}

impl<'a> Target<'a> {
    /// Reads in place a resource that has that form already, and an account that the set lists.
    /// `None` for any other, valid or not.
    #[inline(always)]
    pub fn in_place(tables: &Tables<'_>, text: &'a [u8]) -> Option<Self> {
        let start = text.first_chunk::<WINDOW>().filter(|start| start.starts_with(b"qcs::"))?;
        let [service_end, region_end, account_end] = segment_ends(text)?;
        let (account, path_start) = (text.get(region_end + 1..account_end)?, account_end + 1);
        if service_end == 5
            || path_start < WINDOW
            || path_start >= text.len()
            || may_be_alias(text.get(service_end + 1..region_end)?)
        {
            return None;
        }
        let target = Self {
            text,
            start,
            path_start,
            owner: tables.account_names.get_quickly::<8>(account, |word| word).copied()?.into(),
        };
        (!target.is_cos() || target.has_own_bucket(account)?).then_some(target)
    }

    /// Whether the path starts `BUCKET-APPID/` with the APPID of the `uid/` segment before it. No
    /// other spelling does, since their first parts end in letters.
    ///
    /// In `…:uid/125:b-125/a`, the 16 bytes before the slash are compared with the 16 before the last
    /// colon. The last three must be the same, since the APPID has three digits.
    #[inline(always)]
    fn has_own_bucket(&self, account: &[u8]) -> Option<bool> {
        let [b'u', b'i', b'd', b'/', app_id @ ..] = account else { return None };
        let (text, digits) = (self.text, app_id.len());
        let end = text.len().min(self.path_start + WINDOW);
        let slashes =
            u64::from(equal_places(before(text, end)?, &[b'/'; WINDOW])) >> (self.path_start + WINDOW - end);
        let name = match slashes {
            0 => memchr::memchr(b'/', self.path())?,
            _ => slashes.trailing_zeros() as usize,
        };
        let ending = before::<16>(text, self.path_start + name)?;
        let same = equal_bytes(ending, before(text, self.path_start - 1)?) ^ 0xffff;
        Some(
            same << digits >> 16 == 0
                && ending.get(15usize.wrapping_sub(digits)) == Some(&b'-')
                && name > digits,
        )
    }

    /// Lends any resource in that form, rewritten on the stack. `home` is the caller's account.
    #[inline(never)]
    pub fn rewritten<T>(
        tables: &Tables<'_>,
        resource: &str,
        home: Maybe<AccountId>,
        work: impl FnOnce(&Target<'_>) -> T,
    ) -> Result<T, InvalidRequest> {
        if resource == "*" {
            return Ok(work(&Target {
                text: &[0; WINDOW],
                start: &[0; WINDOW],
                path_start: WINDOW,
                owner: home,
            }));
        }
        let Segments { service, region, account, path } =
            Segments::split(resource).ok_or(InvalidRequest::Resource)?;
        let owner = match tables.account_names.get(account.as_bytes(), 0) {
            Some(&account) => account.into(),
            None if account.is_empty() => home,
            None if is_account(account) => Maybe::NONE,
            None => return Err(InvalidRequest::Account),
        };
        let mut start = [0; WINDOW];
        let mut room = &mut start[..];
        for part in ["qcs::", service, ":", full_region(region), ":"] {
            let filled = room.split_off_mut(..part.len().min(room.len())).unwrap_or_default();
            filled.iter_mut().zip(part.bytes()).for_each(|(place, byte)| *place = byte);
        }
        let pieces =
            if service == "cos" { respell(path, account) } else { None }.unwrap_or([path, "", "", "", ""]);
        with_scratch(WINDOW + pieces.iter().map(|piece| piece.len()).sum::<usize>(), |text| {
            text.push(&start)
                .and_then(|()| pieces.iter().try_for_each(|piece| text.push(piece.as_bytes())))
                .or(Err(InvalidRequest::TooLong))?;
            let target = Target { text: text.filled(), start: &start, path_start: WINDOW, owner };
            if target.is_cos() && !target.fits_app_id(tables) {
                Err(InvalidRequest::Bucket)
            } else {
                Ok(work(&target))
            }
        })
    }

    fn fits_app_id(&self, tables: &Tables<'_>) -> bool {
        match tables.app_id(self.owner) {
            Some(app_id) if self.path() != b"*" => {
                matches!(self.bucket().strip_suffix(app_id), Some([.., b'-']))
            }
            _ => true,
        }
    }

    #[inline(always)]
    pub fn path(&self) -> &'a [u8] {
        self.text.get(self.path_start..).unwrap_or_default()
    }

    /// The service and the region's full name, if both fit the first window.
    #[inline(always)]
    pub fn service_and_region(&self) -> Option<[&'a [u8]; 2]> {
        let ends = equal_places(self.start, &[b':'; WINDOW]) & !0b11111;
        let [service_end, region_end] =
            [ends, ends & ends.wrapping_sub(1)].map(|ends| ends.trailing_zeros() as usize);
        let (service, region) =
            (self.start.get(5..service_end)?, self.start.get(service_end + 1..region_end)?);
        (region_end < WINDOW).then_some([service, region])
    }

    pub fn bucket(&self) -> &'a [u8] {
        let path = self.path();
        memchr::memchr(b'/', path).and_then(|end| path.get(..end)).unwrap_or(path)
    }

    #[inline(always)]
    fn has_service(&self, service: u64) -> bool {
        (from(self.start, 0).map(|bytes| u64::from_le_bytes(*bytes)) == Some(service))
            & (self.start[8] == b':')
    }

    #[inline(always)]
    pub fn is_cos(&self) -> bool {
        self.has_service(COS)
    }

    /// Whether the service has public and cross-account access.
    #[inline(always)]
    pub fn is_storage(&self) -> bool {
        self.has_service(COS) | self.has_service(CAS)
    }

    #[inline(always)]
    pub fn is_cam(&self) -> bool {
        self.has_service(CAM)
    }

    pub fn is_role(&self) -> bool {
        self.is_cam() && [ROLE_PREFIX, "role/"].iter().any(|start| self.path().starts_with(start.as_bytes()))
    }

    /// The same resource under another path, which is a text of `pool`. The bytes before a text in a
    /// pool do for the window that a path needs before it.
    pub fn renamed(self, pool: Pool<'a>, path: Ref) -> Read<Self> {
        let length = pool.text(path)?.len();
        let path_start = path.offset() + size_of::<u32>();
        Ok(Self { text: pool.0.get(..path_start + length).ok_or(Damaged)?, path_start, ..self })
    }
}

/// A resource's account segment, as a decision will read it.
#[inline]
pub fn account_segment(resource: &str) -> Option<&[u8]> {
    let text = resource.as_bytes();
    match segment_ends(text).filter(|_| text.starts_with(b"qcs::")) {
        Some([_, region_end, account_end]) => text.get(region_end + 1..account_end),
        None => Segments::split(resource).map(|segments| segments.account.as_bytes()),
    }
}

/// Where the service, the region and the account end, if that is within the first 56 bytes.
///
/// In `qcs::cos:gz:uid/125:b-125/a` the colons are at 3, 4, 8, 11 and 19, and become bits of one word.
/// With the first five places masked off, the three lowest bits that are left are the three ends.
#[inline(always)]
fn segment_ends(text: &[u8]) -> Option<[usize; 3]> {
    let mut colons = u64::from(equal_places(text.first_chunk()?, &[b':'; WINDOW]));
    // Two more loads, which overlap the first if the text is shorter.
    for end in [WINDOW + 8, WINDOW + 24].map(|end| text.len().min(end)) {
        colons |= u64::from(equal_bytes(before(text, end)?, &[b':'; 16])) << (end - 16);
    }
    let service_ends = colons & !0b11111;
    let region_ends = without_lowest(service_ends);
    let account_ends = without_lowest(region_ends);
    (account_ends != 0)
        .then(|| [service_ends, region_ends, account_ends].map(|ends| ends.trailing_zeros() as usize))
}

#[inline(always)]
const fn without_lowest(bits: u64) -> u64 {
    bits & bits.wrapping_sub(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn segments_end_at_the_third_to_fifth_colon() {
        for padding in 0..60 {
            let text = format!("qcs::cos:{}:uid/125:b-125/a:b:c:d:e:f", "r".repeat(padding));
            let expected = [8, 9 + padding, 17 + padding];
            assert_eq!(segment_ends(text.as_bytes()), (expected[2] < 56).then_some(expected), "{text}");
        }
    }

    #[test]
    fn a_bucket_is_its_accounts_own_only_if_it_ends_in_that_app_id() {
        let start = "qcs::cos:ap-guangzhou-open:uid/125:";
        let (long, longer_id) = ("b".repeat(40) + "-125/a", "b-1250/".to_owned() + &"a".repeat(40));
        for (path, expected) in [
            ("b-125/a", true),
            (&long, true),
            ("b-1125/", false),
            (&longer_id, false),
            ("b125/", false),
            ("125/b-125/", false),
        ] {
            let text = [start, path].concat();
            let target = Target {
                text: text.as_bytes(),
                start: &[0; WINDOW],
                path_start: start.len(),
                owner: Maybe::NONE,
            };
            assert_eq!(target.has_own_bucket(b"uid/125"), Some(expected), "{path}");
        }
    }
}
