//! Fetching a set's files, from disk or from a bundle.

use super::encoding::{decode_file, suspect_run, url_decoded};
use super::input::Input;
use super::{FileId, MAX_SET, SourceFile, Sources, Span};
use crate::Options;
use crate::diagnostic::text::quote;
use crate::diagnostic::{Code, Finding, Findings};
use std::collections::BTreeMap;
use std::io;
use std::path::{Component, Path, PathBuf};

/// Where names in a manifest lead.
pub(crate) enum Origin {
    Folder(PathBuf),
    /// The files that a bundle carries; or none, for a set given as text.
    Stored(BTreeMap<String, String>),
}

pub(crate) enum LoadError {
    Io(io::Error),
    /// The cause is among the findings.
    Reported,
}

pub(crate) struct Loader<'o> {
    pub origin: Origin,
    pub options: &'o Options,
    pub sources: Sources,
    pub findings: Findings,
    loaded: foldhash::HashMap<String, Option<FileId>>,
    /// Of all the texts loaded from disk.
    bytes: u64,
}

impl<'o> Loader<'o> {
    pub fn new(origin: Origin, options: &'o Options) -> Self {
        Self {
            origin,
            options,
            sources: Sources::default(),
            findings: Findings::default(),
            loaded: Default::default(),
            bytes: 0,
        }
    }

    /// A loader for the folder that `path` is in, and the file's name there.
    pub fn beside(path: &Path, options: &'o Options) -> (Self, PathBuf) {
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        (Self::new(Origin::Folder(folder), options), path.file_name().map_or(path.to_owned(), PathBuf::from))
    }

    pub fn add_text(&mut self, name: &str, text: &str) -> FileId {
        self.add_owned_text(name, url_decoded(text.strip_prefix('\u{feff}').unwrap_or(text).into()))
    }

    pub fn add_owned_text(&mut self, name: &str, text: String) -> FileId {
        self.sources.add(SourceFile::new(name.into(), name.into(), text))
    }

    /// Loads a file of at most `limit` bytes, once. `what` names the limit.
    pub fn load(&mut self, path: &Path, limit: u64, what: &str) -> Result<FileId, LoadError> {
        let name = tidy(path);
        if let Some(&known) = self.loaded.get(&name) {
            return known.ok_or(LoadError::Reported);
        }
        let loaded = match &mut self.origin {
            Origin::Stored(files) => {
                let text =
                    files.remove(&name).ok_or_else(|| LoadError::Io(io::ErrorKind::NotFound.into()))?;
                Some(self.add_owned_text(&name, text))
            }
            Origin::Folder(folder) => {
                let input = Input::unread(&folder.join(path)).map_err(LoadError::Io)?;
                return self.load_input(path, input, limit, what);
            }
        };
        self.loaded.insert(name, loaded);
        loaded.ok_or(LoadError::Reported)
    }

    /// Loads a file that is open already, and that the set knows as `path`.
    pub fn load_input(
        &mut self,
        path: &Path,
        input: Input,
        limit: u64,
        what: &str,
    ) -> Result<FileId, LoadError> {
        let (name, shown) = (tidy(path), input.path().display().to_string());
        let room = MAX_SET.saturating_sub(self.bytes);
        let (limit, what) =
            if room < limit { (room, "4 GiB for all the files of a set") } else { (limit, what) };
        let bytes = input.read_at_most(limit).map_err(LoadError::Io)?;
        let loaded = self.add_bytes(name.clone(), shown, bytes, what);
        self.bytes += loaded.map_or(0, |file| self.sources.file(file).text.len() as u64);
        self.loaded.insert(name, loaded);
        loaded.ok_or(LoadError::Reported)
    }

    fn add_bytes(
        &mut self,
        name: String,
        shown: String,
        bytes: Option<Vec<u8>>,
        what: &str,
    ) -> Option<FileId> {
        let too_large = |file| {
            Finding::new(Code::Limit, Span::new(file, 0..0), format!("the file is over the limit of {what}"))
        };
        match bytes.map(|bytes| decode_file(bytes, self.options.encoding).map(url_decoded)) {
            // Spans are 32 bits wide, and decoding can make a text longer.
            Some(Ok(text)) if u32::try_from(text.len()).is_ok() => {
                let suspect = self.options.encoding.is_none().then(|| suspect_run(&text)).flatten();
                let file = self.sources.add(SourceFile::new(name, shown, text));
                if let Some((run, reading)) = suspect {
                    let message = format!("this is valid UTF-8, but looks like GBK for {}", quote(&reading));
                    let finding = Finding::new(Code::SuspectEncoding, Span::new(file, run), message);
                    self.findings.push(finding.help("if the file is GBK, pass `--encoding gbk`"));
                }
                Some(file)
            }
            Some(Err(bad)) => {
                let end = bad.before.len();
                let file = self.sources.add(SourceFile::new(name, shown, bad.before + "\u{fffd}"));
                self.findings.fail(
                    Finding::new(Code::Encoding, Span::new(file, end..end + 3), bad.message).help(bad.help),
                )
            }
            _ => {
                let file = self.sources.add(SourceFile::new(name, shown, String::new()));
                self.findings.fail(too_large(file))
            }
        }
    }

