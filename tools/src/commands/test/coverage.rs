//! The report of `camvm test --coverage`.

use crate::decider::now;
use crate::request_line::RequestLine;
use anyhow::Result;
use camvm_compiler::Citation;
use camvm_compiler::coverage::Coverage;
use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

/// A statement, whichever suite reached it and by whatever path.
type Identity = (PathBuf, usize, Option<String>, Option<u32>);

/// Each statement, and whether a case exercised it.
#[derive(Default)]
pub struct Exercised {
    statements: BTreeMap<Identity, (Citation, bool)>,
    real_paths: HashMap<String, PathBuf>,
}

impl Exercised {
    /// Adds a set's statements, with the JSON requests that were made of it.
    pub fn add(&mut self, mut coverage: Coverage, requests: &[String]) -> Result<()> {
        let lines: Vec<_> = requests.iter().filter_map(|json| RequestLine::parse(json).ok()).collect();
        let contexts: Vec<_> = lines.iter().map(RequestLine::context).collect();
        let requests: Vec<_> =
            lines.iter().zip(&contexts).map(|(line, context)| line.request(context)).collect();
        coverage.add(&requests, now)?;
        for (citation, exercised) in coverage.statements() {
            let identity = self.identity(&citation);
            self.statements.entry(identity).or_insert((citation, false)).1 |= exercised;
        }
        Ok(())
    }

    fn identity(&mut self, citation: &Citation) -> Identity {
        let real = || std::fs::canonicalize(&citation.file).unwrap_or_else(|_| citation.file.clone().into());
        let file = self.real_paths.entry(citation.file.clone()).or_insert_with(real).clone();
        (file, citation.line, citation.policy.clone(), citation.statement)
    }

    pub fn missed(&self) -> impl Iterator<Item = &Citation> {
        self.statements.values().filter(|(_, exercised)| !exercised).map(|(citation, _)| citation)
    }

    /// How many were exercised, and how many there are.
    pub fn counts(&self) -> (usize, usize) {
        (self.statements.len() - self.missed().count(), self.statements.len())
    }
}
