//! COS's replies.

use super::{PAGE, Reply, list, text};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::Value;

pub(super) fn error(status: u16, code: &str) -> Reply {
    (status, None, format!("<Error><Code>{code}</Code><Message>The mock refuses it.</Message></Error>"))
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into()
}

/// The page after the marker in `query`, and the element that says whether there is more.
fn page(mut names: Vec<String>, query: &str, entry: impl Fn(&String) -> String) -> (String, String) {
    let marker =
        query.split('&').find_map(|pair| pair.strip_prefix("marker=")).map(decoded).unwrap_or_default();
    names.retain(|name| *name > marker);
    names.sort();
    (
        names.iter().take(PAGE).map(entry).collect(),
        format!("<IsTruncated>{}</IsTruncated>", names.len() > PAGE),
    )
}

pub(super) fn reply(manifest: &Value, account: &Value, host: &str, target: &str) -> Reply {
    let ((path, query), buckets) =
        (target.split_once('?').unwrap_or((target, "")), list(&account["buckets"]));
    if host == "service.cos.myqcloud.com" {
        let names = buckets.iter().map(|bucket| text(&bucket["name"])).collect();
        let (entries, more) = page(names, query, |name| {
            format!("<Bucket><Name>{name}</Name><Location>ap-guangzhou</Location></Bucket>")
        });
        return (
            200,
            None,
            format!("<ListAllMyBucketsResult><Buckets>{entries}</Buckets>{more}</ListAllMyBucketsResult>"),
        );
    }
    let Some(bucket) = buckets
        .iter()
        .find(|bucket| host == format!("{}.cos.ap-guangzhou.myqcloud.com", text(&bucket["name"])))
    else {
        return error(404, "NoSuchBucket");
    };
    match (path, query) {
        ("/", "policy") if bucket["policy"].is_null() => error(404, "NoSuchBucketPolicy"),
        ("/", "policy") => (200, None, manifest["policies"][text(&bucket["policy"])].to_string()),
        ("/", "acl") => acl(&bucket["acl"], account),
        (_, "acl") => acl(&bucket["object_acls"][decoded(&path[1..])], account),
        _ => {
            let keys = bucket["object_acls"]
                .as_object()
                .into_iter()
                .flatten()
                .map(|(key, _)| key.clone())
                .chain(["an object".into()]);
            let (entries, more) = page(keys.collect(), query, |key| {
                format!("<Contents><Key>{}</Key></Contents>", utf8_percent_encode(key, NON_ALPHANUMERIC))
            });
            (200, None, format!("<ListBucketResult><Name>b</Name>{entries}{more}</ListBucketResult>"))
        }
    }
}

/// From an ACL that is written as headers.
fn acl(headers: &Value, account: &Value) -> Reply {
    let root = |uin: &str| format!("<ID>qcs::cam::uin/{uin}:uin/{uin}</ID>");
    let group = |name: &str| format!("<URI>http://cam.qcloud.com/groups/global/{name}</URI>");
    let (canned, mut grants) = (
        headers["x-cos-acl"].as_str().unwrap_or("default"),
        vec![(root(&text(&account["uin"])), "full-control")],
    );
    grants.extend(canned.starts_with("public-read").then(|| (group("AllUsers"), "read")));
    grants.extend((canned == "public-read-write").then(|| (group("AllUsers"), "write")));
    grants.extend((canned == "authenticated-read").then(|| (group("AuthenticatedUsers"), "read")));
    for (name, value) in headers.as_object().into_iter().flatten() {
        for (right, grantee) in name
            .strip_prefix("x-cos-grant-")
            .into_iter()
            .flat_map(|right| value.as_str().unwrap_or_default().split(',').map(move |each| (right, each)))
        {
            let id = grantee.split('"').nth(1).unwrap_or_default();
            let is_everyone = id.contains(":any") || id.contains(":anonymous");
            grants.push((
                if is_everyone {
                    group("AllUsers")
                } else if id.starts_with("qcs") {
                    format!("<ID>{id}</ID>")
                } else {
                    root(id)
                },
                right,
            ));
        }
    }
    let inherits = canned == "default" && !grants.iter().any(|(grantee, _)| grantee.contains("AllUsers"));
    let grants: String = grants
        .iter()
        .map(|(grantee, right)| {
            format!(
                "<Grant><Grantee>{grantee}</Grantee><Permission>{}</Permission></Grant>",
                right.to_uppercase().replace('-', "_")
            )
        })
        .collect();
    (
        200,
        inherits.then_some("default"),
        format!("<AccessControlPolicy><AccessControlList>{grants}</AccessControlList></AccessControlPolicy>"),
    )
}
