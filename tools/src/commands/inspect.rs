//! `camvm inspect`.

use crate::bundle_file;
use crate::flags::Trust;
use crate::status::Status;
use crate::terminal::{self, Out, hex};
use anyhow::{Context, Result, ensure};
use camvm_compiler::input::Input;
use camvm_compiler::inspect::{disassemble, worst_cases};
use camvm_compiler::text::counted;
use camvm_compiler::{Options, PolicySet};
use camvm_runtime::Bundle;
use camvm_vm::format::envelope::Section;
use serde::Serialize;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

/// Show what a bundle holds
#[derive(clap::Args)]
#[command(after_help = "Examples:
  camvm inspect policies.camb
  camvm inspect policies.camb --disassemble
  camvm inspect policies.camb --source recovered/")]
pub struct Inspect {
    bundle: PathBuf,
    /// List the tables and the code
    #[arg(long, conflicts_with = "json")]
    disassemble: bool,
    /// Write the set that it was compiled from into this new or empty folder
    #[arg(long, value_name = "DIR", conflicts_with_all = ["json", "disassemble"])]
    source: Option<PathBuf>,
    /// Print the sizes and counts as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    trust: Trust,
}

#[derive(Serialize)]
struct Overview {
    format_version: u32,
    digest: String,
    signed: bool,
    bytes: usize,
    counts: BTreeMap<&'static str, usize>,
    sections: BTreeMap<&'static str, usize>,
    /// The worst first.
    worst_cases: Vec<WorstCase>,
}

/// How many rows the unluckiest request to an account tries.
#[derive(Serialize)]
struct WorstCase {
    account: String,
    rows: usize,
}

impl Inspect {
    pub fn run(self, out: &mut Out) -> Result<Status> {
        let key = self.trust.key()?;
        if let Some(folder) = &self.source {
            let set = bundle_file::source(Input::open(&self.bundle)?, key.as_ref())?;
            write_source(&set, folder).with_context(|| format!("cannot write {}", folder.display()))?;
            return Ok(Status::Done);
        }
        let bundle = bundle_file::open(&self.bundle, key.as_ref())?;
        let overview = overview(&bundle)?;
        if self.json {
            out.json(&overview)?;
            return Ok(Status::Done);
        }
        let Overview { format_version, digest, signed, bytes, counts, sections, worst_cases } = overview;
        out.line(format_args!(
            "format version {format_version}, {bytes} bytes, {}",
            if signed { "signed" } else { "not signed" }
        ))?;
        out.line(format_args!("digest {digest}"))?;
        for (title, figures) in [("counts", counts), ("bytes by section", sections)] {
            out.line(title)?;
            figures
                .iter()
                .try_for_each(|(name, figure)| out.line(format_args!("  {name:<14}{figure:>12}")))?;
        }
        out.line("rows tried in the worst case, by account")?;
        worst_cases.iter().try_for_each(|WorstCase { account, rows }| {
            out.line(format_args!("  {account:<14}{rows:>12}"))
        })?;
        if self.disassemble {
            disassemble(bundle.vm().tables(), out)?;
        }
        Ok(Status::Done)
    }
}

fn overview(bundle: &Bundle) -> Result<Overview> {
    let tables = bundle.vm().tables();
    let (envelope, summary) = (&tables.envelope, tables.summary);
    let listed = [
        ("users", summary.users),
        ("groups", summary.groups),
        ("roles", summary.roles),
        ("buckets", summary.buckets),
        ("statements", summary.statements),
    ];
    let counts = listed.map(|(name, count)| (name, count.get() as usize)).into_iter();
    let mut worst_cases: Vec<_> =
        worst_cases(tables)?.into_iter().map(|(account, rows)| WorstCase { account, rows }).collect();
    worst_cases.sort_by_key(|case| std::cmp::Reverse(case.rows));
    Ok(Overview {
        worst_cases,
        format_version: envelope.header.preamble.version.get(),
        digest: hex(&envelope.digest),
        signed: envelope.signature().is_some(),
        bytes: bundle.as_bytes().len(),
        counts: counts
            .chain([("accounts", tables.accounts.len()), ("policies", tables.policy_names.count())])
            .collect(),
        sections: Section::ALL
            .into_iter()
            .map(|(section, name)| Ok((name, envelope.section(section)?.len())))
            .collect::<Result<_>>()?,
    })
}

/// Moves the manifest into place last, so that a part of a set never passes for the whole.
fn write_source(set: &PolicySet, folder: &Path) -> Result<()> {
    ensure!(!folder.exists() || fs::read_dir(folder)?.next().is_none(), "it is not empty");
    fs::create_dir_all(folder)?;
    let staging = tempfile::Builder::new().prefix(".camvm-").tempdir_in(folder)?;
    let (staged, files) = (staging.path(), set.files());
    for (name, text) in &files {
        let path = staged.join(name);
        fs::create_dir_all(path.parent().unwrap_or(staged))?;
        fs::write(path, text.as_bytes())?;
    }
    // A file system can refuse a name or take two for one, as when it ignores letter case.
    for (name, text) in &files {
        ensure!(
            fs::read(staged.join(name))? == text.as_bytes(),
            "{name} shares its place with another file there"
        );
    }
    PolicySet::open(staged, &Options::default()).context("the set would not compile from there")?;
    let mut entries =
        fs::read_dir(staged)?.map(|entry| Ok(entry?.file_name())).collect::<Result<Vec<_>>>()?;
    entries.sort_by_key(|name| name == "camvm.json");
    entries.iter().try_for_each(|name| fs::rename(staged.join(name), folder.join(name)))?;
    terminal::note(format_args!("wrote {} to {}", counted(files.len(), "file", "files"), folder.display()));
    Ok(())
}
