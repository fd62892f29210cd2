//! Finding camvm's files in the folders that a command is given.

use crate::terminal;
use anyhow::Result;
use camvm_compiler::input::Input;
use ignore::WalkBuilder;
use ignore::overrides::OverrideBuilder;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

const MOST_LISTED: usize = 20;

#[derive(clap::Args)]
pub struct Excluding {
    /// In a folder, pass over what matches this pattern, written as in .gitignore
    #[arg(long, value_name = "PATTERN")]
    exclude: Vec<String>,
}

fn is_json(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"))
}

/// The `.json` files below `folder` that may be camvm's, in order. A folder that `is_whole` picks is listed itself, in
/// place of its contents. A note lists what is passed over, but for hidden files.
pub fn json_files(
    folder: &Path,
    excluding: &Excluding,
    is_whole: impl Fn(&Path) -> bool,
) -> Result<Vec<PathBuf>> {
    let (mut found, mut passed_over, mut searched, mut pending) =
        (Vec::new(), Vec::new(), HashSet::new(), vec![folder.to_owned()]);
    while let Some(path) = pending.pop() {
        if !path.is_dir() {
            match Input::open(&path).is_ok_and(|input| input.is_foreign()) {
                true => passed_over.push(format!("{} (no policy, set or suite)", path.display())),
                false => found.push(path),
            }
        // Links can lead to one folder in very many ways.
        } else if !searched.insert(path.canonicalize()?) {
        } else if is_whole(&path) {
            found.push(path);
        } else {
            let kept = kept_in(&path, folder, excluding)?;
            let mut entries =
                std::fs::read_dir(&path)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
            entries.retain(|entry| {
                (entry.is_dir() || is_json(entry))
                    && !entry.file_name().unwrap_or_default().to_string_lossy().starts_with('.')
            });
            entries.sort();
            passed_over.extend(
                entries
                    .extract_if(.., |entry| !kept.contains(entry))
                    .map(|entry| format!("{} (ignored or excluded)", entry.display())),
            );
            pending.extend(entries.into_iter().rev());
        }
    }
    passed_over
        .iter()
        .take(MOST_LISTED)
        .for_each(|what| terminal::note(format_args!("note: passed over {what}")));
    if passed_over.len() > MOST_LISTED {
        terminal::note(format_args!("note: passed over {} more", passed_over.len() - MOST_LISTED));
    }
    Ok(found)
}

/// The entries of one folder that no ignore file and no pattern leaves out. The user's own settings for git do not count,
/// so that CI sees the same.
fn kept_in(folder: &Path, top: &Path, excluding: &Excluding) -> Result<HashSet<PathBuf>> {
    let mut overrides = OverrideBuilder::new(top);
    for pattern in excluding.exclude.iter().map(String::as_str).chain(["node_modules"]) {
        overrides.add(&format!("!{pattern}"))?;
    }
    let is_in_repository = std::path::absolute(top)?.ancestors().any(|above| above.join(".git").exists());
    let mut walk = WalkBuilder::new(folder);
    walk.overrides(overrides.build()?)
        .max_depth(Some(1))
        .require_git(is_in_repository)
        .git_global(false)
        .git_exclude(false);
    Ok(walk.build().map(|entry| entry.map(ignore::DirEntry::into_path)).collect::<Result<_, _>>()?)
}
