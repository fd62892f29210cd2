//! Perfect hash tables keyed by text: one probe, hit or miss.
//!
//! A text's hash picks a *pilot*, and the two together pick the only slot that can hold it. The
//! slot has the text inline as `W` overlapping words, so that a match is a few XORs.

use super::pool::{Pool, Ref};
use super::{U16, U32, U64, record};
use crate::simd::prefetch;
use crate::words::{last_word, lower_word};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// The length in a slot that holds nothing. No text is this long.
pub const VACANT: u16 = u16::MAX;
/// Slots start this far into their section, on a cache line of their own.
pub const SLOTS_START: usize = 64;

/// Arbitrary odd numbers with well-mixed bits.
const MIX: [u64; 6] = [
    0x9e37_79b9_7f4a_7c15,
    0xd6e8_feb8_6659_fd93,
    0xa24b_aed4_963e_e407,
    0x9fb2_1c65_1e98_df25,
    0xc2b2_ae3d_27d4_eb4f,
    0x8cb9_2ba7_2f3d_8dd7,
];

record! {
    /// Starts the section. The slots follow at [`SLOTS_START`], then the pilots.
    pub struct Shape {
        pub seed: U64,
        pub slots: U32,
        pub pilots: U32,
    }
}

#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub struct Slot<const W: usize, T> {
    /// The key's words. For a text too long for them, the first is its place in the pool.
    pub words: [U64; W],
    pub len: U16,
    pub value: T,
}

impl<const W: usize, T> Slot<W, T> {
    /// The slot's text, written into `buffer` unless it is in the pool.
    pub fn text<'a>(&self, pool: Pool<'a>, buffer: &'a mut [[u8; 8]; W]) -> Option<&'a [u8]> {
        let (len, buffer) = (usize::from(self.len.get()), buffer.as_flattened_mut());
        if len > 8 * W {
            return pool.text(Ref::new(self.words.first()?.get() as u32));
        }
        for (index, word) in self.words.iter().enumerate() {
            let at = len.saturating_sub(8).min(8 * index);
            buffer.get_mut(at..at + 8)?.copy_from_slice(word.as_bytes());
        }
        buffer.get(..len)
    }
}

/// A text, ready to be hashed and compared. `W` is even, and at most 6.
#[derive(Clone, Copy, Debug)]
pub struct Key<'t, const W: usize> {
    pub words: [u64; W],
    text: &'t [u8],
    any_case: bool,
}

#[inline(always)]
fn fold(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    product as u64 ^ (product >> 64) as u64
}

impl<'t, const W: usize> Key<'t, W> {
    #[inline(always)]
    pub fn new(text: &'t [u8]) -> Self {
        let words = match text.len().checked_sub(8) {
            Some(last) => core::array::from_fn(|index| {
                let chunk = text.get(last.min(8 * index)..).and_then(<[u8]>::first_chunk);
                chunk.map_or(0, |chunk| u64::from_le_bytes(*chunk))
            }),
            None => [last_word(text, text.len()); W],
        };
        Self { words, text, any_case: false }
    }

    /// A key that finds the lower-case form of `text`.
    #[inline(always)]
    pub fn in_any_case(text: &'t [u8]) -> Self {
        Self { words: Self::new(text).words.map(lower_word), text, any_case: true }
    }

    /// `salt` tells equal texts apart, as when two accounts each have a role `ci`.
    #[inline(always)]
    pub fn hash(&self, seed: u64, salt: u32) -> u64 {
        let mut hash = self.text.len() as u64 | u64::from(salt) << 32;
        for ([a, b], [mix_a, mix_b]) in self.words.as_chunks().0.iter().zip(MIX.as_chunks().0) {
            hash = hash.wrapping_add(fold(a ^ seed ^ mix_a, b ^ seed ^ mix_b));
        }
        if let Some(excess @ [_, ..]) = self.text.get(8 * W..) {
            hash = hash_excess(hash, excess, self.any_case);
        }
        hash
    }

