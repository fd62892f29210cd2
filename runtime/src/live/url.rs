//! Downloading a bundle when it has changed, and the parts that it names.

use crate::Error;
use crate::split::{Fetch, read_exactly};
use crate::storage::Storage;
use camvm_vm::BundleError;
use camvm_vm::format::index::{INDEX_FILE, PARTS_FOLDER, PartName};
use std::io::Read;
use std::time::Duration;
use ureq::Body;
use ureq::http::{HeaderName, HeaderValue, Response, StatusCode, header};
use ureq::tls::{RootCerts, TlsConfig};

/// Two bundles can share a tag: nginx makes it of the file's size and its time in seconds. So every
/// so many polls the bundle is fetched whatever the server thinks.
const FULL_FETCH_EVERY: u32 = 30;

/// The header that asks for a bundle only if it differs from a known one.
type Condition = (HeaderName, HeaderValue);

pub(super) struct UrlSource {
    agent: ureq::Agent,
    /// The URL up to its query, and the query with its `?`, which goes with each part too.
    path: String,
    query: String,
    max_bytes: u64,
    /// For the bundle in use. A refused one is asked for again.
    current: Option<Condition>,
    polls_since_fetch: u32,
    has_answered: bool,
}

/// The URL can hold a credential, so no message repeats it.
fn failed(error: ureq::Error) -> Error {
    Error::Download(if matches!(error, ureq::Error::BadUri(_)) {
        "the URL is malformed".into()
    } else {
        error.to_string()
    })
}

fn unexpected(status: StatusCode) -> Error {
    Error::Download(format!("the server answered {status}"))
}

impl UrlSource {
    pub fn new(url: &str, timeout: Duration, max_bytes: u64) -> Self {
        let config = ureq::Agent::config_builder()
            .timeout_global(Some(timeout))
            // The operator chose this address. A server does not get to name another.
            .max_redirects(0)
            .http_status_as_error(false)
            .user_agent(concat!("camvm/", env!("CARGO_PKG_VERSION")))
            .tls_config(TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).build());
        let (path, query) = url.split_at(url.find('?').unwrap_or(url.len()));
        let (agent, path, query) = (config.build().into(), path.into(), query.into());
        Self { agent, path, query, max_bytes, current: None, polls_since_fetch: 0, has_answered: false }
    }

    pub fn forget(&mut self) {
        self.current = None;
    }

    fn get(&self, path: &str, condition: Option<&Condition>) -> Result<Response<Body>, Error> {
        let request = self.agent.get([path, &self.query].concat());
        condition
            .into_iter()
            .fold(request, |request, (name, value)| request.header(name, value))
            .call()
            .map_err(failed)
    }

    /// What `complete` makes of the file, unless the server says that it is the one in use.
    pub fn poll<T>(
        &mut self,
        complete: impl FnOnce(Storage, &mut Self) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        self.polls_since_fetch = self.polls_since_fetch.saturating_add(1);
        let condition = self.current.as_ref().filter(|_| self.polls_since_fetch < FULL_FETCH_EVERY);
        let mut downloaded = self.download(self.get(&self.path, condition)?, condition.is_some());
        // Until it has given a bundle, the URL may be that of a split bundle's folder.
        if downloaded.is_err() && !self.has_answered && !self.path.ends_with(".camb") {
            let index = format!("{}/{INDEX_FILE}", self.path.trim_end_matches('/'));
            if let Ok(found) = self.get(&index, None).and_then(|response| self.download(response, false)) {
                (self.path, downloaded) = (index, Ok(found));
            }
        }
        let Some((file, validator)) = downloaded? else { return Ok(None) };
        self.has_answered = true;
        let completed = complete(file, self)?;
        (self.current, self.polls_since_fetch) = (validator, 0);
        Ok(Some(completed))
    }

    fn download(
        &self,
        mut response: Response<Body>,
        was_conditional: bool,
    ) -> Result<Option<(Storage, Option<Condition>)>, Error> {
        let too_large = || Error::Download(format!("it is over the limit of {} bytes", self.max_bytes));
        match response.status() {
            StatusCode::OK
                if response.body().content_length().is_some_and(|length| length > self.max_bytes) =>
            {
                return Err(too_large());
            }
            StatusCode::OK => {}
            StatusCode::NOT_MODIFIED if was_conditional => return Ok(None),
            status => return Err(unexpected(status)),
        }
        // Counted after gzip is undone, so a small download cannot fill the memory.
        let (mut bytes, reader) = (Vec::new(), response.body_mut().as_reader());
        let read = reader.take(self.max_bytes.saturating_add(1)).read_to_end(&mut bytes);
        if read.map_err(|error| failed(error.into()))? as u64 > self.max_bytes {
            return Err(too_large());
        }
        if !bytes.iter().zip(camvm_vm::format::envelope::MAGIC).all(|(found, magic)| *found == magic) {
            return Err(BundleError::NotABundle.into());
        }
        let validators =
            [(header::ETAG, header::IF_NONE_MATCH), (header::LAST_MODIFIED, header::IF_MODIFIED_SINCE)];
        let validator = validators
            .into_iter()
            .find_map(|(given, asked)| Some((asked, response.headers().get(given)?.clone())));
        Ok(Some((Storage::copy_of(&bytes)?, validator)))
    }
}

impl Fetch for UrlSource {
    fn fetch(&mut self, name: &PartName, bytes: &mut [u8]) -> Result<(), Error> {
        let folder = self.path.rsplit_once('/').map_or("", |(folder, _)| folder);
        let mut response = self.get(&format!("{folder}/{PARTS_FOLDER}/{name}"), None)?;
        match response.status() {
            StatusCode::OK => Ok(read_exactly(response.body_mut().as_reader(), bytes)?),
            status => Err(unexpected(status)),
        }
    }

    fn most_bytes(&self) -> u64 {
        self.max_bytes
    }
}
