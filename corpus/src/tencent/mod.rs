//! A stand-in for Tencent's APIs on loopback, which serves a manifest.
//!
//! It checks signatures, gives two items a page whatever is asked for, throttles now and then, and writes null for
//! an empty list.

mod api;
mod cos;

use camvm_auth::wire::Message;
use camvm_auth::{ApiCall, Claim, Signed, unix_now};
use serde_json::{Value, json};
use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

/// The secret of every key. The key `AKID100` is account 100's, and `TEMP100` too if it comes with [`TOKEN`].
pub const SECRET: &str = "made-up-secret";
/// The token of every temporary key.
pub const TOKEN: &str = "made-up-token";
const PAGE: usize = 2;
const THROTTLED_ONE_IN: usize = 53;

/// It stops when it is dropped.
pub struct Mock {
    /// Its URL.
    pub endpoint: String,
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

#[derive(Default)]
struct Shared {
    manifest: Value,
    /// Each call's action, or COS's target.
    calls: Mutex<Vec<String>>,
    overrides: Mutex<Vec<(String, Value)>>,
    is_stopped: AtomicBool,
}

/// Its status, its `x-cos-acl` if any, and its body.
type Reply = (u16, Option<&'static str>, String);

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}

impl Mock {
    /// The manifest has its policies inline and in no account, and no grants. The first account manages the organisation.
    pub fn start(manifest: Value) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").expect("loopback has a free port");
        let endpoint = format!("http://{}", listener.local_addr().expect("it is bound"));
        let shared = Arc::new(Shared { manifest, ..Shared::default() });
        let own = shared.clone();
        let serve = move || {
            listener
                .incoming()
                .flatten()
                .take_while(|_| !own.is_stopped.load(Ordering::Relaxed))
                .for_each(|stream| _ = own.serve(stream))
        };
        Self { endpoint, shared, thread: Some(std::thread::spawn(serve)) }
    }

    /// From now on this is the action's `Response`. For a COS target such as `/?acl` it is the status.
    pub fn answer(&self, action: &str, response: Value) {
        self.shared.overrides.lock().expect("no panic").insert(0, (action.into(), response));
    }

    /// What has been called.
    pub fn calls(&self) -> Vec<String> {
        self.shared.calls.lock().expect("no panic").clone()
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        self.shared.is_stopped.store(true, Ordering::Relaxed);
        _ = (TcpStream::connect(&self.endpoint["http://".len()..]), self.thread.take().map(JoinHandle::join));
    }
}

impl Shared {
    fn serve(&self, mut stream: TcpStream) -> io::Result<()> {
        let (mut bytes, mut chunk) = (Vec::new(), [0; 4096]);
        while let count @ 1.. = stream.read(&mut chunk)? {
            bytes.extend(&chunk[..count]);
            let mut headers = [httparse::EMPTY_HEADER; 32];
            let mut request = httparse::Request::new(&mut headers);
            let httparse::Status::Complete(start) = request.parse(&bytes).map_err(io::Error::other)? else {
                continue;
            };
            let names: Vec<_> =
                request.headers.iter().map(|header| header.name.to_ascii_lowercase()).collect();
            let headers: Vec<_> = names
                .iter()
                .zip(&*request.headers)
                .map(|(name, header)| (name.as_bytes(), header.value))
                .collect();
            let (method, target, body) =
                (request.method.unwrap_or_default(), request.path.unwrap_or_default(), Some(&bytes[start..]));
            let message = Message { method, target, headers: &headers, bucket: None, body, unsigned: &[] };
            if bytes.len() - start >= header(&message, "content-length").parse().unwrap_or(0) {
                let (status, acl, body) = self.reply(&message);
                let acl = acl.map_or(String::new(), |acl| format!("x-cos-acl: {acl}\r\n"));
                // Tencent's SDK looks for an error only in a reply that says it is JSON.
                let kind = if method == "GET" { "xml" } else { "json" };
                return stream.write_all(
                    format!(
                        "HTTP/1.1 {status} X\r\n{acl}Content-Type: application/{kind}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}",
                        body.len()
                    )
                    .as_bytes(),
                );
            }
        }
        Ok(())
    }

    fn account(&self, signed: &impl Signed) -> Option<&Value> {
        let uin = signed.secret_id().strip_prefix(if signed.token() == Some(TOKEN.as_bytes()) {
            "TEMP"
        } else {
            "AKID"
        })?;
        signed.check(SECRET.as_bytes(), unix_now()).ok()?;
        list(&self.manifest["accounts"]).iter().find(|account| text(&account["uin"]) == uin)
    }

    fn reply(&self, message: &Message<'_>) -> Reply {
        let name =
            if message.method == "GET" { message.target.into() } else { header(message, "x-tc-action") };
        let mut calls = self.calls.lock().expect("no panic");
        calls.push(name.clone());
        let is_throttled = calls.len().is_multiple_of(THROTTLED_ONE_IN);
        let fixed = self
            .overrides
            .lock()
            .expect("no panic")
            .iter()
            .find(|(action, _)| *action == name)
            .map(|(_, response)| response.clone());
        if message.method == "GET" {
            let (mut listed, mut decoded) = Default::default();
            let claim = Claim::read(message, (&mut listed, &mut decoded)).ok().flatten();
            return match (
                claim.and_then(|claim| self.account(&claim)),
                fixed.and_then(|status| status.as_u64()),
            ) {
                (None, _) => cos::error(403, "SignatureDoesNotMatch"),
                _ if is_throttled => cos::error(503, "SlowDown"),
                (_, Some(status)) => cos::error(status as u16, "AccessDenied"),
                (Some(account), None) => {
                    cos::reply(&self.manifest, account, &header(message, "host"), message.target)
                }
            };
        }
        let service = header(message, "authorization").split('/').nth(2).unwrap_or_default().to_owned();
        let parameters = serde_json::from_slice(message.body.unwrap_or_default()).unwrap_or_default();
        let mut response = match ApiCall::read(message, &service).ok().and_then(|call| self.account(&call)) {
            None => api::error("AuthFailure.SignatureFailure"),
            _ if is_throttled => api::error("RequestLimitExceeded.UinLimitExceeded"),
            Some(account) => fixed.unwrap_or_else(|| {
                api::Api { manifest: &self.manifest, account, parameters }.reply(&service, &name)
            }),
        };
        response["RequestId"] = format!("request-{}", calls.len()).into();
        (200, None, json!({"Response": response}).to_string())
    }
}

fn header(message: &Message<'_>, name: &str) -> String {
    message
        .headers
        .iter()
        .find(|(own, _)| *own == name.as_bytes())
        .map(|(_, value)| String::from_utf8_lossy(value).into())
        .unwrap_or_default()
}
