//! COS's own signature. For `GET /a?acl`, with only the host among the headers:
//!
//! ```text
//! request   = "get\n/a\nacl=\nhost=b-125.cos.ap-beijing.myqcloud.com\n"
//! key       = hex(HMAC-SHA1(secret, q-key-time))
//! signature = hex(HMAC-SHA1(key, "sha1\n" + q-sign-time + "\n" + hex(SHA1(request)) + "\n"))
//! ```

use crate::Rejection;
use crate::canonical::{Text, hex, hmac_sha1, is_unreserved, keyed, respelled, same};
use crate::claim::{MOST_SIGNED, Parameter, Parts, once, seconds, within};
use crate::wire::{is, parameters, parts, split_at};
use arrayvec::ArrayVec;
use hmac::{Hmac, Mac};
use sha1::{Digest, Sha1};
use std::cmp::Ordering;

pub(crate) const FIELDS: [&str; 7] = [
    "q-sign-algorithm",
    "q-ak",
    "q-sign-time",
    "q-key-time",
    "q-header-list",
    "q-url-param-list",
    "q-signature",
];

#[inline]
pub(crate) fn is_field(name: &str) -> bool {
    FIELDS.into_iter().any(|field| field == name)
}

/// The values of fields that come in the usual order, as they nearly always do.
#[inline]
fn in_order(mut text: &str) -> Option<[&str; FIELDS.len()]> {
    let mut next = |name: &str| {
        let value;
        (value, text) = split_at(text.strip_prefix(name)?, b'&')?;
        Some(value)
    };
    let (algorithm, secret_id) = (next("q-sign-algorithm=")?, next("q-ak=")?);
    let (sign_time, key_time) = (next("q-sign-time=")?, next("q-key-time=")?);
    let (header_list, parameter_list) = (next("q-header-list=")?, next("q-url-param-list=")?);
    let digits = text.strip_prefix("q-signature=").filter(|digits| digits.len() == 40)?;
    Some([algorithm, secret_id, sign_time, key_time, header_list, parameter_list, digits])
}

pub(crate) struct Signature<'a> {
    pub secret_id: &'a str,
    sign_time: &'a str,
    key_time: &'a str,
    /// What the two times have in common.
    window: (i64, i64),
    header_list: &'a str,
    parameter_list: &'a str,
    digits: &'a str,
}

/// `START;END`.
#[inline]
pub(crate) fn window(text: &str) -> Result<(i64, i64), Rejection> {
    let (start, end) = split_at(text, b';').ok_or(Rejection::Malformed)?;
    Ok((seconds(start)?, seconds(end)?))
}

#[inline]
pub(crate) fn signing_key(secret: &[u8], key_time: &str) -> [u8; 40] {
    hex(&hmac_sha1(secret, key_time.as_bytes()))
}

/// Names are signed encoded and in lower case, however the URL and the lists spell them.
fn signed_name(name: &str) -> impl Iterator<Item = u8> {
    respelled(name).map(|byte| byte.to_ascii_lowercase())
}

#[inline]
fn order(a: &str, b: &str) -> Ordering {
    if is_unreserved(a.as_bytes()) && is_unreserved(b.as_bytes()) {
        return a
            .bytes()
            .map(|byte| byte.to_ascii_lowercase())
            .cmp(b.bytes().map(|byte| byte.to_ascii_lowercase()));
    }
    signed_name(a).cmp(signed_name(b))
}

/// The names of a list, in the order in which they are signed.
#[inline]
fn sort<'a>(list: &'a str, names: &mut ArrayVec<&'a str, MOST_SIGNED>) -> Result<(), Rejection> {
    parts(list, b';').try_for_each(|name| names.try_push(name)).or(Err(Rejection::Malformed))?;
    if !names.is_sorted_by(|a, b| order(a, b).is_lt()) {
        names.sort_unstable_by(|a, b| order(a, b));
        if !names.is_sorted_by(|a, b| order(a, b).is_lt()) {
            return Err(Rejection::Repeated);
        }
    }
    Ok(())
}

fn write_name(text: &mut Text<Sha1>, index: usize, name: &str) {
    text.add(if index == 0 { "" } else { "&" });
    if is_unreserved(name.as_bytes()) { text.lower(name.as_bytes()) } else { text.each(signed_name(name)) }
        .byte(b'=');
}

