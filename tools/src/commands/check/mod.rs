//! `camvm check`.

mod reports;

use super::folders::{Excluding, json_files};
use crate::flags::Reading;
use crate::progress::Progress;
use crate::status::Status;
use crate::terminal::{self, Out};
use anyhow::{Result, anyhow, ensure};
use camvm_compiler::input::{Holds, Input};
use camvm_compiler::text::counted;
use camvm_compiler::{Diagnostic, Options, Quotas, Severity};
use camvm_compiler::{check_input, check_session, codes};
use serde::Serialize;
use std::path::{Path, PathBuf};

/// Report every error and warning in policies, sets or suites
#[derive(clap::Args)]
#[command(after_help = "Examples:
  camvm check policies/
  camvm check exported/*.json --encoding gbk
  camvm check policies/ --deny-warnings --allow everyone-deny --quotas current")]
pub struct Check {
    /// Files, or folders. A folder with a camvm.json is one set; any other is searched for .json files; - is standard input
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Print a JSON line for each finding, on standard output
    #[arg(long)]
    json: bool,
    /// Also write the findings as SARIF, for code scanning; - is standard output
    #[arg(long, value_name = "FILE")]
    sarif: Option<PathBuf>,
    /// Print each finding as a GitHub Actions annotation, on standard output
    #[arg(long, conflicts_with = "json")]
    github: bool,
    /// Exit with 1 on warnings too
    #[arg(long)]
    deny_warnings: bool,
    /// Leave out the warnings with this code
    #[arg(long, value_name = "CODE", value_delimiter = ',', value_parser = warning_code)]
    allow: Vec<&'static str>,
    /// What the files are for, where that changes what is worth a warning
    #[arg(long = "as", value_name = "USE")]
    used_as: Option<Use>,
    /// Also warn of what exceeds Tencent's quotas
    #[arg(long, value_name = "WHICH")]
    quotas: Option<QuotaTable>,
    #[command(flatten)]
    excluding: Excluding,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Use {
    /// The policy of a temporary credential
    Session,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum QuotaTable {
    Current,
    /// Those of 2017
    Classic,
}

fn warning_code(text: &str) -> Result<&'static str, String> {
    match codes().find(|(code, _)| *code == text) {
        Some((code, Severity::Warning)) => Ok(code),
        Some(_) => Err("that is an error, and only warnings can be allowed".into()),
        None => {
            let known: Vec<_> = codes()
                .filter(|(_, severity)| *severity == Severity::Warning)
                .map(|(code, _)| code)
                .collect();
            Err(format!("the warnings are {}", known.join(", ")))
        }
    }
}

#[derive(Serialize)]
struct FindingJson<'a> {
    severity: String,
    code: &'a str,
    message: &'a str,
    file: &'a str,
    line: usize,
    column: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    help: Option<&'a str>,
}

impl Check {
    pub fn run(self, out: &mut Out) -> Result<Status> {
        let options = match self.quotas {
            Some(QuotaTable::Current) => self.reading.options()?.quotas(Quotas::Current),
            Some(QuotaTable::Classic) => self.reading.options()?.quotas(Quotas::Classic),
            None => self.reading.options()?,
        };
        let mut inputs = Vec::new();
        for path in &self.paths {
            let found = if path.is_dir() {
                json_files(path, &self.excluding, |folder| folder.join("camvm.json").exists())?
            } else {
                vec![path.clone()]
            };
            ensure!(!found.is_empty(), "{} has no .json files of camvm's", path.display());
            inputs.extend(found);
        }
        let progress = Progress::new("checking", Some(inputs.len() as u64).filter(|count| *count > 1));
        let (mut errors, mut warnings, mut status) = (0, 0, Status::Done);
        let mut sarif = reports::Sarif::default();
        for path in &inputs {
            let findings = self.findings(path, &options).unwrap_or_else(|error| {
                progress.suspend(|| terminal::fail(&error));
                sarif.add_failure(&error);
                (errors, status) = (errors + 1, Status::Unusable);
                Vec::new()
            });
            progress.suspend(|| findings.iter().try_for_each(|finding| self.show(finding, out)))?;
            findings.iter().filter(|_| self.sarif.is_some()).for_each(|finding| sarif.add(finding));
            let in_file = findings.iter().filter(|finding| finding.severity == Severity::Error).count();
            (errors, warnings) = (errors + in_file, warnings + findings.len() - in_file);
            progress.step("checking");
        }
        drop(progress);
        self.sarif.iter().try_for_each(|path| sarif.write(path, out))?;
        if !self.json {
            terminal::note(format_args!(
                "checked {}: {}, {}",
                counted(inputs.len(), "input", "inputs"),
                counted(errors, "error", "errors"),
                counted(warnings, "warning", "warnings")
            ));
        }
        Ok(status.max(Status::findings_if(errors > 0 || self.deny_warnings && warnings > 0)))
    }

    fn findings(&self, path: &Path, options: &Options) -> Result<Vec<Diagnostic>> {
        let input = Input::open(path)?;
        if input.holds() == Holds::Bundle && !input.is_empty() {
            return Err(anyhow!(
                "{} is a bundle; `camvm inspect --source DIR` writes out the set to check",
                path.display()
            ));
        }
        let mut findings = match self.used_as {
            Some(Use::Session) => check_session(input, options)?,
            None => check_input(input, options)?,
        };
        findings.retain(|finding| finding.severity == Severity::Error || !self.allow.contains(&finding.code));
        Ok(findings)
    }

    fn show(&self, finding: &Diagnostic, out: &mut Out) -> std::io::Result<()> {
        if self.github {
            return out.line(reports::annotation(finding));
        } else if !self.json {
            terminal::diagnostic(finding);
            return Ok(());
        }
        let Diagnostic { severity, code, message, help, file, line, column, .. } = finding;
        out.json(&FindingJson {
            severity: severity.to_string(),
            code,
            message,
            file,
            line: *line,
            column: *column,
            help: help.as_deref(),
        })
    }
}
