//! S3's signature version 4. Any region will do, since clients are told to write several.

use crate::Rejection;
use crate::canonical::{Text, hex, is_unreserved, keyed, respelled, same, scoped_key};
use crate::claim::{MOST_SIGNED, Parameter, Parts, SKEW, near, once, seconds, within};
use crate::wire::{all, is, parts, split_at};
use arrayvec::ArrayVec;
use camvm_vm::Timestamp;
use hmac::{Hmac, Mac};
use sha2::{Digest, Sha256};

pub(crate) const ALGORITHM: &str = "AWS4-HMAC-SHA256";
pub(crate) const FIELDS: [&str; 6] = [
    "X-Amz-Algorithm",
    "X-Amz-Credential",
    "X-Amz-Date",
    "X-Amz-Expires",
    "X-Amz-SignedHeaders",
    "X-Amz-Signature",
];
const PAYLOAD: &str = "x-amz-content-sha256";
const SEVEN_DAYS: i64 = 604_800;

/// `ID/DAY/REGION/s3/aws4_request`.
pub(crate) struct Credential<'a> {
    pub secret_id: &'a str,
    pub scope: &'a str,
}

impl<'a> Credential<'a> {
    /// `date` is the signature's, which must be on the scope's day.
    pub fn parse(text: &'a str, date: &str) -> Result<Self, Rejection> {
        let (secret_id, scope) = split_at(text, b'/').ok_or(Rejection::Malformed)?;
        let (day, rest) = split_at(scope, b'/').ok_or(Rejection::Malformed)?;
        let is_ours = split_at(rest, b'/')
            .is_some_and(|(region, rest)| !region.is_empty() && rest == "s3/aws4_request");
        if is_ours && date.get(..8) == Some(day) {
            Ok(Self { secret_id, scope })
        } else {
            Err(Rejection::Scope)
        }
    }

    pub fn signing_key(&self, secret: &[u8]) -> [u8; 32] {
        scoped_key("AWS4", secret, self.scope)
    }
}

pub(crate) struct Signature<'a> {
    pub credential: Credential<'a>,
    date: &'a str,
    /// In seconds. Only a URL has one.
    lifetime: Option<i64>,
    header_list: &'a str,
    digits: &'a str,
}

/// `20260101T000000Z`.
fn unix_time(date: &str) -> Option<i64> {
    let &[y0, y1, y2, y3, m0, m1, d0, d1, b'T', h0, h1, n0, n1, s0, s1, b'Z'] = date.as_bytes() else {
        return None;
    };
    let spelled_out =
        [y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1, b'T', h0, h1, b':', n0, n1, b':', s0, s1, b'Z'];
    Some((Timestamp::parse(std::str::from_utf8(&spelled_out).ok()?)?.unix_nanos() / 1_000_000_000) as i64)
}

/// `Credential=…, SignedHeaders=…, Signature=…`, which TC3 has too.
pub(crate) fn header_fields(text: &str) -> Result<[&str; 3], Rejection> {
    let mut found = [None; 3];
    for field in parts(text, b',') {
        let (name, value) = split_at(field.trim_ascii(), b'=').ok_or(Rejection::Malformed)?;
        let place = ["Credential", "SignedHeaders", "Signature"].iter().position(|known| *known == name);
        once(&mut found[place.ok_or(Rejection::Malformed)?], value)?;
    }
    if found.contains(&None) { Err(Rejection::Malformed) } else { Ok(found.map(Option::unwrap_or_default)) }
}

impl<'a> Signature<'a> {
    pub fn of_header(header: &'a str, call: Parts<'a>) -> Result<Self, Rejection> {
        let fields = header
            .strip_prefix(ALGORITHM)
            .and_then(|rest| rest.strip_prefix(' '))
            .ok_or(Rejection::Malformed)?;
        let ([credential, header_list, digits], date) =
            (header_fields(fields)?, call.text("x-amz-date")?.ok_or(Rejection::Malformed)?);
        Ok(Self {
            credential: Credential::parse(credential, date)?,
            date,
            lifetime: None,
            header_list,
            digits,
        })
    }

