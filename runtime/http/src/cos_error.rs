//! COS's error document. SDKs fail obscurely on any other.

use crate::Refusal;
use crate::target::split;
use camvm_auth::Rejection;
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
    fn from(refusal: Refusal) -> Self {
        let Refusal::Signature(rejection) = refusal else { return Self::ACCESS_DENIED };
        let (status, code, message) = match rejection {
            Rejection::Mismatch => {
                (403, "SignatureDoesNotMatch", "The signature does not match the request.")
            }
            Rejection::UnknownKey | Rejection::BadToken => {
                (403, "InvalidAccessKeyId", "The secret id or its token is not valid.")
            }
            // Tencent's Node client looks for these very words.
            Rejection::Expired => (403, "AccessDenied", "Request has expired"),
            Rejection::Skewed => {
                (403, "RequestTimeTooSkewed", "The time of the request is too far from that of the server.")
            }
            Rejection::ExpiredToken => (400, "ExpiredToken", "The token has expired."),
            Rejection::BodyMismatch => {
                (400, "XAmzContentSHA256Mismatch", "The body does not have the hash that was signed.")
            }
            Rejection::SignedChunks => {
                (400, "NotImplemented", "Streaming chunk signatures are not supported.")
            }
            Rejection::UnsignedHost | Rejection::UnsignedHeader | Rejection::UnsignedParameter => (
                403,
                "AccessDenied",
                "The signature must cover the host, the parameters and the x-cos- and x-amz- headers.",
            ),
            Rejection::ConditionFailed => {
                (403, "AccessDenied", "The form does not meet the conditions of its policy.")
            }
            _ => (403, "AccessDenied", "The signature is malformed or ambiguous."),
        };
        Self { status, code, message }
    }
}

/// 32 hex digits that no other call gets: a half that is this process's, and a count.
#[doc(hidden)]
pub fn new_request_id() -> String {
    static PROCESS: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(()));
    static COUNT: AtomicU64 = AtomicU64::new(0);
    format!("{:016x}{:016x}", *PROCESS, COUNT.fetch_add(1, Ordering::Relaxed))
}