impl<'a> Signature<'a> {
    /// The seven fields in one text, as the header and `sign=` have them.
    #[inline]
    pub fn parse(text: &'a str) -> Result<Self, Rejection> {
        if let Some(fields) = in_order(text) {
            return Self::new(fields);
        }
        let mut found = [None; FIELDS.len()];
        for (name, value) in parameters(text) {
            once(
                &mut found[FIELDS.iter().position(|field| *field == name).ok_or(Rejection::Malformed)?],
                value,
            )?;
        }
        if found.contains(&None) {
            Err(Rejection::Malformed)
        } else {
            Self::new(found.map(Option::unwrap_or_default))
        }
    }

    #[inline]
    pub fn new(fields: [&'a str; FIELDS.len()]) -> Result<Self, Rejection> {
        let [algorithm, secret_id, sign_time, key_time, header_list, parameter_list, digits] = fields;
        if algorithm != "sha1" || digits.len() != 40 {
            return Err(Rejection::Malformed);
        }
        let signed = window(sign_time)?;
        let of_key = if key_time == sign_time { signed } else { window(key_time)? };
        let window = (signed.0.max(of_key.0), signed.1.min(of_key.1));
        Ok(Self { secret_id, sign_time, key_time, window, header_list, parameter_list, digits })
    }

    pub fn check(&self, call: Parts<'_>, secret: &[u8], now: i64) -> Result<(), Rejection> {
        let (mut headers, mut parameters) = (ArrayVec::new(), ArrayVec::new());
        sort(self.header_list, &mut headers)?;
        sort(self.parameter_list, &mut parameters)?;
        if !headers.iter().any(|name| is(name.as_bytes(), "host")) {
            return Err(Rejection::UnsignedHost);
        }
        call.demand_headers(|name| headers.iter().any(|listed| is(name, listed)))?;
        let is_covered = |(name, _): &Parameter<'_>| {
            is_field(name)
                || *name == "sign"
                || parameters.binary_search_by(|listed| order(listed, name)).is_ok()
                || call.may_be_unsigned(name.as_bytes())
        };
        if !call.parameters.iter().all(is_covered) {
            return Err(Rejection::UnsignedParameter);
        }

        let key = signing_key(secret, self.key_time);
        let matches = |host: &[u8]| {
            let mut text = Text::new(keyed::<Hmac<Sha1>>(&key));
            text.line("sha1").line(self.sign_time).line(hex::<40>(&request_hash(
                call,
                &parameters,
                &headers,
                host,
            )?));
            same(&hex::<40>(&text.finish().finalize().into_bytes()), self.digits.as_bytes())
        };
        let host = call.header(b"host")?.ok_or(Rejection::Mismatch)?;
        // Tencent's Python client sends the port, and signs the host without it.
        matches(host).or_else(|failure| without_port(host).map_or(Err(failure), matches))?;
        within(self.window.0, self.window.1, now)
    }
}

fn without_port(host: &[u8]) -> Option<&[u8]> {
    host[..=host.iter().rposition(|byte| !byte.is_ascii_digit())?].strip_suffix(b":")
}

/// A name that is listed and absent is a mismatch. Taking it for empty would let `?acl` be dropped.
fn request_hash(
    call: Parts<'_>,
    parameters: &[&str],
    headers: &[&str],
    host: &[u8],
) -> Result<[u8; 20], Rejection> {
    let mut text = Text::new(Sha1::new());
    text.each(call.message.method.bytes().map(|byte| byte.to_ascii_lowercase()))
        .byte(b'\n')
        .decoded(call.path)?
        .byte(b'\n');
    for (index, name) in parameters.iter().enumerate() {
        let (mut given, mut found) =
            (call.parameters.iter().filter(|(given, _)| order(given, name).is_eq()), None);
        given.try_for_each(|(_, value)| once(&mut found, *value))?;
        write_name(&mut text, index, name);
        text.respelled(found.ok_or(Rejection::Mismatch)?)?;
    }
    text.byte(b'\n');
    for (index, name) in headers.iter().enumerate() {
        write_name(&mut text, index, name);
        text.encoded(if is(name.as_bytes(), "host") {
            host
        } else {
            call.header(name.as_bytes())?.ok_or(Rejection::Mismatch)?
        });
    }
    text.byte(b'\n');
    Ok(text.finish().finalize().into())
}