    pub fn of_url(
        [algorithm, credential, date, lifetime, header_list, digits]: [&'a str; 6],
    ) -> Result<Self, Rejection> {
        let lifetime = seconds(lifetime)?;
        if algorithm != ALGORITHM || lifetime > SEVEN_DAYS {
            return Err(Rejection::Malformed);
        }
        Ok(Self {
            credential: Credential::parse(credential, date)?,
            date,
            lifetime: Some(lifetime),
            header_list,
            digits,
        })
    }

    /// What the client says of the body: its hash, or a word for why there is none.
    fn payload(&self, call: Parts<'a>) -> Result<&'a str, Rejection> {
        let in_url =
            call.parameters.iter().find(|(name, _)| is(name.as_bytes(), PAYLOAD)).map(|(_, value)| *value);
        let payload = match self.lifetime {
            Some(_) => in_url.or(call.text(PAYLOAD)?).unwrap_or("UNSIGNED-PAYLOAD"),
            None => call.text(PAYLOAD)?.ok_or(Rejection::Malformed)?,
        };
        match payload {
            "UNSIGNED-PAYLOAD" | "STREAMING-UNSIGNED-PAYLOAD-TRAILER" => Ok(payload),
            _ if payload.starts_with("STREAMING-") => Err(Rejection::SignedChunks),
            _ if payload.len() == 64 => Ok(payload),
            _ => Err(Rejection::Malformed),
        }
    }

    pub fn check(&self, call: Parts<'a>, secret: &[u8], now: i64) -> Result<(), Rejection> {
        let (made, payload) = (unix_time(self.date).ok_or(Rejection::Malformed)?, self.payload(call)?);
        let mut headers = ArrayVec::<_, MOST_SIGNED>::new();
        parts(self.header_list, b';')
            .try_for_each(|name| headers.try_push(name))
            .or(Err(Rejection::Malformed))?;
        if !headers.contains(&"host") {
            return Err(Rejection::UnsignedHost);
        }
        // In the header's form the payload's header is signed whether or not it is listed.
        call.demand_headers(|name| {
            self.lifetime.is_none() && is(name, PAYLOAD) || headers.iter().any(|listed| is(name, listed))
        })?;

        let mut request = Text::new(Sha256::new());
        request.line(call.message.method).respelled_path(call.path)?.byte(b'\n');
        write_query(call, &mut request)?;
        for name in &headers {
            request.add(name).byte(b':');
            write_collapsed(call.header(name.as_bytes())?.ok_or(Rejection::Mismatch)?, &mut request);
        }
        request.byte(b'\n').line(self.header_list).add(payload);

        let mut text = Text::new(keyed::<Hmac<Sha256>>(&self.credential.signing_key(secret)));
        text.line(ALGORITHM)
            .line(self.date)
            .line(self.credential.scope)
            .add(hex::<64>(&request.finish().finalize()));
        same(&hex::<64>(&text.finish().finalize().into_bytes()), self.digits.as_bytes())?;
        if let Some(body) = call.message.body.filter(|_| payload.len() == 64) {
            same(&hex::<64>(&Sha256::digest(body)), payload.as_bytes()).or(Err(Rejection::BodyMismatch))?;
        }
        self.lifetime.map_or_else(|| near(made, SKEW, now), |lifetime| within(made, made + lifetime, now))
    }
}

fn write_query(call: Parts<'_>, text: &mut Text<Sha256>) -> Result<(), Rejection> {
    let mut sorted = ArrayVec::<&Parameter<'_>, MOST_SIGNED>::new();
    let mut signed = call.parameters.iter().filter(|(name, _)| *name != "X-Amz-Signature");
    signed.try_for_each(|parameter| sorted.try_push(parameter)).or(Err(Rejection::Malformed))?;
    let are_plain = sorted.iter().all(|(name, _)| is_unreserved(name.as_bytes()));
    let order = |a: &&Parameter<'_>, b: &&Parameter<'_>| {
        if are_plain { a.0.cmp(b.0) } else { respelled(a.0).cmp(respelled(b.0)) }
    };
    if !sorted.is_sorted_by(|a, b| order(a, b).is_lt()) {
        sorted.sort_unstable_by(order);
        if !sorted.is_sorted_by(|a, b| order(a, b).is_lt()) {
            return Err(Rejection::Repeated);
        }
    }
    for (index, (name, value)) in sorted.iter().enumerate() {
        text.add(if index == 0 { "" } else { "&" }).respelled(name)?.byte(b'=').respelled(value)?;
    }
    text.byte(b'\n');
    Ok(())
}

/// Each run of spaces and tabs becomes one space.
fn write_collapsed(value: &[u8], text: &mut Text<Sha256>) {
    if all(value, |byte| byte > b' ') {
        text.line(value);
        return;
    }
    for (index, word) in value.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).enumerate() {
        text.add(if index == 0 { "" } else { " " }).add(word);
    }
    text.byte(b'\n');
}
