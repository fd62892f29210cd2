//! Findings for CI: SARIF 2.1.0, and GitHub's workflow commands.

use crate::terminal::{Out, write_json};
use anyhow::{Context, Result};
use camvm_compiler::Diagnostic;
use camvm_compiler::text::printable;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::path::Path;

const IN_URI: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'_').remove(b'.');

fn words(finding: &Diagnostic) -> String {
    printable(
        &[Some(&*finding.message), finding.help.as_deref()]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join("; "),
    )
    .into()
}

/// From the working folder if it lies below that, which is how CI knows a repository's files.
fn relative(file: &str) -> String {
    let inside = Path::new(file).strip_prefix(std::env::current_dir().unwrap_or_default());
    inside
        .map_or(file.into(), |path| path.to_string_lossy())
        .replace(std::path::MAIN_SEPARATOR, "/")
        .trim_start_matches("./")
        .into()
}

pub fn annotation(finding: &Diagnostic) -> String {
    let Diagnostic { severity, code, line, column, .. } = finding;
    let file =
        printable(&relative(&finding.file)).replace('%', "%25").replace(':', "%3A").replace(',', "%2C");
    format!(
        "::{severity} file={file},line={line},col={column},title={code}::{}",
        words(finding).replace('%', "%25")
    )
}

#[derive(Default)]
pub struct Sarif {
    codes: BTreeSet<&'static str>,
    results: Vec<Value>,
    failures: Vec<Value>,
}

impl Sarif {
    pub fn add(&mut self, finding: &Diagnostic) {
        let file = relative(&finding.file);
        let uri = format!(
            "{}{}",
            if file.starts_with('/') { "file://" } else { "" },
            utf8_percent_encode(&file, IN_URI)
        );
        let place = json!({"artifactLocation": {"uri": uri}, "region": {"startLine": finding.line, "startColumn": finding.column}});
        // Brackets would make a link of what is between them.
        let text = words(finding).replace('[', "\\[").replace(']', "\\]");
        self.codes.insert(finding.code);
        self.results.push(json!({"ruleId": finding.code, "level": finding.severity.to_string(), "message": {"text": text}, "locations": [{"physicalLocation": place}]}));
    }

    pub fn add_failure(&mut self, error: &anyhow::Error) {
        self.failures.push(json!({"level": "error", "message": {"text": printable(&format!("{error:#}"))}}));
    }

    pub fn write(&self, path: &Path, out: &mut Out) -> Result<()> {
        let rules: Vec<_> = self
            .codes
            .iter()
            .map(|code| json!({"id": code, "shortDescription": {"text": code.replace('-', " ")}}))
            .collect();
        let run = json!({
            "tool": {"driver": {"name": "camvm", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
            "invocations": [{"executionSuccessful": self.failures.is_empty(), "toolExecutionNotifications": self.failures}],
            "columnKind": "unicodeCodePoints",
            "results": self.results,
        });
        let (log, mut bytes) = (
            json!({"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]}),
            Vec::new(),
        );
        if path == Path::new("-") {
            return Ok(out.json(&log)?);
        }
        write_json(&mut bytes, &log)
            .and_then(|()| camvm_runtime::write_atomically(path, &bytes))
            .with_context(|| format!("cannot write {}", path.display()))
    }
}