    pub fn has_file(&self, name: &str) -> bool {
        self.loaded.contains_key(name)
            || match &self.origin {
                Origin::Stored(files) => files.contains_key(name),
                Origin::Folder(folder) => folder.join(name).is_file(),
            }
    }

    /// Loads the file that the manifest names at `span`.
    pub fn load_named(&mut self, name: &str, span: Span, limit: u64, what: &str) -> Option<FileId> {
        // Manifests written on Windows use backslashes.
        match self.load(Path::new(&name.replace('\\', "/")), limit, what) {
            Ok(file) => Some(file),
            Err(LoadError::Reported) => None,
            Err(LoadError::Io(error)) => {
                let finding =
                    Finding::new(Code::UnreadableFile, span, format!("cannot read {}: {error}", quote(name)));
                self.findings.fail(finding.help("a path is relative to the manifest"))
            }
        }
    }

    /// The names, in order, of the `policies/NAME.json` beside the manifest.
    pub fn policy_folder(&self) -> io::Result<Vec<String>> {
        let mut files: Vec<String> = match &self.origin {
            Origin::Stored(files) => {
                let names = files.keys().chain(self.loaded.keys());
                names.filter_map(|name| name.strip_prefix("policies/").map(String::from)).collect()
            }
            Origin::Folder(folder) if !folder.join("policies").is_dir() => Vec::new(),
            Origin::Folder(folder) => std::fs::read_dir(folder.join("policies"))?
                .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
                .collect::<io::Result<_>>()?,
        };
        files.sort();
        let names = files.iter().filter_map(|file| file.strip_suffix(".json"));
        Ok(names
            .filter(|name| !name.starts_with('.') && !name.contains(['/', '\\']))
            .map(String::from)
            .collect())
    }

    /// The files below `policies/` that have not been loaded, but for hidden ones and notes.
    pub fn passed_over<'n>(&'n self, also_used: impl Iterator<Item = &'n String>) -> Vec<String> {
        let Origin::Folder(folder) = &self.origin else { return Vec::new() };
        let is_note = |name: &str| {
            let name = name.to_ascii_lowercase();
            name.starts_with('.')
                || name.starts_with("readme")
                || name.starts_with("licen")
                || name.ends_with(".md")
        };
        let (mut passed_over, mut pending) = (Vec::new(), vec![PathBuf::from("policies")]);
        while let Some(path) = pending.pop() {
            let Ok(entries) = std::fs::read_dir(folder.join(&path)) else {
                passed_over
                    .extend(path.parent().filter(|parent| parent != &Path::new("")).map(|_| tidy(&path)));
                continue;
            };
            for entry in entries.flatten().filter(|entry| !is_note(&entry.file_name().to_string_lossy())) {
                // A link to a folder is named as it is, since links can lead in circles.
                match (path.join(entry.file_name()), entry.file_type().is_ok_and(|kind| kind.is_dir())) {
                    (path, true) => pending.push(path),
                    (path, false) => passed_over.push(tidy(&path)),
                }
            }
        }
        let folders: foldhash::HashSet<&Path> =
            self.loaded.keys().chain(also_used).flat_map(|name| Path::new(name).ancestors()).collect();
        passed_over.retain(|name| !folders.contains(Path::new(name)));
        passed_over
    }
}

/// The name under which a path of a manifest is loaded and stored.
pub(crate) fn stored_name(path: &str) -> String {
    tidy(Path::new(&path.replace('\\', "/")))
}

/// One spelling for `./a//b` and `a/b`, with forward slashes everywhere.
fn tidy(path: &Path) -> String {
    let parts = path.components().filter(|part| *part != Component::CurDir);
    let parts = parts
        .map(|part| if part == Component::RootDir { "".into() } else { part.as_os_str().to_string_lossy() });
    parts.collect::<Vec<_>>().join("/")
}
