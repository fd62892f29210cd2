//! Handing a COS call, or its form, to the verifier.

use super::Mapper;
use super::form::Form;
use super::hosts::Place;
use crate::Refusal;
use crate::call::Headers;
use crate::headers::Header;
use crate::verifier::Verifier;
use arrayvec::ArrayVec;
use camvm_auth::wire::Message;
use camvm_auth::{Claim, FormClaim, Rejection};

const MOST_HEADERS: usize = 256;

impl<'g: 's, 's> Mapper<'_, 'g, 's> {
    #[inline(never)]
    pub(super) fn verify(&mut self, verifier: &Verifier) -> Result<(), Refusal> {
        let (call, mut gathered, mut fits) = (self.call, ArrayVec::<_, MOST_HEADERS>::new(), true);
        let headers = match call.headers {
            Headers::List(list) if self.seen.has(Header::Host) => list,
            _ => {
                let host = call.authority.filter(|_| !self.seen.has(Header::Host));
                gathered.extend(host.map(|host| (&b"host"[..], host.as_bytes())));
                call.headers.each(|name, value| fits &= gathered.try_push((name, value)).is_ok());
                &gathered
            }
        };
        if !fits {
            return Err(Rejection::Malformed.into());
        }
        let message = Message {
            method: call.method,
            target: call.target,
            headers,
            bucket: self.endpoint.bucket,
            body: call.body.filter(|body| body.is_whole).map(|body| body.bytes),
            unsigned: &self.config.unsigned,
        };
        match &Claim::read(&message, (&mut ArrayVec::new(), &mut ArrayVec::new()))? {
            Some(claim) => verifier.identify(claim, self.space, self.plan),
            None => Ok(()),
        }
    }

    pub(super) fn verify_form(
        &mut self,
        verifier: &Verifier,
        form: &Form<'s>,
        place: Place<'s>,
    ) -> Result<(), Refusal> {
        let length = self.seen.single(Header::ContentLength)?.and_then(|length| length.parse().ok());
        let (fields, size, unsigned) = (&form.fields[..], form.file_size(length), &self.config.unsigned[..]);
        match FormClaim::read(camvm_auth::Form {
            fields,
            bucket: place.bucket,
            key: place.key,
            size,
            unsigned,
        })? {
            Some(_) if self.plan.is_signed => Err(Rejection::Ambiguous.into()),
            Some(claim) => verifier.identify(&claim, self.space, self.plan),
            None => Ok(()),
        }
    }
}
