//! Form uploads and multi-deletes.

use crate::{assert_maps, assert_refused, map_with};
use camvm_http::{Client, Refusal};

const HEAD: &str = "POST /|content-type: multipart/form-data; boundary=B";
const FILE: &str = "--B\r\nContent-Disposition: form-data; name=\"file\"; filename=\"f 1.png\"\r\nContent-Type: text/html\r\n\r\n";

fn field(name: &str, value: &str) -> String {
    format!("--B\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n")
}

fn form(fields: &[(&str, &str)]) -> String {
    format!("{HEAD}||{}{FILE}…", fields.iter().map(|(name, value)| field(name, value)).collect::<String>())
}

#[test]
fn a_form_is_checked_on_its_key_with_its_fields_for_headers() {
    let key = ("key", "a");
    assert_maps(&[
        (&form(&[("Key", "up/${filename}"), ("policy", "e30=")]), "PostObject /up/f 1.png"),
        (
            &form(&[key, ("acl", "Public-Read"), ("Content-Type", "image/png")]),
            "PostObject /a content-type=image/png x-cos-acl=public-read",
        ),
        (
            &form(&[key, ("x-amz-grant-read", "1")]),
            "PostObject /a x-cos-grant-read=1; PutObjectACL /a x-cos-grant-read=1",
        ),
        (&form(&[key]).replace("\"key\"", "key").replace("=B", "=\"B\""), "PostObject /a"),
        (&form(&[key]).replace('…', &format!("data\r\n{}--B--", field("key", "after"))), "PostObject /a"),
    ]);
    assert_refused(Refusal::NeedsBody, &[HEAD, &format!("{HEAD}||{}…", field("key", "a"))]);
    assert_refused(Refusal::AmbiguousPath, &[&form(&[("key", "up/../a")])]);
    assert_refused(
        Refusal::AmbiguousHeader("x-cos-acl"),
        &[&form(&[key, ("acl", "private"), ("x-cos-acl", "public-read")])],
    );
    assert_refused(Refusal::ForeignHeader, &[&form(&[key]).replace("POST /", "POST /|x-cos-acl: private")]);
}

#[test]
fn a_form_that_stores_could_read_differently_is_refused() {
    let (key, named) = (("key", "a"), form(&[("key", "${filename}")]));
    let changed = |old, new| form(&[key]).replacen(old, new, 1);
    for call in [
        "POST /||form".into(),
        format!("{HEAD}||{}--B--", field("key", "a")),
        form(&[]),
        form(&[key, ("KEY", "b")]),
        form(&[key, ("bucket", "c-125")]),
        form(&[key, ("tagging", "<Tagging/>")]),
        form(&[key, ("x", "\n--B\nContent-Disposition: form-data; name=\"key\"\n\nb")]),
        form(&[("key", "a\r\nb")]),
        named.replace("f 1.png", "../f"),
        named.replace("f 1.png", "..\\f"),
        named.replace("filename=\"f 1.png\"", "filename=\"f\"; filename*=UTF-8''g"),
        changed("boundary=B", "boundary=B; boundary=C"),
        changed("||", "||preamble\r\n"),
        changed("\"key\"", "\"key\"; name=\"other\""),
        changed("\"key\"", "\"key\"; filename=\"x\""),
        changed("\"key\"", "\"key\"\r\nContent-Transfer-Encoding: base64"),
        changed("\"key\"", "\"key\"\r\nContent-Type: text/plain; charset=utf-16"),
    ] {
        assert_refused(Refusal::MalformedForm, &[&call]);
    }
}

#[test]
fn a_signed_callers_multi_delete_is_only_its_deletes() {
    let client = Client::new([192, 0, 2, 1].into()).with_principal("qcs::cam::uin/1:root");
    let call = "POST /?delete||<Delete><Object><Key>a</Key></Object></Delete>";
    assert_eq!(map_with("{}", &client, call, false).as_deref(), Ok("DeleteObject /a"));
    assert_refused(Refusal::NeedsBody, &[&format!("{call}…")]);
}
