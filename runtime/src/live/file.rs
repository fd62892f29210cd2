//! Noticing that a file has changed.
//!
//! The path is polled. That costs little, and unlike notifications it sees a rename, a rewrite and
//! a swapped symbolic link alike, on any file system.

use crate::Error;
use crate::bundle::file_of;
use crate::split::InFolder;
use crate::storage::Storage;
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
    /// Polls since the file changed, unless it has been accepted.
    refused_for: Option<u32>,
    /// It was refused for a part, which may yet come.
    awaits_parts: bool,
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
        Self { path, seen: None, refused_for: None, awaits_parts: false }
    }

    pub fn forget(&mut self) {
        self.seen = None;
    }

    /// What `complete` makes of the file, if that has changed. A fault is reported once.
    pub fn poll<T>(
        &mut self,
        complete: impl FnOnce(Storage, &mut InFolder) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        let path = file_of(&self.path);
        // Taken before the reading, so that a change during it is seen next time.
        let found = fingerprint(&path);
        let now = Some(found.as_ref().map(Clone::clone).map_err(io::Error::kind));
        let is_new = now != self.seen;
        let polls = if is_new { Some(0) } else { self.refused_for.map(|polls| polls.saturating_add(1)) };
        (self.seen, self.refused_for) = (now, polls);
        // Ever more rarely, since a large file takes long to refuse.
        let is_due =
            |polls: u32| polls.is_multiple_of(RETRY_AFTER) && (self.awaits_parts || polls.is_power_of_two());
        if !is_new && !polls.is_some_and(is_due) {
            return Ok(None);
        }
        let opened = found
            .map_err(Error::from)
            .and_then(|_| complete(Storage::read(&path)?, &mut InFolder::beside(&path)));
        (self.refused_for, self.awaits_parts) =
            (polls.filter(|_| opened.is_err()), matches!(opened, Err(Error::Part { .. })));
        if is_new { opened.map(Some) } else { Ok(opened.ok()) }
    }
}
