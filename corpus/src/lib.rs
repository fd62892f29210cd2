//! Seeded random sets and requests over the whole language, for property tests.
//!
//! Names come from small lists, so that statements often match and collide. Some sets are crowded,
//! so that every kind of split in the tree is reached.

mod conditions;
mod crowded_tests;
mod edges;
mod everyday;
mod format_1;
mod hostile;
mod organization;
mod parts;
mod requests;
mod sets;
pub mod signing;
pub mod tencent;

pub use edges::{edge_manifest, widen};
pub use format_1::format_1_samples;
pub use hostile::step_limit;
pub use parts::write_set;
pub use requests::Sample;

use camvm_compiler::{Options, PolicySet};
use camvm_runtime::Bundle;
use crowded_tests::Topic;
use serde_json::Value;
use std::path::PathBuf;

/// The folder that holds the example sets and suites.
pub fn folder() -> PathBuf {
    env!("CARGO_MANIFEST_DIR").into()
}

/// The number in an environment variable, by which a long run asks for more than the `usual` count.
pub fn count_from(variable: &str, usual: u64) -> u64 {
    std::env::var(variable)
        .map_or(usual, |count| count.parse().unwrap_or_else(|_| panic!("{variable} is not a count")))
}

/// Reads and compiles a manifest that is known to be sound.
pub fn compile(manifest: &Value) -> (PolicySet, Bundle) {
    let set = PolicySet::from_json(&manifest.to_string(), &Options::default())
        .unwrap_or_else(|error| panic!("{error}"));
    let bundle =
        Bundle::from_bytes(&set.compile().expect("a sound set compiles")).expect("a fresh bundle verifies");
    (set, bundle)
}

/// The source of sets, policies and requests. The same seed gives the same ones.
pub struct Generator {
    rng: fastrand::Rng,
    /// In a crowded set, the one thing in which most statements differ.
    crowd: Option<sets::Crowd>,
    /// What they test, if that is their conditions.
    topics: Vec<Topic>,
    /// Whether the crowd keeps to its simplest form, which has a kind of split of its own.
    is_plain: bool,
}

impl Generator {
    /// A generator for one set and its requests.
    pub fn new(seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (crowd, topics) = match rng.u8(..6) {
            0 | 1 => (rng.choice(sets::Crowd::OF_NAMES), 0),
            2 => (Some(sets::Crowd::Conditions), 1),
            3 => (Some(sets::Crowd::Conditions), rng.usize(1..=3)),
            _ => (None, 0),
        };
        Self { topics: rng.choose_multiple(Topic::ALL, topics), is_plain: rng.bool(), rng, crowd }
    }

    /// A generator whose sets are small.
    pub fn uncrowded(seed: u64) -> Self {
        Self { crowd: None, topics: Vec::new(), ..Self::new(seed) }
    }

    /// Its random numbers, for a test's own choices.
    pub fn rng(&mut self) -> &mut fastrand::Rng {
        &mut self.rng
    }

    fn one_in(&mut self, count: u32) -> bool {
        self.rng.u32(..count) == 0
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.rng.usize(..items.len())]
    }

    /// One of the words of `list`; `_` is the empty word.
    fn word(&mut self, list: &'static str) -> &'static str {
        let word = self.rng.choice(list.split_whitespace().collect::<Vec<_>>()).expect("a list has words");
        if word == "_" { "" } else { word }
    }

    fn several<T>(
        &mut self,
        count: std::ops::RangeInclusive<usize>,
        mut make: impl FnMut(&mut Self) -> T,
    ) -> Vec<T> {
        (0..self.rng.usize(count)).map(|_| make(self)).collect()
    }
}

/// The uin and APPID of each account that sets may list. The last is never listed.
pub const ACCOUNTS: [(&str, &str); 7] = [
    ("1000", "1250000071"),
    ("200000000000", "1250000072"),
    ("30", "73"),
    ("40", "74"),
    ("50", "75"),
    ("60", "76"),
    ("99", "79"),
];
