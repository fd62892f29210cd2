//! The resource of a request, and who owns it.

use crate::format::directory::CallerEntry;
use crate::format::lookup::Key;
use crate::format::row::Scope;
use crate::format::{NONE, Tables};
use crate::names::cos_path::respell;
use crate::names::principal::ROLE_PREFIX;
use crate::names::resource::{colons, full_region, is_account, may_be_alias};
use crate::scratch::with_joined;
use crate::words::{positions, same_ending};
use crate::{InvalidRequest, Request};

const fn packed(service: [u8; 3]) -> u64 {
    u64::from_le_bytes([service[0], service[1], service[2], 0, 0, 0, 0, 3])
}
const COS: u64 = packed(*b"cos");
const CAS: u64 = packed(*b"cas");
const CAM: u64 = packed(*b"cam");

/// Put before a respelled path, so that comparisons can look back from any place in it.
const LOOK_BACK: [u8; 32] = [0; 32];

#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    /// Ends with the path.
    pub text: &'a [u8],
    pub path_start: usize,
    /// For COS, where the bucket's name ends in `text`.
    bucket_end: usize,
    /// Packed as in [`Scope`]. Only the resource `*` has service 0.
    pub service: u64,
    pub region: [u64; 2],
    /// The account segment as written.
    pub account: &'a str,
    /// The index of the owning account, or `NONE`.
    pub owner: u32,
}

pub(super) enum Read<'a> {
    Ready(Target<'a>),
    /// A COS path in another spelling, and the pieces of the usual one.
    Respell(Target<'a>, [&'a str; 5]),
}

impl<'a> Target<'a> {
    #[inline(always)]
    pub fn read(
        tables: &Tables<'_>,
        request: &Request<'a>,
        caller: &CallerEntry,
    ) -> Result<Read<'a>, InvalidRequest> {
        let (resource, text) = (request.resource, request.resource.as_bytes());
        let home = caller.account.get();
        let Some([project_end, service_end, region_end, account_end]) = colons(text) else {
            let none = Self {
                text,
                path_start: 1,
                bucket_end: 1,
                service: 0,
                region: [0; 2],
                account: "",
                owner: home,
            };
            return if text == b"*" { Ok(Read::Ready(none)) } else { Err(InvalidRequest::Resource) };
        };
        let (path_start, service_len) = (account_end + 1, service_end - project_end - 1);
        let (Some(to_service), Some(to_region), Some(region), Some(account), Some(path @ [_, ..]), 1..) = (
            text.get(..service_end),
            text.get(..region_end),
            text.get(service_end + 1..region_end),
            resource.get(region_end + 1..account_end),
            text.get(path_start..),
            service_len,
        ) else {
            return Err(InvalidRequest::Resource);
        };
        let owner = match tables.account_names.get(&Key::new(account.as_bytes()), 0) {
            Some(index) => index.get(),
            None if account.is_empty() => home,
            None if is_account(account) => NONE,
            None => return Err(InvalidRequest::Account),
        };
        let target = Self {
            text,
            path_start,
            bucket_end: path_start + first_slash(path),
            service: Scope::pack_service(to_service, service_len),
            region: if may_be_alias(region) {
                pack_alias(region)
            } else {
                Scope::pack_region(to_region, region.len())
            },
            account,
            owner,
        };
        if target.is_cos() && !target.is_plainly_spelled(account_end) {
            return target.unusual(tables, resource);
        }
        Ok(Read::Ready(target))
    }

    /// Whether the path starts `BUCKET-APPID/` with the APPID of a `uid/` account segment. No other
    /// spelling does, since their first parts end in letters.
    #[inline(always)]
    fn is_plainly_spelled(&self, account_end: usize) -> bool {
        let Some(app_id) = self.account.as_bytes().strip_prefix(b"uid/") else { return false };
        let (Some(to_account), Some((to_bucket, [_, ..]))) =
            (self.text.get(..account_end), self.text.split_at_checked(self.bucket_end))
        else {
            return false;
        };
        self.bucket_end - self.path_start > app_id.len()
            && to_bucket.get(self.bucket_end - app_id.len() - 1) == Some(&b'-')
            && same_ending(to_account, to_bucket, app_id.len())
    }

    #[cold]
    fn unusual(self, tables: &Tables<'_>, resource: &'a str) -> Result<Read<'a>, InvalidRequest> {
        match respell(resource.get(self.path_start..).ok_or(InvalidRequest::Resource)?, self.account) {
            Some(pieces) => Ok(Read::Respell(self, pieces)),
            None => self.check_bucket(tables).map(|()| Read::Ready(self)),
        }
    }

    /// Lends the target with its path replaced by `pieces`.
    #[inline(never)]
    pub fn with_path<T>(
        self,
        tables: &Tables<'_>,
        pieces: [&str; 5],
        work: impl FnOnce(&Target<'_>) -> T,
    ) -> Result<T, InvalidRequest> {
        let [a, b, c, d, e] = pieces.map(str::as_bytes);
        let done = with_joined(&[&LOOK_BACK, a, b, c, d, e], |text| {
            let path_start = LOOK_BACK.len();
            let target = Target {
                text,
                path_start,
                bucket_end: path_start + first_slash(text.get(path_start..)?),
                ..self
            };
            Some(target.check_bucket(tables).map(|()| work(&target)))
        });
        done.unwrap_or(Err(InvalidRequest::TooLong))
    }

    fn check_bucket(&self, tables: &Tables<'_>) -> Result<(), InvalidRequest> {
        let app_id =
            tables.accounts.get(self.owner as usize).and_then(|owner| tables.pool.text(owner.app_id));
        match app_id {
            Some(app_id @ [_, ..]) if self.path() != b"*" => match self.bucket().strip_suffix(app_id) {
                Some([.., b'-']) => Ok(()),
                _ => Err(InvalidRequest::Bucket),
            },
            _ => Ok(()),
        }
    }

    #[inline(always)]
    pub fn path(&self) -> &'a [u8] {
        self.text.get(self.path_start..).unwrap_or_default()
    }

    pub fn bucket(&self) -> &'a [u8] {
        self.text.get(self.path_start..self.bucket_end).unwrap_or_default()
    }

    /// Whether the resource is `*`: the action takes none.
    #[inline(always)]
    pub fn is_none(&self) -> bool {
        self.service == 0
    }

    #[inline(always)]
    pub fn is_cos(&self) -> bool {
        self.service == COS
    }

    /// Whether the service has public and cross-account access.
    #[inline(always)]
    pub fn is_storage(&self) -> bool {
        (self.service == COS) | (self.service == CAS)
    }

    pub fn is_role(&self) -> bool {
        self.service == CAM && self.path().starts_with(ROLE_PREFIX.as_bytes())
    }
}

/// The place of the first slash, or the length.
#[inline(always)]
fn first_slash(path: &[u8]) -> usize {
    match positions::<2>(path, b'/') {
        0 => memchr::memchr(b'/', path).unwrap_or(path.len()),
        found => found.trailing_zeros() as usize,
    }
}

#[cold]
fn pack_alias(region: &[u8]) -> [u64; 2] {
    let full = core::str::from_utf8(region).map_or(region, |region| full_region(region).as_bytes());
    Scope::pack_region(full, full.len())
}
