//! COS's error document. SDKs fail obscurely on any other.

use crate::Refusal;
use crate::target::split;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

/// What could end a text in XML or in a header.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'<').add(b'>').add(b'&').add(b'"').add(b'\'');
/// Of a path or an id, in bytes. Escaping can make it three times as long.
const MOST_ECHOED: usize = 512;

/// What a client is told of a call that is not allowed. It never names a policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CosError {
    /// The HTTP status.
    pub status: u16,
    /// Such as `AccessDenied`.
    pub code: &'static str,
    /// The code in words.
    pub message: &'static str,
}

impl CosError {
    /// The answer to a call that the policies deny.
    pub const ACCESS_DENIED: Self = Self { status: 403, code: "AccessDenied", message: "Access Denied." };

    /// The reply's body, of type `application/xml`. `target` is the call's, and its query is left out.
    ///
    /// ```
    /// let xml = camvm_http::CosError::ACCESS_DENIED.to_xml("/a<b?q-signature=1", "7");
    /// assert!(xml.ends_with("<Resource>/a%3Cb</Resource><RequestId>7</RequestId></Error>\n"));
    /// ```
    pub fn to_xml(&self, target: &str, request_id: &str) -> String {
        let Self { code, message, .. } = self;
        format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Error><Code>{code}</Code><Message>{message}</Message>\
             <Resource>{}</Resource><RequestId>{}</RequestId></Error>\n",
            Self::resource(target),
            escaped(request_id)
        )
    }

    /// The document's `Resource`: never empty, and safe in XML and in a header.
    #[doc(hidden)]
    pub fn resource(target: &str) -> String {
        escaped(Some(split(target).0).filter(|path| !path.is_empty()).unwrap_or("/"))
    }
}

fn escaped(text: &str) -> String {
    utf8_percent_encode(&text[..text.floor_char_boundary(MOST_ECHOED)], ESCAPED).to_string()
}

impl From<Refusal> for CosError {
    fn from(_: Refusal) -> Self {
        Self::ACCESS_DENIED
    }
}

/// 32 hex digits that no other call gets: a half that is this process's, and a count.
#[doc(hidden)]
pub fn new_request_id() -> String {
    static PROCESS: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(()));
    static COUNT: AtomicU64 = AtomicU64::new(0);
    format!("{:016x}{:016x}", *PROCESS, COUNT.fetch_add(1, Ordering::Relaxed))
}
