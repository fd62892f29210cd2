//! S3's signature version 2, which Tencent's guide to boto3 selects.
//!
//! It covers the bucket but not the rest of the host, and only some parameters. A call with any other
//! is refused, except for a listing's, without which no such client could list.

use crate::Rejection;
use crate::canonical::{Text, keyed, same_in_base64};
use crate::claim::{MOST_SIGNED, Parameter, Parts, SKEW, clean, near, seconds, within};
use crate::wire::{Plus, starts_as, unescaped};
use arrayvec::{ArrayString, ArrayVec};
use hmac::{Hmac, Mac};
use sha1::Sha1;
use std::time::UNIX_EPOCH;

pub(crate) const FIELDS: [&str; 3] = ["AWSAccessKeyId", "Expires", "Signature"];

/// In the order in which they are signed.
#[rustfmt::skip]
const SIGNED: [&str; 34] = [
    "accelerate", "acl", "analytics", "cors", "delete", "inventory", "lifecycle", "location", "logging", "metrics",
    "notification", "object-lock", "partNumber", "policy", "replication", "requestPayment", "response-cache-control",
    "response-content-disposition", "response-content-encoding", "response-content-language", "response-content-type",
    "response-expires", "restore", "select", "select-type", "storageClass", "tagging", "torrent", "uploadId", "uploads",
    "versionId", "versioning", "versions", "website",
];
#[rustfmt::skip]
const OF_LISTINGS: [&str; 16] = [
    "continuation-token", "delimiter", "encoding-type", "fetch-owner", "id", "key-marker", "list-type", "marker",
    "max-keys", "max-parts", "max-uploads", "part-number-marker", "prefix", "start-after", "upload-id-marker",
    "version-id-marker",
];

pub(crate) struct Signature<'a> {
    pub secret_id: &'a str,
    /// Only a URL has it.
    expires: Option<&'a str>,
    base64: &'a str,
}

