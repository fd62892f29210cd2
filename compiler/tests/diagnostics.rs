//! Every code, as the user sees it.

use camvm_compiler::{Diagnostic, Options, Quotas, Severity, check, codes};
use std::collections::BTreeSet;

const BUCKET: &str = "qcs::cos:ap-guangzhou:uid/125:b-125";

/// Checks the first of some files, which lie in one folder.
fn findings(files: &[(&str, &[u8])], options: &Options) -> Vec<Diagnostic> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        std::fs::create_dir_all(folder.path().join(name).parent().unwrap()).unwrap();
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    let mut found = check(folder.path().join(files[0].0), options).unwrap();
    for finding in &mut found {
        finding.file = finding.file[folder.path().as_os_str().len() + 1..].replace('\\', "/");
    }
    found
}

fn of_text(text: &str) -> Vec<Diagnostic> {
    findings(&[("p.json", text.as_bytes())], &Options::default())
}

/// One statement a line. `B` stands for a bucket, and `ALL` for every action and resource.
fn policy(statements: &[&str]) -> String {
    let statements = statements.iter().map(|statement| format!("  {{{statement}}}"));
    let text = statements
        .collect::<Vec<_>>()
        .join(",\n")
        .replace("\"B/", &format!("\"{BUCKET}/"))
        .replace("ALL", r#""action": "*", "resource": "*""#);
    format!("{{\"version\": \"2.0\", \"statement\": [\n{text}\n]}}")
}

fn condition(effect: &str, tests: &str) -> String {
    format!(r#""effect": "{effect}", ALL, "condition": {{{tests}}}"#)
}

fn broken_json() -> Vec<Diagnostic> {
    [
        "{\n  \"version\": \"2.0\"\n  \"statement\": {\"sid\": \"只读权限\"， “effect”: 'allow', \"action\": \"读\", \"resource\": \"*\"}\n}",
        "// note\n{\u{a0}\"version\": \"3.0\", \"statement\": [{\"effect\": \"allow\", \"action\": \"*\", \"resource\": \"*\",}]}",
        "{\"version\": \"2.0\", \"statement\": [{\"action\": [\"a:b\", \"effect\": \"allow\"}]}",
        "{\"version\": \"2.0\", \"statement\": [{\"effect\": \"allow\"]}",
        "{\"version\": \"2.0\", \"statement\": [",
        "{\"version\": \"2.0\"}}",
        "{\"version\": \"2.0,\n}",
        "{\"version\": \"2.0”}",
        "{\"version\": two}",
        "{\"version\": \"C:\\policies\"}",
        "{\"version\": \"\u{1b}[2J\"}",
        "",
        &"[".repeat(33),
    ]
    .into_iter()
    .flat_map(of_text)
    .chain(findings(&[("p.json", b"{\"version\": \"2.0\",\r\n \"sid\": \"\xd6\xbb\xb6\xc1\"}")], &Options::default()))
    .collect()
}

fn wrong_policies() -> Vec<Diagnostic> {
    let many = policy(&[
        r#""effect": "alow", "actions": "*", "resource": []"#,
        r#""effect": "allow", "Effect": "deny", "action": 7"#,
        r#""effect": "allow", "resource": "*", "action": ["PutObject", "name/cos:", "vpc>DeleteRoute", "permid/5"]"#,
        r#""effect": "allow", "action": "*", "resource": ["qcs::cos:uid/1:b", "qcs::cvm:$region:uin/<root>:"]"#,
        r#""effect": "allow", "action": "*", "resource": "qcs::cvm:::${appid}/*""#,
        r#""effect": "deny", "action": "*", "principal": {"qcs": ["qcs::cam::uin/1:uin/*", "admin"]}"#,
        &condition("deny", r#""string_notequal": {}, "ForAnyValue:StringEqualsIfExists": {}"#),
        &condition("deny", r#""ip_equal": {"ip": ["10.1.2.*", "10.1.**.5"]}"#),
        &condition("deny", r#""date_equal": {"t": "06/01/2016"}, "numeric_equal": {"n": "1,000"}"#),
    ]);
    [
        &many,
        r#"{"Version": "2012-10-17", "Statement": {"Effect": "Allow", "Action": "s3:*", "Resource": "arn:aws:s3:::b"}}"#,
        r#"{"version": "1.0"}"#,
        r#"{"Response": {"PolicyDocument": "{\"version\":\"2.0\",\"statement\":{\"effect\":\"x\",\"action\":\"*\",\"resource\":\"*\"}}"}}"#,
    ]
    .into_iter()
    .flat_map(of_text)
    .collect()
}

fn doubtful_policies() -> Vec<Diagnostic> {
    let spellings = policy(&[
        r#""effect": "allow", "resource": "*", "action": ["cos:GetObjcet", "cos:getobject"]"#,
        r#""effect": "allow", "action": "*", "resource": ["qcs::cos:ap-guangzou:uid/125:b/a", "qcs::cvm::uin/10***1:*"]"#,
        r#""effect": "allow", "action": "*", "resource": ["B/dir/", "B/${uin} "]"#,
        &condition("allow", r#""numeric_equal": {"cos:content_length": 1, "qcs:IP": 1, "qcs:ip": 1}"#),
        &condition("allow", r#""string_equal": {"cos:prefix": "a/b", "qcs:tag/cost centre": "Ŀ¼"}"#),
        &condition("allow", r#""numeric_less_than": {"n": 1}, "numeric_greater_than": {"n": 5}"#),
        &condition("deny", r#""ip_not_equal": {"qcs:ip": "10.0.0.0/8"}"#),
    ]);
    let public = policy(&[
        r#""effect": "deny", "principal": "*", "action": "cos:Get*", "resource": "B/x*""#,
        r#""effect": "allow", "principal": "*", "action": "cos:GetObject", "resource": "B/x/*.jpg""#,
        r#""effect": "allow", "principal": "*", "action": "cos:Put*", "resource": "B/*""#,
        r#""effect": "allow", "principal": "*", "action": "cos:*", "resource": "B/*""#,
    ]);
    let useless = policy(&[
        r#""effect": "deny", "resource": "*", "action": ["cos:Delte*", "cso:DeleteObject", "s3:DeleteObject"]"#,
        r#""effect": "allow", "action": "cos:PutObject", "resource": "B/""#,
        r#""effect": "allow", "action": "cos:GetBucket", "resource": "B/""#,
        r#""effect": "allow", "action": "cos:GetService", "resource": "B/*""#,
        r#""effect": "allow", "action": "cos:HeadBucket", "resource": "qcs::cos::uid/*:*""#,
        r#""effect": "allow", "action": "cos:UploadPart", "resource": "B/*", "condition": {"string_equal": {"cos:x-cos-acl": "private"}}"#,
    ]);
    let negated: Vec<_> =
        (0..200).map(|tag| condition("allow", &format!(r#""string_not_equal": {{"k": {tag}}}"#))).collect();
    let slow = policy(&negated.iter().map(String::as_str).collect::<Vec<_>>());
    [spellings, public, useless, slow].iter().flat_map(|text| of_text(text)).collect()
}

fn sets() -> Vec<Diagnostic> {
    let wrong = r#"{"policies": {"gone": "gone.json", "own": {"version": "2.0", "statement":
  {"effect": "allow", "action": "permid/9", "resource": "*"}}},
"accounts": [{"uin": "1", "app_id": 125, "grants": ["open"],
  "users": [{"uin": 2, "policies": ["opne"], "groups": [7]}, {"uin": "2"}, {"uin": 1.5e3}],
  "buckets": [{"name": "b-126", "acl": {"x-cos-acl": "public-raed", "x-cos-grant-read": "2"},
    "object_acls": {"k": {"x-cos-grant-write": "uin=\"2\""}, "x": "acl.xml"}}]}]}"#;
    let xml =
        "<AccessControlPolicy>\n  <AccessControlList><Grants/></AccessControlList>\n</AccessControlPolicy>";
    let open = policy(&[r#""effect": "allow", ALL"#]);
    let doubtful = r#"{"accounts": [{"uin": 1, "app_id": 125, "users": [{"uin": 2, "policies": ["open", "shut"]}],
  "buckets": [{"name": "c-125", "policy": "bucket", "acl": {"x-cos-acl": "public-read-write"}}]}]}"#;
    let bucket =
        policy(&[r#""effect": "allow", "principal": "*", "action": "cos:GetObject", "resource": "B/*""#]);
    let (shut, long) = (policy(&[r#""effect": "deny", ALL"#]), policy(&[r#""effect": "allow", ALL"#; 120]));
    let doubtful_files = [
        ("camvm.json", doubtful),
        ("policies/open.json", &open),
        ("policies/shut.json", &shut),
        ("policies/bucket.json", &bucket),
        ("policies/long.json", &long),
        ("policies/team/shut.json", &shut),
    ];
    let own = policy(&[r#""effect": "allow", "action": "cos:GetObject", "resource": "B/*""#]);
    let locked_out = [
        ("camvm.json", r#"{"accounts": {"uin": 1, "users": {"uin": 2, "policies": "own"}}}"#),
        ("policies/own.json", &own),
    ];
    let wrong_files = [("camvm.json", wrong), ("acl.xml", xml), ("policies/open.json", &open)];
    let chain: String = (2..=17).map(|id| format!(",\n{{\"id\": {id}, \"parent\": {}}}", id - 1)).collect();
    let organizations = [
        r#""nodes": [{"id": 1, "policies": []},
  {"id": 2}, {"id": 2, "parent": 1},
  {"id": 3, "parent": 3}], "members": [{"uin": 9, "node": 8}]"#,
        &format!(r#""nodes": [{{"id": 1}}{chain}]"#),
        r#""nodes": {"id": 1, "policies": "shut"}"#,
    ];
    let organizations =
        organizations.map(|text| format!(r#"{{"accounts": [], "organization": {{{text}}}}}"#));
    let [tangled, deep, closed] = organizations.each_ref().map(|text| ("camvm.json", text.as_str()));
    [
        &wrong_files[..],
        &doubtful_files,
        &locked_out,
        &[tangled],
        &[deep],
        &[closed, ("policies/shut.json", &shut)],
    ]
    .into_iter()
    .flat_map(|files| {
        findings(
            &files.iter().map(|(name, text)| (*name, text.as_bytes())).collect::<Vec<_>>(),
            &Options::default().quotas(Quotas::Classic),
        )
    })
    .collect()
}

fn floods() -> Vec<Diagnostic> {
    let flood = |action: &str| {
        of_text(&policy(&[&format!(
            r#""effect": "allow", "resource": "*", "action": [{}]"#,
            vec![action; 100_100].join(",")
        )]))
    };
    let (errors, warnings) = (flood("1"), flood(r#""cos:getobject""#));
    assert_eq!((errors.len(), warnings.len()), (100_001, 100_001));
    [errors, warnings].into_iter().filter_map(|mut found| found.pop()).collect()
}

#[test]
fn every_code_reads_as_it_did_and_is_in_the_manual() {
    let groups = [
        ("broken_json", broken_json()),
        ("wrong_policies", wrong_policies()),
        ("doubtful_policies", doubtful_policies()),
        ("sets", sets()),
        ("floods", floods()),
    ];
    for (name, found) in &groups {
        insta::assert_snapshot!(
            *name,
            found.iter().map(|finding| format!("{finding}\n\n")).collect::<String>()
        );
    }
    let shown: BTreeSet<_> = groups.iter().flat_map(|(_, found)| found).map(|finding| finding.code).collect();
    assert_eq!(shown, codes().map(|(code, _)| code).collect());

    let manual =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/diagnostics.md")).unwrap();
    let listed: BTreeSet<_> =
        manual.lines().filter_map(|line| Some(line.strip_prefix("| `")?.split_once('`')?.0)).collect();
    assert_eq!(listed, shown);
}

#[test]
fn sound_habits_get_no_warning() {
    for statements in [
        &[
            r#""effect": "allow", "resource": ["B/", "B/dir/", "B/dir/*"], "action": ["cos:GetBucketAcl", "cos:PutVectors", "cos:PutBucketLocation"]"#,
        ][..],
        &[r#""effect": "allow", "principal": "*", "action": "cos:Get*", "resource": "B/*""#],
        &[
            r#""effect": "allow", "principal": "*", "action": "cos:Put*", "resource": "B/*", "condition": {"ip_equal": {"ip": "10.0.0.0/8"}}"#,
        ],
        &[r#""effect": "deny", "principal": "*", "action": "cvm:*", "resource": "*""#],
        &[r#""effect": "allow", ALL"#, r#""effect": "deny", "action": "*", "resource": "qcs::*:*:*:*""#],
        &[
            r#""effect": "allow", "principal": {"qcs": "qcs::cam::uin/1:root"}, "action": "cvm:*""#,
            r#""effect": "deny", "principal": {"qcs": "qcs::cam::uin/2:root"}, "action": "*""#,
        ],
        &[
            &condition("deny", r#""string_not_equal": {"k": "a"}"#),
            &condition("deny", r#""null_equal": {"k": true}"#),
        ],
        &[&condition("deny", r#""date_not_equal": {"qcs:current_time": "2020-01-01"}"#)],
        &[&condition(
            "allow",
            r#""numeric_less_than_equal": {"n": 5}, "numeric_greater_than_equal": {"n": 5}"#,
        )],
        &[&condition(
            "allow",
            r#""string_equal_if_exist": {"k": "a"}, "string_not_equal_if_exist": {"k": "a"}"#,
        )],
        &[&condition(
            "allow",
            r#""ip_equal": {"ip": "10.0.0.0/8"}, "ip_not_equal": {"ip": ["10.0.0.0/9", "::/0"]}"#,
        )],
        &[&condition(
            "allow",
            r#""string_equal": {"qcs:tag": "a&b", "qcs:uin": 1, "app:café": "привет"}, "binary_equal": {"qcs:tag": "c&d"}"#,
        )],
    ] {
        assert_eq!(of_text(&policy(statements)), [], "{statements:?}");
    }
}

#[test]
fn each_kind_of_contradiction_is_found() {
    for tests in [
        r#""date_less_than": {"t": "2020-01-01"}, "date_greater_than_equal": {"t": "2020-01-01"}"#,
        r#""ip_equal": {"ip": "10.1.0.0/16"}, "ip_not_equal": {"qcs:ip": "10.0.0.0/8"}"#,
        r#""ip_not_equal": {"ip": ["0.0.0.0/0", "::/0"]}"#,
        r#""string_equal": {"k": "a"}, "string_not_equal": {"k": ["a", "b"]}"#,
        r#""string_not_like": {"k": "*"}"#,
        r#""null_equal": {"k": true}, "bool_equal": {"k": true}"#,
        r#""null_equal": {"qcs:current_time": true}"#,
    ] {
        let found = of_text(&policy(&[&condition("allow", tests)]));
        assert_eq!(
            found.iter().map(|finding| finding.code).collect::<Vec<_>>(),
            ["impossible-condition"],
            "{tests}"
        );
    }
}

#[test]
fn strict_makes_errors_of_what_tencent_would_refuse_and_of_nothing_else() {
    let text =
        format!("# note\n{}", policy(&[r#""effect": "allow", "action": "cos:getobject", "resource": "*","#]));
    let found = findings(&[("p.json", text.as_bytes())], &Options::default().strict(true));
    let seen: Vec<_> = found.iter().map(|finding| (finding.code, finding.severity)).collect();
    assert_eq!(
        seen,
        [
            ("comment", Severity::Error),
            ("letter-case", Severity::Warning),
            ("trailing-comma", Severity::Error)
        ]
    );
}
