//! What COS's and S3's clients send, beside what a store could read in two ways.

use crate::{assert_maps, assert_refused};
use camvm_http::Refusal;

#[test]
fn a_listing_is_of_its_prefix() {
    assert_maps(&[
        ("GET /?list-type=2&prefix=my+docs%2F&start-after=a", "GetBucket /my docs/ prefix=my%20docs%2F"),
        ("GET /?uploads&prefix=a%2Bb", "ListMultipartUploads /a+b prefix=a%2Bb"),
        ("GET /b-125/?versions&prefix=a|host: cos.test", "GetBucketObjectVersions /a prefix=a"),
    ]);
    assert_refused(Refusal::AmbiguousPath, &["GET /?prefix=doc/../secret/", "GET /?prefix=/secret/"]);
}

#[test]
fn signatures_and_hints_do_not_change_the_action() {
    assert_maps(&[
        ("GET /a?sign=q-ak%3Dk&x-cos-traffic-limit=1&partNumber=2", "GetObject /a"),
        (
            "GET /a?X-Amz-Credential=k&X-Amz-SignedHeaders=host;range&x-amz-checksum-mode=ENABLED",
            "GetObject /a",
        ),
        ("PUT /a?AWSAccessKeyId=k&Expires=1&Signature=s&x-id=GetObject", "PutObject /a"),
        ("GET /a?tagging&VersionId=1", "GetObjectTagging /a versionid=1"),
        ("POST /a?select&select-type=2", "GetObject /a"),
        ("GET /?inventory", "ListBucketInventory /"),
        ("GET /?inventory&id=a", "GetBucketInventory /"),
        ("OPTIONS /a?uploadId=1&%61&a&a", "OptionsObject /a"),
    ]);
    assert_refused(
        Refusal::UnknownCall,
        &["PUT /a?X-Amz-Acl=public-read", "PUT /a?x-amz-copy-source=b/s", "GET /a?VersionId=1"],
    );
    assert_refused(
        Refusal::AmbiguousQuery,
        &["GET /a?tagging&VersionId=1&versionId=2", "GET /a?x-amz-meta-a;acl"],
    );
}

#[test]
fn s3s_headers_are_coss() {
    assert_maps(&[
        (
            "PUT /a|x-amz-acl: Private|x-amz-storage-class: standard",
            "PutObject /a x-cos-acl=private x-cos-storage-class=STANDARD",
        ),
        (
            "PUT /a|x-amz-object-lock-mode: compliance|x-cos-forbid-overwrite: True",
            "PutObject /a x-cos-forbid-overwrite=true object-lock-mode=COMPLIANCE",
        ),
        ("PUT /a?acl|x-amz-grant-read-acp: id=1,id=2", "PutObjectACL /a x-cos-grant-read-acp=id=1,id=2"),
        ("PUT /a|x-amz-tagging: a=b+c&d%3D", "PutObject /a request_tag=a&b c request_tag=d=&"),
        (
            "PUT /a|x-amz-copy-source: /b-125/s?versionId=1|x-amz-copy-source-range: 1",
            "PutObject /a; GetObject /s versionid=1",
        ),
        ("PUT /a|x-amz-copy-source: b-125%2Fs", "PutObject /a; GetObject /s"),
    ]);
    assert_refused(Refusal::AmbiguousHeader("x-cos-acl"), &["PUT /a|x-amz-acl: private|x-cos-acl: private"]);
    assert_refused(
        Refusal::AmbiguousHeader("x-cos-tagging"),
        &[
            "PUT /a|x-cos-tagging: a=1&a=2",
            "PUT /a|x-cos-tagging: a=1,b=2",
            "PUT /a|x-cos-tagging: a=1;b=2",
            "PUT /a|x-cos-tagging: a%26b=c",
        ],
    );
    assert_refused(
        Refusal::ForeignHeader,
        &[
            "PUT /?tagging|x-cos-tagging: a=b",
            "PUT /a|x-amz-grant_read: id=1",
            "PUT /a|x_amz_tagging: a",
            "PUT /a|content_type: a/b",
        ],
    );
}

#[test]
fn commas_that_belong_and_commas_that_join() {
    assert_maps(&[
        (
            "PUT /a|content-type: video/webm;codecs=vp8,opus",
            "PutObject /a content-type=video/webm;codecs=vp8,opus",
        ),
        ("PUT /a|x-cos-copy-source: b-125.cos.test/x,y/z%3F", "PutObject /a; GetObject /x,y/z?"),
        (
            "PUT /a|x-cos-copy-source: c-7.cos.ap-shanghai.myqcloud.com/s",
            "PutObject /a; GetObject qcs::cos:ap-shanghai:uid/7:c-7/s",
        ),
    ]);
    assert_refused(
        Refusal::AmbiguousHeader("Content-Type"),
        &["PUT /a|content-type: image/png;a=b, text/html", "PUT /a|content-type: a,b"],
    );
    assert_refused(
        Refusal::AmbiguousHeader("x-cos-copy-source"),
        &[
            "PUT /a|x-cos-copy-source: b-125.cos.test/s,b-125.cos.test/secret",
            "PUT /a|x-amz-copy-source: b-125/s,/b-125/secret",
            "PUT /a|x-amz-copy-source: b-125/s|x-cos-copy-source: b-125.cos.test/secret",
        ],
    );
}

#[test]
fn a_link_reads_its_target() {
    assert_maps(&[("PUT /a?symlink|x-cos-symlink-target: %73", "PutSymlink /a; GetObject /s")]);
    assert_refused(Refusal::AmbiguousHeader("x-cos-symlink-target"), &["PUT /a?symlink"]);
}

#[test]
fn long_names_get_room_up_to_a_limit() {
    let key = "%41".repeat(4000);
    assert_maps(&[(&format!("GET /{key}"), &format!("GetObject /{}", "A".repeat(4000)))]);
    assert_refused(Refusal::TooLong, &[&format!("GET /{}", "a".repeat(70_000))]);
}
