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
    #[arg(long, value_name = "DIR", conflicts_with_all = ["json", "disassemble"], value_parser = crate::flags::real_path())]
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
    serial: u64,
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
        let Overview { format_version, digest, signed, serial, bytes, counts, sections, worst_cases } =
            overview;
        out.line(format_args!(
            "format version {format_version}, {bytes} bytes, {}",
            if signed { "signed" } else { "not signed" }
        ))?;
        out.line(format_args!("digest {digest}"))?;
        if serial != 0 {
            out.line(format_args!("serial {serial}"))?;
        }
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
            for vm in bundle.vms() {
                bundle
                    .parts()
                    .take(1)
                    .try_for_each(|_| out.line(format_args!("part {}", hex(&vm.digest()))))?;
                disassemble(vm.tables(), out)?;
            }
        }
        Ok(Status::Done)
    }
}

/// For a split bundle the figures are sums, so a policy that several parts have counts once for each.
fn overview(bundle: &Bundle) -> Result<Overview> {
    let (mut counts, mut sections, mut cases) = (BTreeMap::new(), BTreeMap::new(), Vec::new());
    for tables in bundle.vms().map(|vm| vm.tables()) {
        let summary = tables.summary;
        let listed = [
            ("users", summary.users),
            ("groups", summary.groups),
            ("roles", summary.roles),
            ("buckets", summary.buckets),
            ("statements", summary.statements),
        ];
        let others = [("accounts", tables.accounts.len()), ("policies", tables.policy_names.count())];
        for (name, count) in
            listed.map(|(name, count)| (name, count.get() as usize)).into_iter().chain(others)
        {
            *counts.entry(name).or_default() += count;
        }
        for (section, name) in Section::ALL.into_iter().take(Section::Parts as usize) {
            *sections.entry(name).or_default() += tables.envelope.section(section)?.len();
        }
        cases.extend(worst_cases(tables)?.into_iter().map(|(account, rows)| WorstCase { account, rows }));
    }
    if bundle.parts().next().is_some() {
        counts.insert("parts", bundle.parts().count());
        sections.insert("index", bundle.as_bytes().len());
    }
    cases.sort_by_key(|case| std::cmp::Reverse(case.rows));
    Ok(Overview {
        format_version: bundle.vm().tables().envelope.header.preamble.version.get(),
        digest: hex(&bundle.digest()),
        signed: bundle.signature().is_some(),
        serial: bundle.serial(),
        bytes: bundle.parts().chain([bundle.as_bytes()]).map(<[u8]>::len).sum(),
        counts,
        sections,
        worst_cases: cases,
    })
}

/// Moves the manifest into place last, so that a part of a set never passes for the whole.
fn write_source(set: &PolicySet, folder: &Path) -> Result<()> {
    ensure!(!folder.exists() || fs::read_dir(folder)?.next().is_none(), "it is not empty");
    fs::create_dir_all(folder)?;
    let staging = tempfile::Builder::new().prefix(".camvm-").tempdir_in(folder)?;
    let (staged, count) = (staging.path(), bundle_file::write_files(set, staging.path())?);
    PolicySet::open(staged, &Options::default()).context("the set would not compile from there")?;
    let mut entries =
        fs::read_dir(staged)?.map(|entry| Ok(entry?.file_name())).collect::<Result<Vec<_>>>()?;
    entries.sort_by_key(|name| name == "camvm.json");
    entries.iter().try_for_each(|name| fs::rename(staged.join(name), folder.join(name)))?;
    terminal::note(format_args!("wrote {} to {}", counted(count, "file", "files"), folder.display()));
    Ok(())
}