/// Where an `x-amz-` value came from. A signed URL carries its headers as parameters.
#[derive(Clone, Copy)]
enum Given<'a> {
    Header(&'a [u8]),
    Parameter(&'a str),
}

fn unix_time(date: &str) -> Option<i64> {
    let mut in_gmt =
        ArrayString::<40>::from(date.strip_suffix("+0000").or(date.strip_suffix("GMT"))?).ok()?;
    in_gmt.try_push_str("GMT").ok()?;
    Some(httpdate::parse_http_date(&in_gmt).ok()?.duration_since(UNIX_EPOCH).ok()?.as_secs() as i64)
}

/// Values are signed decoded, so `a%26versionId%3D1` would pass for two parameters.
fn hides_another(raw: &str) -> bool {
    let mut rest = unescaped(raw, Plus::Space).flatten();
    while rest.any(|byte| byte == b'&') {
        if SIGNED.iter().any(|name| rest.clone().take_while(|byte| !b"=&".contains(byte)).eq(name.bytes())) {
            return true;
        }
    }
    false
}

impl<'a> Signature<'a> {
    pub fn of_header(text: &'a str) -> Result<Self, Rejection> {
        let (secret_id, base64) = text.split_once(':').ok_or(Rejection::Malformed)?;
        Ok(Self { secret_id, expires: None, base64 })
    }

    pub fn of_url([secret_id, expires, base64]: [&'a str; 3]) -> Result<Self, Rejection> {
        seconds(expires).map(|_| Self { secret_id, expires: Some(expires), base64 })
    }

    fn is_header(&self, name: &str) -> bool {
        self.expires.is_some() && starts_as(name.as_bytes(), "x-amz-")
    }

    pub fn check(&self, call: Parts<'_>, secret: &[u8], now: i64) -> Result<(), Rejection> {
        call.demand_headers(|name| starts_as(name, "x-amz-"))?;
        let is_covered = |(name, _): &Parameter<'_>| {
            [&SIGNED[..], &FIELDS, &OF_LISTINGS].iter().any(|known| known.contains(name))
                || self.is_header(name)
                || call.may_be_unsigned(name.as_bytes())
        };
        if !call.parameters.iter().all(is_covered) {
            return Err(Rejection::UnsignedParameter);
        }
        let (date, own_date) = (call.text("date")?, call.text("x-amz-date")?);
        let signed_date = self.expires.or(date.filter(|_| own_date.is_none())).unwrap_or_default();
        let matches = |slash: &str| {
            let mut text = Text::new(keyed::<Hmac<Sha1>>(secret));
            text.line(call.message.method).line(call.header(b"content-md5")?.unwrap_or_default());
            text.line(call.header(b"content-type")?.unwrap_or_default()).line(signed_date);
            self.write_headers(call, &mut text)?;
            call.message.bucket.into_iter().for_each(|bucket| _ = text.byte(b'/').add(bucket));
            text.add(call.path).add(slash);
            write_sub_resources(call, &mut text)?;
            same_in_base64(&text.finish().finalize().into_bytes(), self.base64)
        };
        // boto3 sends `/BUCKET`, and signs `/BUCKET/`.
        let is_bare_bucket =
            call.message.bucket.is_none() && call.path.len() > 1 && call.path.matches('/').count() == 1;
        matches("").or_else(|failure| if is_bare_bucket { matches("/") } else { Err(failure) })?;
        match self.expires {
            Some(expires) => within(0, seconds(expires)?, now),
            None => near(own_date.or(date).and_then(unix_time).ok_or(Rejection::Malformed)?, SKEW, now),
        }
    }

    fn write_headers(&self, call: Parts<'_>, text: &mut Text<Hmac<Sha1>>) -> Result<(), Rejection> {
        let headers = call.message.headers.iter().filter(|(name, _)| starts_as(name, "x-amz-"));
        let in_url = call.parameters.iter().filter(|(name, _)| self.is_header(name));
        let mut all = headers
            .map(|(name, value)| (*name, Given::Header(value)))
            .chain(in_url.map(|(name, value)| (name.as_bytes(), Given::Parameter(value))));
        let mut sorted = ArrayVec::<_, MOST_SIGNED>::new();
        all.try_for_each(|header| sorted.try_push(header)).or(Err(Rejection::Malformed))?;
        sorted.sort_unstable_by(|a, b| {
            a.0.iter().map(u8::to_ascii_lowercase).cmp(b.0.iter().map(u8::to_ascii_lowercase))
        });
        if sorted.windows(2).any(|pair| pair[0].0.eq_ignore_ascii_case(pair[1].0)) {
            return Err(Rejection::Repeated);
        }
        for &(name, given) in &sorted {
            if name.contains(&b':') {
                return Err(Rejection::Malformed);
            }
            text.lower(name).byte(b':');
            match given {
                Given::Header(value) => text.line(clean(value)?),
                Given::Parameter(raw) => text.decoded(raw)?.byte(b'\n'),
            };
        }
        Ok(())
    }
}

fn write_sub_resources(call: Parts<'_>, text: &mut Text<Hmac<Sha1>>) -> Result<(), Rejection> {
    let mut mark = b'?';
    for name in if call.parameters.is_empty() { &[][..] } else { &SIGNED } {
        let mut given = call.parameters.iter().filter(|(given, _)| given == name);
        let Some((_, value)) = given.next() else { continue };
        if given.next().is_some() || hides_another(value) {
            return Err(Rejection::Repeated);
        }
        text.byte(std::mem::replace(&mut mark, b'&'))
            .add(name)
            .add(if value.is_empty() { "" } else { "=" })
            .decoded(value)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_cannot_hold_the_next_parameter() {
        assert!(SIGNED.is_sorted());
        assert!(hides_another("a%26b%26versionId%3D1") && hides_another("a%26website"));
        assert!(!hides_another("filename%3DQ%26A.pdf"));
    }
}
