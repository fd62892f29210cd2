//! The condition keys that come from a COS call's headers and parameters.

use crate::Refusal;
use crate::headers::{Header, Seen};
use crate::plan::Plan;
use crate::space::Space;
use crate::target::{Plus, Query, decode, encode, parameters};
use arrayvec::ArrayVec;
use camvm_auth::wire::all;
use camvm_vm::names::is_id;

/// COS's limit for a bucket. An object takes fewer.
const MOST_TAGS: usize = 50;

/// Every key that a COS call can add to those of its connection.
pub(crate) const KEYS: [&str; 16] = [
    "cos:host",
    "cos:content-length",
    "cos:content-type",
    "qcs:request_tag",
    WORDS[0].1,
    WORDS[1].1,
    WORDS[2].1,
    WORDS[3].1,
    GRANTS[0].1,
    GRANTS[1].1,
    GRANTS[2].1,
    GRANTS[3].1,
    GRANTS[4].1,
    PARAMETERS[0].1,
    PARAMETERS[2].1,
    PARAMETERS[3].1,
];

type Recase = fn(&mut [u8]);

/// These values mean the same in any letter case, so policies see them in the usual one.
const WORDS: [(Header, &str, Recase); 4] = [
    (Header::Acl, "cos:x-cos-acl", <[u8]>::make_ascii_lowercase),
    (Header::StorageClass, "cos:x-cos-storage-class", <[u8]>::make_ascii_uppercase),
    (Header::ForbidOverwrite, "cos:x-cos-forbid-overwrite", <[u8]>::make_ascii_lowercase),
    (Header::LockMode, "cos:object-lock-mode", <[u8]>::make_ascii_uppercase),
];

const GRANTS: [(Header, &str); 5] = [
    (Header::GrantRead, "cos:x-cos-grant-read"),
    (Header::GrantWrite, "cos:x-cos-grant-write"),
    (Header::GrantReadAcp, "cos:x-cos-grant-read-acp"),
    (Header::GrantWriteAcp, "cos:x-cos-grant-write-acp"),
    (Header::GrantFullControl, "cos:x-cos-grant-full-control"),
];

const PARAMETERS: [(&str, &str); 4] = [
    ("versionId", "cos:versionid"),
    ("VersionId", "cos:versionid"),
    ("prefix", "cos:prefix"),
    ("response-content-type", "cos:response-content-type"),
];

#[inline]
pub(super) fn of_length<'s>(seen: &Seen<'s>, plan: &mut Plan<'_, 's>) -> Result<(), Refusal> {
    match seen.text(Header::ContentLength)? {
        Some(length) if is_id(length) => plan.add_key("cos:content-length", length),
        Some(_) => Err(Header::ContentLength.ambiguous()),
        None => Ok(()),
    }
}

/// `seen` has the call's headers, or the fields of its form.
#[inline]
pub(super) fn of_headers<'s>(
    seen: &Seen<'s>,
    space: &mut Space<'s>,
    plan: &mut Plan<'_, 's>,
) -> Result<(), Refusal> {
    if let Some(value) = seen.text(Header::ContentType)? {
        plan.add_key("cos:content-type", content_type(value, space)?)?;
    }
    if seen.has_cos_headers() { of_cos_headers(seen, space, plan) } else { Ok(()) }
}

fn of_cos_headers<'s>(
    seen: &Seen<'s>,
    space: &mut Space<'s>,
    plan: &mut Plan<'_, 's>,
) -> Result<(), Refusal> {
    for (header, key, recase) in WORDS {
        let Some(word) = seen.text(header)? else { continue };
        if !word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte)) {
            return Err(header.ambiguous());
        }
        plan.add_key(key, space.recased(word, word.len(), recase)?)?;
    }
    for (header, key) in GRANTS {
        seen.text(header)?.into_iter().try_for_each(|grantees| plan.add_key(key, grantees))?;
    }
    seen.single(Header::Tagging)?.into_iter().try_for_each(|tagging| tags(tagging, space, plan))
}

/// With its media type in lower case. `video/webm;codecs=vp8,opus` is one value, but
/// `image/png;a=b,text/html` is two that a proxy has joined, and browsers would take the last.
fn content_type<'s>(value: &'s str, space: &mut Space<'s>) -> Result<&'s str, Refusal> {
    if all(value.as_bytes(), |byte| (byte != b',') & !byte.is_ascii_uppercase()) {
        return Ok(value);
    }
    let media_type = before_parameters(value);
    if media_type.contains(',')
        || value.split(',').skip(1).any(|after| before_parameters(after).contains('/'))
    {
        return Err(Header::ContentType.ambiguous());
    }
    space.recased(value, media_type.len(), <[u8]>::make_ascii_lowercase)
}

fn before_parameters(value: &str) -> &str {
    value.split_once(';').map_or(value, |(media_type, _)| media_type)
}

/// `env=prod&team=a%20b` gives `env&prod` and `team&a b`.
fn tags<'s>(tagging: &'s str, space: &mut Space<'s>, plan: &mut Plan<'_, 's>) -> Result<(), Refusal> {
    let (ambiguous, mut names) = (Header::Tagging.ambiguous(), ArrayVec::<_, MOST_TAGS>::new());
    let unreadable = |refusal| if refusal == Refusal::TooLong { refusal } else { ambiguous };
    for (name, value) in parameters(tagging) {
        let name = decode(name, Plus::Space, space).map_err(unreadable)?;
        let value = decode(value, Plus::Space, space).map_err(unreadable)?;
        if tagging.contains(';')
            || name.contains('&')
            || names.contains(&name)
            || names.try_push(name).is_err()
        {
            return Err(ambiguous);
        }
        plan.add_key("qcs:request_tag", space.joined([name, "&", value])?)?;
    }
    Ok(())
}

/// The values are decoded and encoded again, so that policies see one spelling.
pub(super) fn of_query<'s>(
    query: &Query<'s>,
    space: &mut Space<'s>,
    plan: &mut Plan<'_, 's>,
) -> Result<(), Refusal> {
    if query.get("versionId").and(query.get("VersionId")).is_some() {
        return Err(Refusal::AmbiguousQuery);
    }
    for (parameter, key) in PARAMETERS {
        if let Some(raw) = query.get(parameter) {
            let value = decode(raw, Plus::Space, space)?;
            plan.add_key(key, encode(value, space)?)?;
        }
    }
    Ok(())
}
