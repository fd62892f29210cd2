//! `camvm test`.

use super::coverage::Exercised;
use super::folders::json_files;
use crate::decider::Compiled;
use crate::flags::Reading;
use crate::progress::Progress;
use crate::request_line::RequestLine;
use crate::result_line::ResultLine;
use crate::slips::{Slips, note_ignored_files};
use crate::status::Status;
use crate::terminal::{self, Out};
use anyhow::{Result, ensure};
use camvm_compiler::Options;
use camvm_compiler::coverage::Coverage;
use camvm_compiler::input::{Holds, Input};
use camvm_compiler::suite::{Case, Suite, SuiteSet};
use camvm_runtime::Reason;
use std::io::Write;
use std::path::{Path, PathBuf};

/// An explanation reads the whole set, so only this many failures get one.
const MOST_EXPLAINED: usize = 100;
/// How many sets stay compiled, for the suites that share them.
const MOST_KEPT_SETS: usize = 8;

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

/// A set that suites are run against.
struct Tested {
    /// `None` if it is inline.
    path: Option<PathBuf>,
    compiled: Compiled,
    /// With `--coverage`: the set's statements, and the requests made of it.
    coverage: Option<(Coverage, Vec<String>)>,
}

#[derive(Default)]
struct Run {
    passed: usize,
    failed: usize,
    /// The latest last.
    sets: Vec<Tested>,
    slips: Slips,
    exercised: Exercised,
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
        run.drop_sets(0)?;
        run.slips.report();
        if self.coverage {
            run.exercised.show(out)?;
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
                    !Input::open(file)
                        .is_ok_and(|input| matches!(input.holds(), Holds::Manifest | Holds::Policy))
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
        let mut set = self.take_set(set, options, coverage)?;
        for (case, index) in cases.into_iter().zip(1..) {
            let request = RequestLine::parse(&case.request);
            let mut decide = |explain| {
                request.as_ref().map_or_else(
                    |cause| Ok(ResultLine::invalid(cause)),
                    |request| set.compiled.decide(request, explain),
                )
            };
            let result = decide(false)?;
            if let (Ok(request), None) = (&request, &result.error) {
                self.slips.look_at(request, || format!("{}:{}: ", path.display(), case.line));
            }
            if is_expected(&case, result.reason) {
                self.passed += 1;
            } else {
                self.failed += 1;
                report.extend(failure(path, &case, index, &decide(self.failed <= MOST_EXPLAINED)?));
            }
            if let Some((_, requests)) = &mut set.coverage {
                requests.push(case.request);
            }
        }
        self.sets.push(set);
        self.drop_sets(MOST_KEPT_SETS)
    }

    fn take_set(&mut self, set: SuiteSet, options: &Options, coverage: bool) -> Result<Tested> {
        let path = match &set {
            // Its folder is what counts: a linked manifest reads the policies beside the link.
            SuiteSet::File(input) => std::path::absolute(input.path())
                .ok()
                .and_then(|path| Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))),
            SuiteSet::Inline(_) => None,
        };
        if let Some(place) = self.sets.iter().position(|kept| path.is_some() && kept.path == path) {
            return Ok(self.sets.remove(place));
        }
        let set = set.open(options)?;
        note_ignored_files(&set);
        let coverage = coverage.then(|| (Coverage::new(&set), Vec::new()));
        Ok(Tested { path, compiled: Compiled::new(set)?, coverage })
    }

    /// Keeps the latest `kept` sets that another suite could name.
    fn drop_sets(&mut self, kept: usize) -> Result<()> {
        let mut dropped: Vec<_> = self.sets.extract_if(.., |set| set.path.is_none()).collect();
        dropped.extend(self.sets.drain(..self.sets.len().saturating_sub(kept)));
        let mut covered = dropped.into_iter().filter_map(|set| set.coverage);
        covered.try_for_each(|(coverage, requests)| self.exercised.add(coverage, &requests))
    }
}

/// A mistyped request is denied too, and must not pass for that.
fn is_expected(case: &Case, reason: Reason) -> bool {
    reason.allows() == case.expects_allow
        && case.reason.map_or(reason != Reason::InvalidRequest, |expected| expected == reason)
}

fn failure(path: &Path, case: &Case, index: usize, result: &ResultLine) -> Vec<String> {
    let name = case.name.clone().unwrap_or_else(|| format!("case {index}"));
    let reason = case.reason.map_or(String::new(), |reason| format!(" ({reason})"));
    let mut lines = vec![
        format!("FAILED {}:{}: {name}", path.display(), case.line),
        format!("  expected {}{reason}, got {result}", if case.expects_allow { "allow" } else { "deny" }),
    ];
    if result.error.is_some() && !case.expects_allow && case.reason.is_none() {
        lines.push(
            "  an invalid request tests no policy: mend it, or add \"reason\": \"invalid_request\"".into(),
        );
    }
    let explanation = result.explanation.as_ref().map(ToString::to_string).unwrap_or_default();
    lines.extend(explanation.lines().map(|line| format!("  {line}")));
    lines
}
