//! Loading the file that a user named, and reading one that holds a single policy.

use crate::catalogue::is_built_in;
use crate::diagnostic::{Code, Finding, locate};
use crate::model::{ActionSets, Policy};
use crate::read::PolicyReader;
use crate::source::input::{Holds, Input, holds};
use crate::source::{FileId, LoadError, Loader, MAX_MANIFEST, MAX_POLICY, Span};
use crate::syntax::parse;
use crate::{Error, Options};
use bumpalo::Bump;
use std::path::{Path, PathBuf};

/// The file that a user named, loaded.
pub(crate) struct Opened<'o> {
    pub loader: Loader<'o>,
    pub path: PathBuf,
    pub file: FileId,
    pub holds: Holds,
}

pub(crate) fn open(input: Input, options: &Options) -> Result<Opened<'_>, Error> {
    let path = input.path().to_owned();
    let (mut loader, name) = Loader::beside(&path, options);
    let (limit, what) = match input.holds() {
        Holds::Manifest | Holds::Suite => (MAX_MANIFEST, "2 GiB for a manifest"),
        Holds::Policy | Holds::Bundle | Holds::Unknown => (MAX_POLICY, "8 MiB for a policy"),
    };
    match loader.load_input(&name, input, limit, what) {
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
    Policy {
        name: name.into(),
        name_span: span.opening(),
        span,
        is_preset: is_built_in(name),
        is_built_in: false,
        statements,
    }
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
