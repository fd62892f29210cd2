//! Perfect hash tables keyed by text: one probe, hit or miss.
//!
//! A text's hash picks a *pilot*, and the two together pick the only slot that can hold it. The
//! slot has the text inline as `W` overlapping words, so that a match is a few XORs.

use super::pool::{Pool, Ref};
use super::{U16, U32, U64, record};
use crate::words::{from, short_word};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// The length in a slot that holds nothing, and in one whose text is too long for its words.
pub const VACANT: u8 = u8::MAX;
pub const IN_POOL: u8 = u8::MAX - 1;
/// Slots start this far into their section, on a cache line of their own.
pub const SLOTS_START: usize = 64;

/// An odd number with well-mixed bits: 2⁶⁴ over the golden ratio.
pub const MIX: u64 = 0x9e37_79b9_7f4a_7c15;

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
    /// The text's words; or with [`IN_POOL`], the first is its place there.
    pub words: [U64; W],
    pub len: u8,
    pub value: T,
}

/// Where word `index` of `W` starts in a text of 8 bytes or more: half from the front, half from the back.
///
/// The four words of `cos:getobject` are `cos:geto`, `etobject`, `cos:geto` and `etobject`. They
/// overlap, so no load depends on the length, and with the length they tell any two texts apart.
#[inline(always)]
fn word_start<const W: usize>(index: usize, len: usize) -> usize {
    if index < W / 2 { (8 * index).min(len - 8) } else { len.saturating_sub(8 * (W - index)) }
}

impl<const W: usize, T> Slot<W, T> {
    /// The slot's text, written into `buffer` unless it is in the pool.
    pub fn text<'a>(&self, pool: Pool<'a>, buffer: &'a mut [[u8; 8]; W]) -> Option<&'a [u8]> {
        let (len, buffer) = (usize::from(self.len), buffer.as_flattened_mut());
        if self.len == IN_POOL {
            return pool.text(Ref::new(self.words.first()?.get() as u32)).ok();
        }
        for (index, word) in self.words.iter().enumerate() {
            let at = word_start::<W>(index, len.max(8));
            buffer.get_mut(at..at + 8)?.copy_from_slice(word.as_bytes());
        }
        buffer.get(..len)
    }

    /// Whether it holds the text of these [`words`] and this length, which fits a slot.
    #[inline(always)]
    pub(crate) fn holds(&self, words: &[u64; W], len: usize) -> bool {
        words
            .iter()
            .zip(&self.words)
            .fold(len as u64 ^ u64::from(self.len), |bits, (a, b)| bits | (a ^ b.get()))
            == 0
    }
}

/// A text as `W` words, which is even. They cover all of a text of up to `8 * W` bytes.
#[inline(always)]
pub fn words<const W: usize>(text: &[u8]) -> [u64; W] {
    if text.len() < 8 {
        return [short_word(text); W];
    }
    let mut words = [0; W];
    for (index, word) in words.iter_mut().enumerate() {
        *word = from(text, word_start::<W>(index, text.len())).map_or(0, |bytes| u64::from_le_bytes(*bytes));
    }
    words
}

#[inline(always)]
fn fold(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    product as u64 ^ (product >> 64) as u64
}

/// A hash of any text. It is slower than the hash of a text that fits a slot.
#[inline]
pub fn text_hash(text: &[u8], seed: u64) -> u64 {
    crate::steps::take(text.len());
    let last = text.last_chunk().map_or_else(|| short_word(text), |bytes| u64::from_le_bytes(*bytes));
    let words = text.as_chunks().0.iter().map(|bytes| u64::from_le_bytes(*bytes));
    fold(
        words.fold(seed ^ (text.len() as u64).wrapping_mul(MIX), |hash, word| fold(hash ^ word, MIX)) ^ last,
        MIX,
    )
}

/// One table's hash function.
#[derive(Clone, Copy, Debug)]
pub struct Hasher<const W: usize>([u64; W]);

impl<const W: usize> Hasher<W> {
    pub fn new(seed: u64) -> Self {
        Self(core::array::from_fn(|index| fold(seed.wrapping_add(index as u64) ^ MIX, MIX.rotate_left(29))))
    }

    #[inline(always)]
    fn of_words(&self, words: &[u64; W], len: usize) -> u64 {
        let mut hash = len as u64;
        for pair in 0..W / 2 {
            let seeded =
                |index: usize| words.get(index).zip(self.0.get(index)).map_or(0, |(word, seed)| word ^ seed);
            hash ^= fold(seeded(2 * pair), seeded(2 * pair + 1));
        }
        hash
    }

