//! What a split bundle was made from. It is saved beside the parts, and the index has its digest.

use super::organization::Organization;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// BLAKE3, in hex.
pub(super) type Hash = String;

pub(super) fn hash(bytes: impl AsRef<[u8]>) -> Hash {
    blake3::hash(bytes.as_ref()).to_hex().to_string()
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Recipe {
    /// The compiler's version and options. Nothing is kept from a recipe with others.
    pub compiler: String,
    /// As in the `action_sets` section.
    pub action_sets: String,
    pub presets: BTreeSet<String>,
    pub organization: Option<Organization>,
    /// The set's own policies, each with its file.
    pub policies: BTreeMap<String, String>,
    /// By their files.
    pub accounts: BTreeMap<String, Needs>,
    /// Every file, by its name in the set. What is inline in the manifest counts as a file of its own.
    pub files: BTreeMap<String, Stamp>,
    /// Of the manifest and its folder.
    pub warning_codes: BTreeSet<String>,
    /// By the fingerprints of their inputs.
    pub parts: BTreeMap<Hash, Built>,
}

/// Of a file's decoded text.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Stamp {
    pub hash: Hash,
    pub bytes: usize,
}

impl Stamp {
    pub fn of(text: &str) -> Self {
        Self { hash: hash(text), bytes: text.len() }
    }
}

/// What follows from an account's text alone.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Needs {
    pub uin: String,
    pub app_id: Option<String>,
    /// The names that it uses and does not define.
    pub policies: BTreeSet<String>,
    /// The files of its own policies and of its ACLs.
    pub files: BTreeSet<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Built {
    pub digest: [u8; 32],
    pub length: u64,
    pub warning_codes: BTreeSet<String>,
}
