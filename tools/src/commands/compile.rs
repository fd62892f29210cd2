//! `camvm compile`.

use crate::bundle_file::write_files;
use crate::flags::{Reading, Trust, read_key};
use crate::progress::Progress;
use crate::status::Status;
use crate::{bundle_file, terminal};
use anyhow::{Context, Result, anyhow, ensure};
use camvm_compiler::input::{Holds, Input};
use camvm_compiler::text::counted;
use camvm_compiler::{Error, PolicySet, Split};
use camvm_runtime::{SecretKey, write_atomically};
use std::collections::BTreeMap;
use std::path::PathBuf;

/// Compile a policy set into a bundle
#[derive(clap::Args)]
#[command(after_help = "Examples:
  camvm compile policies/ -o policies.camb
  camvm compile policies/ -o policies.camb --sign release.key
  camvm compile fleet/ --split -o bundle/ --sign release.key --serial 42
  camvm compile old.camb -o new.camb --public-key release.pub --sign release.key")]
pub struct Compile {
    /// A manifest, a folder with a camvm.json, or a bundle to compile again from its source
    set: PathBuf,
    /// The bundle to write, or with --split its folder. An earlier one stays whole until the new one is complete
    #[arg(short, long, value_name = "BUNDLE", value_parser = crate::flags::real_path())]
    output: PathBuf,
    /// Write an index and parts, and compile only the accounts that have changed since the last time
    #[arg(long)]
    split: bool,
    /// With --split: how many earlier indexes keep their parts, for followers that are still fetching them
    #[arg(long, value_name = "N", default_value_t = 5, requires = "split")]
    keep: usize,
    /// A number that only grows. A follower refuses a bundle with a lower one than it has
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    serial: u64,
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
        let done = if self.split { self.in_parts(key.as_ref()) } else { self.whole(key.as_ref()) };
        match done {
            Err(error) if matches!(error.downcast_ref(), Some(Error::Invalid(_))) => {
                terminal::fail(&error);
                Ok(Status::Findings)
            }
            done => done.map(|()| Status::Done),
        }
    }

    fn in_parts(&self, key: Option<&SecretKey>) -> Result<()> {
        let (progress, unpacked) = (Progress::new("compiling", None), tempfile::tempdir());
        let (input, mut options) = (Input::open(&self.set)?, self.reading.options()?);
        let set = if input.holds() == Holds::Bundle {
            let folder =
                unpacked.as_ref().map_err(|error| anyhow!("cannot make a temporary folder: {error}"))?.path();
            write_files(&bundle_file::source(input, self.trust.key()?.as_ref())?, folder)?;
            options = Default::default();
            folder
        } else {
            ensure!(
                self.trust.public_key.is_none(),
                "--public-key checks a signed bundle, and {} is none",
                self.set.display()
            );
            ensure!(input.is_file(), "--split reads the manifest more than once, so it must be a file");
            &self.set
        };
        let split = Split::new(&self.output).serial(self.serial).keep(self.keep);
        let report = key
            .into_iter()
            .fold(split, |split, key| split.signed_by(|index| key.sign(index)))
            .compile(set, &options)?;
        drop(progress);
        if !report.warning_codes.is_empty() {
            terminal::note(format_args!(
                "warnings ({}); `camvm check` shows them",
                Vec::from_iter(report.warning_codes).join(", ")
            ));
        }
        terminal::note(format_args!(
            "wrote {} ({}; compiled {} of {}, {} bytes{})",
            self.output.display(),
            counted(report.accounts, "account", "accounts"),
            report.parts_compiled,
            counted(report.parts, "part", "parts"),
            report.bytes_written,
            if key.is_some() { ", signed" } else { "" }
        ));
        Ok(())
    }

    fn whole(&self, key: Option<&SecretKey>) -> Result<()> {
        let progress = Progress::new("reading", Some(3));
        let set = self.read()?;
        progress.step("compiling");
        let mut bundle = set.compile_with_serial(self.serial)?;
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
        Ok(())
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
