//! Building the perfect hash tables.

use super::narrow::narrow;
use super::pool::PoolBuilder;
use camvm_vm::format::lookup::{
    Hasher, IN_POOL, MIX, SLOTS_START, Shape, Slot, VACANT, pilot_index, slot_index, words,
};
use camvm_vm::format::{U16, U32, U64};
use zerocopy::{FromZeros, Immutable, IntoBytes, Unaligned};

/// Keys per pilot. More make the pilots fit a nearer cache, and take longer to place.
const KEYS_PER_PILOT: usize = 4;

pub(super) struct Entry<T> {
    pub text: String,
    pub salt: u32,
    pub value: T,
}

/// The section for `entries`, whose pairs of text and salt must be distinct.
pub(super) fn build<const W: usize, T>(entries: &[Entry<T>], pool: &mut PoolBuilder) -> Vec<u8>
where
    T: Copy + FromZeros + IntoBytes + Immutable + Unaligned,
{
    if entries.is_empty() {
        return Vec::new();
    }
    // A seed fails only when two hashes collide, or by a far rarer bad fit.
    let mut seed = 0u64;
    let (pilots, placed) = loop {
        let hasher = Hasher::<W>::new(seed);
        let hashes: Vec<u64> =
            entries.iter().map(|entry| hasher.hash(entry.text.as_bytes(), entry.salt)).collect();
        match place(&hashes) {
            Some(found) => break found,
            None => seed = seed.wrapping_add(MIX),
        }
    };
    let shape = Shape {
        seed: seed.into(),
        slots: U32::new(narrow(placed.len())),
        pilots: U32::new(narrow(pilots.len())),
    };
    let mut section = shape.as_bytes().to_vec();
    section.resize(SLOTS_START, 0);
    for index in placed {
        let mut slot = Slot::<W, T> { words: [U64::ZERO; W], len: VACANT, value: T::new_zeroed() };
        if let Some(Entry { text, value, .. }) = index.map(|index| &entries[index as usize]) {
            slot.value = *value;
            if text.len() <= 8 * W {
                (slot.len, slot.words) = (narrow(text.len()), words(text.as_bytes()).map(U64::new));
            } else {
                (slot.len, slot.words[0]) = (IN_POOL, u64::from(pool.list(text.as_bytes()).units()).into());
            }
        }
        section.extend_from_slice(slot.as_bytes());
    }
    section.extend_from_slice(pilots.as_bytes());
    section
}

/// Finds a pilot for each group of hashes, the largest first, that sends them all to free slots.
fn place(hashes: &[u64]) -> Option<(Vec<U16>, Vec<Option<u32>>)> {
    let mut pilots = vec![U16::ZERO; hashes.len().div_ceil(KEYS_PER_PILOT)];
    let mut slots = vec![None; hashes.len() + hashes.len() / 8 + 1];
    let mut by_pilot: Vec<(usize, u32)> =
        hashes.iter().zip(0..).map(|(hash, index)| (pilot_index(*hash, pilots.len()), index)).collect();
    by_pilot.sort_unstable();
    let mut groups: Vec<_> = by_pilot.chunk_by(|a, b| a.0 == b.0).collect();
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    let mut taken = Vec::new();
    for group in groups {
        let mut fits = |pilot: &u16| {
            taken.clear();
            group.iter().all(|(_, index)| {
                let slot = slot_index(hashes[*index as usize], *pilot, slots.len());
                let free = slots[slot].is_none() && !taken.contains(&slot);
                taken.push(slot);
                free
            })
        };
        pilots[group[0].0] = (0..=u16::MAX).find(&mut fits)?.into();
        taken.iter().zip(group).for_each(|(slot, (_, index))| slots[*slot] = Some(*index));
    }
    Some((pilots, slots))
}
