//! Finding a call's signature, and what the schemes have in common.

use crate::Rejection;
use crate::schemes::{cos, v2, v4};
use crate::wire::{
    Header, Message, Plus, all, is, parameters, position, reads_as, split, starts_as, unescaped,
};
use arrayvec::ArrayVec;

/// How far a client's clock may be from ours, in seconds.
pub(crate) const SKEW: i64 = 900;
pub(crate) const MOST_SIGNED: usize = 128;
const MOST_PARAMETERS: usize = 64;
const TOKEN_NAMES: [&str; 2] = ["x-cos-security-token", "x-amz-security-token"];

/// A signature whose form has been checked, and which waits for its secret.
#[doc(hidden)]
pub trait Signed {
    fn secret_id(&self) -> &str;
    fn token(&self) -> Option<&[u8]>;
    fn check(&self, secret: &[u8], now: i64) -> Result<(), Rejection>;
}

pub(crate) type Parameter<'a> = (&'a str, &'a str);
pub(crate) type Decoded = ArrayVec<u8, 4096>;

/// Room on the stack for a call's parameters, and for the parts of a signature that had to be decoded.
/// As one struct, the two would be copied on every call.
pub type Scratch<'s, 'm> = (&'s mut ArrayVec<Parameter<'m>, MOST_PARAMETERS>, &'s mut Decoded);

/// The call, with its URL taken apart.
#[derive(Clone, Copy)]
pub(crate) struct Parts<'a> {
    pub message: &'a Message<'a>,
    /// Both are raw.
    pub path: &'a str,
    pub parameters: &'a [Parameter<'a>],
}

