//! The memory that holds a bundle.
//!
//! It is always a private copy, never a mapping of the file: rewriting a mapped file would change
//! verified bytes, and cutting it would crash the host.

use memmap2::MmapMut;
use std::io;
use std::ops::DerefMut;

const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;
/// From this size on, small pages would miss the TLB more often than the data misses the cache.
const HUGE_PAGES_FROM: usize = 256 << 10;

pub(crate) struct Storage {
    memory: Box<dyn DerefMut<Target = [u8]> + Send + Sync>,
    start: usize,
    len: usize,
}

impl Storage {
    /// `len` zero bytes that start on a cache line.
    pub fn new(len: usize) -> io::Result<Self> {
        if len < HUGE_PAGES_FROM {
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
