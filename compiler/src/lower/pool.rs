//! Building a pool, in which equal things are stored once.

use super::narrow::narrow;
use camvm_vm::format::U32;
use camvm_vm::format::pool::{Ref, UNIT, ZERO_PREFIX};
use foldhash::HashMap;
use smallvec::SmallVec;
use zerocopy::{Immutable, IntoBytes};

pub(super) struct PoolBuilder {
    pub bytes: Vec<u8>,
    interned: HashMap<SmallVec<[u8; 32]>, Ref>,
}

impl PoolBuilder {
    pub fn new() -> Self {
        Self { bytes: vec![0; ZERO_PREFIX], interned: HashMap::default() }
    }

    /// Stores `parts` end to end.
    pub fn record(&mut self, parts: &[&[u8]]) -> Ref {
        let mut key = SmallVec::with_capacity(parts.iter().map(|part| part.len()).sum());
        parts.iter().for_each(|part| key.extend_from_slice(part));
        *self.interned.entry(key).or_insert_with_key(|record| append(&mut self.bytes, record))
    }

    /// A list that nothing else shares.
    pub fn list_apart<T: IntoBytes + Immutable>(&mut self, items: &[T]) -> Ref {
        if items.is_empty() {
            Ref::EMPTY
        } else {
            append(&mut self.bytes, &[count(items).as_bytes(), items.as_bytes()].concat())
        }
    }

    pub fn list<T: IntoBytes + Immutable>(&mut self, items: &[T]) -> Ref {
        if items.is_empty() { Ref::EMPTY } else { self.record(&[count(items).as_bytes(), items.as_bytes()]) }
    }

    /// A list of texts, sorted by length and then by bytes.
    pub fn texts(&mut self, texts: &[impl AsRef<[u8]>]) -> Ref {
        let mut texts: Vec<&[u8]> = texts.iter().map(AsRef::as_ref).collect();
        texts.sort_unstable_by_key(|text| (text.len(), *text));
        texts.dedup();
        let texts: Vec<Ref> = texts.into_iter().map(|text| self.list(text)).collect();
        self.list(&texts)
    }
}

fn append(pool: &mut Vec<u8>, record: &[u8]) -> Ref {
    let at = Ref::new(narrow(pool.len() / UNIT));
    pool.extend_from_slice(record);
    pool.resize(pool.len().next_multiple_of(UNIT), 0);
    at
}

pub(super) fn count<T>(items: &[T]) -> U32 {
    U32::new(narrow(items.len()))
}