enum Scheme<'a> {
    Cos(cos::Signature<'a>),
    V4(v4::Signature<'a>),
    V2(v2::Signature<'a>),
}

/// A signature in a call's `Authorization` header or in its URL.
pub struct Claim<'a> {
    parts: Parts<'a>,
    scheme: Scheme<'a>,
    token: Option<&'a [u8]>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Carrier {
    CosFields,
    CosInOne,
    V4,
    V2,
}

fn carrier(name: &str) -> Option<Carrier> {
    match name {
        "sign" => Some(Carrier::CosInOne),
        _ if name.starts_with("q-") => cos::is_field(name).then_some(Carrier::CosFields),
        _ if v2::FIELDS.contains(&name) => Some(Carrier::V2),
        _ => v4::FIELDS.iter().any(|field| is(name.as_bytes(), field)).then_some(Carrier::V4),
    }
}

pub(crate) fn is_token(name: &[u8]) -> bool {
    TOKEN_NAMES.iter().any(|known| is(name, known))
}

/// Keeps the one value of something.
#[inline]
pub(crate) fn once<T>(place: &mut Option<T>, value: T) -> Result<(), Rejection> {
    place.replace(value).map_or(Ok(()), |_| Err(Rejection::Repeated))
}

impl<'a> Claim<'a> {
    /// `None` if the call has nothing of a signature.
    #[inline]
    pub fn read<'m: 'a>(
        message: &'a Message<'m>,
        scratch: Scratch<'a, 'm>,
    ) -> Result<Option<Self>, Rejection> {
        let ((path, query), (listed, decoded)) = (split(message.target), scratch);
        let (mut header, mut token, mut in_url) = (None, None, None);
        for (name, value) in message.headers {
            if is(name, "authorization") {
                once(&mut header, value.trim_ascii())?;
            } else if is_token(name) && !value.trim_ascii().is_empty() {
                once(&mut token, value.trim_ascii())?;
            }
        }
        // Tencent's Python client sends an empty one when it has no key.
        let header = header.filter(|header| !header.is_empty());
        // A browser's preflight has the URL of the call to come, and so that call's signature.
        if message.method == "OPTIONS" && header.is_none() {
            return Ok(None);
        }
        for (name, value) in parameters(query) {
            listed.try_push((name, value)).or(Err(Rejection::Malformed))?;
            if is_token(name.as_bytes()) && !value.is_empty() {
                once(&mut token, value.as_bytes())?;
            }
            if carrier(name).is_some_and(|found| *in_url.get_or_insert(found) != found || header.is_some()) {
                return Err(Rejection::Ambiguous);
            }
        }
        let header = header.map(std::str::from_utf8).transpose().or(Err(Rejection::Malformed))?;
        let parts = Parts { message, path, parameters: listed };
        let scheme = match (header, in_url) {
            (None, None) => return token.map_or(Ok(None), |_| Err(Rejection::Malformed)),
            (None, Some(Carrier::CosFields)) => {
                Scheme::Cos(cos::Signature::new(parts.fields(cos::FIELDS, decoded)?)?)
            }
            (None, Some(Carrier::CosInOne)) => {
                Scheme::Cos(cos::Signature::parse(parts.fields(["sign"], decoded)?[0])?)
            }
            (None, Some(Carrier::V4)) => {
                Scheme::V4(v4::Signature::of_url(parts.fields(v4::FIELDS, decoded)?)?)
            }
            (None, Some(Carrier::V2)) => {
                Scheme::V2(v2::Signature::of_url(parts.fields(v2::FIELDS, decoded)?)?)
            }
            (Some(header), _) => match header.split_at_checked(4) {
                Some(("AWS ", rest)) => Scheme::V2(v2::Signature::of_header(rest)?),
                Some(("AWS4", _)) => Scheme::V4(v4::Signature::of_header(header, parts)?),
                _ => Scheme::Cos(cos::Signature::parse(header)?),
            },
        };
        // COS reads it as a space, and other stores as itself.
        if !all(path.as_bytes(), |byte| byte != b'+') {
            return Err(Rejection::Ambiguous);
        }
        Ok(Some(Self { parts, scheme, token }))
    }
}

impl Signed for Claim<'_> {
    fn secret_id(&self) -> &str {
        match &self.scheme {
            Scheme::Cos(signature) => signature.secret_id,
            Scheme::V4(signature) => signature.credential.secret_id,
            Scheme::V2(signature) => signature.secret_id,
        }
    }

    fn token(&self) -> Option<&[u8]> {
        self.token
    }

    fn check(&self, secret: &[u8], now: i64) -> Result<(), Rejection> {
        match &self.scheme {
            Scheme::Cos(signature) => signature.check(self.parts, secret, now),
            Scheme::V4(signature) => signature.check(self.parts, secret, now),
            Scheme::V2(signature) => signature.check(self.parts, secret, now),
        }
    }
}

impl<'a> Parts<'a> {
    /// The decoded values of parameters that must each be there once.
    fn fields<const N: usize>(
        self,
        names: [&str; N],
        decoded: &'a mut Decoded,
    ) -> Result<[&'a str; N], Rejection> {
        let (mut found, mut ends, mut expected) = ([None; N], [0; N], 0);
        for (name, raw) in self.parameters {
            // They nearly always come in order.
            let place = if names.get(expected) == Some(name) {
                Some(expected)
            } else {
                names.iter().position(|known| known == name)
            };
            if let Some(place) = place {
                once(&mut found[place], *raw)?;
                expected = place + 1;
            }
        }
        for (raw, end) in found.into_iter().zip(&mut ends) {
            raw.and_then(|raw| append_decoded(raw, decoded)).ok_or(Rejection::Malformed)?;
            *end = decoded.len();
        }
        let (text, mut start) = (std::str::from_utf8(decoded).or(Err(Rejection::Malformed))?, 0);
        Ok(ends.map(|end| text.get(std::mem::replace(&mut start, end)..end).unwrap_or_default()))
    }

