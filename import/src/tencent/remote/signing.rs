//! The `Authorization` header: TC3 for the APIs, and COS's own.

use super::credentials::Key;
use camvm_vm::Timestamp;
use hmac::digest::KeyInit;
use hmac::{Hmac, Mac};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use sha1::Sha1;
use sha2::{Digest, Sha256};

pub(super) const CONTENT_TYPE: &str = "application/json";
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

pub(super) fn encoded(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

/// HMAC takes a key of any length.
fn mac<M: Mac + KeyInit>(key: &[u8], text: &str) -> Vec<u8> {
    <M as Mac>::new_from_slice(key)
        .map(|mac| mac.chain_update(text).finalize().into_bytes().to_vec())
        .unwrap_or_default()
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(super) fn for_api(key: &Key, service: &str, host: &str, body: &str, now: i64) -> String {
    let (date, headers) = (format!("{:.10}", Timestamp::from_unix(now, 0).to_string()), "content-type;host");
    let request = format!(
        "POST\n/\n\ncontent-type:{CONTENT_TYPE}\nhost:{host}\n\n{headers}\n{:x}",
        Sha256::digest(body)
    );
    let scope = format!("{date}/{service}/tc3_request");
    let text = format!("TC3-HMAC-SHA256\n{now}\n{scope}\n{:x}", Sha256::digest(request));
    let signature = scope
        .split('/')
        .chain([&*text])
        .fold(format!("TC3{}", key.secret).into_bytes(), |key, text| mac::<Hmac<Sha256>>(&key, text));
    format!(
        "TC3-HMAC-SHA256 Credential={}/{scope}, SignedHeaders={headers}, Signature={}",
        key.id,
        hex(&signature)
    )
}

/// For a GET of `object`. The parameters' names are in lower case.
pub(super) fn for_cos(key: &Key, host: &str, object: &str, query: &[(&str, &str)], now: i64) -> String {
    let (window, mut query) = (format!("{};{}", now - 60, now + 900), query.to_vec());
    query.sort_unstable();
    let (names, pairs): (Vec<_>, Vec<_>) =
        query.iter().map(|(name, value)| (*name, format!("{name}={}", encoded(value)))).unzip();
    let request = format!("get\n/{object}\n{}\nhost={}\n", pairs.join("&"), encoded(host));
    let text = format!("sha1\n{window}\n{:x}\n", Sha1::digest(request));
    let signature = [&window, &text]
        .into_iter()
        .fold(key.secret.clone(), |key, text| hex(&mac::<Hmac<Sha1>>(key.as_bytes(), text)));
    format!(
        "q-sign-algorithm=sha1&q-ak={}&q-sign-time={window}&q-key-time={window}&q-header-list=host&q-url-param-list={}&q-signature={signature}",
        key.id,
        names.join(";")
    )
}
