//! The parts of a resource other than its path, as patterns are matched against them.

use super::Evaluation;
use crate::format::code::Op;
use crate::format::{Damaged, Read, any};
use crate::names::cos_path;
use crate::names::principal::Principal;
use crate::names::resource::{Segments, full_region};
use crate::scratch::with_joined;

impl<'a> Evaluation<'a> {
    /// With the region's full name. The resource `*` has neither.
    #[inline(always)]
    pub(super) fn service_and_region(&self) -> Option<[&'a [u8]; 2]> {
        self.target.service_and_region().or_else(|| {
            Segments::split(self.request.resource)
                .map(|long| [long.service, full_region(long.region)].map(str::as_bytes))
        })
    }

    /// The path `*` has no bucket, and takes its account's APPID.
    pub(super) fn bucket_app_id(&self) -> Option<&'a [u8]> {
        if self.target.path() != b"*" {
            return cos_path::app_id_of(self.target.bucket());
        }
        let written = || Segments::split(self.request.resource)?.account.strip_prefix("uid/");
        self.owner().0.app_id(self.owner().1).or_else(|| written().map(str::as_bytes))
    }

    /// Whether `wanted` is true of a spelling of the part that `op` tests. Only a listed account has two.
    #[inline(always)]
    pub(super) fn any_spelling(&self, op: Op, mut wanted: impl FnMut(&[u8]) -> Read<bool>) -> Read<bool> {
        match op {
            Op::Service => any(self.service_and_region(), |[service, _]| wanted(service)),
            Op::Region => any(self.service_and_region(), |[_, region]| wanted(region)),
            Op::BucketAppId => any(self.variables().bucket_app_id, wanted),
            Op::Account => self.any_account_spelling(&mut wanted),
            _ => Err(Damaged),
        }
    }

    fn any_account_spelling(&self, wanted: &mut dyn FnMut(&[u8]) -> Read<bool>) -> Read<bool> {
        let (tables, owner) = self.owner();
        if let Some(owner) = tables.account(owner) {
            return any([(b"uid/", owner.app_id), (b"uin/", owner.uin)], |(kind, id)| {
                let id = tables.pool.text(id)?;
                Ok(!id.is_empty() && with_joined(&[kind, id], &mut *wanted)?)
            });
        }
        let Some(Segments { account, .. }) = Segments::split(self.request.resource) else { return Ok(false) };
        match Principal::parse(self.request.principal).and_then(Principal::account) {
            Some(uin) if account.is_empty() => with_joined(&[b"uin/", uin.as_bytes()], wanted),
            _ => wanted(account.as_bytes()),
        }
    }
}