    /// A header's one value, trimmed.
    #[inline]
    pub fn header(self, name: &[u8]) -> Result<Option<&'a [u8]>, Rejection> {
        let mut found = None;
        for (_, value) in self.message.headers.iter().filter(|(given, _)| {
            given.len() == name.len() && (*given == name || given.eq_ignore_ascii_case(name))
        }) {
            once(&mut found, clean(value)?)?;
        }
        Ok(found)
    }

    pub fn text(self, name: &str) -> Result<Option<&'a str>, Rejection> {
        self.header(name.as_bytes())?.map(std::str::from_utf8).transpose().or(Err(Rejection::Malformed))
    }

    pub fn may_be_unsigned(self, name: &[u8]) -> bool {
        is_token(name) || self.message.unsigned.iter().any(|listed| is(name, listed))
    }

    /// Refuses a header that the store would act on, unless it is signed.
    #[inline]
    pub fn demand_headers(self, is_signed: impl Fn(&[u8]) -> bool) -> Result<(), Rejection> {
        let is_missed = |header: &Header<'_>| {
            must_be_signed(*header) && !is_signed(header.0) && !self.may_be_unsigned(header.0)
        };
        if self.message.headers.iter().any(is_missed) { Err(Rejection::UnsignedHeader) } else { Ok(()) }
    }
}

/// No field has a space, and clients leave base64's `+` as it is.
#[inline]
fn append_decoded(mut raw: &str, decoded: &mut Decoded) -> Option<()> {
    while let Some(at) = position(raw.as_bytes(), b'%') {
        decoded.try_extend_from_slice(raw.as_bytes().get(..at)?).ok()?;
        decoded.try_push(unescaped(raw.get(at..at + 3)?, Plus::Itself).next()??).ok()?;
        raw = raw.get(at + 3..)?;
    }
    decoded.try_extend_from_slice(raw.as_bytes()).ok()
}

/// A header's value, trimmed. A line end in one could pass for the end of its line in the signed text.
#[inline]
pub(crate) fn clean(value: &[u8]) -> Result<&[u8], Rejection> {
    if all(value, |byte| !byte.is_ascii_control() | (byte == b'\t')) {
        Ok(value.trim_ascii())
    } else {
        Err(Rejection::Malformed)
    }
}

#[inline]
pub(crate) fn must_be_signed((name, value): Header<'_>) -> bool {
    // SDKs add these after signing.
    let is_spared = || {
        is(name, "x-cos-sdk-log-debug")
            || is(name, "x-cos-sdk-retry")
            || starts_as(name, "x-cos-meta-") && value.trim_ascii().is_empty()
    };
    matches!(name.first(), Some(b'x' | b'X' | b'p' | b'P'))
        && (name.starts_with(b"x-amz-")
            || ["x-cos-", "x-amz-", "x-ci-", "pic-operations"].iter().any(|start| reads_as(name, start)))
        && !is_spared()
}

/// Unix seconds, in digits alone.
#[inline]
pub(crate) fn seconds(text: &str) -> Result<i64, Rejection> {
    let digit = |byte: u8| Some(i64::from(byte.wrapping_sub(b'0'))).filter(|digit| *digit < 10);
    let sum = |text: &str| text.bytes().try_fold(0, |sum, byte| Some(sum * 10 + digit(byte)?));
    Some(text).filter(|text| (1..=17).contains(&text.len())).and_then(sum).ok_or(Rejection::Malformed)
}

/// For a signature that says until when it holds.
pub(crate) fn within(start: i64, end: i64, now: i64) -> Result<(), Rejection> {
    match () {
        () if now > end => Err(Rejection::Expired),
        () if now < start - SKEW => Err(Rejection::Skewed),
        () => Ok(()),
    }
}

/// For a signature that says only when it was made.
pub(crate) fn near(made: i64, skew: i64, now: i64) -> Result<(), Rejection> {
    if now.abs_diff(made) > skew.unsigned_abs() { Err(Rejection::Skewed) } else { Ok(()) }
}
