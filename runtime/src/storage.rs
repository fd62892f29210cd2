//! The memory that holds a bundle.
//!
//! It is always a private copy, never a mapping of the file: rewriting a mapped file would change
//! verified bytes, and cutting it would crash the host.

use memmap2::MmapMut;
use std::io;

const HUGE_PAGE: usize = 2 << 20;
/// From this size on, small pages would miss the TLB more often than the data misses the cache.
const HUGE_PAGES_FROM: usize = 256 << 10;

pub(crate) struct Storage {
    map: MmapMut,
    start: usize,
    len: usize,
}

impl Storage {
    /// `len` zero bytes, aligned to a page.
    pub fn new(len: usize) -> io::Result<Self> {
        if len < HUGE_PAGES_FROM || !cfg!(target_os = "linux") {
            return Ok(Self { map: MmapMut::map_anon(len)?, start: 0, len });
        }
        let map = MmapMut::map_anon(len.saturating_add(2 * HUGE_PAGE))?;
        // Only a hint: without it the bundle works the same, a little slower.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self { start: map.as_ptr().addr().wrapping_neg() % HUGE_PAGE, map, len })
    }

    pub fn bytes(&self) -> &[u8] {
        &self.map[self.start..][..self.len]
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.map[self.start..][..self.len]
    }
}