    /// `salt` tells equal texts apart, as when two accounts each have a role `ci`.
    pub fn hash(&self, text: &[u8], salt: u32) -> u64 {
        let hash = if text.len() <= 8 * W {
            self.of_words(&words(text), text.len())
        } else {
            text_hash(text, self.of_words(&[0; W], 0))
        };
        hash ^ u64::from(salt).wrapping_mul(MIX)
    }
}

/// Which of `pilots` pilots a hash uses.
#[inline(always)]
pub fn pilot_index(hash: u64, pilots: usize) -> usize {
    ((u128::from(hash) * pilots as u128) >> 64) as usize
}

/// Which of `slots` slots a hash and its pilot lead to.
#[inline(always)]
pub fn slot_index(hash: u64, pilot: u16, slots: usize) -> usize {
    pilot_index(fold(hash ^ u64::from(pilot), MIX).wrapping_mul(MIX), slots)
}

#[derive(Clone, Copy, Debug)]
pub struct Lookup<'b, const W: usize, T> {
    hasher: Hasher<W>,
    pilots: &'b [U16],
    slots: &'b [Slot<W, T>],
    pool: Pool<'b>,
}

impl<'b, const W: usize, T: FromBytes + Immutable> Lookup<'b, W, T> {
    pub fn read(section: &'b [u8], pool: Pool<'b>) -> Option<Self> {
        if section.is_empty() {
            return Some(Self { hasher: Hasher([0; W]), pilots: &[], slots: &[], pool });
        }
        let shape = Shape::ref_from_prefix(section).ok()?.0;
        let (slots, rest) = <[Slot<W, T>]>::ref_from_prefix_with_elems(
            section.get(SLOTS_START..)?,
            shape.slots.get() as usize,
        )
        .ok()?;
        let pilots = <[U16]>::ref_from_bytes_with_elems(rest, shape.pilots.get() as usize).ok()?;
        Some(Self { hasher: Hasher::new(shape.seed.get()), pilots, slots, pool })
    }

    #[inline(always)]
    fn slot(&self, hash: u64) -> Option<&'b Slot<W, T>> {
        let pilot = self.pilots.get(pilot_index(hash, self.pilots.len()))?;
        self.slots.get(slot_index(hash, pilot.get(), self.slots.len()))
    }

    /// The only slot that can hold a text with these words. This does not read the slot.
    #[inline(always)]
    pub(crate) fn slot_for(&self, words: &[u64; W], len: usize) -> Option<&'b Slot<W, T>> {
        self.slot(self.hasher.of_words(words, len))
    }

    /// [`Self::get`] for an unsalted text of `SHORTEST` to `8 * W` bytes, with `change` applied to
    /// each word. Any other is not found.
    #[inline(always)]
    pub(crate) fn get_quickly<const SHORTEST: usize>(
        &self,
        text: &[u8],
        change: impl Fn(u64) -> u64,
    ) -> Option<&'b T> {
        if !(SHORTEST..=8 * W).contains(&text.len()) {
            return None;
        }
        let mut words = words(text);
        words.iter_mut().for_each(|word| *word = change(*word));
        let slot = self.slot_for(&words, text.len())?;
        if slot.holds(&words, text.len()) { Some(&slot.value) } else { None }
    }

    /// The value for `text`. Salts are not stored: a table that has them checks its value.
    #[inline(never)]
    pub fn get(&self, text: &[u8], salt: u32) -> Option<&'b T> {
        let slot = self.slot(self.hasher.hash(text, salt))?;
        let holds = match text.len() <= 8 * W {
            true => slot.holds(&words(text), text.len()),
            false => slot.len == IN_POOL && slot.text(self.pool, &mut [[0; 8]; W]) == Some(text),
        };
        holds.then_some(&slot.value)
    }

    pub fn occupied(&self) -> impl Iterator<Item = &'b Slot<W, T>> + use<'b, W, T> {
        self.slots.iter().filter(|slot| slot.len != VACANT)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slot_holds_every_byte_of_its_text() {
        assert_eq!(
            words::<4>(b"cos:getobject").map(u64::to_le_bytes),
            [*b"cos:geto", *b"etobject", *b"cos:geto", *b"etobject"]
        );
        let letters: Vec<u8> = (1..=48).collect();
        for text in (0..=48).map(|len| &letters[..len]) {
            let slot = Slot { words: words::<6>(text).map(U64::new), len: text.len() as u8, value: () };
            assert_eq!(slot.text(Pool(&[]), &mut [[0; 8]; 6]), Some(text));
        }
    }
}
