//! Putting a set into its folder, whole or not at all.

use crate::error::{Error, Place, Result, fail};
use crate::files::{Files, MANIFEST, RECORD};
use crate::json::{Fields, read_json};
use camvm_compiler::{Options, PolicySet, Severity};
use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

/// What an import owns in its folder. The manifest leaves first and comes last, so a kill never leaves a mixed set.
const OWNED: [&str; 5] = [MANIFEST, RECORD, "accounts", "presets", "common"];

pub(crate) fn replace(folder: &Path, files: &Files) -> Result<()> {
    refuse_others_files(folder)?;
    let folder = std::path::absolute(folder).map_err(Error::new)?;
    let nearest = folder.ancestors().find(|path| path.exists()).unwrap_or(&folder);
    let stage = tempfile::Builder::new().prefix(".camvm-").tempdir_in(nearest).at(nearest.display())?;
    let [new, old] = ["new", "old"].map(|name| stage.path().join(name));
    for (name, text) in &files.texts {
        let path = new.join(name);
        fs::create_dir_all(path.parent().unwrap_or(&new)).and_then(|()| fs::write(&path, text)).at(name)?;
    }
    check(&new)?;
    if nearest != folder {
        return fs::create_dir_all(folder.parent().unwrap_or(nearest))
            .and_then(|()| fs::rename(&new, &folder))
            .map_err(Error::new);
    }
    fs::create_dir(&old).map_err(Error::new)?;
    let leaving = OWNED.iter().map(|name| (folder.join(name), old.join(name)));
    let coming = OWNED.iter().rev().map(|name| (new.join(name), folder.join(name)));
    let moves: Vec<_> = leaving.chain(coming).filter(|(from, _)| from.symlink_metadata().is_ok()).collect();
    for (done, (from, to)) in moves.iter().enumerate() {
        if let Err(cause) = fs::rename(from, to) {
            if moves[..done].iter().rev().try_for_each(|(from, to)| fs::rename(to, from)).is_err() {
                fail!("{cause}; the earlier set is in {}", stage.keep().join("old").display());
            }
            fail!("{}: {cause}", from.display());
        }
    }
    Ok(())
}

fn check(set: &Path) -> Result<()> {
    match PolicySet::open(set, &Options::default()) {
        Err(camvm_compiler::Error::Invalid(findings)) => {
            let errors = findings.iter().filter(|finding| finding.severity == Severity::Error);
            let file = |shown: &str| {
                Path::new(shown).strip_prefix(set).map_or(shown.into(), |path| path.display().to_string())
            };
            Error::if_any(
                errors
                    .map(|error| format!("its {} would be refused: {}", file(&error.file), error.message))
                    .collect(),
            )
        }
        opened => opened.map(drop).map_err(Error::new),
    }
}

/// Only what an earlier import wrote may be replaced.
fn refuse_others_files(folder: &Path) -> Result<()> {
    let mut written = BTreeSet::<PathBuf>::new();
    if folder.join(RECORD).exists() {
        let record = read_json(&folder.join(RECORD), 256)?;
        written.extend(record.list("files")?.iter().filter_map(|name| Some(folder.join(name.as_str()?))));
        written.extend(
            [MANIFEST, RECORD].iter().filter(|_| record["version"] == 1).map(|name| folder.join(name)),
        );
    }
    let present = OWNED.iter().map(|name| folder.join(name)).filter(|path| path.symlink_metadata().is_ok());
    for entry in present.flat_map(walkdir::WalkDir::new) {
        let entry = entry.map_err(Error::new)?;
        if !entry.file_type().is_dir() && !written.contains(entry.path()) && entry.file_name() != ".DS_Store"
        {
            fail!(
                "no import wrote {}, and it would be lost; move it, or choose another folder",
                entry.path().display()
            );
        }
    }
    Ok(())
}
