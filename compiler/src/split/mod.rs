//! Compiling a set into an index and parts, and again only where it has changed.
//!
//! [`survey`] lists the set's accounts and what each depends on, as a [`Recipe`]. [`layout`] deals the
//! accounts into parts, each a small set of its own. A part whose inputs have the fingerprint that they
//! had in the last recipe is kept. [`folder`] writes the rest, and then the index.

mod build;
mod folder;
mod layout;
mod needs;
mod organization;
mod recipe;
mod replace;
mod survey;

pub(crate) use layout::merge;

use crate::{Error, Options, PolicySet};
use folder::Folder;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

type Sign<'a> = dyn Fn(&mut [u8]) -> std::io::Result<()> + 'a;

/// A folder that holds a bundle in parts, for `Bundle::open` and `Follow` to take as they would a file.
///
/// ```
/// use camvm_compiler::{Options, Split};
/// # let folder = tempfile::tempdir()?;
/// # let (set, out) = (folder.path().join("camvm.json"), folder.path().join("out"));
/// # std::fs::write(&set, r#"{"accounts": [{"uin": "1"}, {"uin": "2"}]}"#)?;
///
/// Split::new(&out).serial(1).compile(&set, &Options::default())?;
/// let changed = r#"{"uin": "2", "users": [{"uin": "3", "policies": ["QcloudCOSFullAccess"]}]}"#;
/// let report = Split::new(&out).serial(2).replace_account(changed)?;
/// assert_eq!(report.parts_compiled, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use]
pub struct Split<'a> {
    folder: PathBuf,
    serial: u64,
    keep: usize,
    sign: Option<Box<Sign<'a>>>,
}

/// What one run did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SplitReport {
    /// In the whole bundle.
    pub accounts: usize,
    /// In the whole bundle.
    pub parts: usize,
    /// The others were kept as they were.
    pub parts_compiled: usize,
    /// Of the index and the compiled parts: what a follower now has to fetch.
    pub bytes_written: u64,
    /// The codes of the set's warnings. [`check`](crate::check) gives the warnings themselves.
    pub warning_codes: BTreeSet<String>,
}

impl<'a> Split<'a> {
    /// The folder is made if it is missing.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into(), serial: 0, keep: 5, sign: None }
    }

    /// Gives the index a number, by which followers refuse to go back to an older one.
    pub fn serial(self, serial: u64) -> Self {
        Self { serial, ..self }
    }

    /// How many earlier indexes keep their parts, for followers that are still fetching them. The default is 5.
    pub fn keep(self, indexes: usize) -> Self {
        Self { keep: indexes, ..self }
    }

    /// Signs the index with `SecretKey::sign`. Parts are then kept only from an index that this key signed.
    pub fn signed_by<E: std::error::Error + Send + Sync + 'static>(
        self,
        sign: impl Fn(&mut [u8]) -> Result<(), E> + 'a,
    ) -> Self {
        Self { sign: Some(Box::new(move |bytes| sign(bytes).map_err(std::io::Error::other))), ..self }
    }

    /// Compiles a manifest, or a folder with one. The result is the same whatever the folder held before.
    pub fn compile(&self, set: impl AsRef<Path>, options: &Options) -> Result<SplitReport, Error> {
        let (set, folder) = (set.as_ref(), Folder::lock(&self.folder)?);
        let earlier = folder.recipe(self.sign.as_deref()).ok();
        let built = survey::of_set(set, options, earlier.as_ref())
            .and_then(|(recipe, texts)| build::run(self, &folder, recipe, &texts, earlier.as_ref(), options));
        // Only the whole set's reader knows where in the manifest a fault is, and finds every one.
        built.map_err(|error| match &error {
            Error::Invalid(findings)
                if !findings.is_empty()
                    && findings.iter().all(|finding| survey::is_on_disk(&finding.file)) =>
            {
                error
            }
            Error::Invalid(_) => PolicySet::open(set, options).err().unwrap_or(error),
            _ => error,
        })
    }

    /// Replaces the account that has this one's `uin`, or adds it. It needs only the folder: the other
    /// accounts of its part, and the set's policies that it names, come from the parts.
    pub fn replace_account(&self, account: &str) -> Result<SplitReport, Error> {
        replace::run(self, replace::Change::Put(account))
    }

    /// Takes an account out, in the same way.
    pub fn remove_account(&self, uin: &str) -> Result<SplitReport, Error> {
        replace::run(self, replace::Change::Remove(uin))
    }
}

impl std::fmt::Debug for Split<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Split")
            .field("folder", &self.folder)
            .field("serial", &self.serial)
            .finish_non_exhaustive()
    }
}
