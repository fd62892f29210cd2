//! Downloading a bundle when it has changed.

use crate::{Bundle, Error};
use std::time::Duration;
use ureq::http::{HeaderValue, StatusCode, header};
use ureq::tls::{RootCerts, TlsConfig};

pub(super) struct UrlSource {
    agent: ureq::Agent,
    url: String,
    max_bytes: u64,
    /// Of the bundle in use, and of the one last downloaded.
    current_tag: Option<HeaderValue>,
    offered_tag: Option<HeaderValue>,
}

impl UrlSource {
    pub fn new(url: String, timeout: Duration, max_bytes: u64) -> Self {
        let config = ureq::Agent::config_builder()
            .timeout_global(Some(timeout))
            // The operator chose this address. A server does not get to name another.
            .max_redirects(0)
            .http_status_as_error(false)
            .user_agent(concat!("camvm/", env!("CARGO_PKG_VERSION")))
            .tls_config(TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).build());
        Self { agent: config.build().into(), url, max_bytes, current_tag: None, offered_tag: None }
    }

    /// The bundle, unless the server says that it is the one in use.
    pub fn poll(&mut self) -> Result<Option<Bundle>, Error> {
        let too_large = || Error::Download(format!("it is over the limit of {} bytes", self.max_bytes));
        // The URL can hold a credential, so no message repeats it.
        let failed = |error| match error {
            ureq::Error::BodyExceedsLimit(_) => too_large(),
            ureq::Error::BadUri(_) => Error::Download("the URL is malformed".into()),
            error => Error::Download(error.to_string()),
        };
        let mut request = self.agent.get(&self.url);
        if let Some(tag) = &self.current_tag {
            request = request.header(header::IF_NONE_MATCH, tag);
        }
        let mut response = request.call().map_err(failed)?;
        match response.status() {
            StatusCode::OK
                if response.body().content_length().is_some_and(|length| length > self.max_bytes) =>
            {
                Err(too_large())
            }
            StatusCode::OK => {
                let bytes = response
                    .body_mut()
                    .with_config()
                    .limit(self.max_bytes.saturating_add(1))
                    .read_to_vec()
                    .map_err(failed)?;
                self.offered_tag = response.headers().get(header::ETAG).cloned();
                Bundle::from_bytes(&bytes).map(Some)
            }
            StatusCode::NOT_MODIFIED if self.current_tag.is_some() => Ok(None),
            status => Err(Error::Download(format!("the server answered {status}"))),
        }
    }

    /// Only an accepted bundle's tag is sent back, so a refused one is asked for again.
    pub fn accept(&mut self) {
        self.current_tag = self.offered_tag.take();
    }
}
