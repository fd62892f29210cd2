//! A decision as JSON, and in words.

use crate::answers::Cited;
use camvm_compiler::Explanation;
use camvm_runtime::{Decision, Reason};
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ResultLine {
    pub reason: Reason,
    /// The deciding statement's policy and place.
    pub statement: Option<(String, u32)>,
    pub error: Option<String>,
    /// Of an invalid request in a file.
    pub line: Option<usize>,
    pub explanation: Option<Explanation>,
}

impl ResultLine {
    pub fn invalid(cause: impl Into<String>) -> Self {
        Self {
            reason: Reason::InvalidRequest,
            statement: None,
            error: Some(cause.into()),
            line: None,
            explanation: None,
        }
    }

    /// Adds the line number to an error.
    pub fn at_line(self, number: usize) -> Self {
        let separator = |cause: &str| if cause.starts_with("column ") { "," } else { ":" };
        let error = self.error.map(|cause| format!("line {number}{} {cause}", separator(&cause)));
        Self { line: error.is_some().then_some(number), error, ..self }
    }

    /// The fields of a result line, for a larger object too.
    pub fn write_fields<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
        map.serialize_entry("decision", self.reason.verdict())?;
        map.serialize_entry("reason", self.reason.as_str())?;
        if let Some((policy, statement)) = &self.statement {
            map.serialize_entry("policy", policy)?;
            map.serialize_entry("statement", statement)?;
        }
        self.error.iter().try_for_each(|error| map.serialize_entry("error", error))?;
        self.line.iter().try_for_each(|line| map.serialize_entry("line", line))?;
        self.explanation.iter().try_for_each(|explanation| {
            map.serialize_entry("explanation", &ExplanationJson::from(explanation))
        })
    }
}

impl From<Decision<'_>> for ResultLine {
    fn from(decision: Decision<'_>) -> Self {
        Self {
            reason: decision.reason(),
            statement: decision.policy().map(String::from).zip(decision.statement()),
            error: decision.error().map(|error| error.to_string()),
            line: None,
            explanation: None,
        }
    }
}

impl Serialize for ResultLine {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        self.write_fields(&mut map)?;
        map.end()
    }
}

/// `allow (explicit_allow: ops, statement 0)`.
impl fmt::Display for ResultLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({}", self.reason.verdict(), self.reason)?;
        self.statement
            .iter()
            .try_for_each(|(policy, statement)| write!(f, ": {policy}, statement {statement}"))?;
        self.error.iter().try_for_each(|error| write!(f, ": {error}"))?;
        f.write_str(")")
    }
}

#[derive(Serialize)]
struct ExplanationJson<'a> {
    step: u8,
    summary: &'a str,
    statements: Vec<Cited<'a>>,
    nearest_misses: Vec<Cited<'a>>,
}

impl<'a> From<&'a Explanation> for ExplanationJson<'a> {
    fn from(explanation: &'a Explanation) -> Self {
        Self {
            step: explanation.step,
            summary: &explanation.summary,
            statements: explanation.statements.iter().map(Cited::from).collect(),
            nearest_misses: explanation.nearest_misses.iter().map(Cited::from).collect(),
        }
    }
}
