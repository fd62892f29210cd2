//! The memory that holds a bundle.
//!
//! It is always a private copy, never a mapping of the file: rewriting a mapped file would change
//! verified bytes, and cutting it would crash the host.

use crate::Error;
use camvm_vm::BundleError;
use camvm_vm::format::envelope::{Header, MAGIC, Preamble, claimed_length};
use memmap2::MmapMut;
use std::io::{self, Read};
use std::ops::DerefMut;
use std::path::Path;

pub(crate) const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;
/// From this size on, small pages would miss the TLB more often than the data misses the cache.
const HUGE_PAGES_FROM: usize = 256 << 10;

pub(crate) struct Storage {
    memory: Box<dyn DerefMut<Target = [u8]> + Send + Sync>,
    start: usize,
    len: usize,
}

impl Storage {
    pub fn copy_of(bytes: &[u8]) -> io::Result<Self> {
        let mut storage = Self::new(bytes.len())?;
        storage.bytes_mut().copy_from_slice(bytes);
        Ok(storage)
    }

    /// Reads a file that starts as a bundle does. A large file of some other kind is refused unread.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let (mut file, mut bytes) = (std::fs::File::open(path)?, Vec::new());
        file.by_ref().take(MAGIC.len() as u64).read_to_end(&mut bytes)?;
        if !MAGIC.starts_with(&bytes) {
            return Err(BundleError::NotABundle.into());
        }
        let metadata = file.metadata()?;
        let Some(size) =
            usize::try_from(metadata.len()).ok().filter(|size| metadata.is_file() && *size >= bytes.len())
        else {
            // A pipe may never end, so it is read only just past the length that its header gives.
            file.by_ref().take((size_of::<Preamble>() - MAGIC.len()) as u64).read_to_end(&mut bytes)?;
            let most = claimed_length(&bytes).unwrap_or(0).max(size_of::<Header>() as u64).saturating_add(1);
            file.take(most - bytes.len() as u64).read_to_end(&mut bytes)?;
            return Ok(Self::copy_of(&bytes)?);
        };
        let mut storage = Self::new(size)?;
        bytes.as_slice().chain(file).read_exact(storage.bytes_mut())?;
        Ok(storage)
    }

    /// `len` zero bytes that start on a cache line.
    pub fn new(len: usize) -> io::Result<Self> {
        Self::with_pages(len, len >= HUGE_PAGES_FROM)
    }

    /// The same, but it never rounds a small size up to a huge page. A fleet has many of these.
    pub fn tight(len: usize) -> io::Result<Self> {
        Self::with_pages(len, len >= HUGE_PAGE)
    }

    fn with_pages(len: usize, are_huge: bool) -> io::Result<Self> {
        if !are_huge {
            return Ok(Self::aligned(vec![0; len + CACHE_LINE], CACHE_LINE, len));
        }
        let map = MmapMut::map_anon(len.saturating_add(2 * HUGE_PAGE))?;
        // Only a hint: without it the bundle works the same, a little slower.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self::aligned(map, HUGE_PAGE, len))
    }

    fn aligned(
        memory: impl DerefMut<Target = [u8]> + Send + Sync + 'static,
        alignment: usize,
        len: usize,
    ) -> Self {
        Self { start: memory.as_ptr().addr().wrapping_neg() % alignment, memory: Box::new(memory), len }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.memory[self.start..][..self.len]
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.memory[self.start..][..self.len]
    }
}
