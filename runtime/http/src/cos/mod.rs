//! From a COS XML API call to the permissions that it needs.

mod bodies;
mod delete_list;
mod form;
mod hosts;
mod keys;
mod operations;
mod signatures;
mod sources;

pub(crate) use hosts::Hosts;
pub(crate) use keys::KEYS;
pub(crate) use operations::{Ignored, SubResource};

use crate::config::{Config, Preflight};
use crate::headers::{Header, Seen};
use crate::plan::{Plan, Weight};
use crate::space::Space;
use crate::target::{self, Plus, Query, decode, split};
use crate::{Call, Refusal};
use camvm_vm::names::cos_calls::{Extra, On};
use hosts::{Endpoint, Place};

/// The work on one call. It fills in `plan`.
pub(crate) struct Mapper<'m, 'g, 's> {
    pub config: &'g Config,
    pub hosts: &'g Hosts,
    pub endpoint: Endpoint<'s>,
    pub call: &'m Call<'s>,
    pub seen: &'m Seen<'s>,
    pub space: &'m mut Space<'s>,
    pub plan: &'m mut Plan<'g, 's>,
}

impl<'g: 's, 's> Mapper<'_, 'g, 's> {
    #[inline]
    pub fn map(&mut self) -> Result<(), Refusal> {
        self.config.verifier.iter().try_for_each(|verifier| self.verify(verifier))?;
        let (seen, (raw_path, raw_query)) = (self.seen, split(self.call.target));
        let plain = raw_path.strip_prefix('/').filter(|path| target::is_plain(path));
        let place = match plain {
            Some(path) => Place::new(self.endpoint, path),
            None => self.place(raw_path, Plus::Itself)?,
        };
        let on = match (place.bucket.is_empty() && self.endpoint.bucket.is_none(), place.key.is_empty()) {
            (true, true) => On::Service,
            (_, true) => On::Bucket,
            (_, false) => On::Object,
        };
        let mut query = Query::default();
        if self.call.method == "OPTIONS" {
            // A browser asks about the URL that it is about to use, whatever its query.
            let is_preflight = seen.has(Header::Origin) && seen.has(Header::RequestMethod);
            self.plan.passes = is_preflight && self.config.preflight == Preflight::Pass;
        } else if !raw_query.is_empty() {
            query.read(raw_query)?;
        }
        let (action, extra) = operations::find(self.config, on, self.call.method, &mut query)?;
        let source = seen.text(Header::CopySource)?;
        if seen.has_lookalike
            || source.is_some() && extra != Extra::Copies
            || extra == Extra::TagsInBody && seen.has(Header::Tagging)
        {
            return Err(Refusal::ForeignHeader);
        }
        keys::of_length(seen, self.plan)?;
        if extra == Extra::Form {
            return self.upload(action, place, &self.form()?);
        }
        keys::of_headers(seen, self.space, self.plan)?;
        if !raw_query.is_empty() {
            keys::of_query(&query, self.space, self.plan)?;
        }

        match extra {
            _ if on == On::Service => return self.plan.need(Weight::MustAllow, action, "*"),
            Extra::DeletesListed => return self.deletes(action, place),
            Extra::Lists => {
                let key = decode(query.get("prefix").unwrap_or_default(), Plus::Space, self.space)?;
                self.check_key(key)?;
                return self.need(Weight::MustAllow, action, Place { key, ..place });
            }
            _ => {}
        }
        // Tencent authorises a part that is copied as PutObject too.
        let action = if source.is_some() { "cos:PutObject" } else { action };
        self.need_with_grants(action, place, seen.has_grant)?;
        if plain.is_none() && raw_path.contains('+') {
            let place = self.place(raw_path, Plus::Space)?;
            self.need_with_grants(action, place, seen.has_grant)?;
        }
        match source {
            Some(source) => self.read_source(source),
            None if extra == Extra::Links => self.read_link_target(place),
            None => Ok(()),
        }
    }

    fn place(&mut self, raw_path: &'s str, plus: Plus) -> Result<Place<'s>, Refusal> {
        let path = target::path(raw_path, plus, self.space)?;
        self.check_key(path)?;
        Ok(Place::new(self.endpoint, path))
    }

    #[inline]
    fn check_key(&self, key: &str) -> Result<(), Refusal> {
        if self.config.literal_keys { Ok(()) } else { target::check_key(key) }
    }

    #[inline]
    fn need(&mut self, weight: Weight, action: &'g str, place: Place<'_>) -> Result<(), Refusal> {
        self.plan.need(weight, action, place.resource(self.space)?)
    }

    /// A grant header would otherwise open an object past a deny on `cos:x-cos-acl`.
    #[inline]
    fn need_with_grants(&mut self, action: &'g str, place: Place<'_>, grants: bool) -> Result<(), Refusal> {
        self.need(Weight::MustAllow, action, place)?;
        let sets_acl = if place.key.is_empty() { "cos:PutBucketACL" } else { "cos:PutObjectACL" };
        if grants && action != sets_acl { self.need(Weight::MustAllow, sets_acl, place) } else { Ok(()) }
    }
}
