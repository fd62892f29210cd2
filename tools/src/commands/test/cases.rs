//! Running a suite's cases.

use super::sets::Tested;
use crate::answers::request_text;
use crate::decider::Decider;
use crate::request_line::RequestLine;
use crate::result_line::ResultLine;
use crate::slips::Slips;
use anyhow::Result;
use camvm_analysis::{Scope, counterexample};
use camvm_compiler::suite::{Asks, Case, Every};
use camvm_runtime::Reason;
use std::path::Path;

/// An explanation reads the whole set, so only this many failures get one.
const MOST_EXPLAINED: usize = 100;

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Passed,
    Failed,
    Undecided,
    #[serde(rename = "error")]
    Unrunnable,
}

#[derive(serde::Serialize)]
pub struct Outcome {
    #[serde(rename = "result")]
    pub verdict: Verdict,
    pub file: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<usize>,
    pub name: String,
    /// Why it did not pass.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub details: Vec<String>,
}

impl Outcome {
    pub fn unrunnable(suite: &Path, error: &anyhow::Error) -> Self {
        let (file, name) = (suite.display().to_string(), "the suite cannot be run".into());
        Self { verdict: Verdict::Unrunnable, file, line: None, name, details: vec![format!("{error:#}")] }
    }

    pub fn of_coverage(shortfall: String) -> Self {
        Self {
            verdict: Verdict::Failed,
            file: "coverage".into(),
            line: None,
            name: "the least coverage".into(),
            details: vec![shortfall],
        }
    }
}

#[derive(Default)]
pub struct Runner {
    pub slips: Slips,
    explained: usize,
}

impl Runner {
    pub fn run(&mut self, suite: &Path, cases: Vec<Case>, set: &mut Tested) -> Result<Vec<Outcome>> {
        let mut outcomes = Vec::new();
        for (case, index) in cases.into_iter().zip(1..) {
            let (verdict, details) = match &case.asks {
                Asks::Request(json) => self.request(json, &case, suite, set)?,
                Asks::Every(every) => self.every(every, &case, &mut set.decider)?,
            };
            let name = case.name.unwrap_or_else(|| format!("case {index}"));
            outcomes.push(Outcome {
                verdict,
                file: suite.display().to_string(),
                line: Some(case.line),
                name,
                details,
            });
        }
        Ok(outcomes)
    }

    fn request(
        &mut self,
        json: &str,
        case: &Case,
        suite: &Path,
        set: &mut Tested,
    ) -> Result<(Verdict, Vec<String>)> {
        set.requests.iter_mut().for_each(|requests| requests.push(json.into()));
        let request = match RequestLine::parse(json) {
            Ok(request) => request,
            Err(_) if is_expected(case, Reason::InvalidRequest) => return Ok((Verdict::Passed, Vec::new())),
            Err(cause) => return Ok((Verdict::Failed, failure(case, &ResultLine::invalid(cause)))),
        };
        let result = set.decider.decide(&request, false)?;
        if result.error.is_none() {
            self.slips.look_at(&request, || format!("{}:{}: ", suite.display(), case.line));
        }
        if is_expected(case, result.reason) {
            Ok((Verdict::Passed, Vec::new()))
        } else {
            Ok((Verdict::Failed, self.explain(case, &request, &mut set.decider)?))
        }
    }

    fn explain(
        &mut self,
        case: &Case,
        request: &RequestLine<'_>,
        decider: &mut Decider,
    ) -> Result<Vec<String>> {
        self.explained += 1;
        Ok(failure(case, &decider.decide(request, self.explained <= MOST_EXPLAINED)?))
    }

    fn every(&mut self, every: &Every, case: &Case, decider: &mut Decider) -> Result<(Verdict, Vec<String>)> {
        let Decider::Fixed(compiled) = decider else {
            return Ok((Verdict::Failed, vec!["`every` needs a set, which says who the callers are".into()]));
        };
        let mut scope = every.actions.iter().fold(Scope::default(), Scope::action);
        scope = every.resources.iter().fold(scope, Scope::resource);
        scope = every.principals.iter().fold(scope, Scope::principal);
        scope = every.except.iter().fold(scope, Scope::except);
        scope = every.context.iter().fold(scope, |scope, (key, value)| scope.context(key, value));
        let answer = match counterexample(compiled.set()?, &scope, case.expects_allow) {
            Ok(answer) => answer,
            Err(error) => return Ok((Verdict::Failed, vec![format!("it tests nothing: {error}")])),
        };
        if let Some(witness) = answer.found.first() {
            let details = self.explain(case, &witness.into(), decider)?;
            return Ok((
                Verdict::Failed,
                [vec![format!("witness: {}", request_text(witness))], details].concat(),
            ));
        }
        let open = answer.undecided.iter().flat_map(|open| {
            [open.cause.into()].into_iter().chain(open.statements.iter().map(|cited| format!("  {cited}")))
        });
        Ok((if answer.undecided.is_empty() { Verdict::Passed } else { Verdict::Undecided }, open.collect()))
    }
}

/// A mistyped request is denied too, and must not pass for that.
fn is_expected(case: &Case, reason: Reason) -> bool {
    reason.allows() == case.expects_allow
        && case.reason.map_or(reason != Reason::InvalidRequest, |expected| expected == reason)
}

fn failure(case: &Case, result: &ResultLine) -> Vec<String> {
    let reason = case.reason.map_or(String::new(), |reason| format!(" ({reason})"));
    let mut lines =
        vec![format!("expected {}{reason}, got {result}", if case.expects_allow { "allow" } else { "deny" })];
    if result.error.is_some() && !case.expects_allow && case.reason.is_none() {
        lines.push(
            "an invalid request tests no policy: mend it, or add \"reason\": \"invalid_request\"".into(),
        );
    }
    lines.extend(
        result.explanation.as_ref().map(ToString::to_string).unwrap_or_default().lines().map(Into::into),
    );
    lines
}
