//! The results as text, JSON and JUnit XML.

use super::cases::{Outcome, Verdict};
use super::coverage::Exercised;
use crate::answers::Cited;
use crate::terminal::Out;
use camvm_compiler::text::printable;
use serde_json::json;
use std::io;

pub fn case(outcome: &Outcome, is_json: bool, out: &mut Out) -> io::Result<()> {
    let Outcome { verdict, file, line, name, details } = outcome;
    let word = match verdict {
        _ if is_json => return out.json(outcome),
        Verdict::Passed => return Ok(()),
        Verdict::Undecided => "UNDECIDED",
        Verdict::Failed | Verdict::Unrunnable => "FAILED",
    };
    out.line(format_args!("{word} {file}{}: {name}", line.map_or(String::new(), |line| format!(":{line}"))))?;
    // Standard error has said why a suite cannot be run.
    details
        .iter()
        .filter(|_| *verdict != Verdict::Unrunnable)
        .try_for_each(|detail| out.line(format_args!("  {detail}")))
}

fn count(outcomes: &[Outcome], verdicts: &[Verdict]) -> usize {
    outcomes.iter().filter(|outcome| verdicts.contains(&outcome.verdict)).count()
}

/// What is undecided has not passed.
pub fn summary(
    outcomes: &[Outcome],
    exercised: Option<&Exercised>,
    is_json: bool,
    out: &mut Out,
) -> io::Result<()> {
    let passed = count(outcomes, &[Verdict::Passed]);
    let failed = outcomes.len() - passed;
    if is_json {
        let mut summary = json!({"passed": passed, "failed": failed});
        if let Some((exercised, (done, all))) = exercised.map(|exercised| (exercised, exercised.counts())) {
            summary["coverage"] = json!({"exercised": done, "statements": all, "missed": exercised.missed().map(Cited::from).collect::<Vec<_>>()});
        }
        return out.json(&summary);
    }
    if let Some((exercised, (done, all))) = exercised.map(|exercised| (exercised, exercised.counts())) {
        exercised.missed().try_for_each(|citation| out.line(format_args!("{citation}not exercised")))?;
        out.line(format_args!("{done} of {all} statements exercised"))?;
    }
    out.line(format_args!("{passed} passed, {failed} failed"))
}

/// XML has no way to write control characters, or U+FFFE and U+FFFF.
fn xml(text: &str) -> String {
    quick_xml::escape::escape(printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")).into()
}

pub fn junit(outcomes: &[Outcome]) -> String {
    let counts = |outcomes: &[Outcome]| {
        let (failures, errors) = (
            count(outcomes, &[Verdict::Failed]),
            count(outcomes, &[Verdict::Undecided, Verdict::Unrunnable]),
        );
        format!(r#"tests="{}" failures="{failures}" errors="{errors}""#, outcomes.len())
    };
    let mut lines = vec![
        r#"<?xml version="1.0" encoding="UTF-8"?>"#.into(),
        format!(r#"<testsuites name="camvm" {}>"#, counts(outcomes)),
    ];
    for suite in outcomes.chunk_by(|a, b| a.file == b.file) {
        let file = xml(&suite[0].file);
        lines.push(format!(r#"  <testsuite name="{file}" {}>"#, counts(suite)));
        for Outcome { verdict, line, name, details, .. } in suite {
            let details: Vec<_> = details.iter().map(|detail| xml(detail)).collect();
            let kind = if *verdict == Verdict::Failed { "failure" } else { "error" };
            let fault = details.first().map_or(String::new(), |first| {
                format!(r#"<{kind} message="{first}">{}</{kind}>"#, details.join("\n"))
            });
            lines.push(format!(
                r#"    <testcase name="{}" classname="{file}" file="{file}" line="{}">{fault}</testcase>"#,
                xml(name),
                line.unwrap_or(1)
            ));
        }
        lines.push("  </testsuite>".into());
    }
    lines.join("\n") + "\n</testsuites>\n"
}
