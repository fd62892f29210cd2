//! What calls map to, and the ways in which other engines have been bypassed.

mod bodies;
mod clients;
mod config;

use camvm_http::{Call, Client, Gateway, Refusal};
use http::{HeaderMap, HeaderName};

const CONFIG: &str = r#"{"trusted_proxies": ["10.9.0.0/16"], "cos": {"region": "gz", "domains": ["cos.test"]}, "routes": [
    {"method": "GET", "path": "/admin", "action": "app:Admin", "resource": "*"},
    {"method": "GET", "path": "/{page}", "action": "app:Page", "resource": "qcs::app::uin/1:page/{page}"},
    {"host": "api.test", "method": "put", "path": "/{region}/files/{*file}", "action": "app:Put", "resource": "qcs::app:{region}:uin/1:file/{file}"}]}"#;
const HOST: &str = "b-125.cos.ap-guangzhou.myqcloud.com";

/// `call` is `METHOD TARGET`, then `|name: value` for each header, then `||` and a body, which
/// ends in `…` if there is more of it.
/// Each check comes back as its action, its resource and its own keys, with our bucket shortened.
fn map_with(config: &str, client: &Client, call: &str, with_origin: bool) -> Result<String, Refusal> {
    let (head, body) = call.split_once("||").map_or((call, None), |(head, body)| (head, Some(body)));
    let mut lines = head.split('|');
    let (method, target) = lines.next().unwrap().split_once(' ').unwrap();
    let header = |line: &str| {
        line.split_once(": ")
            .map(|(name, value)| (name.parse::<HeaderName>().unwrap(), value.parse().unwrap()))
            .unwrap()
    };
    let mut headers: HeaderMap = lines.map(header).collect();
    headers.entry("host").or_insert(HOST.parse().unwrap());
    let (gateway, call) = (Gateway::from_json(config).unwrap(), Call::new(method, target, &headers, client));
    let checks = gateway.map(&match body {
        Some(body) if body.ends_with('…') => call.with_body_start(body.as_bytes()),
        Some(body) => call.with_body(body.as_bytes()),
        None => call,
    })?;
    let described = checks.iter().map(|check| {
        check.with_request(|request| {
            let keys = request
                .context()
                .iter()
                .skip(if with_origin { 0 } else { 2 })
                .filter(|(key, _)| *key != "cos:host")
                .map(|(key, value)| format!(" {}={value}", &key[4..]));
            let what = if with_origin {
                request.principal().into()
            } else {
                format!("{} {}", &request.action()[4..], request.resource())
            };
            what.replace("qcs::cos:ap-guangzhou:uid/125:b-125", "") + &keys.collect::<String>()
        })
    });
    Ok(described.collect::<Vec<_>>().join("; "))
}

fn map(call: &str) -> Result<String, Refusal> {
    map_with(CONFIG, &Client::new([192, 0, 2, 1].into()), call, false)
}

fn assert_maps(cases: &[(&str, &str)]) {
    cases.iter().for_each(|(call, checks)| assert_eq!(map(call).as_deref(), Ok(*checks), "{call}"));
}

fn assert_refused(refusal: Refusal, calls: &[&str]) {
    calls.iter().for_each(|call| assert_eq!(map(call), Err(refusal), "{call}"));
}

#[test]
fn cos_calls_map_to_their_actions() {
    assert_maps(&[
        ("GET /a/b.jpg", "GetObject /a/b.jpg"),
        ("HEAD /a?versionId=null", "HeadObject /a versionid=null"),
        ("DELETE /a?versionId=", "DeleteObject /a versionid="),
        (
            "PUT /a|content-length: 3|content-type: Image/PNG; q=A",
            "PutObject /a content-length=3 content-type=image/png; q=A",
        ),
        (
            "PUT /a|x-cos-acl: Public-Read|x-cos-storage-class: archive",
            "PutObject /a x-cos-acl=public-read x-cos-storage-class=ARCHIVE",
        ),
        (
            "PUT /a|x-cos-grant-read: id=\"2\"",
            "PutObject /a x-cos-grant-read=id=\"2\"; PutObjectACL /a x-cos-grant-read=id=\"2\"",
        ),
        ("PUT /|x-cos-grant-other: id=\"2\"", "PutBucket /; PutBucketACL /"),
        ("PUT /a?acl=", "PutObjectACL /a"),
        ("GET /a?tagging&versionId=1", "GetObjectTagging /a versionid=1"),
        ("POST /a?uploads", "InitiateMultipartUpload /a"),
        ("PUT /a?partNumber=1&uploadId=u", "UploadPart /a"),
        ("GET /a?uploadId=u", "ListParts /a"),
        ("POST /a?uploadId=u", "CompleteMultipartUpload /a"),
        ("DELETE /a?uploadId=u", "AbortMultipartUpload /a"),
        ("GET /?prefix=a/&delimiter=/", "GetBucket /a/ prefix=a%2F"),
        ("GET /?versions", "GetBucketObjectVersions /"),
        ("GET /?uploads", "ListMultipartUploads /"),
        ("DELETE /?policy", "DeleteBucketPolicy /"),
        ("PUT /?versioning", "PutBucketVersioning /"),
        ("GET /a?q-sign-time=1;2&q-header-list=host;range&q-ak=k", "GetObject /a"),
        ("GET /b-125/a|host: cos.ap-guangzhou.myqcloud.com", "GetObject /a"),
        ("GET /b-125|host: COS.test.:8080", "GetBucket /"),
        ("GET /a|host: b-125.cos.test", "GetObject /a"),
        ("GET /|host: service.cos.myqcloud.com", "GetService *"),
        (
            "PUT /a|x-cos-copy-source: b-125.cos.test/%73?versionId=v",
            "PutObject /a; GetObject /s versionid=v",
        ),
        (
            "PUT /a?partNumber=1&uploadId=u|x-cos-copy-source: cos.test/c-7/s",
            "PutObject /a; GetObject qcs::cos:ap-guangzhou:uid/7:c-7/s",
        ),
        (
            "POST /?delete||<Delete><Quiet>true</Quiet><Object><Key>a&amp;&#98;</Key></Object> <Object><Key>c</Key><VersionId>v/</VersionId></Object></Delete>",
            "DeleteObject /a&b; DeleteMultipleObjects /a&b; DeleteObject /c versionid=v%2F; DeleteMultipleObjects /c versionid=v%2F",
        ),
    ]);
}

