//! Keeping keys up to date from their file.

use crate::keys::read;
use crate::{Error, Key, KeyStore, Keys};
use arc_swap::ArcSwap;
use sha2::{Digest, Sha256};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, SystemTime};

const INTERVAL: Duration = Duration::from_millis(250);
/// A file can be replaced by one of the same size and time, so now and then it is read regardless.
const READ_EVERY: u32 = 8;

/// Keys that follow their file, through renames, rewrites and swapped links. Dropping this stops that.
#[derive(Debug)]
pub struct FollowedKeys {
    current: Arc<ArcSwap<Keys>>,
    _stop: mpsc::Sender<()>,
}

type Stamp = Option<(u64, Option<SystemTime>)>;

struct Source {
    path: PathBuf,
    stamp: Stamp,
    /// The digest of the bytes last read, or why there were none.
    seen: Option<Result<[u8; 32], ErrorKind>>,
}

impl Source {
    fn stamp(&self) -> Stamp {
        std::fs::metadata(&self.path).ok().map(|metadata| (metadata.len(), metadata.modified().ok()))
    }

    /// `None` if the file is as it was, so that a fault is reported once.
    fn read(&mut self) -> Option<Result<Keys, Error>> {
        self.stamp = self.stamp();
        // Opening a pipe would wait for a writer.
        let bytes = match std::fs::metadata(&self.path) {
            Ok(metadata) if !metadata.is_file() => {
                Err(Error::Keys("only a regular file can be followed".into()))
            }
            _ => read(&self.path),
        };
        let now = match &bytes {
            Ok(bytes) => Ok(Sha256::digest(bytes).into()),
            Err(Error::Io(error)) => Err(error.kind()),
            Err(_) => Err(ErrorKind::InvalidData),
        };
        (self.seen.replace(now) != Some(now)).then(|| Keys::from_json(bytes?))
    }
}

impl FollowedKeys {
    /// Reads the file, and then looks at it four times a second on a thread of its own. `report` gets
    /// each update, or why it was refused; the old keys then stay.
    pub fn start(
        path: impl AsRef<Path>,
        report: impl Fn(Result<&Keys, &Error>) + Send + 'static,
    ) -> Result<Self, Error> {
        let mut source = Source { path: path.as_ref().into(), stamp: None, seen: None };
        let first = source.read().unwrap_or_else(|| Keys::open(path))?;
        let (current, (stop, stopped)) = (Arc::new(ArcSwap::from_pointee(first)), mpsc::channel());
        let updated = current.clone();
        std::thread::Builder::new().name("camvm-keys".into()).spawn(move || {
            for poll in (0..READ_EVERY)
                .cycle()
                .take_while(|_| stopped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout))
            {
                match (poll == 0 || source.stamp() != source.stamp).then(|| source.read()).flatten() {
                    Some(Ok(keys)) => {
                        updated.store(keys.into());
                        report(Ok(&updated.load()));
                    }
                    Some(Err(error)) => report(Err(&error)),
                    None => {}
                }
            }
        })?;
        Ok(Self { current, _stop: stop })
    }
}

impl KeyStore for FollowedKeys {
    fn with_key(&self, secret_id: &str, found: &mut dyn FnMut(Key<'_>)) {
        self.current.load().with_key(secret_id, found);
    }

    fn with_token_keys(&self, found: &mut dyn FnMut(&[[u8; 32]])) {
        self.current.load().with_token_keys(found);
    }
}
