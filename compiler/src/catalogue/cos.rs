//! COS's actions: what each acts on, and which condition keys come with it.

use crate::model::Pattern;
use camvm_vm::names::cos_calls::{self, Extra, OPERATIONS, Operation};
use foldhash::HashSet;
use std::sync::LazyLock;

/// The resource on which COS checks an action.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum On {
    /// `BUCKET-APPID/KEY`.
    Object,
    /// `BUCKET-APPID/`.
    Bucket,
    /// The bucket or a path in it, as for a listing, which is checked on its prefix.
    Either,
    /// `*`.
    Service,
    /// Jobs, vectors and the like.
    Other,
}

pub(crate) struct CosAction {
    /// `cos:Name`.
    pub name: String,
    pub lower: String,
    pub on: On,
    /// It is checked on `BUCKET/PREFIX`.
    pub lists: bool,
}

impl CosAction {
    pub fn is_read(&self) -> bool {
        let reads = ["Get", "Head", "List", "Options", "Describe", "Query"];
        reads.iter().any(|verb| self.name["cos:".len()..].starts_with(verb))
    }
}

/// Actions that Tencent's pages name, and that are not the action of any call in the gateway's table.
const WITHOUT_CALL: [(On, &str); 4] = [
    (On::Object, "GetObjectVersion PutObjectCopy GetObjectVersionACL PutObjectVersionACL UploadPartCopy"),
    (
        On::Bucket,
        "GetBucketDomainCertificate PutBucketDomainCertificate DeleteBucketDomainCertificate GetBucketObjectLock \
         PutBucketObjectLock GetBucketVersionAcl PutBucketVersionAcl",
    ),
    (On::Either, "DeleteMultipleObjects"),
    (
        On::Other,
        "CreateJob DescribeJob ListJobs UpdateJobPriority UpdateJobStatus GetLiveChannel ListLiveChannels GetVodPlayList \
         GetVectors PutVectors DeleteVectors ListVectors QueryVectors GetVectorBucket ListVectorBuckets \
         GetVectorBucketPolicy GetVectorIndex ListVectorIndexes",
    ),
];

fn checked_on(call: &Operation) -> On {
    match (call.on, call.extra) {
        _ if call.method == "OPTIONS" => On::Either,
        (_, Extra::Lists | Extra::Form) => On::Either,
        (cos_calls::On::Object, _) | (_, Extra::DeletesListed) => On::Object,
        (cos_calls::On::Bucket, _) => On::Bucket,
        (cos_calls::On::Service, _) => On::Service,
    }
}

/// The commonest come first.
pub(crate) static COS_ACTIONS: LazyLock<Vec<CosAction>> = LazyLock::new(|| {
    let of_calls =
        OPERATIONS.iter().map(|call| (call.action.into(), checked_on(call), call.extra == Extra::Lists));
    let others = WITHOUT_CALL
        .iter()
        .flat_map(|(on, names)| names.split_whitespace().map(|name| (format!("cos:{name}"), *on, false)));
    let mut seen = HashSet::<String>::default();
    let distinct = of_calls.chain(others).filter(|(name, ..)| seen.insert(name.clone()));
    distinct
        .map(|(name, on, lists)| CosAction { lower: name.to_ascii_lowercase(), name, on, lists })
        .collect()
});

/// The known actions that a lower-case pattern matches.
pub(crate) fn cos_actions_matching(pattern: &Pattern) -> impl Iterator<Item = &'static CosAction> {
    let prefix = pattern.prefix();
    let may_be_cos = prefix.starts_with("cos:") || "cos:".starts_with(prefix);
    let candidates = if may_be_cos { &COS_ACTIONS[..] } else { &[] };
    candidates.iter().filter(move |action| action.lower.starts_with(prefix) && pattern.matches(&action.lower))
}

/// Names from S3 and from SDKs' methods, each with the action that COS checks for that call.
pub(crate) const BORROWED_NAMES: [(&str, &str); 12] = [
    ("cos:ListBucket", "cos:GetBucket"),
    ("cos:ListObjects", "cos:GetBucket"),
    ("cos:ListObjectsV2", "cos:GetBucket"),
    ("cos:ListBuckets", "cos:GetService"),
    ("cos:ListAllMyBuckets", "cos:GetService"),
    ("cos:ListObjectVersions", "cos:GetBucketObjectVersions"),
    ("cos:ListBucketVersions", "cos:GetBucketObjectVersions"),
    ("cos:CreateBucket", "cos:PutBucket"),
    ("cos:CreateMultipartUpload", "cos:InitiateMultipartUpload"),
    ("cos:CopyObject", "cos:PutObject"),
    ("cos:DeleteObjectVersion", "cos:DeleteObject"),
    ("cos:RestoreObject", "cos:PostObjectRestore"),
];

/// The keys that only some actions have, each with those actions. They follow Tencent's table of
/// condition keys, with the copy and version variants of each action added.
const KEYS_OF_SOME_ACTIONS: [(&str, &str); 5] = [
    (
        "cos:x-cos-acl",
        "PutObject PutObjectCopy PostObject AppendObject InitiateMultipartUpload PutObjectACL PutObjectVersionACL \
         PutSymlink PutBucket PutBucketACL",
    ),
    (
        "cos:x-cos-storage-class",
        "PutObject PutObjectCopy PostObject AppendObject InitiateMultipartUpload PutSymlink",
    ),
    (
        "cos:versionid",
        "GetObject GetObjectVersion HeadObject DeleteObject DeleteMultipleObjects PostObjectRestore GetObjectTagging \
         PutObjectTagging DeleteObjectTagging GetObjectACL PutObjectACL GetObjectVersionACL PutObjectVersionACL \
         GetObjectRetention PutObjectRetention GetObjectLegalHold PutObjectLegalHold GetSymlink",
    ),
    ("cos:prefix", "GetBucket GetBucketObjectVersions ListMultipartUploads ListLiveChannels"),
    ("cos:response-content-type", "GetObject GetObjectVersion HeadObject"),
];

/// A test of whether an action's requests can have `key`; `None` if any action's can.
pub(crate) fn comes_with(key: &str) -> Option<impl Fn(&CosAction) -> bool> {
    let (_, actions) = KEYS_OF_SOME_ACTIONS.iter().find(|(known, _)| *known == key)?;
    Some(|action: &CosAction| actions.split_whitespace().any(|name| name == &action.name["cos:".len()..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tables_speak_only_of_listed_actions() {
        let is_listed = |name: &str| COS_ACTIONS.iter().any(|action| action.name == name);
        for name in KEYS_OF_SOME_ACTIONS.iter().flat_map(|(_, names)| names.split_whitespace()) {
            assert!(is_listed(&format!("cos:{name}")), "{name}");
        }
        assert!(BORROWED_NAMES.iter().all(|(borrowed, real)| !is_listed(borrowed) && is_listed(real)));
    }
}
