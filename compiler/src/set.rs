//! A policy set: read, checked and ready to compile.

use crate::diagnostic::{Code, Findings, locate};
use crate::lower::Redundant;
use crate::model::Set;
use crate::policy_file::{self, Opened, action_sets_json};
use crate::read::{self, Folder};
use crate::source::input::{Holds, Input};
use crate::source::{FileId, Loader, Origin, Sources, archive, relocate};
use crate::{
    CompiledSession, Diagnostic, Error, Explanation, MANIFEST_NAME, Options, Severity, explain, lint, lower,
    syntax,
};
use bumpalo::Bump;
use camvm_vm::format::envelope::{Content, Envelope, Section};
use camvm_vm::{BundleError, Request, Timestamp};
use std::borrow::Cow;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

/// Below this, waking other threads costs more than they save.
const SMALL_SET_BYTES: usize = 64 << 10;

/// A set without errors: its policies, who holds them, and the files that say so.
pub struct PolicySet {
    pub(crate) model: Set,
    pub(crate) sources: Arc<Sources>,
    pub(crate) warnings: Findings,
}

impl PolicySet {
    /// Reads a manifest, or a folder with a `camvm.json`, and the files that it names.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Self, Error> {
        Self::from_input(Input::open(path.as_ref())?, options)
    }

    #[doc(hidden)]
    pub fn from_input(input: Input, options: &Options) -> Result<Self, Error> {
        match policy_file::open(input, options)? {
            Opened { holds: Holds::Policy, path, .. } => Err(Error::NotASet(path)),
            Opened { loader, file, .. } => Self::read(loader, file, Folder::Whole),
        }
    }

    /// Reads a manifest that has all its policies and ACLs inline. It touches no file.
    pub fn from_json(manifest: &str, options: &Options) -> Result<Self, Error> {
        let mut loader = Loader::new(Origin::Stored(Default::default()), options);
        let file = loader.add_text(MANIFEST_NAME, manifest);
        Self::read(loader, file, Folder::Whole)
    }

    /// Reads the set that a bundle carries. The bundle may be of an older format: compiling the set
    /// again migrates it.
    pub fn from_bundle(bundle: &[u8]) -> Result<Self, Error> {
        let mut files = archive::unpack(open_bundle(bundle)?.section(Section::Source)?)
            .map_err(Error::Source)?
            .into_iter();
        let (name, manifest) = files.next().ok_or(Error::Source("it has no manifest"))?;
        let options = Options::default();
        let mut loader = Loader::new(Origin::Stored(files.collect()), &options);
        let file = loader.add_owned_text(&name, manifest);
        Self::read(loader, file, Folder::Whole)
    }

    /// Reads the accounts that these parts of a split bundle carry. With all of `Bundle::parts` that is the
    /// whole set. The parts of a request's caller and owner are enough to explain it.
    pub fn from_parts<'p>(parts: impl IntoIterator<Item = &'p [u8]>) -> Result<Self, Error> {
        crate::split::merge(parts)
    }

    pub(crate) fn read(mut loader: Loader<'_>, file: FileId, folder: Folder) -> Result<Self, Error> {
        let (text, arena) = (loader.sources.file(file).text.clone(), Bump::new());
        let document = syntax::parse(&text, file, &arena, &mut loader.findings);
        let model =
            document.map(|document| read::manifest(&mut loader, document.root, folder)).unwrap_or_default();
        drop(arena);
        Self::linted(loader, model)
    }

    pub(crate) fn linted(mut loader: Loader<'_>, model: Set) -> Result<Self, Error> {
        lint::set(&model, &mut loader.findings);
        Self::checked(loader, model)
    }

    /// The set, unless the loader has met an error.
    pub(crate) fn checked(mut loader: Loader<'_>, model: Set) -> Result<Self, Error> {
        let Options { strict, quotas, .. } = *loader.options;
        if let Some(quotas) = quotas {
            lint::quotas::check(&model, &loader.sources, quotas, &mut loader.findings);
        }
        if loader.findings.list.iter().any(|finding| finding.code.severity(strict) == Severity::Error) {
            return Err(Error::Invalid(locate(loader.findings, &loader.sources, strict)));
        }
        Ok(Self { model, sources: loader.sources.into(), warnings: loader.findings })
    }

    /// What compiles but may not do what its author meant, in file order. [`check`](crate::check) also
    /// warns of what makes decisions slow, which takes a compile to find.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        locate(self.warnings.clone(), &self.sources, false)
    }

    /// The bundle. It uses every core, and the same set always gives the same bytes.
    pub fn compile(&self) -> Result<Vec<u8>, Error> {
        self.compile_with_serial(0)
    }

    /// The bundle, with a number by which followers refuse to go back to an older one.
    pub fn compile_with_serial(&self, serial: u64) -> Result<Vec<u8>, Error> {
        self.compile_as(Content::Set, serial)
    }

    pub(crate) fn compile_as(&self, content: Content, serial: u64) -> Result<Vec<u8>, Error> {
        let (tables, source) =
            (|| lower::tables(&self.model, Redundant::Dropped, content), || archive::pack(&self.sources));
        let is_small = self.sources.files.iter().map(|file| file.text.len()).sum::<usize>() < SMALL_SET_BYTES;
        let (tables, source) = if is_small { (tables(), source()) } else { rayon::join(tables, source) };
        let mut sections = tables?;
        sections.put(Section::Source, source.map_err(|_| Error::TooLarge)?);
        sections.put(Section::ActionSets, action_sets_json(&self.model.action_sets).into());
        sections.put_serial(serial);
        Ok(sections.assemble(content))
    }

    /// Decides a request the slow way, and says why. The reason is always the VM's.
    ///
    /// A request with a session policy needs it here as `session`. `now` stands in for the clock.
    pub fn explain(
        &self,
        request: &Request<'_>,
        session: Option<&CompiledSession>,
        now: Timestamp,
    ) -> Explanation {
        explain::explain(self, request, session, now)
    }

    /// The set's files, each with a relative path that stays inside one folder. Written out, they
    /// are a set with the same decisions.
    pub fn files(&self) -> Vec<(String, Cow<'_, str>)> {
        relocate(&self.sources)
    }

    /// Where the set's files were read from.
    #[doc(hidden)]
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.sources.files.iter().map(|file| Path::new(&file.shown))
    }

    /// The code of each warning, without the cost of finding its line.
    #[doc(hidden)]
    pub fn warning_codes(&self) -> impl Iterator<Item = &'static str> {
        self.warnings.list.iter().map(|finding| finding.code.name())
    }

    /// The warnings of files under `policies/` that are no part of the set.
    #[doc(hidden)]
    pub fn ignored_files(&self) -> impl Iterator<Item = &str> {
        let ignored = self.warnings.list.iter().filter(|finding| finding.code == Code::IgnoredFile);
        ignored.map(|finding| finding.message.as_str())
    }
}

impl fmt::Debug for PolicySet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PolicySet")
            .field("policies", &self.model.policies.len())
            .field("accounts", &self.model.accounts.len())
            .finish_non_exhaustive()
    }
}

pub(crate) fn open_bundle(bundle: &[u8]) -> Result<Envelope<'_>, BundleError> {
    let envelope = Envelope::open(bundle)?;
    if envelope.holds(Content::Set) { Ok(envelope) } else { Err(envelope.wrong_content()) }
}
