//! An HTTP call, and who made it.

use http::HeaderMap;
use std::net::IpAddr;
use std::sync::Arc;

/// What the host knows of the other end of the connection.
#[derive(Clone, Debug)]
pub struct Client {
    address: IpAddr,
    secure: bool,
    tls_version: Option<&'static str>,
    principal: Option<String>,
    session_policy: Option<Arc<[u8]>>,
}

impl Client {
    /// An anonymous client on plain HTTP. `address` is the connection's peer, even if that is a proxy.
    pub fn new(address: IpAddr) -> Self {
        Self { address, secure: false, tls_version: None, principal: None, session_policy: None }
    }

    /// Says whether the connection is TLS.
    #[must_use]
    pub fn with_tls(self, secure: bool) -> Self {
        Self { secure, ..self }
    }

    /// Says that the connection is TLS, and gives `cos:tls-version`: `1.3` or `TLSv1.3`, say. A version
    /// that is not known leaves that key out.
    #[must_use]
    pub fn with_tls_version(self, version: &str) -> Self {
        Self { secure: true, tls_version: tls_version(version.as_bytes()), ..self }
    }

    /// Names the caller that the host has authenticated. The caller header is then ignored.
    #[must_use]
    pub fn with_principal(self, principal: impl Into<String>) -> Self {
        Self { principal: Some(principal.into()), ..self }
    }

    /// Adds the compiled policy of the caller's temporary credential.
    #[must_use]
    pub fn with_session_policy(self, compiled: Arc<[u8]>) -> Self {
        Self { session_policy: Some(compiled), ..self }
    }
}

/// A version as policies write it, from OpenSSL's name for it or from itself.
#[doc(hidden)]
pub fn tls_version(name: &[u8]) -> Option<&'static str> {
    match name.strip_prefix(b"TLSv").unwrap_or(name) {
        b"1" | b"1.0" => Some("1.0"),
        b"1.1" => Some("1.1"),
        b"1.2" => Some("1.2"),
        b"1.3" => Some("1.3"),
        _ => None,
    }
}

/// A [`Client`], borrowed.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Peer<'a> {
    pub address: IpAddr,
    pub secure: bool,
    pub tls_version: Option<&'static str>,
    pub principal: Option<&'a str>,
    pub session_policy: Option<&'a [u8]>,
}

#[derive(Clone, Copy)]
pub(crate) enum Headers<'a> {
    Map(&'a HeaderMap),
    /// Names in any letter case.
    List(&'a [(&'a [u8], &'a [u8])]),
}

impl<'a> Headers<'a> {
    /// The values of one name come in the order in which they were sent.
    #[inline(always)]
    pub fn each(self, mut visit: impl FnMut(&'a [u8], &'a [u8])) {
        match self {
            Self::Map(map) => map.iter().for_each(|(name, value)| visit(name.as_ref(), value.as_bytes())),
            Self::List(list) => list.iter().for_each(|(name, value)| visit(name, value)),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Body<'a> {
    pub bytes: &'a [u8],
    pub is_whole: bool,
}

/// An HTTP call as it arrived, before anything was decoded or normalised.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub(crate) method: &'a str,
    pub(crate) target: &'a str,
    /// From the request line, or HTTP/2's `:authority`.
    pub(crate) authority: Option<&'a str>,
    pub(crate) headers: Headers<'a>,
    pub(crate) peer: Peer<'a>,
    pub(crate) body: Option<Body<'a>>,
}

impl<'a> Call<'a> {
    /// `target` is the raw path and query. The host is the `Host` header's.
    #[inline]
    pub fn new(method: &'a str, target: &'a str, headers: &'a HeaderMap, client: &'a Client) -> Self {
        let peer = Peer {
            address: client.address,
            secure: client.secure,
            tls_version: client.tls_version,
            principal: client.principal.as_deref(),
            session_policy: client.session_policy.as_deref(),
        };
        Self { method, target, authority: None, headers: Headers::Map(headers), peer, body: None }
    }

    /// From a request of the `http` crate.
    pub fn from_parts(parts: &'a http::request::Parts, client: &'a Client) -> Self {
        let target = parts.uri.path_and_query().map_or("", |target| target.as_str());
        Self {
            authority: parts.uri.authority().map(|host| host.as_str()),
            ..Self::new(parts.method.as_str(), target, &parts.headers, client)
        }
    }

    /// For the C library, which owns nothing.
    #[doc(hidden)]
    #[inline]
    pub fn borrowed(
        method: &'a str,
        target: &'a str,
        authority: Option<&'a str>,
        headers: &'a [(&'a [u8], &'a [u8])],
        peer: Peer<'a>,
    ) -> Self {
        Self { method, target, authority, headers: Headers::List(headers), peer, body: None }
    }

    /// Adds the whole body. Only a multi-delete and a form upload need it, and without it they are
    /// refused with [`NeedsBody`](crate::Refusal::NeedsBody).
    #[must_use]
    pub fn with_body(self, body: &'a [u8]) -> Self {
        Self { body: Some(Body { bytes: body, is_whole: true }), ..self }
    }

    /// Adds the body's first bytes. They are enough for a form upload if they reach its file.
    #[must_use]
    pub fn with_body_start(self, bytes: &'a [u8]) -> Self {
        Self { body: Some(Body { bytes, is_whole: false }), ..self }
    }
}

/// Without the query, the headers and the body, which hold signatures and tokens.
impl std::fmt::Debug for Call<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Call")
            .field("method", &self.method)
            .field("path", &crate::target::split(self.target).0)
            .field("address", &self.peer.address)
            .finish_non_exhaustive()
    }
}
