//! What the configuration adds, and what it may not.

use crate::map_with;
use camvm_http::{Client, Gateway, Refusal};

fn map(config: &str, call: &str) -> Result<String, Refusal> {
    map_with(config, &Client::new([192, 0, 2, 1].into()), call, false)
}

#[test]
fn ignored_parameters_and_mapped_sub_resources() {
    let config = r#"{"ignored_parameters": ["v"], "sub_resources": [
        {"name": "imageMogr2", "method": "get", "action": "cos:GetObject", "parameters": ["versionId"]},
        {"name": "inventory", "method": "POST", "action": "cos:PostBucketInventory", "parameters": ["id"]}]}"#;
    for (call, checks) in [
        ("GET /a?v=3", "GetObject /a"),
        ("GET /a?v=3&acl", "GetObjectACL /a"),
        ("GET /a?imageMogr2/thumbnail/!50p&v=1", "GetObject /a"),
        ("GET /a?imageMogr2%2Fthumbnail%2F%2150p&versionId=1", "GetObject /a versionid=1"),
        ("POST /?inventory&id=1", "PostBucketInventory /"),
    ] {
        assert_eq!(map(config, call).as_deref(), Ok(checks), "{call}");
    }
    for call in
        ["GET /a?w=3", "GET /a?V=3", "PUT /a?imageMogr2", "GET /a?imageMogr2&acl", "GET /a?imageMogr2x"]
    {
        assert_eq!(map(config, call), Err(Refusal::UnknownCall), "{call}");
    }
}

#[test]
fn hosts_of_every_kind() {
    let config = r#"{"cos": {"region": "gz", "buckets": {"Static.Example": "b-125"}}}"#;
    for host in [
        "static.example:8443",
        "b-125.cos-dualstack.ap-guangzhou.myqcloud.com",
        "b-125.cos.accelerate.myqcloud.com",
        "b-125.cos-internal.accelerate.tencentcos.cn",
        "b-125.cn-south.myqcloud.com",
    ] {
        assert_eq!(
            map(config, &format!("GET /c-7/a|host: {host}")).as_deref(),
            Ok("GetObject /c-7/a"),
            "{host}"
        );
    }
    assert_eq!(map(config, "GET /a|host: c-7.static.example"), Err(Refusal::UnknownHost));
    assert_eq!(map("{}", "GET /a|host: b-125.cos.accelerate.myqcloud.com"), Err(Refusal::UnknownHost));
}

#[test]
fn the_tls_version_and_fixed_keys_never_come_from_the_client() {
    let config = r#"{"trusted_proxies": ["10.0.0.1"], "tls_version_header": "x-tls", "context": {"qcs:vpc": ["a", 7]}}"#;
    let keys = |config, client: Client, headers| {
        let all = map_with(config, &client, &format!("GET /a{headers}"), true).unwrap();
        all.split(' ').skip(2).collect::<Vec<_>>().join(" ")
    };
    let [proxy, stranger] = [1, 2].map(|last| Client::new([10, 0, 0, last].into()));
    let claims = "|x-tls: TLSv1.3|x-forwarded-proto: https";
    assert_eq!(keys(config, proxy.clone(), claims), "secure-transport=true tls-version=1.3 vpc=a vpc=7");
    assert_eq!(
        keys(config, stranger.with_tls_version("TLSv1"), claims),
        "secure-transport=true tls-version=1.0 vpc=a vpc=7"
    );
    let unset = r#"{"trusted_proxies": ["10.0.0.1"]}"#;
    assert_eq!(
        keys(unset, proxy.with_tls_version("1.3"), claims),
        "secure-transport=true",
        "that version is the proxy's own"
    );

    let gateway = Gateway::from_json(config).unwrap();
    assert!(
        ["qcs:vpc", "cos:tls-version", "qcs:request_tag/env", "ip", "cos:prefix"]
            .iter()
            .all(|key| gateway.fills(key))
    );
    assert!(["qcs:mfa", "qcs:resource_tag", "vpc:requester_vpc"].iter().all(|key| !gateway.fills(key)));
}

#[test]
fn a_faulty_configuration_is_refused_with_its_place_and_cause() {
    let route = |path: &str, action: &str, resource: &str| {
        format!(
            r#"{{"routes": [{{"method": "GET", "path": "{path}", "action": "{action}", "resource": "{resource}"}}]}}"#
        )
    };
    for (config, cause) in [
        (r#"{"trusted_proxy": []}"#.into(), "unknown field"),
        (r#"{"trusted_proxies": ["10.*"]}"#.into(), "not an address"),
        (r#"{"cos": {"domains": ["a"]}}"#.into(), "needs the `region`"),
        (r#"{"cos": {"region": "gz", "buckets": {"a": "b"}}}"#.into(), "NAME-APPID"),
        (r#"{"ignored_parameters": ["ACL"]}"#.into(), "cannot be ignored"),
        (r#"{"ignored_parameters": ["prefix"]}"#.into(), "cannot be ignored"),
        (r#"{"ignored_parameters": ["ci-process"]}"#.into(), "cannot be ignored"),
        (r#"{"ignored_parameters": ["x-cos-acl"]}"#.into(), "cannot be ignored"),
        (r#"{"ignored_parameters": ["%61cl"]}"#.into(), "not a parameter's name"),
        (r#"{"sub_resources": [{"name": "acl", "method": "GET", "action": "a:b"}]}"#.into(), "has a meaning"),
        (
            r#"{"sub_resources": [{"name": "x", "method": "GET", "action": "a:b", "parameters": ["acl"]}]}"#
                .into(),
            "of its own",
        ),
        (r#"{"context": {"ip": "10.0.0.1"}}"#.into(), "comes from each call"),
        (r#"{"context": {"k": null}}"#.into(), "must be a string"),
        (r#"{"preflight": "allow"}"#.into(), "unknown variant"),
        (route("/{*a}/b", "a:b", "*"), "must be last"),
        (route("/a*", "a:b", "*"), "must be plain text"),
        (route("/a", "a:*", "*"), "service:Name"),
        (route("/a", "a:b", "qcs::a:::{id}"), "that the path lacks"),
        (route("/{id}", "a:b", "{id}"), "must be `*` or"),
    ] {
        let message = Gateway::from_json(&config).unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains("line 1 column"), "{message}");
    }
}

#[test]
fn a_byte_order_mark_is_passed_over() {
    assert!(Gateway::from_json("\u{feff}{\r\n}\r\n").is_ok());
    assert!(Gateway::from_json("{\u{feff}}").is_err());
}
