//! Telling what a file holds, and reading one that holds a single policy.

use crate::diagnostic::{Code, Finding, locate};
use crate::model::{ActionSets, Policy};
use crate::read::{PolicyReader, WRAPPERS};
use crate::source::{FileId, LoadError, Loader, MAX_MANIFEST, MAX_POLICY, Span, encoding};
use crate::syntax::{parse, top_level_keys};
use crate::{Error, MANIFEST_NAME, Options};
use bumpalo::Bump;
use std::io::Read;
use std::path::{Path, PathBuf};

/// What a JSON file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "reachable only through the hidden tooling module")]
pub enum Holds {
    Manifest,
    Suite,
    Policy,
    Unknown,
}

/// By the first of its elements that only one kind has; by its name if none does.
fn holds(text: &str, path: &Path) -> Holds {
    let by_key = top_level_keys(text).find_map(|key| match key.to_ascii_lowercase().as_str() {
        "accounts" | "policies" | "action_sets" => Some(Holds::Manifest),
        "set" | "cases" => Some(Holds::Suite),
        "statement" => Some(Holds::Policy),
        _ => WRAPPERS.iter().any(|wrapper| wrapper.eq_ignore_ascii_case(key)).then_some(Holds::Policy),
    });
    by_key.unwrap_or(if path.ends_with(MANIFEST_NAME) { Holds::Manifest } else { Holds::Unknown })
}

/// Guesses from the file's start, so that a huge policy is refused without being read. A manifest
/// or suite of any size begins with one of its own elements.
pub(crate) fn peek(path: &Path) -> std::io::Result<Holds> {
    let mut start = Vec::new();
    std::fs::File::open(path)?.take(1 << 20).read_to_end(&mut start)?;
    let (encoding, mark) = encoding::marked(&start).unwrap_or((encoding_rs::UTF_8, 0));
    Ok(holds(&encoding.decode_without_bom_handling(&start[mark..]).0, path))
}

/// The file that a user named, loaded.
pub(crate) struct Opened<'o> {
    pub loader: Loader<'o>,
    pub path: PathBuf,
    pub file: FileId,
    pub holds: Holds,
}

/// Opens a file, or the manifest in a folder.
pub(crate) fn open<'o>(path: &Path, options: &'o Options) -> Result<Opened<'o>, Error> {
    let path = if path.is_dir() { path.join(MANIFEST_NAME) } else { path.to_owned() };
    let (mut loader, name) = Loader::beside(&path, options);
    let is_large = std::fs::metadata(&path).is_ok_and(|file| file.is_file() && file.len() > MAX_POLICY);
    let (limit, what) = match is_large.then(|| peek(&path)) {
        Some(Ok(Holds::Policy | Holds::Unknown)) => (MAX_POLICY, "8 MiB for a policy"),
        _ => (MAX_MANIFEST, "2 GiB for a manifest"),
    };
    match loader.load(&name, limit, what) {
        Ok(file) => Ok(Opened { holds: holds(&loader.sources.file(file).text, &path), loader, path, file }),
        Err(LoadError::Io(cause)) => Err(Error::Unreadable { path, cause }),
        Err(LoadError::Reported) => {
            Err(Error::Invalid(locate(loader.findings, &loader.sources, options.strict)))
        }
    }
}

/// Reads a loaded file as one policy. Its faults go to the loader's findings.
pub(crate) fn read_policy(
    loader: &mut Loader<'_>,
    file: FileId,
    name: &str,
    mut reader: PolicyReader<'_>,
) -> Policy {
    let (text, arena) = (&loader.sources.file(file).text, Bump::new());
    let span = Span::new(file, 0..text.len());
    let document = if text.len() as u64 > MAX_POLICY {
        reader.findings.fail(Finding::new(
            Code::Limit,
            span.opening(),
            "the policy is over the limit of 8 MiB",
        ))
    } else {
        parse(text, file, &arena, &mut reader.findings)
    };
    let statements = document.map(|document| reader.policy(document)).unwrap_or_default();
    loader.findings.append(reader.findings);
    Policy { name: name.into(), name_span: span.opening(), span, is_preset: false, statements }
}

/// A lone policy is called by its file's name, without the extension.
pub(crate) fn policy_name(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// The action sets as JSON, the way a manifest has them.
pub(crate) fn action_sets_json(sets: &ActionSets) -> String {
    let sets = sets.iter().map(|(id, patterns)| {
        (id.clone(), patterns.iter().map(ToString::to_string).collect::<serde_json::Value>())
    });
    serde_json::Value::Object(sets.collect()).to_string()
}
