//! `camvm test`.

mod cases;
mod coverage;
mod report;
mod sets;

use super::folders::{Excluding, json_files};
use crate::flags::Reading;
use crate::progress::Progress;
use crate::status::Status;
use crate::terminal::{self, Out};
use anyhow::{Context, Result, ensure};
use camvm_compiler::input::{Holds, Input};
use camvm_compiler::suite::Suite;
use cases::{Outcome, Runner, Verdict};
use sets::Sets;
use std::io::Write;
use std::path::PathBuf;

/// Run suites of requests and expected decisions
#[derive(clap::Args)]
#[command(after_help = "Examples:
  camvm test suites/
  camvm test suites/ --min-coverage 90 --junit results.xml

A suite: {\"set\": \"../policies\", \"cases\": [{\"request\": {…}, \"expect\": \"allow\", \"reason\": \"owner\"}]}")]
pub struct Test {
    /// Suites, or folders to search for them; - is standard input
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// List the statements that no case exercised
    #[arg(long)]
    coverage: bool,
    /// The same, and fail if the cases exercise less than this percentage of the statements
    #[arg(long, value_name = "PERCENT", value_parser = percentage)]
    min_coverage: Option<f64>,
    /// Print a JSON line for each case, and one that sums up
    #[arg(long)]
    json: bool,
    /// Also write the results as JUnit XML
    #[arg(long, value_name = "FILE", value_parser = crate::flags::real_path())]
    junit: Option<PathBuf>,
    #[command(flatten)]
    excluding: Excluding,
    #[command(flatten)]
    reading: Reading,
}

fn percentage(text: &str) -> Result<f64, &'static str> {
    text.trim_end_matches('%')
        .parse()
        .ok()
        .filter(|number| (0.0..=100.0).contains(number))
        .ok_or("write a number from 0 to 100")
}

impl Test {
    pub fn run(self, out: &mut Out) -> Result<Status> {
        let (options, suites) = (self.reading.options()?, self.suites()?);
        let progress = Progress::new("testing", Some(suites.len() as u64));
        let wants_coverage = self.coverage || self.min_coverage.is_some();
        let (mut sets, mut runner, mut outcomes) = (Sets::new(wants_coverage), Runner::default(), Vec::new());
        for path in &suites {
            let ran = Suite::open(path, &options).map_err(Into::into).and_then(|Suite { set, cases }| {
                sets.with(set, &options, |set| runner.run(path, cases, set))
            });
            // A suite that cannot run must not read as all green.
            let ran = ran.unwrap_or_else(|error| {
                progress.suspend(|| terminal::fail(&error));
                vec![Outcome::unrunnable(path, &error)]
            });
            progress.suspend(|| {
                ran.iter()
                    .try_for_each(|outcome| report::case(outcome, self.json, out))
                    .and_then(|()| out.flush())
            })?;
            outcomes.extend(ran);
            progress.step("testing");
        }
        drop(progress);
        runner.slips.report();
        let exercised = wants_coverage.then(|| sets.exercised()).transpose()?;
        if let Some((least, (done, all))) =
            self.min_coverage.zip(exercised.as_ref().map(|exercised| exercised.counts()))
            && (done as f64) * 100.0 < least * all as f64
        {
            let outcome = Outcome::of_coverage(format!("{done} of {all} statements is less than {least}%"));
            report::case(&outcome, self.json, out)?;
            outcomes.push(outcome);
        }
        report::summary(&outcomes, exercised.as_ref(), self.json, out)?;
        if let Some(path) = &self.junit {
            camvm_runtime::write_atomically(path, report::junit(&outcomes).as_bytes())
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        let has = |verdict| outcomes.iter().any(|outcome| outcome.verdict == verdict);
        let worst = [
            (Verdict::Unrunnable, Status::Unusable),
            (Verdict::Failed, Status::Findings),
            (Verdict::Undecided, Status::Undecided),
        ];
        Ok(worst.into_iter().find(|(verdict, _)| has(*verdict)).map_or(Status::Done, |(_, status)| status))
    }

    /// In a folder, manifests and policies are passed over. Anything else that may be camvm's must be a suite.
    fn suites(&self) -> Result<Vec<PathBuf>> {
        let mut suites = Vec::new();
        for path in &self.paths {
            let mut found = vec![path.clone()];
            if path.is_dir() {
                found = json_files(path, &self.excluding, |_| false)?;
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
