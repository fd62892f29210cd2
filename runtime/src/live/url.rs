//! Downloading a bundle when it has changed.

use crate::{Bundle, Error};
use std::io::Read;
use std::time::Duration;
use ureq::http::{HeaderName, HeaderValue, StatusCode, header};
use ureq::tls::{RootCerts, TlsConfig};

/// Two bundles can share a tag: nginx makes it of the file's size and its time in seconds. So every
/// so many polls the bundle is fetched whatever the server thinks.
const FULL_FETCH_EVERY: u32 = 30;

/// The header that asks for a bundle only if it differs from a known one.
type Condition = (HeaderName, HeaderValue);

pub(super) struct UrlSource {
    agent: ureq::Agent,
    url: String,
    max_bytes: u64,
    /// Of the bundle in use, and of the one last downloaded.
    current: Option<Condition>,
    offered: Option<Condition>,
    polls_since_fetch: u32,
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
        Self {
            agent: config.build().into(),
            url,
            max_bytes,
            current: None,
            offered: None,
            polls_since_fetch: 0,
        }
    }

    /// The bundle, unless the server says that it is the one in use.
    pub fn poll(&mut self) -> Result<Option<Bundle>, Error> {
        let too_large = || Error::Download(format!("it is over the limit of {} bytes", self.max_bytes));
        // The URL can hold a credential, so no message repeats it.
        let failed = |error| match error {
            ureq::Error::BadUri(_) => Error::Download("the URL is malformed".into()),
            error => Error::Download(error.to_string()),
        };
        let mut request = self.agent.get(&self.url);
        self.polls_since_fetch = self.polls_since_fetch.saturating_add(1);
        let condition = self.current.as_ref().filter(|_| self.polls_since_fetch < FULL_FETCH_EVERY);
        if let Some((name, value)) = condition {
            request = request.header(name, value);
        }
        let mut response = request.call().map_err(failed)?;
        match response.status() {
            StatusCode::OK
                if response.body().content_length().is_some_and(|length| length > self.max_bytes) =>
            {
                Err(too_large())
            }
            StatusCode::OK => {
                // Counted after gzip is undone, so a small download cannot fill the memory.
                let (mut bytes, reader) = (Vec::new(), response.body_mut().as_reader());
                let read = reader.take(self.max_bytes.saturating_add(1)).read_to_end(&mut bytes);
                if read.map_err(|error| failed(error.into()))? as u64 > self.max_bytes {
                    return Err(too_large());
                }
                let validators = [
                    (header::ETAG, header::IF_NONE_MATCH),
                    (header::LAST_MODIFIED, header::IF_MODIFIED_SINCE),
                ];
                self.offered = validators
                    .into_iter()
                    .find_map(|(given, asked)| Some((asked, response.headers().get(given)?.clone())));
                Bundle::from_bytes(&bytes).map(Some)
            }
            StatusCode::NOT_MODIFIED if condition.is_some() => Ok(None),
            status => Err(Error::Download(format!("the server answered {status}"))),
        }
    }

    /// Only an accepted bundle's tag is sent back, so a refused one is asked for again.
    pub fn accept(&mut self) {
        (self.current, self.polls_since_fetch) = (self.offered.take(), 0);
    }

    pub fn forget(&mut self) {
        self.current = None;
    }
}
