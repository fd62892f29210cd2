//! A set's files, named so that they can be written into one folder.

use super::Sources;
use crate::MANIFEST_NAME;
use std::borrow::Cow;
use std::collections::HashSet;

fn stays_inside(name: &str) -> bool {
    name.split('/').all(|part| !matches!(part, "" | "." | "..") && !part.contains([':', '\\', '\0']))
}

/// Each file's relative path and text. The manifest is called `camvm.json`. A file that lay outside
/// its folder moves inside, and the file that names it is changed to say so.
pub(crate) fn relocate(sources: &Sources) -> Vec<(String, Cow<'_, str>)> {
    let Some((manifest, others)) = sources.files.split_first() else { return Vec::new() };
    let taken: HashSet<&str> = others.iter().filter_map(|file| file.name.split('/').next()).collect();
    let mut folder = String::from("outside");
    while taken.contains(folder.as_str()) {
        folder.push('_');
    }
    let referenced: HashSet<usize> = sources.references.iter().map(|(_, file)| file.0 as usize).collect();
    let mut files = vec![(MANIFEST_NAME.to_owned(), Cow::Borrowed(manifest.text.as_str()))];
    for (index, file) in others.iter().enumerate() {
        let extension = if file.name.ends_with(".xml") { "xml" } else { "json" };
        // What the manifest does not refer to is `policies/NAME.json`, and has its name only from that place.
        let stays = !referenced.contains(&(index + 1))
            || stays_inside(&file.name) && file.name.split('/').next() != Some(MANIFEST_NAME);
        let name = if stays { file.name.clone() } else { format!("{folder}/{index}.{extension}") };
        files.push((name, file.text.as_str().into()));
    }
    let mut moved: Vec<_> = sources
        .references
        .iter()
        .filter(|(_, file)| files[file.0 as usize].0 != sources.file(*file).name)
        .collect();
    moved.sort();
    for in_one_file in moved.chunk_by(|a, b| a.0.file == b.0.file) {
        let naming = in_one_file[0].0.file;
        let (old, mut text, mut copied) = (&sources.file(naming).text, String::new(), 0);
        for (span, file) in in_one_file {
            text += &old[copied..span.range().start];
            text += &format!("\"{}\"", files[file.0 as usize].0);
            copied = span.range().end;
        }
        files[naming.0 as usize].1 = (text + &old[copied..]).into();
    }
    files
}
