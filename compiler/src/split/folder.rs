//! A split bundle's folder. Every file comes into place whole, and the index last.

use super::recipe::{Built, Recipe};
use crate::Error;
use camvm_vm::format::envelope::{Content, Envelope, Section};
use camvm_vm::format::index::{INDEX_FILE, Index, PARTS_FOLDER, PartName};
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// For each recent index, the newest first, a line with the files that it names.
const HISTORY_FILE: &str = ".history";
const TEMPORARY: &str = ".camvm-";
const RECIPE_ENDING: &str = ".recipe";

pub(super) struct Folder {
    path: PathBuf,
    indexed_at: Option<SystemTime>,
    /// Another compile waits, or it might prune the parts that this one has just written.
    lock: Option<File>,
}

fn recipe_name(digest: &[u8]) -> String {
    digest.iter().map(|byte| format!("{byte:02x}")).collect::<String>() + RECIPE_ENDING
}

/// The files in `parts/` that an index names.
fn named_by(index: &[u8]) -> Option<String> {
    let envelope = Envelope::open(index).ok()?;
    let parts = Index::read(&envelope).ok()?.parts.iter().map(|part| PartName(part.digest).to_string());
    Some(parts.chain([recipe_name(envelope.section(Section::Recipe).ok()?)]).collect::<Vec<_>>().join(" "))
}

fn is_ours(name: &str) -> bool {
    let is_digest = |(digits, ending): (&str, &str)| {
        digits.bytes().all(|byte| byte.is_ascii_hexdigit()) && [".part", RECIPE_ENDING].contains(&ending)
    };
    name.split_at_checked(64).is_some_and(is_digest) || name.starts_with(TEMPORARY)
}

impl Folder {
    pub fn lock(path: &Path) -> Result<Self, Error> {
        fs::create_dir_all(path.join(PARTS_FOLDER))
            .map_err(|cause| Error::Split { path: path.into(), cause })?;
        // Not every system can lock a folder.
        let lock = File::open(path).and_then(|folder| folder.lock().map(|()| folder)).ok();
        Ok(Self {
            path: path.into(),
            indexed_at: fs::metadata(path.join(INDEX_FILE)).and_then(|index| index.modified()).ok(),
            lock,
        })
    }

    pub fn fault(&self, cause: io::Error) -> Error {
        Error::Split { path: self.path.clone(), cause }
    }

    fn part_path(&self, digest: [u8; 32]) -> PathBuf {
        self.path.join(PARTS_FOLDER).join(PartName(digest).to_string())
    }

    /// The current index's recipe. With `sign`, only if signing the index again gives the signature that it has.
    pub fn recipe(&self, sign: Option<&super::Sign<'_>>) -> Result<Recipe, Error> {
        let read = || {
            let index = fs::read(self.path.join(INDEX_FILE))?;
            let envelope = Envelope::open(&index).ok().filter(|envelope| envelope.holds(Content::Index));
            let digest = envelope
                .and_then(|envelope| envelope.section(Section::Recipe).ok())
                .ok_or(io::Error::other("its index is damaged"))?;
            let mut signed = index.clone();
            sign.into_iter().try_for_each(|sign| sign(&mut signed))?;
            if signed != index {
                return Err(io::Error::other("its index was not signed with this key"));
            }
            let (packed, mut json) =
                (fs::read(self.path.join(PARTS_FOLDER).join(recipe_name(digest)))?, Vec::new());
            if blake3::hash(&packed).as_bytes() != digest {
                return Err(io::Error::other("its recipe is damaged"));
            }
            zstd::Decoder::new(&packed[..])?.take(crate::source::MAX_SET).read_to_end(&mut json)?;
            Ok(serde_json::from_slice(&json)?)
        };
        read().map_err(|cause| self.fault(cause))
    }

    /// A file that is older than the index is taken on its length. One that has been touched since is read.
    pub fn has(&self, built: &Built) -> bool {
        fs::metadata(self.part_path(built.digest)).is_ok_and(|file| {
            let is_untouched =
                file.modified().ok().zip(self.indexed_at).is_some_and(|(part, index)| part < index);
            file.len() == built.length && (is_untouched || self.part(built.digest).is_some())
        })
    }

    pub fn part(&self, digest: [u8; 32]) -> Option<Vec<u8>> {
        fs::read(self.part_path(digest))
            .ok()
            .filter(|bytes| Envelope::open(bytes).is_ok_and(|part| part.digest == digest))
    }

    pub fn put_part(&self, digest: [u8; 32], bytes: &[u8]) -> Result<(), Error> {
        write(&self.part_path(digest), bytes)
    }

    /// Returns its digest.
    pub fn put_recipe(&self, recipe: &Recipe) -> Result<[u8; 32], Error> {
        let packed = serde_json::to_vec(recipe)
            .map_err(io::Error::from)
            .and_then(|json| zstd::bulk::compress(&json, 1));
        let packed = packed.map_err(|cause| self.fault(cause))?;
        let digest = blake3::hash(&packed).into();
        write(&self.path.join(PARTS_FOLDER).join(recipe_name(&digest as &[u8; 32])), &packed).map(|()| digest)
    }

    /// Replaces the index, and then removes what neither it nor the `keep` before it name.
    pub fn publish(&self, index: &[u8], keep: usize) -> Result<(), Error> {
        let (parts, path, history) =
            (self.path.join(PARTS_FOLDER), self.path.join(INDEX_FILE), self.path.join(HISTORY_FILE));
        let earlier = fs::read_to_string(&history).unwrap_or_default();
        let latest = [named_by(index), fs::read(&path).ok().and_then(|old| named_by(&old))];
        let mut recent: Vec<_> = latest.iter().flatten().map(String::as_str).chain(earlier.lines()).collect();
        recent.dedup();
        recent.truncate(keep.saturating_add(1));

        // The parts' names must survive a power cut before the index that needs them does.
        _ = File::open(&parts).and_then(|parts| parts.sync_all());
        write(&path, index)?;
        self.lock.iter().for_each(|folder| _ = folder.sync_all());
        if write(&history, recent.join("\n").as_bytes()).is_ok() {
            let kept: BTreeSet<_> = recent.iter().flat_map(|line| line.split(' ')).collect();
            let files = fs::read_dir(&parts).into_iter().chain(fs::read_dir(&self.path)).flatten().flatten();
            let unused = files.filter(|file| {
                file.file_name().to_str().is_some_and(|name| is_ours(name) && !kept.contains(name))
            });
            unused.for_each(|file| _ = fs::remove_file(file.path()));
        }
        Ok(())
    }
}

/// A file that has these bytes already is left alone.
fn write(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let replace = || {
        let create = |path: &Path| File::create_new(path);
        let mut new =
            tempfile::Builder::new().prefix(TEMPORARY).make_in(path.parent().unwrap_or(path), create)?;
        new.write_all(bytes)?;
        new.as_file().sync_all()?;
        new.persist(path).map(drop).map_err(io::Error::from)
    };
    let is_there = fs::metadata(path).is_ok_and(|old| old.len() == bytes.len() as u64)
        && fs::read(path).is_ok_and(|old| old == bytes);
    if is_there { Ok(()) } else { replace().map_err(|cause| Error::Split { path: path.into(), cause }) }
}
