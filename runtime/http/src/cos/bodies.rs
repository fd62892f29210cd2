//! The two calls that name their objects in their bodies.

use super::form::Form;
use super::hosts::Place;
use super::{Mapper, delete_list, keys};
use crate::Refusal;
use crate::call::Body;
use crate::headers::{Header, Seen};
use crate::plan::{Listed, Weight};
use crate::target::percent_encode;
use camvm_vm::names::principal::EVERYONE;

/// Some parsers trim text, and all rewrite line ends.
fn is_plain(key: &&str) -> bool {
    !key.is_empty() && key.trim() == *key && !key.contains(char::is_control)
}

impl<'g: 's, 's> Mapper<'_, 'g, 's> {
    fn body(&self) -> Result<Body<'s>, Refusal> {
        let body =
            self.call.body.filter(|_| !self.seen.has(Header::ContentEncoding)).ok_or(Refusal::NeedsBody)?;
        let length = self.seen.single(Header::ContentLength)?;
        let is_whole = body.is_whole && length.is_none_or(|length| length.parse() == Ok(body.bytes.len()));
        Ok(Body { is_whole, ..body })
    }

    pub(super) fn deletes(&mut self, action: &'g str, bucket: Place<'s>) -> Result<(), Refusal> {
        let folder = bucket.resource(self.space)?;
        let body = Some(self.body()?).filter(|body| body.is_whole).ok_or(Refusal::NeedsBody)?;
        for object in delete_list::parse(body.bytes).ok_or(Refusal::MalformedBody)? {
            let key = object.key.as_deref().filter(is_plain).ok_or(Refusal::MalformedBody)?;
            self.check_key(key)?;
            let version = object.version.map(|id| percent_encode(id.trim()).to_string());
            self.plan.listed.push(Listed { resource: [folder, key].concat(), version });
        }
        self.plan.need(Weight::MustAllow, action, folder)?;
        if EVERYONE.contains(&self.plan.principal) {
            self.plan.need(Weight::MustAllow, "cos:DeleteMultipleObjects", folder)?;
        }
        Ok(())
    }

    pub(super) fn form(&self) -> Result<Form<'s>, Refusal> {
        let body = self.body()?;
        // Stores differ on whether these count beside the fields.
        if self.seen.has_cos_headers() {
            return Err(Refusal::ForeignHeader);
        }
        Form::read(self.seen.single(Header::ContentType)?.unwrap_or_default(), body)
    }

    pub(super) fn upload(
        &mut self,
        action: &'g str,
        bucket: Place<'s>,
        form: &Form<'s>,
    ) -> Result<(), Refusal> {
        let mut fields = Seen::default();
        for (name, value) in &form.fields {
            match name.eq_ignore_ascii_case("acl") {
                true => fields.set(Header::Acl, value.as_bytes()),
                false => fields.add(name.as_bytes(), value.as_bytes()),
            }
        }
        // S3's `tagging` is an XML document, and `_charset_` changes how the others are read.
        let is_unread = ["tagging", "_charset_"].iter().any(|name| form.get(name).is_some());
        let is_elsewhere = form.get("bucket").is_some_and(|named| named != bucket.bucket);
        if is_unread || is_elsewhere || fields.has_lookalike || fields.has(Header::CopySource) {
            return Err(Refusal::MalformedForm);
        }
        keys::of_headers(&fields, self.space, self.plan)?;

        let mut pieces = form.get("key").ok_or(Refusal::MalformedForm)?.split("${filename}");
        let key = self.space.text(|writer| {
            writer.push(pieces.next().unwrap_or_default())?;
            pieces.try_for_each(|piece| {
                // Stores differ on whether they keep a file's folders.
                writer
                    .push(form.filename.filter(|name| !name.contains('/')).ok_or(Refusal::MalformedForm)?)?;
                writer.push(piece)
            })
        })?;
        self.check_key(Some(key).filter(is_plain).ok_or(Refusal::MalformedForm)?)?;
        self.config
            .verifier
            .iter()
            .try_for_each(|verifier| self.verify_form(verifier, form, Place { key, ..bucket }))?;
        self.need_with_grants(action, Place { key, ..bucket }, fields.has_grant)
    }
}
