//! `camvm test`.

use super::folders::json_files;
use crate::Status;
use crate::cli::Reading;
use crate::decider::Compiled;
use crate::progress::Progress;
use crate::request_line::RequestLine;
use crate::result_line::ResultLine;
use crate::terminal::{self, Out};
use anyhow::{Result, ensure};
use camvm_compiler::tooling::{self, Case, Holds, Suite};
use camvm_compiler::{Citation, Options};
use camvm_runtime::Reason;
use std::collections::{BTreeMap, HashMap};
use std::io::Write;
use std::path::{Path, PathBuf};

/// Run suites of requests and expected decisions
#[derive(clap::Args)]
#[command(after_help = "Examples:
  camvm test suites/
  camvm test suites/ --coverage

A suite: {\"set\": \"../policies\", \"cases\": [{\"request\": {…}, \"expect\": \"allow\", \"reason\": \"owner\"}]}")]
pub struct Test {
    /// Suites, or folders to search for them
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// List the statements that no case exercised
    #[arg(long)]
    coverage: bool,
    #[command(flatten)]
    reading: Reading,
}

/// A statement, whichever suite reached it and by whatever path.
type Identity = (PathBuf, usize, Option<String>, Option<u32>);

#[derive(Default)]
struct Run {
    passed: usize,
    failed: usize,
    /// Each statement, and whether a case exercised it.
    statements: BTreeMap<Identity, (Citation, bool)>,
    real_paths: HashMap<String, PathBuf>,
}

impl Test {
    pub fn run(self, out: &mut Out) -> Result<Status> {
        let (options, suites) = (self.reading.options()?, self.suites()?);
        let progress = Progress::new("testing", Some(suites.len() as u64));
        let (mut run, mut status) = (Run::default(), Status::Done);
        for path in &suites {
            let mut report = Vec::new();
            if let Err(error) = run.suite(path, &options, self.coverage, &mut report) {
                progress.suspend(|| terminal::fail(&error));
                // A suite that cannot run must not read as all green.
                (run.failed, status) = (run.failed + 1, Status::Unusable);
                report.push(format!("FAILED {}: the suite cannot be run", path.display()));
            }
            progress
                .suspend(|| report.iter().try_for_each(|line| out.line(line)).and_then(|()| out.flush()))?;
            progress.step("testing");
        }
        drop(progress);
        if self.coverage {
            let missed =
                run.statements.values().filter(|(_, exercised)| !exercised).map(|(citation, _)| citation);
            missed.clone().try_for_each(|citation| out.line(format_args!("{citation}not exercised")))?;
            out.line(format_args!(
                "{} of {} statements exercised",
                run.statements.len() - missed.count(),
                run.statements.len()
            ))?;
        }
        out.line(format_args!("{} passed, {} failed", run.passed, run.failed))?;
        Ok(status.max(Status::findings_if(run.failed > 0)))
    }

    /// In a folder, manifests and policies are passed over. Anything else must be a suite.
    fn suites(&self) -> Result<Vec<PathBuf>> {
        let mut suites = Vec::new();
        for path in &self.paths {
            let mut found = vec![path.clone()];
            if path.is_dir() {
                found = json_files(path, |_| false)?;
                found.retain(|file| {
                    !tooling::peek(file).is_ok_and(|holds| matches!(holds, Holds::Manifest | Holds::Policy))
                });
                ensure!(!found.is_empty(), "{} has no suites", path.display());
            }
            suites.extend(found);
        }
        Ok(suites)
    }
}

impl Run {
    fn suite(
        &mut self,
        path: &Path,
        options: &Options,
        coverage: bool,
        report: &mut Vec<String>,
    ) -> Result<()> {
        let Suite { set, cases } = Suite::open(path, options)?;
        if coverage {
            for citation in tooling::statements(&set) {
                let identity = self.identity(&citation);
                self.statements.entry(identity).or_insert((citation, false));
            }
        }
        let mut compiled = Compiled::new(set)?;
        for (case, index) in cases.iter().zip(1..) {
            let request = RequestLine::parse(&case.request);
            let mut decide = |explain| {
                request.as_ref().map_or_else(
                    |cause| Ok(ResultLine::invalid(cause)),
                    |request| compiled.decide(request, explain),
                )
            };
            // A mistyped case is denied too, and must not pass for that.
            let is_as_meant = request.is_ok() || case.reason == Some(Reason::InvalidRequest);
            if is_as_meant && is_expected(case, decide(false)?.reason) {
                self.passed += 1;
            } else {
                self.failed += 1;
                report.extend(failure(path, case, index, &decide(true)?));
            }
            for citation in
                request.iter().filter(|_| coverage).flat_map(|request| compiled.exercised(request))
            {
                let identity = self.identity(&citation);
                self.statements.entry(identity).and_modify(|(_, exercised)| *exercised = true);
            }
        }
        Ok(())
    }

    fn identity(&mut self, citation: &Citation) -> Identity {
        let real = || std::fs::canonicalize(&citation.file).unwrap_or_else(|_| citation.file.clone().into());
        let file = self.real_paths.entry(citation.file.clone()).or_insert_with(real).clone();
        (file, citation.line, citation.policy.clone(), citation.statement)
    }
}

fn is_expected(case: &Case, reason: Reason) -> bool {
    reason.allows() == case.expects_allow && case.reason.is_none_or(|expected| expected == reason)
}

fn failure(path: &Path, case: &Case, index: usize, result: &ResultLine) -> Vec<String> {
    let name = case.name.clone().unwrap_or_else(|| format!("case {index}"));
    let reason = case.reason.map_or(String::new(), |reason| format!(" ({reason})"));
    let mut lines = vec![
        format!("FAILED {}:{}: {name}", path.display(), case.line),
        format!("  expected {}{reason}, got {result}", if case.expects_allow { "allow" } else { "deny" }),
    ];
    let explanation = result.explanation.as_ref().map(ToString::to_string).unwrap_or_default();
    lines.extend(explanation.lines().map(|line| format!("  {line}")));
    lines
}
