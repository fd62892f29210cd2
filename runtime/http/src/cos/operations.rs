//! The COS XML API: which action each method and sub-resource is.

use crate::Refusal;
use crate::target::Query;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum On {
    Service,
    Bucket,
    Object,
}

/// What else a call does, beyond its action on its resource.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Extra {
    Nothing,
    /// With `x-cos-copy-source` it reads that object.
    MayCopy,
    /// Its body lists the objects.
    DeletesListed,
    /// Its body is a form that names the object and sets its headers.
    Form,
}

pub(super) struct Operation {
    on: On,
    method: &'static str,
    /// Parameters that it must have, and those that it may.
    required: &'static [&'static str],
    optional: &'static [&'static str],
    pub action: &'static str,
    pub extra: Extra,
}

const fn call(
    on: On,
    method: &'static str,
    required: &'static [&'static str],
    optional: &'static [&'static str],
    action: &'static str,
) -> Operation {
    Operation { on, method, required, optional, action, extra: Extra::Nothing }
}

const VERSION: &[&str] = &["versionId"];
const DOWNLOAD: &[&str] = &[
    "versionId",
    "response-cache-control",
    "response-content-disposition",
    "response-content-encoding",
    "response-content-language",
    "response-content-type",
    "response-expires",
];
const LISTING: &[&str] = &["prefix", "delimiter", "encoding-type", "marker", "max-keys"];
const VERSION_LISTING: &[&str] =
    &["prefix", "delimiter", "encoding-type", "key-marker", "version-id-marker", "max-keys"];
const UPLOAD_LISTING: &[&str] =
    &["prefix", "delimiter", "encoding-type", "key-marker", "upload-id-marker", "max-uploads"];
const BUCKET_LISTING: &[&str] =
    &["marker", "max-keys", "region", "tagkey", "tagvalue", "create-time", "range"];
/// A signature in the URL, which any call may have.
const SIGNATURE: [&str; 8] = [
    "q-sign-algorithm",
    "q-ak",
    "q-sign-time",
    "q-key-time",
    "q-header-list",
    "q-url-param-list",
    "q-signature",
    "x-cos-security-token",
];

/// The named calls, and then for each bucket setting its methods.
macro_rules! operations {
    ([$($call:expr,)*] $($parameter:literal $name:literal: $($method:literal $verb:literal)*;)*) => {
        &[$($call,)* $($(call(On::Bucket, $method, &[$parameter], &[], concat!("cos:", $verb, "Bucket", $name)),)*)*]
    };
}

#[rustfmt::skip]
const OPERATIONS: &[Operation] = operations! {
    [
        call(On::Object, "GET", &[], DOWNLOAD, "cos:GetObject"),
        call(On::Object, "HEAD", &[], DOWNLOAD, "cos:HeadObject"),
        Operation { extra: Extra::MayCopy, ..call(On::Object, "PUT", &[], &[], "cos:PutObject") },
        call(On::Object, "DELETE", &[], VERSION, "cos:DeleteObject"),
        call(On::Object, "OPTIONS", &[], DOWNLOAD, "cos:OptionsObject"),
        call(On::Object, "POST", &["append", "position"], &[], "cos:AppendObject"),
        call(On::Object, "POST", &["restore"], VERSION, "cos:PostObjectRestore"),
        call(On::Object, "GET", &["acl"], VERSION, "cos:GetObjectACL"),
        call(On::Object, "PUT", &["acl"], VERSION, "cos:PutObjectACL"),
        call(On::Object, "GET", &["tagging"], VERSION, "cos:GetObjectTagging"),
        call(On::Object, "PUT", &["tagging"], VERSION, "cos:PutObjectTagging"),
        call(On::Object, "DELETE", &["tagging"], VERSION, "cos:DeleteObjectTagging"),
        call(On::Object, "POST", &["uploads"], &[], "cos:InitiateMultipartUpload"),
        Operation { extra: Extra::MayCopy, ..call(On::Object, "PUT", &["uploadId", "partNumber"], &[], "cos:UploadPart") },
        call(On::Object, "GET", &["uploadId"], &["encoding-type", "max-parts", "part-number-marker"], "cos:ListParts"),
        call(On::Object, "POST", &["uploadId"], &[], "cos:CompleteMultipartUpload"),
        call(On::Object, "DELETE", &["uploadId"], &[], "cos:AbortMultipartUpload"),
        call(On::Service, "GET", &[], BUCKET_LISTING, "cos:GetService"),
        call(On::Bucket, "GET", &[], LISTING, "cos:GetBucket"),
        call(On::Bucket, "HEAD", &[], &[], "cos:HeadBucket"),
        call(On::Bucket, "PUT", &[], &[], "cos:PutBucket"),
        call(On::Bucket, "DELETE", &[], &[], "cos:DeleteBucket"),
        call(On::Bucket, "OPTIONS", &[], LISTING, "cos:OptionsObject"),
        call(On::Bucket, "GET", &["versions"], VERSION_LISTING, "cos:GetBucketObjectVersions"),
        call(On::Bucket, "GET", &["uploads"], UPLOAD_LISTING, "cos:ListMultipartUploads"),
        Operation { extra: Extra::DeletesListed, ..call(On::Bucket, "POST", &["delete"], &[], "cos:DeleteObject") },
        Operation { extra: Extra::Form, ..call(On::Bucket, "POST", &[], &[], "cos:PostObject") },
    ]
    "acl" "ACL": "GET" "Get" "PUT" "Put";
    "accelerate" "Accelerate": "GET" "Get" "PUT" "Put";
    "cors" "CORS": "GET" "Get" "PUT" "Put" "DELETE" "Delete";
    "domain" "Domain": "GET" "Get" "PUT" "Put" "DELETE" "Delete";
    "encryption" "Encryption": "GET" "Get" "PUT" "Put" "DELETE" "Delete";
    "lifecycle" "Lifecycle": "GET" "Get" "PUT" "Put" "DELETE" "Delete";
    "location" "Location": "GET" "Get";
    "logging" "Logging": "GET" "Get" "PUT" "Put";
    "origin" "Origin": "GET" "Get" "PUT" "Put" "DELETE" "Delete";
    "policy" "Policy": "GET" "Get" "PUT" "Put" "DELETE" "Delete";
    "referer" "Referer": "GET" "Get" "PUT" "Put";
    "replication" "Replication": "GET" "Get" "PUT" "Put" "DELETE" "Delete";
    "tagging" "Tagging": "GET" "Get" "PUT" "Put" "DELETE" "Delete";
    "versioning" "Versioning": "GET" "Get" "PUT" "Put";
    "website" "Website": "GET" "Get" "PUT" "Put" "DELETE" "Delete";
};

/// The operation that accounts for every parameter. One that is left over could be a sub-resource,
/// so the call is never taken for a plainer one.
pub(super) fn find(on: On, method: &str, query: &Query<'_>) -> Result<&'static Operation, Refusal> {
    // A backend could take `?uploadId=` for no upload at all.
    let is_given = |name: &&str| {
        query.get(name).is_some_and(|value| !value.is_empty() || !matches!(*name, "uploadId" | "partNumber"))
    };
    let fits = |operation: &&Operation| {
        (operation.on, operation.method) == (on, method)
            && operation.required.iter().all(is_given)
            && query.names().all(|name| {
                [operation.required, operation.optional, &SIGNATURE].iter().any(|known| known.contains(&name))
            })
    };
    OPERATIONS.iter().find(fits).ok_or(Refusal::UnknownCall)
}
