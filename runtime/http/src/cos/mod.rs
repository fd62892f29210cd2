//! From a COS XML API call to its checks.

mod delete_list;
mod hosts;
mod operations;

pub(crate) use hosts::Hosts;

use crate::check::{Keys, Origin};
use crate::headers::{bare_host, reads_as, single};
use crate::target::{Query, Reading, encode, split};
use crate::{Call, Check, Refusal};
use camvm_vm::names::is_id;
use hosts::{Endpoint, is_label};
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, HeaderName};
use operations::{Extra, On};

const ACL: HeaderName = HeaderName::from_static("x-cos-acl");
const STORAGE_CLASS: HeaderName = HeaderName::from_static("x-cos-storage-class");
const COPY_SOURCE: HeaderName = HeaderName::from_static("x-cos-copy-source");

/// COS also answers to S3's headers, which would set the same things unseen.
const S3_TWINS: [&str; 4] = ["x-amz-acl", "x-amz-grant-", "x-amz-storage-class", "x-amz-copy-source"];

/// A bucket, or an object in it.
struct Place<'p> {
    region: &'p str,
    bucket: &'p str,
    key: &'p str,
}

impl<'p> Place<'p> {
    fn new(endpoint: Endpoint<'p>, path: &'p str) -> Self {
        let (bucket, key) = endpoint
            .bucket
            .map_or_else(|| path.split_once('/').unwrap_or((path, "")), |bucket| (bucket, path));
        Self { region: endpoint.region, bucket, key }
    }

    fn resource(&self) -> Result<String, Refusal> {
        let (_, app_id) = self
            .bucket
            .rsplit_once('-')
            .filter(|(name, app_id)| is_label(name) && is_id(app_id))
            .ok_or(Refusal::MalformedBucket)?;
        if self.region.is_empty() {
            return Err(Refusal::UnknownHost);
        }
        Ok(["qcs::cos:", self.region, ":uid/", app_id, ":", self.bucket, "/", self.key].concat())
    }
}

pub(crate) fn copy_source<'a>(call: &Call<'a>) -> Result<Option<&'a str>, Refusal> {
    single(call.headers, COPY_SOURCE, "x-cos-copy-source")
}

pub(crate) fn map<'a>(
    hosts: &Hosts,
    endpoint: Endpoint<'_>,
    call: &Call<'a>,
    origin: Origin<'a>,
    reading: Reading,
) -> Result<Vec<Check<'a>>, Refusal> {
    let (path, query) = split(call.target);
    let (path, query) = (reading.path(path)?, Query::parse(query)?);
    let place = Place::new(endpoint, &path);
    let on = match (endpoint.bucket.is_none() && path.is_empty(), place.key.is_empty()) {
        (true, _) => On::Service,
        (false, true) => On::Bucket,
        (false, false) => On::Object,
    };
    let operation = operations::find(on, call.method, &query)?;
    let resource = if on == On::Service { "*".into() } else { place.resource()? };
    let (mut keys, grants) = header_keys(call)?;
    for (key, parameter) in [
        ("cos:versionid", "versionId"),
        ("cos:prefix", "prefix"),
        ("cos:response-content-type", "response-content-type"),
    ] {
        if let Some(raw) = query.get(parameter) {
            keys.push((key, reading.canonical(raw)?.into()));
        }
    }
    let mut checks = vec![Check { origin, action: operation.action, resource, keys }];

    // A grant header would otherwise open an object past a deny on `cos:x-cos-acl`.
    let sets_acl = if on == On::Object { "cos:PutObjectACL" } else { "cos:PutBucketACL" };
    if grants && operation.action != sets_acl {
        checks.push(Check { action: sets_acl, ..checks[0].clone() });
    }
    match (operation.extra, copy_source(call)?) {
        (Extra::MayCopy, Some(source)) => {
            // Tencent authorises a part that is copied as PutObject too.
            checks[0].action = "cos:PutObject";
            checks.push(read_of(source, hosts, origin, reading)?);
        }
        (_, Some(_)) => return Err(Refusal::ForeignHeader),
        (Extra::Form, None) => return Err(Refusal::NeedsBody),
        (Extra::DeletesListed, None) => return deletes(call, &place, &checks[0], reading),
        (Extra::Nothing | Extra::MayCopy, None) => {}
    }
    Ok(checks)
}

