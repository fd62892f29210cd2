//! Noticing that a file has changed.
//!
//! The path is polled. That costs little, and unlike notifications it sees a rename, a rewrite and
//! a swapped symbolic link alike, on any file system.

use crate::{Bundle, Error};
use camvm_vm::format::envelope::Header;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// The header holds the checksum, so two sound bundles differ in it even if their times are equal.
type Fingerprint = Result<(u64, Option<SystemTime>, Vec<u8>), io::ErrorKind>;

/// A refused file is read again after this many polls, in case it was mended within one clock tick
/// or the fault was passing.
const RETRY_AFTER: u32 = 4;

pub(super) struct FileSource {
    path: PathBuf,
    seen: Option<Fingerprint>,
    /// Polls since the file was first refused.
    refused_for: Option<u32>,
}

fn fingerprint(path: &Path) -> io::Result<(u64, Option<SystemTime>, Vec<u8>)> {
    let (metadata, mut header) = (std::fs::metadata(path)?, Vec::new());
    // Opening a pipe would wait for a writer.
    if !metadata.is_file() {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "only a regular file can be followed"));
    }
    std::fs::File::open(path)?.take(size_of::<Header>() as u64).read_to_end(&mut header)?;
    Ok((metadata.len(), metadata.modified().ok(), header))
}

impl FileSource {
    pub fn new(path: PathBuf) -> Self {
        Self { path, seen: None, refused_for: None }
    }

    pub fn forget(&mut self) {
        self.seen = None;
    }

    /// The bundle, if the file has changed. A fault is reported once.
    pub fn poll(&mut self) -> Result<Option<Bundle>, Error> {
        // Taken before the reading, so that a change during it is seen next time.
        let found = fingerprint(&self.path);
        let now = Some(found.as_ref().map(Clone::clone).map_err(io::Error::kind));
        if now != self.seen {
            self.seen = now;
            let opened = found.map_err(Error::from).and_then(|_| Bundle::open(&self.path));
            self.refused_for = opened.is_err().then_some(0);
            return opened.map(Some);
        }
        let Some(polls) = self.refused_for.as_mut().filter(|_| found.is_ok()) else { return Ok(None) };
        *polls = polls.saturating_add(1);
        // Ever more rarely, since a large file takes long to refuse.
        let opened = (*polls >= RETRY_AFTER && polls.is_power_of_two())
            .then(|| Bundle::open(&self.path).ok())
            .flatten();
        if opened.is_some() {
            self.refused_for = None;
        }
        Ok(opened)
    }
}
