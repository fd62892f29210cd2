//! Keeping an engine up to date from a file or a URL.

use super::Engine;
use super::file::FileSource;
use crate::{Bundle, Error, PublicKey, write_atomically};
use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// After failures a URL is polled ever more rarely, up to this many intervals apart.
const MOST_BACKOFF: u32 = 32;

/// What a follower has to report.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// This bundle is now current.
    Updated(&'a Bundle),
    /// An update failed. The current bundle stays.
    Refused(&'a Error),
    /// The last good copy could not be read from disk or saved there.
    CacheFailed(&'a Error),
}

enum Origin {
    File(PathBuf),
    #[cfg(feature = "remote")]
    Url(String),
}

enum Source {
    File(FileSource),
    #[cfg(feature = "remote")]
    Url(super::url::UrlSource),
}

/// Where bundles come from, and which are accepted.
///
/// ```no_run
/// use camvm_runtime::{Event, Follow, Request};
///
/// let follower = Follow::file("policies.camb")
///     .on_event(|event| if let Event::Refused(error) = event { eprintln!("keeping the old bundle: {error}") })
///     .start()?;
/// let allowed = follower.engine().snapshot().decide(&Request::new("*", "cos:GetService", "*")).is_allowed();
/// # Ok::<(), camvm_runtime::Error>(())
/// ```
#[must_use]
pub struct Follow {
    origin: Origin,
    interval: Duration,
    key: Option<PublicKey>,
    cache: Option<PathBuf>,
    report: Box<dyn Fn(Event<'_>) + Send>,
    #[cfg(feature = "remote")]
    timeout: Duration,
    #[cfg(feature = "remote")]
    max_bytes: u64,
}

impl Follow {
    fn new(origin: Origin, interval: Duration) -> Self {
        Self {
            origin,
            interval,
            key: None,
            cache: None,
            report: Box::new(|_| {}),
            #[cfg(feature = "remote")]
            timeout: Duration::from_secs(60),
            #[cfg(feature = "remote")]
            max_bytes: 1 << 30,
        }
    }

    /// Follows a file through renames, rewrites and swapped links, looking four times a second.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self::new(Origin::File(path.into()), Duration::from_millis(250))
    }

    /// Polls an HTTP(S) URL every 10 seconds, with `If-None-Match`. Redirects are not followed.
    #[cfg(feature = "remote")]
    pub fn url(url: impl Into<String>) -> Self {
        Self::new(Origin::Url(url.into()), Duration::from_secs(10))
    }

    /// How long one download may take in all. The default is 60 seconds.
    #[cfg(feature = "remote")]
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// The largest download. The default is 1 GiB.
    #[cfg(feature = "remote")]
    pub fn max_bytes(self, max_bytes: u64) -> Self {
        Self { max_bytes, ..self }
    }

    /// How often to look.
    pub fn interval(self, interval: Duration) -> Self {
        Self { interval: interval.max(Duration::from_millis(1)), ..self }
    }

    /// Refuses every bundle that this key's secret half did not sign, the cached one too.
    pub fn public_key(self, key: PublicKey) -> Self {
        Self { key: Some(key), ..self }
    }

    /// Keeps the last good bundle in this file, and starts from it if the source fails then.
    pub fn cache(self, path: impl Into<PathBuf>) -> Self {
        Self { cache: Some(path.into()), ..self }
    }

    /// Calls `report` for each update and each failure.
    pub fn on_event(self, report: impl Fn(Event<'_>) + Send + 'static) -> Self {
        Self { report: Box::new(report), ..self }
    }

    /// Loads the first bundle, then follows on a thread of its own. It fails if neither the source
    /// nor the cache has an acceptable bundle.
    pub fn start(self) -> Result<Follower, Error> {
        let mut source = match &self.origin {
            Origin::File(path) => Source::File(FileSource::new(path.clone())),
            #[cfg(feature = "remote")]
            Origin::Url(url) => {
                Source::Url(super::url::UrlSource::new(url.clone(), self.timeout, self.max_bytes))
            }
        };
        let first = match self
            .fetch(&mut source)
            .and_then(|first| first.ok_or(Error::Download("nothing was sent".into())))
        {
            Ok(bundle) => {
                self.save(&bundle);
                bundle
            }
            Err(error) => {
                let Some(cached) = self.cached() else { return Err(error) };
                (self.report)(Event::Refused(&error));
                cached
            }
        };
        (self.report)(Event::Updated(&first));
        let (engine, (stop, stopped)) = (Engine::new(first), mpsc::channel());
        let updated = engine.clone();
        std::thread::Builder::new()
            .name("camvm-follow".into())
            .spawn(move || self.run(source, &updated, &stopped))?;
        Ok(Follower { engine, _stop: stop })
    }

    fn run(&self, mut source: Source, engine: &Engine, stopped: &mpsc::Receiver<()>) {
        let mut backoff = 1;
        while stopped.recv_timeout(jittered(self.interval.saturating_mul(backoff)))
            == Err(RecvTimeoutError::Timeout)
        {
            let fetched = self.fetch(&mut source);
            backoff = if fetched.is_ok() || matches!(source, Source::File(_)) {
                1
            } else {
                MOST_BACKOFF.min(2 * backoff)
            };
            match fetched {
                Ok(Some(bundle)) if bundle.digest() != engine.snapshot().digest() => {
                    engine.swap(bundle);
                    let current = engine.snapshot();
                    self.save(&current);
                    (self.report)(Event::Updated(&current));
                }
                Ok(_) => {}
                Err(error) => (self.report)(Event::Refused(&error)),
            }
        }
    }

    fn fetch(&self, source: &mut Source) -> Result<Option<Bundle>, Error> {
        let accepted = |bundle: Option<Bundle>| bundle.map(|bundle| self.authentic(bundle)).transpose();
        match source {
            Source::File(file) => accepted(file.poll()?),
            #[cfg(feature = "remote")]
            Source::Url(url) => Ok(accepted(url.poll()?)?.inspect(|_| url.accept())),
        }
    }

    fn authentic(&self, bundle: Bundle) -> Result<Bundle, Error> {
        self.key.iter().try_for_each(|key| key.verify(&bundle))?;
        Ok(bundle)
    }

    fn cached(&self) -> Option<Bundle> {
        let opened = Bundle::open(self.cache.as_ref()?).and_then(|bundle| self.authentic(bundle));
        opened.inspect_err(|error| (self.report)(Event::CacheFailed(error))).ok()
    }

    fn save(&self, bundle: &Bundle) {
        if let Some(Err(error)) = self.cache.as_ref().map(|path| write_atomically(path, bundle.as_bytes())) {
            (self.report)(Event::CacheFailed(&error.into()));
        }
    }
}

impl fmt::Debug for Follow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Follow").field("interval", &self.interval).finish_non_exhaustive()
    }
}

/// Up to a tenth shorter, so that replicas that started together drift apart.
fn jittered(wait: Duration) -> Duration {
    wait - wait / 1000 * (RandomState::new().hash_one(()) % 100) as u32
}

/// An engine that is being kept up to date. Dropping this stops the updates; the engine lives on.
#[derive(Debug)]
#[must_use = "dropping it stops the updates"]
pub struct Follower {
    engine: Engine,
    _stop: mpsc::Sender<()>,
}

impl Follower {
    /// The engine. Clone it into each worker.
    pub fn engine(&self) -> &Engine {
        &self.engine
    }
}
