//! Keeping an engine up to date from a file or a URL.

use super::Engine;
use super::cache::Cache;
use super::file::FileSource;
use super::intake::Intake;
use crate::split::Selection;
use crate::storage::Storage;
use crate::{Bundle, Error, PublicKey};
use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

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
    /// With [`Follow::start_at_once`]: the first bundle is the cached one.
    FromCache,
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

impl Source {
    fn poll(&mut self, intake: &mut Intake) -> Result<Option<Bundle>, Error> {
        match self {
            Self::File(file) => file.poll(|file, parts| intake.accept(file, parts)),
            #[cfg(feature = "remote")]
            Self::Url(url) => url.poll(|file, parts| intake.accept(file, parts)),
        }
    }

    /// The next poll reads the bundle even if it seems unchanged.
    fn forget(&mut self) {
        match self {
            Self::File(file) => file.forget(),
            #[cfg(feature = "remote")]
            Self::Url(url) => url.forget(),
        }
    }
}

/// When the source was last seen to hold the bundle in use.
type Confirmed = Arc<Mutex<Option<SystemTime>>>;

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
    cache: Option<Cache>,
    accounts: Option<Vec<String>>,
    starts_at_once: bool,
    confirmed: Confirmed,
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
            accounts: None,
            starts_at_once: false,
            confirmed: Confirmed::default(),
            report: Box::new(|_| {}),
            #[cfg(feature = "remote")]
            timeout: Duration::from_secs(60),
            #[cfg(feature = "remote")]
            max_bytes: 1 << 30,
        }
    }

    /// Follows a file, or a split bundle's folder, through renames, rewrites and swapped links, looking four times a second.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self::new(Origin::File(path.into()), Duration::from_millis(250))
    }

    /// Polls an HTTP(S) URL every 10 seconds, with its `ETag` or `Last-Modified`, and every 30th time
    /// without. It takes gzip, and does not follow redirects.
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

    /// Keeps the last good bundle in this file, and starts from it if the source fails then, or has an
    /// older serial. The parts of a split bundle go in `PATH.parts`.
    pub fn cache(self, path: impl Into<PathBuf>) -> Self {
        Self { cache: Some(Cache(path.into())), ..self }
    }

    /// Loads only these accounts of a split bundle, as [`Bundle::open_accounts`] does.
    pub fn accounts(self, accounts: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { accounts: Some(accounts.into_iter().map(Into::into).collect()), ..self }
    }

    /// With a good cache, starts from it without waiting for a URL, which is then polled at once.
    pub fn start_at_once(self) -> Self {
        Self { starts_at_once: true, ..self }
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
            Origin::Url(url) => Source::Url(super::url::UrlSource::new(url, self.timeout, self.max_bytes)),
        };
        let mut intake = Intake::new(
            self.key.clone(),
            self.accounts.as_ref().map(Selection::of).transpose()?.unwrap_or_default(),
        );
        // Read first, since it has the serial that the source must not be below, and parts that need no fetching.
        let cached = self.cached(&mut intake);
        let (wake, woken) = mpsc::sync_channel(1);
        let first = match cached {
            Some(Ok(cached)) if self.starts_at_once && !matches!(source, Source::File(_)) => {
                _ = wake.try_send(());
                cached
            }
            cached => self.first(&mut source, &mut intake, cached)?,
        };
        if self.starts_at_once && read(&self.confirmed).is_none() {
            (self.report)(Event::FromCache);
        }
        (self.report)(Event::Updated(&first));
        let (engine, confirmed) = (Engine::new(first), self.confirmed.clone());
        let updated = engine.clone();
        std::thread::Builder::new()
            .name("camvm-follow".into())
            .spawn(move || self.run(source, intake, &updated, &woken))?;
        Ok(Follower { engine, wake, confirmed })
    }

    fn first(
        &self,
        source: &mut Source,
        intake: &mut Intake,
        cached: Option<Result<Bundle, Error>>,
    ) -> Result<Bundle, Error> {
        match source.poll(intake).and_then(|first| first.ok_or(Error::Download("nothing was sent".into()))) {
            Ok(bundle) => {
                self.confirm();
                self.save(&bundle);
                Ok(bundle)
            }
            Err(error) => {
                let cached = cached.and_then(|cached| {
                    cached.inspect_err(|fault| (self.report)(Event::CacheFailed(fault))).ok()
                });
                let Some(cached) = cached else { return Err(error) };
                (self.report)(Event::Refused(&error));
                Ok(cached)
            }
        }
    }

    fn confirm(&self) {
        *self.confirmed.lock().unwrap_or_else(PoisonError::into_inner) = Some(SystemTime::now());
    }

    fn run(&self, mut source: Source, mut intake: Intake, engine: &Engine, woken: &mpsc::Receiver<()>) {
        let (mut backoff, mut is_sound) = (1, read(&self.confirmed).is_some());
        loop {
            match woken.recv_timeout(jittered(self.interval.saturating_mul(backoff))) {
                Ok(()) => source.forget(),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            let fetched = source.poll(&mut intake);
            // A file that has not changed is as good or as bad as it was.
            is_sound = fetched
                .as_ref()
                .is_ok_and(|new| new.is_some() || is_sound || !matches!(source, Source::File(_)));
            if is_sound {
                self.confirm();
            }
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

    /// `None` if there is no cache, or not yet.
    fn cached(&self, intake: &mut Intake) -> Option<Result<Bundle, Error>> {
        let cache = self.cache.as_ref().filter(|cache| !self.starts_at_once || cache.0.exists())?;
        let opened = Storage::read(&cache.0)
            .inspect(|file| intake.remember(file))
            .and_then(|file| intake.accept(file, &mut cache.parts()));
        if let Err(Error::Part { name, .. }) = &opened {
            cache.discard_part(name);
        }
        Some(opened)
    }

    fn save(&self, bundle: &Bundle) {
        if let Some(Err(error)) = self.cache.as_ref().map(|cache| cache.save(bundle)) {
            (self.report)(Event::CacheFailed(&error.into()));
        }
    }
}

impl fmt::Debug for Follow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Follow").field("interval", &self.interval).finish_non_exhaustive()
    }
}

fn read(confirmed: &Confirmed) -> Option<SystemTime> {
    *confirmed.lock().unwrap_or_else(PoisonError::into_inner)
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
    wake: mpsc::SyncSender<()>,
    confirmed: Confirmed,
}

impl Follower {
    /// The engine. Clone it into each worker.
    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// Has the bundle read again now, even if it seems unchanged. It does not wait for that.
    pub fn refresh(&self) {
        _ = self.wake.try_send(());
    }

    /// When the source was last seen to hold the current bundle. `None` until it has been, after a
    /// start from the cache.
    pub fn last_good_poll(&self) -> Option<SystemTime> {
        read(&self.confirmed)
    }
}
