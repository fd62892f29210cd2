//! An account's buckets, with their policies and ACLs.

use super::calls::{Call, Calls, MOST_PAGES};
use crate::acl::Acl;
use crate::draft::{Account, Bucket};
use crate::error::{Place, Result, fail};
use crate::json::Fields;
use camvm_compiler::model::acl::Level;
use rayon::prelude::*;
use serde::Deserialize;
use serde_json::Value;
use std::collections::BTreeMap;

/// A page of buckets, or of objects.
#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Listing {
    buckets: Option<Buckets>,
    #[serde(default)]
    contents: Vec<Entry>,
    is_truncated: Option<String>,
    next_marker: Option<String>,
}

#[derive(Deserialize)]
struct Buckets {
    #[serde(default, rename = "Bucket")]
    list: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Entry {
    #[serde(alias = "Key")]
    name: String,
    #[serde(default)]
    location: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Fault {
    code: String,
    message: String,
}

fn fault(reply: &Value) -> Fault {
    quick_xml::de::from_str(reply["body"].as_str().unwrap_or_default()).unwrap_or_default()
}

fn body(call: &Call<'_>, reply: &Value) -> Result<String> {
    if reply["status"] != 200 {
        let Fault { code, message } = fault(reply);
        fail!("{call} was refused with status {}: {code}: {message:.300}", reply["status"]);
    }
    reply.text("body").at(call)
}

pub(super) fn read(calls: &Calls<'_>, object_acls: bool, uin: &str, account: &mut Account) -> Result<()> {
    let listed = list(calls, "service.cos.myqcloud.com", "ListAllMyBucketsResult", &[("max-keys", "2000")])?;
    let read = listed.par_iter().map(|(name, region)| read_bucket(calls, name, region, uin, object_acls));
    for ((name, _), (mut bucket, policy)) in listed.iter().zip(read.collect::<Result<Vec<_>>>()?) {
        bucket.policy = policy.map(|document| account.define_attached("bucket", name, Some(&document)));
        account.buckets.insert(name.clone(), bucket);
    }
    Ok(())
}

/// Each name, with its region if it has one.
fn list(
    calls: &Calls<'_>,
    host: &str,
    root: &str,
    query: &[(&str, &str)],
) -> Result<BTreeMap<String, String>> {
    let (mut found, mut marker) = (BTreeMap::new(), String::new());
    let decoded =
        |text: &str| percent_encoding::percent_decode_str(text).decode_utf8().map(String::from).at(host);
    for _ in 0..MOST_PAGES {
        let query: Vec<_> =
            query.iter().copied().chain((!marker.is_empty()).then_some(("marker", &*marker))).collect();
        let call = Call::Cos { host, key: "", query: &query };
        let text = body(&call, &(calls.answer)(&call)?)?;
        if !text.contains(&format!("<{root}")) {
            fail!("{call}: the reply is not a {root}");
        }
        let (page, before): (Listing, _) = (quick_xml::de::from_str(&text).at(&call)?, found.len());
        let mut last = String::new();
        for entry in page.buckets.into_iter().flat_map(|buckets| buckets.list).chain(page.contents) {
            last = decoded(&entry.name)?;
            found.insert(last.clone(), entry.location);
        }
        if !page.is_truncated.is_some_and(|flag| flag.eq_ignore_ascii_case("true")) {
            return Ok(found);
        } else if found.len() == before {
            fail!("{call}: the list ended before its last item");
        }
        marker = page.next_marker.filter(|next| !next.is_empty()).map_or(Ok(last), |next| decoded(&next))?;
    }
    fail!("{host}: the list is over the limit of {MOST_PAGES} pages")
}

/// The bucket, and its policy's document.
fn read_bucket(
    calls: &Calls<'_>,
    name: &str,
    region: &str,
    uin: &str,
    object_acls: bool,
) -> Result<(Bucket, Option<String>)> {
    // Both go into a host's name.
    if ![name, region].iter().all(|label| {
        !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    }) {
        fail!("COS lists a bucket `{name}` in the region `{region}`, which cannot be");
    }
    let host = &format!("{name}.cos.{region}.myqcloud.com");
    let call = Call::Cos { host, key: "", query: &[("policy", "")] };
    let policy = match (calls.answer)(&call)? {
        reply if reply["status"] == 404 && fault(&reply).code != "NoSuchBucket" => None,
        reply => Some(body(&call, &reply)?),
    };
    let acl = |key: &str, level| {
        let call = Call::Cos { host, key, query: &[("acl", "")] };
        let reply = (calls.answer)(&call)?;
        let mut acl = Acl::of_xml(&body(&call, &reply)?, level, uin).at(&call)?;
        // The XML of an object that inherits is that of a private one. Only this header tells them apart.
        acl.sets_visibility = level == Level::Bucket || reply["x-cos-acl"] != "default";
        Ok(acl)
    };
    let mut bucket =
        Bucket { region: Some(region.into()), acl: Some(acl("", Level::Bucket)?), ..Bucket::default() };
    if object_acls {
        let keys = list(calls, host, "ListBucketResult", &[("encoding-type", "url"), ("max-keys", "1000")])?;
        bucket.object_acls = keys
            .into_par_iter()
            .map(|(key, _)| Ok((key.clone(), acl(&key, Level::Object)?)))
            .collect::<Result<_>>()?;
    }
    Ok((bucket, policy))
}
