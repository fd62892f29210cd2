//! `camvm compile`.

use crate::flags::{Reading, Trust, read_key};
use crate::progress::Progress;
use crate::status::Status;
use crate::{bundle_file, terminal};
use anyhow::{Context, Result, ensure};
use camvm_compiler::input::{Holds, Input};
use camvm_compiler::text::counted;
use camvm_compiler::{Error, PolicySet};
use camvm_runtime::{SecretKey, write_atomically};
use std::collections::BTreeMap;
use std::path::PathBuf;

/// Compile a policy set into a bundle
#[derive(clap::Args)]
#[command(after_help = "Examples:
  camvm compile policies/ -o policies.camb
  camvm compile policies/ -o policies.camb --sign release.key
  camvm compile old.camb -o new.camb --public-key release.pub --sign release.key")]
pub struct Compile {
    /// A manifest, a folder with a camvm.json, or a bundle to compile again from its source
    set: PathBuf,
    /// The bundle to write. An earlier one stays whole until the new one is complete
    #[arg(short, long, value_name = "BUNDLE")]
    output: PathBuf,
    /// Sign it with this secret key from `camvm keygen`
    #[arg(long, value_name = "FILE")]
    sign: Option<PathBuf>,
    #[command(flatten)]
    trust: Trust,
    #[command(flatten)]
    reading: Reading,
}

impl Compile {
    pub fn run(self) -> Result<Status> {
        let key = self.sign.as_ref().map(|path| read_key(path, SecretKey::from_pem)).transpose()?;
        let progress = Progress::new("reading", Some(3));
        let set = match self.read() {
            Ok(set) => set,
            Err(error) if matches!(error.downcast_ref(), Some(Error::Invalid(_))) => {
                drop(progress);
                terminal::fail(&error);
                return Ok(Status::Findings);
            }
            Err(error) => return Err(error),
        };
        progress.step("compiling");
        let mut bundle = set.compile()?;
        key.iter().try_for_each(|key| key.sign(&mut bundle))?;
        progress.step("writing");
        write_atomically(&self.output, &bundle)
            .with_context(|| format!("cannot write {}", self.output.display()))?;
        drop(progress);

        let mut warnings: BTreeMap<&str, usize> = BTreeMap::new();
        set.warning_codes().for_each(|code| *warnings.entry(code).or_default() += 1);
        if !warnings.is_empty() {
            let kinds: Vec<_> = warnings.iter().map(|(code, count)| format!("{count} {code}")).collect();
            let total = counted(warnings.values().sum(), "warning", "warnings");
            terminal::note(format_args!("{total} ({}); `camvm check` shows them", kinds.join(", ")));
        }
        terminal::note(format_args!(
            "wrote {} ({} bytes{})",
            self.output.display(),
            bundle.len(),
            if key.is_some() { ", signed" } else { "" }
        ));
        // Freeing a million statements one by one takes longer than ending the process.
        std::mem::forget(set);
        Ok(Status::Done)
    }

    fn read(&self) -> Result<PolicySet> {
        let (input, key) = (Input::open(&self.set)?, self.trust.key()?);
        let set = if input.holds() == Holds::Bundle {
            bundle_file::source(input, key.as_ref())?
        } else {
            ensure!(key.is_none(), "--public-key checks a signed bundle, and {} is none", self.set.display());
            PolicySet::from_input(input, &self.reading.options()?)?
        };
        if let Ok(output) = self.output.canonicalize() {
            let mut inputs = set.paths().chain(self.sign.as_deref()).chain(self.trust.public_key.as_deref());
            ensure!(
                !inputs.any(|path| path.canonicalize().is_ok_and(|path| path == output)),
                "{} is an input, and would be lost",
                self.output.display()
            );
        }
        Ok(set)
    }
}
