//! Reading and following keys, and what cannot be issued.

use camvm_auth::{Error, FollowedKeys, Grant, KeyStore, Keys, KeysFile};
use std::time::Duration;

const USER: &str = "qcs::cam::uin/1:uin/2";
const TOKEN_KEY: &str = "aHVzaGh1c2hodXNoaHVzaGh1c2hodXNoaHVzaGh1c2g=";

fn file(id: &str) -> String {
    format!(
        r#"{{"keys": [{{"secret_id": "{id}", "secret_key": "hush", "principal": "{USER}"}}], "token_keys": ["{TOKEN_KEY}"]}}"#
    )
}

fn has(store: &dyn KeyStore, id: &str) -> bool {
    let mut found = false;
    store.with_key(id, &mut |key| found = !format!("{key:?}").contains("hush"));
    found
}

#[test]
fn a_fault_is_named_with_its_place_and_no_secret() {
    let good = file("a");
    let entry = &good[good.find("{\"secret_id").unwrap()..=good.find('}').unwrap()];
    for (text, cause) in [
        ("[]".into(), "not a JSON object"),
        (good[..50].into(), "line 1, column 50"),
        (good.replace("\"secret_key\": \"hush\"", "\"hush\": 1"), "unknown field"),
        (good.replace(entry, "\"hush\""), "wrong type"),
        (good.replace(", \"secret_key\": \"hush\"", ""), "missing field `secret_key`"),
        (good.replace("\"hush\"", "\"hush \""), "keys[0]: the secret_key"),
        (good.replace(USER, "hush"), "keys[0]: the principal"),
        (good.replace(USER, "qcs::cam::anonymous:anonymous"), "keys[0]: the principal"),
        (file("hush/"), "keys[0]: the secret_id"),
        (good.replace(entry, &[entry, entry].join(",")), "keys[1]: an earlier key"),
        (good.replace(TOKEN_KEY, "hush"), "token_keys[0]"),
        (good.replace(TOKEN_KEY, &[TOKEN_KEY; 17].join("\", \"")), "limit of 16"),
        (good.replace(TOKEN_KEY, &"hush".repeat(12)), "token_keys[0]"),
    ] {
        let error = Keys::from_json(&text).unwrap_err();
        assert!(
            error.to_string().contains(cause) && !format!("{error} {error:?}").contains("hush"),
            "{text}: {error}"
        );
    }
    let keys = Keys::from_json(format!("\u{feff}{good}\r\n")).unwrap();
    let issued = Grant::new(USER, 1).issue(&keys).unwrap();
    let shown = format!("{keys:?} {issued:?}");
    assert!(
        has(&keys, "a")
            && ["hush", issued.secret_key(), issued.token()].iter().all(|secret| !shown.contains(secret))
    );
}

#[test]
fn utf_16_is_read_and_a_stray_byte_is_placed() {
    for (mark, order) in [("\u{feff}", u16::to_le_bytes as fn(u16) -> [u8; 2]), ("", u16::to_be_bytes)] {
        let bytes: Vec<u8> = format!("{mark}{}\r\n", file("a")).encode_utf16().flat_map(order).collect();
        assert!(has(&Keys::from_json(&bytes).unwrap(), "a"));
        assert!(Keys::from_json(&bytes[..bytes.len() - 1]).is_err());
    }
    assert!(Keys::from_json(b"{\n\n\xe9}").unwrap_err().to_string().contains("line 3"));
}

#[test]
fn a_damaged_update_keeps_the_old_keys() {
    let (folder, (report, updates)) = (tempfile::tempdir().unwrap(), std::sync::mpsc::channel());
    let (path, next) = (folder.path().join("keys.json"), folder.path().join("next"));
    std::fs::write(&path, file("a")).unwrap();
    let keys = FollowedKeys::start(&path, move |update| _ = report.send(update.is_ok())).unwrap();
    let time = path.metadata().unwrap().modified().unwrap();
    // The first has the old file's size and time.
    for (text, is_sound, id) in
        [(file("b"), true, "b"), (file("c").replace(']', ""), false, "b"), (file("d"), true, "d")]
    {
        std::fs::write(&next, text).unwrap();
        std::fs::File::options().write(true).open(&next).unwrap().set_modified(time).unwrap();
        std::fs::rename(&next, &path).unwrap();
        assert_eq!(updates.recv_timeout(Duration::from_secs(30)), Ok(is_sound));
        assert_eq!(
            ["a", "b", "c", "d"].map(|other| has(&keys, other)),
            ["a", "b", "c", "d"].map(|other| other == id)
        );
    }
}

#[test]
fn a_credential_that_could_not_work_is_not_issued() {
    let keys = Keys::from_json(file("a")).unwrap();
    for grant in [
        Grant::new("*", 1),
        Grant::new(USER, 0),
        Grant::new(USER, 129_601),
        Grant::new(USER, 1).with_session_policy(b""),
    ] {
        assert!(matches!(grant.issue(&keys), Err(Error::Grant(_))), "{grant:?}");
    }
    for issuer in ["", "b"] {
        assert!(matches!(Grant::new(USER, 1).with_issuer(issuer).issue(&keys), Err(Error::NoIssuer)));
    }
    assert!(matches!(Grant::new(USER, 1).issue(&Keys::from_json("{}").unwrap()), Err(Error::NoTokenKey)));
}

#[test]
fn a_written_file_has_what_was_added_with_the_newest_token_key_first() {
    let (mut written, mut first) = (
        KeysFile::from_stream(file("a").replace(TOKEN_KEY, &[TOKEN_KEY; 15].join("\", \"")).as_bytes())
            .unwrap(),
        None,
    );
    assert!(written.has_token_key() && !KeysFile::default().has_token_key());
    let (id, secret) = written.add_key("qcs::cam::uin/1:root").unwrap();
    written.add_token_key().unwrap();
    assert_eq!(
        [USER, "qcs::cam::uin/1:root", "*"].map(|principal| written.key_of(principal)),
        [Some("a"), Some(&id), None]
    );

    let (folder, mut bytes) = (tempfile::tempdir().unwrap(), Vec::new());
    written.write(&mut bytes).unwrap();
    std::fs::write(folder.path().join("keys.json"), &bytes).unwrap();
    let keys = FollowedKeys::start(folder.path().join("keys.json"), |_| {}).unwrap();
    keys.with_token_keys(&mut |keys| first = Some((keys.len(), keys[0] == keys[1])));
    assert_eq!(first, Some((16, false)));
    assert!(
        has(&keys, &id)
            && id.len() == 36
            && secret.len() == 32
            && String::from_utf8(bytes).unwrap().contains(&*secret)
    );
    assert!(
        matches!(FollowedKeys::start(folder.path(), |_| {}), Err(Error::Keys(cause)) if cause.contains("regular file"))
    );
}

#[test]
fn a_file_over_the_limit_is_refused() {
    let large = tempfile::NamedTempFile::new().unwrap();
    large.as_file().set_len((256 << 20) + 1).unwrap();
    assert!(Keys::open(large.path()).unwrap_err().to_string().contains("256 MiB"));
}
