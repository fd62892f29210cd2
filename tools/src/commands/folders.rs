//! Finding JSON files in the folders that a command is given.

use anyhow::Result;
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use walkdir::WalkDir;

/// The `.json` files below `folder`, in order, without hidden ones. A folder that `is_whole` picks
/// is listed itself, in place of its contents.
pub fn json_files(folder: &Path, is_whole: impl Fn(&Path) -> bool) -> Result<Vec<PathBuf>> {
    let is_visible = |entry: &walkdir::DirEntry| {
        entry.depth() == 0 || !entry.file_name().to_string_lossy().starts_with('.')
    };
    let mut entries =
        WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter().filter_entry(is_visible);
    let (mut found, mut searched) = (Vec::new(), HashSet::new());
    while let Some(entry) = entries.next().transpose()? {
        let is_folder = entry.file_type().is_dir();
        // Links can lead to one folder in very many ways.
        if is_folder && !searched.insert(entry.path().canonicalize()?) {
            entries.skip_current_dir();
        } else if is_folder && is_whole(entry.path()) {
            entries.skip_current_dir();
            found.push(entry.into_path());
        } else if !is_folder
            && entry.path().extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"))
        {
            found.push(entry.into_path());
        }
    }
    Ok(found)
}
