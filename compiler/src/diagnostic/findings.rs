//! Findings as they are collected, before they are given lines and columns.

use super::code::{Code, Severity};
use crate::source::Span;

/// A hostile file can have millions of faults. Past this many of a severity, one line stands for
/// the rest.
const MOST: usize = 100_000;

#[derive(Clone, Debug)]
pub(crate) struct Finding {
    pub code: Code,
    pub span: Span,
    pub message: String,
    pub help: Option<String>,
}

impl Finding {
    pub fn new(code: Code, span: Span, message: impl Into<String>) -> Self {
        Self { code, span, message: message.into(), help: None }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    pub fn maybe_help(self, help: Option<String>) -> Self {
        Self { help: help.or(self.help), ..self }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Findings {
    pub list: Vec<Finding>,
    errors: usize,
    warnings: usize,
}

impl Findings {
    pub fn push(&mut self, finding: Finding) {
        let (count, overflow) = match finding.code.severity(false) {
            Severity::Error => (&mut self.errors, Code::Limit),
            Severity::Warning => (&mut self.warnings, Code::TooManyWarnings),
        };
        *count += 1;
        // Strictness turns some warnings into errors, so those are never dropped.
        if *count <= MOST || finding.code.severity(false) != finding.code.severity(true) {
            self.list.push(finding);
        } else if *count == MOST + 1 {
            self.list.push(Finding::new(
                overflow,
                finding.span,
                "there are too many findings to list them all",
            ));
        }
    }

    /// Records a finding, for a reader that then gives up on the value.
    pub fn fail<T>(&mut self, finding: Finding) -> Option<T> {
        self.push(finding);
        None
    }

    pub fn extend(&mut self, findings: impl IntoIterator<Item = Finding>) {
        findings.into_iter().for_each(|finding| self.push(finding));
    }

    pub fn append(&mut self, other: Self) {
        self.extend(other.list);
    }

    /// How many errors there have been, listed or not.
    pub fn error_count(&self) -> usize {
        self.errors
    }
}
