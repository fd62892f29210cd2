//! A file that a user named, and what it holds. It is opened only once, so it may be a pipe.

use super::encoding;
use crate::syntax::top_level_keys;
use crate::{Error, MANIFEST_NAME};
use camvm_vm::format::envelope::{Content, MAGIC, claimed_content, claimed_length};
use camvm_vm::format::index::INDEX_FILE;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

/// Where the answers of Tencent's API and SDKs keep the policy.
pub(crate) const WRAPPERS: [&str; 5] = ["Response", "PolicyDocument", "Policy", "strategyInfo", "data"];
/// A manifest or suite of any size has one of its own elements this near its start.
const START: u64 = 1 << 20;

/// What a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names say it")]
pub enum Holds {
    Bundle,
    Manifest,
    Suite,
    Policy,
    Unknown,
}

/// By the first of its elements that only one kind has; by its name if none does.
pub(crate) fn holds(text: &str, path: &Path) -> Holds {
    let by_key = top_level_keys(text).find_map(|key| match key.to_ascii_lowercase().as_str() {
        "accounts" | "policies" | "action_sets" | "presets" | "organization" => Some(Holds::Manifest),
        "set" | "cases" => Some(Holds::Suite),
        "statement" => Some(Holds::Policy),
        _ => WRAPPERS.iter().any(|wrapper| wrapper.eq_ignore_ascii_case(key)).then_some(Holds::Policy),
    });
    by_key.unwrap_or(if path.ends_with(MANIFEST_NAME) { Holds::Manifest } else { Holds::Unknown })
}

/// Only the first caller gets it, since a second would find it empty and take that for an empty file.
pub fn standard_input() -> io::Result<File> {
    static IS_TAKEN: AtomicBool = AtomicBool::new(false);
    if IS_TAKEN.swap(true, Ordering::Relaxed) {
        return Err(io::Error::other("standard input can stand for only one file"));
    }
    #[cfg(unix)]
    let handle = std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned()?;
    #[cfg(windows)]
    let handle = std::os::windows::io::AsHandle::as_handle(&io::stdin()).try_clone_to_owned()?;
    Ok(handle.into())
}

/// An open file, of which only the start has been read.
#[derive(Debug)]
pub struct Input {
    path: PathBuf,
    start: Vec<u8>,
    /// `None` if the start is all of it. A command may be given more files than it can keep open.
    rest: Option<File>,
    /// `None` for a pipe or a device.
    size: Option<u64>,
}

impl Input {
    /// Opens a file, or the manifest or the index in a folder.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let path = match path.is_dir() {
            true if !path.join(MANIFEST_NAME).exists() && path.join(INDEX_FILE).exists() => {
                path.join(INDEX_FILE)
            }
            true => path.join(MANIFEST_NAME),
            false => path.to_owned(),
        };
        Self::open_file(&path)
    }

    /// Opens a file, and never a folder. `-` is standard input.
    pub fn open_file(path: &Path) -> Result<Self, Error> {
        let open = || {
            let mut input =
                if path == Path::new("-") { Self::standard_input()? } else { Self::unread(path)? };
            input
                .rest
                .iter()
                .try_for_each(|file| file.take(START).read_to_end(&mut input.start).map(drop))?;
            input.rest.take_if(|_| (input.start.len() as u64) < START);
            Ok(input)
        };
        open().map_err(|cause| Error::Unreadable { path: path.into(), cause })
    }

    pub(super) fn unread(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let size = Some(file.metadata()?).filter(|file| file.is_file()).map(|file| file.len());
        Ok(Self { path: path.into(), start: Vec::new(), rest: Some(file), size })
    }

    fn standard_input() -> io::Result<Self> {
        Ok(Self { path: "-".into(), start: Vec::new(), rest: Some(standard_input()?), size: None })
    }

    /// Whether it is sound JSON that is plainly another program's, as a `package.json` is. In doubt it is not.
    pub fn is_foreign(&self) -> bool {
        let Ok(text) = encoding::decode_file(self.start.clone(), None) else { return false };
        let is_sound = serde_json::from_str::<serde::de::IgnoredAny>(&text).is_ok();
        let lower = text.to_ascii_lowercase();
        let has_our_words =
            ["\"statement", "\"effect\"", "\"expect\""].iter().any(|word| lower.contains(word));
        // An account's file is checked with its set.
        let is_account = top_level_keys(&text).any(|key| key.eq_ignore_ascii_case("uin"));
        is_sound && (is_account || self.holds() == Holds::Unknown && !has_our_words)
    }

    /// As it was opened.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether it can be opened again by its path, as a pipe cannot.
    pub fn is_file(&self) -> bool {
        self.size.is_some()
    }

    /// Whether it says that it is the index of a split bundle.
    pub fn is_index(&self) -> bool {
        self.holds() == Holds::Bundle && claimed_content(&self.start) == Some(Content::Index as u32)
    }

    /// Whether it has no bytes at all.
    pub fn is_empty(&self) -> bool {
        self.start.is_empty()
    }

    /// Judged by its start, so that a huge policy is refused without being read.
    pub fn holds(&self) -> Holds {
        // One flipped byte must not turn a bundle into "bad JSON".
        let agreeing = self.start.iter().zip(MAGIC).filter(|(found, magic)| **found == *magic).count();
        let starts_as_bundle = agreeing > 0 && (agreeing == self.start.len() || agreeing >= MAGIC.len() - 2);
        if starts_as_bundle || self.path.extension().is_some_and(|extension| extension == "camb") {
            return Holds::Bundle;
        }
        let (encoding, mark) = encoding::marked(&self.start).unwrap_or((encoding_rs::UTF_8, 0));
        holds(&encoding.decode_without_bom_handling(&self.start[mark..]).0, &self.path)
    }

    /// A bundle's bytes. It stops just past the length that the header gives, since a pipe may never end.
    pub fn read_bundle(self) -> io::Result<Vec<u8>> {
        let length = claimed_length(&self.start).unwrap_or(0);
        let most = length.saturating_add(1).max(self.size.filter(|_| length > 0).unwrap_or(0));
        self.read(most)
    }

    /// The file's bytes, or `None` if it has more than `limit`.
    pub fn read_at_most(self, limit: u64) -> io::Result<Option<Vec<u8>>> {
        if self.size.is_some_and(|size| size > limit) {
            return Ok(None);
        }
        Ok(Some(self.read(limit + 1)?).filter(|bytes| bytes.len() as u64 <= limit))
    }

    fn read(self, most: u64) -> io::Result<Vec<u8>> {
        let mut bytes = self.start;
        let Some(file) = self.rest else { return Ok(bytes) };
        let beyond_start = |total: u64| total.saturating_sub(bytes.len() as u64);
        let (expected, most) = (beyond_start(self.size.unwrap_or(0).min(most)), beyond_start(most));
        bytes.try_reserve_exact(usize::try_from(expected + 1).unwrap_or(usize::MAX))?;
        file.take(most).read_to_end(&mut bytes)?;
        Ok(bytes)
    }
}