#[test]
fn the_path_is_decoded_exactly_once() {
    assert_maps(&[
        ("GET /%70riv/x", "GetObject /priv/x"),
        ("GET /priv%2fx", "GetObject /priv/x"),
        ("GET /priv%252Fx", "GetObject /priv%2Fx"),
        ("GET /%E6%96%87/", "GetObject /文/"),
        ("GET /a+b", "GetObject /a+b; GetObject /a b"),
        ("GET /a%2Bb", "GetObject /a+b"),
    ]);
    assert_refused(
        Refusal::MalformedUrl,
        &[
            "GET /%",
            "GET /%7",
            "GET /%zz",
            "GET /%ff",
            "GET /%c0%af",
            "GET /a%00",
            "GET /a#b",
            "GET a",
            "GET *",
        ],
    );
}

#[test]
fn dot_segments_and_doubled_slashes_need_a_literal_backend() {
    let calls = [
        "GET /a/../b",
        "GET /a/%2e%2E/b",
        "GET /./b",
        "GET /a/..",
        "GET //b",
        "GET /a//b",
        "GET /a/%2Fb",
        "GET /a/..;/b",
        "GET /a%5Cb",
    ];
    assert_refused(Refusal::AmbiguousPath, &calls);
    assert_refused(
        Refusal::AmbiguousPath,
        &[
            "PUT /a|x-cos-copy-source: b-125.cos.test/x/../s",
            "POST /?delete||<Delete><Object><Key>/a</Key></Object></Delete>",
        ],
    );
    assert_maps(&[("GET /a/.../..b/", "GetObject /a/.../..b/")]);
    let literal =
        map_with(r#"{"literal_keys": true}"#, &Client::new([192, 0, 2, 1].into()), "GET //a/../b", false);
    assert_eq!(literal.unwrap(), "GetObject //a/../b");
}

#[test]
fn what_cannot_be_mapped_is_not_taken_for_a_plainer_call() {
    let unknown = [
        "GET /a?torrent",
        "GET /a?ACL",
        "GET /a?acl&tagging",
        "GET /?domaincertificate",
        "GET /a?prefix=ok",
        "GET /a?versionid=1",
        "PUT /a?x-cos-acl=public-read",
    ];
    assert_refused(Refusal::UnknownCall, &unknown);
    assert_refused(
        Refusal::UnknownCall,
        &[
            "PUT /a?uploadId=u",
            "DELETE /a?uploadId=",
            "POST /a",
            "PATCH /a",
            "get /a",
            "PUT /|host: cos.test",
        ],
    );
    assert_refused(
        Refusal::NeedsBody,
        &["POST /?delete", "POST /", "POST /?delete|content-length: 99||<Delete/>"],
    );
    for body in [
        "<Delete/>",
        "<Delete><Object><Key>a</Key></Object>",
        "<Delete><Object><Key>a</Key><Key>b</Key></Object></Delete>",
        "<Delete><Object><Key>a<!-- -->b</Key></Object></Delete>",
        "<Delete><Object><Key> a</Key></Object></Delete>",
        "<Delete><Object><key>a</key></Object></Delete>",
        "<Delete><Object><Key>a</Key></Object></Delete><Delete/>",
    ] {
        assert_refused(Refusal::MalformedBody, &[&format!("POST /?delete||{body}")]);
    }
    let foreign = [
        "POST /a?uploads|x-cos-copy-source: b-125.cos.test/s",
        "PUT /a|x-amz_copy-source: b/s",
        "PUT /a|x_cos_acl: public-read",
        "GET /a|x-http-method-override: PUT",
    ];
    assert_refused(Refusal::ForeignHeader, &foreign);
    assert_refused(
        Refusal::UnknownHost,
        &[
            "GET /a|host: b-125.cos.ap-beijing.myqcloud.com",
            "GET /a|host: b-125.pic.myqcloud.com",
            "PUT /a|x-cos-copy-source: other.test/s",
        ],
    );
    assert_refused(
        Refusal::MalformedBucket,
        &[
            "GET /b/a|host: cos.test",
            "GET /B-125/a|host: cos.test",
            "GET /a|host: x.b-125.cos.test",
            "GET /a:b-125/k|host: cos.test",
        ],
    );
}

#[test]
fn repeats_and_other_spellings_do_not_slip_past() {
    assert_refused(
        Refusal::AmbiguousHeader("x-cos-acl"),
        &[
            "PUT /a|x-cos-acl: private|x-cos-acl: public-read",
            "PUT /a|x-cos-acl: private, public-read",
            "PUT /a|x-cos-acl: a b",
        ],
    );
    assert_refused(Refusal::AmbiguousHeader("Content-Type"), &["PUT /a|content-type: image/png,text/html"]);
    assert_refused(
        Refusal::AmbiguousHeader("Content-Length"),
        &["PUT /a|content-length: 1|content-length: 9", "PUT /a|content-length: 1e1"],
    );
    assert_refused(Refusal::AmbiguousHeader("Host"), &["GET /a|host: b-125.cos.test|host: c-125.cos.test"]);
    assert_refused(
        Refusal::AmbiguousHeader("x-cos-copy-source"),
        &[
            "PUT /a|x-cos-copy-source: b-125.cos.test/s%3FversionId=1",
            "PUT /a|x-cos-copy-source: b-125.cos.test/",
        ],
    );
    assert_refused(
        Refusal::AmbiguousQuery,
        &["GET /?prefix=a&prefix=b", "GET /a?%61cl", "GET /?marker=a;prefix=b", "GET /a?versionId=1#"],
    );
    for spelling in ["text/html", "text%2fhtml", "%74ext%2Fhtml"] {
        assert_maps(&[(
            &format!("GET /a?response-content-type={spelling}"),
            "GetObject /a response-content-type=text%2Fhtml",
        )]);
    }
    assert_maps(&[("GET /?prefix=a+b", "GetBucket /a b prefix=a%20b")]);
}

#[test]
fn forwarded_headers_count_only_from_configured_proxies() {
    let origin = |client: &Client, headers: &str| map_with(CONFIG, client, &format!("GET /a{headers}"), true);
    let (proxy, stranger) =
        (Client::new("::ffff:10.9.0.1".parse().unwrap()), Client::new([192, 0, 2, 1].into()));
    let claims = "|x-camvm-principal: claimed|x-forwarded-proto: https|x-forwarded-for: 10.0.0.1, 203.0.113.9|x-forwarded-for: 10.9.0.2:4000";
    assert_eq!(
        origin(&stranger, claims).unwrap(),
        "qcs::cam::anonymous:anonymous ip=192.0.2.1 secure-transport=false"
    );
    assert_eq!(origin(&proxy, claims).unwrap(), "claimed ip=203.0.113.9 secure-transport=true");
    assert_eq!(
        origin(&proxy.clone().with_principal("known").with_tls(true), "|x-camvm-principal: claimed").unwrap(),
        "known ip=10.9.0.1 secure-transport=true"
    );
    assert_eq!(origin(&proxy, "|x-forwarded-for: unknown"), Err(Refusal::AmbiguousHeader("X-Forwarded-For")));
    assert_eq!(
        origin(&proxy, "|x-camvm-principal: a|x-camvm-principal: b"),
        Err(Refusal::AmbiguousHeader("caller"))
    );
}

#[test]
fn routes_map_other_apis() {
    assert_maps(&[
        ("GET /%61dmin?x=1|host: www.test", "Admin *"),
        ("GET /help|host: www.test", "Page qcs::app::uin/1:page/help"),
        ("PUT /gz/files/a/b:c|host: api.test", "Put qcs::app:gz:uin/1:file/a/b:c"),
    ]);
    assert_refused(
        Refusal::UnknownCall,
        &[
            "PUT /gz/files/a|host: www.test",
            "GET /admin/|host: www.test",
            "HEAD /admin|host: www.test",
            "PUT /gz/files/|host: api.test",
        ],
    );
    let ambiguous = [
        "GET /Admin|host: www.test",
        "GET /admin;x|host: www.test",
        "PUT /gz/files/a%2Fb|host: api.test",
        "PUT /gz:uin%3A2/files/a|host: api.test",
    ];
    assert_refused(Refusal::AmbiguousPath, &ambiguous);
}
