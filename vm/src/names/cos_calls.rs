//! The COS XML API: which action each method and sub-resource is. The gateway maps calls with this
//! table, and the compiler's warnings read it too.

use Extra::{Copies, DeletesListed, Form, Links, Lists, Nothing, TagsInBody};
use On::{Bucket, Object, Service};

/// What a call's host and path name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum On {
    Service,
    Bucket,
    Object,
}

/// How a call is checked, beyond its action on what it names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extra {
    Nothing,
    /// It is checked on `BUCKET/PREFIX`.
    Lists,
    /// With `x-cos-copy-source` it reads that object.
    Copies,
    /// It gives another name to the object in `x-cos-symlink-target`.
    Links,
    /// Its body lists the objects.
    DeletesListed,
    /// Its body is a form that names the object and sets its headers.
    Form,
    /// The tags are in its body, so `x-cos-tagging` would only mislead.
    TagsInBody,
}

#[derive(Debug)]
pub struct Operation {
    pub on: On,
    pub method: &'static str,
    /// The parameters that it must have, its sub-resource first, and those that it may.
    pub required: &'static [&'static str],
    pub optional: &'static [&'static str],
    pub action: &'static str,
    pub extra: Extra,
}

const NONE: &[&str] = &[];
const VERSION: &[&str] = &["versionId"];
/// Tencent's pages on object tagging give it a capital.
const TAGGED_VERSION: &[&str] = &["versionId", "VersionId"];
const DOWNLOAD: &[&str] = &[
    "versionId",
    "partNumber",
    "response-cache-control",
    "response-content-disposition",
    "response-content-encoding",
    "response-content-language",
    "response-content-type",
    "response-expires",
];
const LISTING: &[&str] = &["prefix", "delimiter", "encoding-type", "marker", "max-keys"];
const LISTING_2: &[&str] =
    &["prefix", "delimiter", "encoding-type", "continuation-token", "start-after", "fetch-owner", "max-keys"];
const VERSIONS: &[&str] =
    &["prefix", "delimiter", "encoding-type", "key-marker", "version-id-marker", "max-keys"];
const UPLOADS: &[&str] =
    &["prefix", "delimiter", "encoding-type", "key-marker", "upload-id-marker", "max-uploads"];
const PARTS: &[&str] = &["encoding-type", "max-parts", "part-number-marker"];
const BUCKETS: &[&str] = &["marker", "max-keys", "region", "tagkey", "tagvalue", "create-time", "range"];
const PAGE: &[&str] = &["continuation-token"];
const ID: &[&str] = &["id"];

macro_rules! operations {
    ($($on:ident $method:ident [$($required:literal)*] $optional:ident $action:ident $extra:ident)*) => {
        &[$(Operation {
            on: $on,
            method: stringify!($method),
            required: &[$($required),*],
            optional: $optional,
            action: concat!("cos:", stringify!($action)),
            extra: $extra,
        }),*]
    };
}

