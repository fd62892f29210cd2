//! An HTTP call, and who made it.

use http::HeaderMap;
use std::net::IpAddr;
use std::sync::Arc;

/// What the host knows of the other end of the connection.
#[derive(Clone, Debug)]
pub struct Client {
    pub(crate) address: IpAddr,
    pub(crate) secure: bool,
    pub(crate) principal: Option<String>,
    pub(crate) session_policy: Option<Arc<[u8]>>,
}

impl Client {
    /// An anonymous client on plain HTTP. `address` is the connection's peer, even if that is a proxy.
    pub fn new(address: IpAddr) -> Self {
        Self { address: address.to_canonical(), secure: false, principal: None, session_policy: None }
    }

    /// Says whether the connection is TLS.
    #[must_use]
    pub fn with_tls(self, secure: bool) -> Self {
        Self { secure, ..self }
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

/// An HTTP call as it arrived, before anything was decoded or normalised.
#[derive(Clone, Copy, Debug)]
pub struct Call<'a> {
    pub(crate) method: &'a str,
    pub(crate) target: &'a str,
    /// From the request line, or HTTP/2's `:authority`.
    pub(crate) authority: Option<&'a str>,
    pub(crate) headers: &'a HeaderMap,
    pub(crate) client: &'a Client,
    pub(crate) body: Option<&'a [u8]>,
}

impl<'a> Call<'a> {
    /// `target` is the raw path and query. The host is the `Host` header's.
    pub fn new(method: &'a str, target: &'a str, headers: &'a HeaderMap, client: &'a Client) -> Self {
        Self { method, target, authority: None, headers, client, body: None }
    }

    /// From a request of the `http` crate.
    pub fn from_parts(parts: &'a http::request::Parts, client: &'a Client) -> Self {
        let target = parts.uri.path_and_query().map_or("", |target| target.as_str());
        Self {
            authority: parts.uri.authority().map(|host| host.as_str()),
            ..Self::new(parts.method.as_str(), target, &parts.headers, client)
        }
    }

    /// Adds the whole body. Only a multi-delete needs it.
    #[must_use]
    pub fn with_body(self, body: &'a [u8]) -> Self {
        Self { body: Some(body), ..self }
    }
}