    #[inline(always)]
    fn is_in<T>(&self, slot: &Slot<W, T>, pool: Pool<'_>) -> bool {
        let other_length = (self.text.len() ^ usize::from(slot.len.get())) as u64;
        if self.text.len() > 8 * W {
            return other_length == 0 && is_long_text(self.text, self.any_case, slot, pool);
        }
        self.words.iter().zip(&slot.words).fold(other_length, |bits, (a, b)| bits | (a ^ b.get())) == 0
    }
}

#[inline(never)]
fn hash_excess(hash: u64, excess: &[u8], any_case: bool) -> u64 {
    excess.chunks(8).fold(hash, |hash, chunk| {
        let word = last_word(chunk, chunk.len());
        fold(hash ^ if any_case { lower_word(word) } else { word }, MIX[1])
    })
}

#[inline(never)]
fn is_long_text<const W: usize, T>(text: &[u8], any_case: bool, slot: &Slot<W, T>, pool: Pool<'_>) -> bool {
    let mut unused = [[0; 8]; W];
    slot.text(pool, &mut unused)
        .is_some_and(|held| held == text || any_case && held.eq_ignore_ascii_case(text))
}

/// Which of `pilots` pilots a hash uses.
#[inline(always)]
pub fn pilot_index(hash: u64, pilots: usize) -> usize {
    ((u128::from(hash.wrapping_mul(MIX[2])) * pilots as u128) >> 64) as usize
}

/// Which of `slots` slots a hash and its pilot lead to.
#[inline(always)]
pub fn slot_index(hash: u64, pilot: u16, slots: usize) -> usize {
    let mixed = (hash ^ u64::from(pilot).wrapping_mul(MIX[3])).wrapping_mul(MIX[0]);
    ((u128::from(mixed) * slots as u128) >> 64) as usize
}

#[derive(Clone, Copy, Debug)]
pub struct Lookup<'b, const W: usize, T> {
    seed: u64,
    pilots: &'b [U16],
    slots: &'b [Slot<W, T>],
    pool: Pool<'b>,
}

impl<'b, const W: usize, T: FromBytes + Immutable> Lookup<'b, W, T> {
    pub fn read(section: &'b [u8], pool: Pool<'b>) -> Option<Self> {
        if section.is_empty() {
            return Some(Self { seed: 0, pilots: &[], slots: &[], pool });
        }
        let shape = Shape::ref_from_prefix(section).ok()?.0;
        let (slots, rest) = <[Slot<W, T>]>::ref_from_prefix_with_elems(
            section.get(SLOTS_START..)?,
            shape.slots.get() as usize,
        )
        .ok()?;
        let pilots = <[U16]>::ref_from_bytes_with_elems(rest, shape.pilots.get() as usize).ok()?;
        Some(Self { seed: shape.seed.get(), pilots, slots, pool })
    }

    /// The only slot that can hold `key`. This reads the pilot but not the slot.
    #[inline(always)]
    fn slot(&self, key: &Key<'_, W>, salt: u32) -> Option<&'b Slot<W, T>> {
        let hash = key.hash(self.seed, salt);
        let pilot = self.pilots.get(pilot_index(hash, self.pilots.len()))?;
        self.slots.get(slot_index(hash, pilot.get(), self.slots.len()))
    }

    /// The value for `key`. Salts are not stored: a table that has them checks its value.
    #[inline(always)]
    pub fn get(&self, key: &Key<'_, W>, salt: u32) -> Option<&'b T> {
        self.slot(key, salt).filter(|slot| key.is_in(slot, self.pool)).map(|slot| &slot.value)
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self, key: &Key<'_, W>) {
        if let Some(slot) = self.slot(key, 0) {
            prefetch(core::ptr::from_ref(slot).cast());
        }
    }

    pub fn occupied(&self) -> impl Iterator<Item = &'b Slot<W, T>> + use<'b, W, T> {
        self.slots.iter().filter(|slot| slot.len.get() != VACANT)
    }
}