/// The commonest come first.
pub const OPERATIONS: &[Operation] = operations! {
//  on      method  must have                 may have        action                            also
    Object  PUT     []                        NONE            PutObject                         Copies
    Object  GET     []                        DOWNLOAD        GetObject                         Nothing
    Object  HEAD    []                        DOWNLOAD        HeadObject                        Nothing
    Object  DELETE  []                        VERSION         DeleteObject                      Nothing
    Object  PUT     ["uploadId" "partNumber"] NONE            UploadPart                        Copies
    Bucket  GET     []                        LISTING         GetBucket                         Lists
    Bucket  GET     ["list-type"]             LISTING_2       GetBucket                         Lists
    Object  POST    ["uploads"]               NONE            InitiateMultipartUpload           Nothing
    Object  GET     ["uploadId"]              PARTS           ListParts                         Nothing
    Object  POST    ["uploadId"]              NONE            CompleteMultipartUpload           Nothing
    Object  DELETE  ["uploadId"]              NONE            AbortMultipartUpload              Nothing
    Object  OPTIONS []                        NONE            OptionsObject                     Nothing
    Object  POST    ["append" "position"]     NONE            AppendObject                      Nothing
    Object  POST    ["restore"]               VERSION         PostObjectRestore                 Nothing
    Object  POST    ["select" "select-type"]  NONE            GetObject                         Nothing
    Object  GET     ["acl"]                   VERSION         GetObjectACL                      Nothing
    Object  PUT     ["acl"]                   VERSION         PutObjectACL                      Nothing
    Object  GET     ["tagging"]               TAGGED_VERSION  GetObjectTagging                  Nothing
    Object  PUT     ["tagging"]               TAGGED_VERSION  PutObjectTagging                  TagsInBody
    Object  DELETE  ["tagging"]               TAGGED_VERSION  DeleteObjectTagging               Nothing
    Object  GET     ["retention"]             VERSION         GetObjectRetention                Nothing
    Object  PUT     ["retention"]             VERSION         PutObjectRetention                Nothing
    Object  GET     ["legal-hold"]            VERSION         GetObjectLegalHold                Nothing
    Object  PUT     ["legal-hold"]            VERSION         PutObjectLegalHold                Nothing
    Object  GET     ["symlink"]               VERSION         GetSymlink                        Nothing
    Object  PUT     ["symlink"]               NONE            PutSymlink                        Links
    Service GET     []                        BUCKETS         GetService                        Nothing
    Bucket  HEAD    []                        NONE            HeadBucket                        Nothing
    Bucket  PUT     []                        NONE            PutBucket                         Nothing
    Bucket  DELETE  []                        NONE            DeleteBucket                      Nothing
    Bucket  OPTIONS []                        NONE            OptionsObject                     Nothing
    Bucket  POST    []                        NONE            PostObject                        Form
    Bucket  POST    ["delete"]                NONE            DeleteObject                      DeletesListed
    Bucket  GET     ["versions"]              VERSIONS        GetBucketObjectVersions           Lists
    Bucket  GET     ["uploads"]               UPLOADS         ListMultipartUploads              Lists
    Bucket  GET     ["accelerate"]            NONE            GetBucketAccelerate               Nothing
    Bucket  PUT     ["accelerate"]            NONE            PutBucketAccelerate               Nothing
    Bucket  GET     ["acl"]                   NONE            GetBucketACL                      Nothing
    Bucket  PUT     ["acl"]                   NONE            PutBucketACL                      Nothing
    Bucket  GET     ["cors"]                  NONE            GetBucketCORS                     Nothing
    Bucket  PUT     ["cors"]                  NONE            PutBucketCORS                     Nothing
    Bucket  DELETE  ["cors"]                  NONE            DeleteBucketCORS                  Nothing
    Bucket  GET     ["domain"]                NONE            GetBucketDomain                   Nothing
    Bucket  PUT     ["domain"]                NONE            PutBucketDomain                   Nothing
    Bucket  DELETE  ["domain"]                NONE            DeleteBucketDomain                Nothing
    Bucket  GET     ["encryption"]            NONE            GetBucketEncryption               Nothing
    Bucket  PUT     ["encryption"]            NONE            PutBucketEncryption               Nothing
    Bucket  DELETE  ["encryption"]            NONE            DeleteBucketEncryption            Nothing
    Bucket  GET     ["intelligenttiering"]    NONE            GetBucketIntelligentTiering       Nothing
    Bucket  PUT     ["intelligenttiering"]    NONE            PutBucketIntelligentTiering       Nothing
    Bucket  GET     ["intelligent-tiering"]   ID              GetBucketIntelligentTiering       Nothing
    Bucket  PUT     ["intelligent-tiering"]   ID              PutBucketIntelligentTiering       Nothing
    Bucket  GET     ["inventory" "id"]        NONE            GetBucketInventory                Nothing
    Bucket  PUT     ["inventory" "id"]        NONE            PutBucketInventory                Nothing
    Bucket  DELETE  ["inventory" "id"]        NONE            DeleteBucketInventory             Nothing
    Bucket  GET     ["inventory"]             PAGE            ListBucketInventory               Nothing
    Bucket  GET     ["lifecycle"]             NONE            GetBucketLifecycle                Nothing
    Bucket  PUT     ["lifecycle"]             NONE            PutBucketLifecycle                Nothing
    Bucket  DELETE  ["lifecycle"]             NONE            DeleteBucketLifecycle             Nothing
    Bucket  GET     ["location"]              NONE            GetBucketLocation                 Nothing
    Bucket  GET     ["logging"]               NONE            GetBucketLogging                  Nothing
    Bucket  PUT     ["logging"]               NONE            PutBucketLogging                  Nothing
    Bucket  GET     ["notification"]          NONE            GetBucketNotification             Nothing
    Bucket  PUT     ["notification"]          NONE            PutBucketNotification             Nothing
    Bucket  GET     ["object-lock"]           NONE            GetBucketObjectLockConfiguration  Nothing
    Bucket  PUT     ["object-lock"]           NONE            PutBucketObjectLockConfiguration  Nothing
    Bucket  GET     ["origin"]                NONE            GetBucketOrigin                   Nothing
    Bucket  PUT     ["origin"]                NONE            PutBucketOrigin                   Nothing
    Bucket  DELETE  ["origin"]                NONE            DeleteBucketOrigin                Nothing
    Bucket  GET     ["policy"]                NONE            GetBucketPolicy                   Nothing
    Bucket  PUT     ["policy"]                NONE            PutBucketPolicy                   Nothing
    Bucket  DELETE  ["policy"]                NONE            DeleteBucketPolicy                Nothing
    Bucket  GET     ["referer"]               NONE            GetBucketReferer                  Nothing
    Bucket  PUT     ["referer"]               NONE            PutBucketReferer                  Nothing
    Bucket  GET     ["replication"]           NONE            GetBucketReplication              Nothing
    Bucket  PUT     ["replication"]           NONE            PutBucketReplication              Nothing
    Bucket  DELETE  ["replication"]           NONE            DeleteBucketReplication           Nothing
    Bucket  GET     ["tagging"]               NONE            GetBucketTagging                  Nothing
    Bucket  PUT     ["tagging"]               NONE            PutBucketTagging                  TagsInBody
    Bucket  DELETE  ["tagging"]               NONE            DeleteBucketTagging               Nothing
    Bucket  GET     ["versioning"]            NONE            GetBucketVersioning               Nothing
    Bucket  PUT     ["versioning"]            NONE            PutBucketVersioning               Nothing
    Bucket  GET     ["website"]               NONE            GetBucketWebsite                  Nothing
    Bucket  PUT     ["website"]               NONE            PutBucketWebsite                  Nothing
    Bucket  DELETE  ["website"]               NONE            DeleteBucketWebsite               Nothing
};

/// Sub-resources for which Tencent documents no action. A call with one is denied, unless the
/// gateway's configuration gives it an action.
pub const WITHOUT_ACTION: &[&str] = &[
    "attributes",
    "ci-process",
    "domaincertificate",
    "exif",
    "imageAve",
    "imageInfo",
    "imageMogr2",
    "imageSlim",
    "imageView2",
    "live",
    "response-control",
    "torrent",
    "vod",
    "watermark",
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_call_fits_two_rows() {
        let takes = |row: &Operation, name: &&str| row.required.contains(name) || row.optional.contains(name);
        for (at, row) in OPERATIONS.iter().enumerate() {
            for other in
                OPERATIONS.iter().take(at).filter(|other| (other.on, other.method) == (row.on, row.method))
            {
                let mut needed = row.required.iter().chain(other.required);
                assert!(!needed.all(|name| takes(row, name) && takes(other, name)), "{row:?} {other:?}");
            }
        }
    }
}