/// The condition keys that come from headers, and whether there is a grant header.
fn header_keys<'a>(call: &Call<'a>) -> Result<(Keys<'a>, bool), Refusal> {
    let (mut keys, mut grants, mut has_cos_headers) = (Keys::new(), false, false);
    for name in call.headers.keys().map(HeaderName::as_str) {
        let starts_as = |known: &str| name.get(..known.len()).is_some_and(|start| reads_as(start, known));
        let is_watched =
            ["x-cos-acl", "x-cos-grant-", "x-cos-storage-class", "x-cos-copy-source", "content-"]
                .into_iter()
                .any(starts_as);
        if is_watched && name.contains('_') || S3_TWINS.into_iter().any(starts_as) {
            return Err(Refusal::ForeignHeader);
        }
        (grants, has_cos_headers) =
            (grants || name.starts_with("x-cos-grant-"), has_cos_headers || is_watched);
    }
    if !has_cos_headers {
        return Ok((keys, grants));
    }
    if let Some(length) = single(call.headers, CONTENT_LENGTH, "Content-Length")? {
        keys.push((
            "cos:content-length",
            Some(length)
                .filter(|length| is_id(length))
                .ok_or(Refusal::AmbiguousHeader("Content-Length"))?
                .into(),
        ));
    }
    // These values mean the same in any letter case, so policies see them in the usual one.
    if let Some(content_type) = single(call.headers, CONTENT_TYPE, "Content-Type")? {
        let (media_type, parameters) =
            content_type.split_at(content_type.find(';').unwrap_or(content_type.len()));
        keys.push(("cos:content-type", (media_type.to_ascii_lowercase() + parameters).into()));
    }
    let word = |name, shown| match single(call.headers, name, shown)? {
        Some(value) if !value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte)) => {
            Err(Refusal::AmbiguousHeader(shown))
        }
        value => Ok(value),
    };
    keys.extend(word(ACL, "x-cos-acl")?.map(|acl| ("cos:x-cos-acl", acl.to_ascii_lowercase().into())));
    keys.extend(
        word(STORAGE_CLASS, "x-cos-storage-class")?
            .map(|class| ("cos:x-cos-storage-class", class.to_ascii_uppercase().into())),
    );
    Ok((keys, grants))
}

/// `source` is `HOST/KEY`, with an optional `?versionId=`.
fn read_of<'a>(
    source: &str,
    hosts: &Hosts,
    origin: Origin<'a>,
    reading: Reading,
) -> Result<Check<'a>, Refusal> {
    let malformed = Refusal::AmbiguousHeader("x-cos-copy-source");
    let (host, target) = source.split_at(source.find('/').ok_or(malformed)?);
    let (host, (path, query)) = (bare_host(host), split(target));
    let (path, query) = (reading.path(path)?, Query::parse(query)?);
    let place = Place::new(hosts.endpoint(&host)?.ok_or(Refusal::UnknownHost)?, &path);
    // A backend that decodes the header before it splits it would find another key and version.
    if place.key.is_empty()
        || place.key.contains('?') && !reading.literal_keys
        || query.names().any(|name| name != "versionId")
    {
        return Err(malformed);
    }
    let version = query.get("versionId").map(|raw| reading.canonical(raw)).transpose()?;
    Ok(Check {
        origin,
        action: "cos:GetObject",
        resource: place.resource()?,
        keys: version.map(|id| ("cos:versionid", id.into())).into_iter().collect(),
    })
}

fn deletes<'a>(
    call: &Call<'_>,
    bucket: &Place<'_>,
    check: &Check<'a>,
    reading: Reading,
) -> Result<Vec<Check<'a>>, Refusal> {
    let body =
        call.body.filter(|_| !call.headers.contains_key(CONTENT_ENCODING)).ok_or(Refusal::NeedsBody)?;
    if single(call.headers, CONTENT_LENGTH, "Content-Length")?
        .is_some_and(|length| length.parse() != Ok(body.len()))
    {
        return Err(Refusal::NeedsBody);
    }
    let delete = |object: delete_list::Listed| {
        // Some parsers trim text, and all rewrite line ends.
        let is_plain =
            |text: &&str| !text.is_empty() && text.trim() == *text && !text.contains(char::is_control);
        let key = object.key.as_deref().filter(is_plain).ok_or(Refusal::MalformedBody)?;
        reading.check_key(key)?;
        let mut check = Check { resource: Place { key, ..*bucket }.resource()?, ..check.clone() };
        check.keys.extend(object.version.map(|id| ("cos:versionid", encode(id.trim()).into())));
        Ok(check)
    };
    delete_list::parse(body).ok_or(Refusal::MalformedBody)?.into_iter().map(delete).collect()
}
