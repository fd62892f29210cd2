//! The sets that suites are run against. Those in files stay compiled for a while, since suites share them.

use super::coverage::Exercised;
use crate::decider::{Compiled, Decider};
use crate::slips::note_ignored_files;
use anyhow::Result;
use camvm_compiler::Options;
use camvm_compiler::coverage::Coverage;
use camvm_compiler::input::Holds;
use camvm_compiler::lone::LonePolicies;
use camvm_compiler::suite::SuiteSet;
use std::path::PathBuf;

const MOST_KEPT: usize = 8;

pub struct Tested {
    /// `None` if it is inline.
    path: Option<PathBuf>,
    pub decider: Decider,
    /// For coverage: the JSON requests that were made of it.
    pub requests: Option<Vec<String>>,
}

pub struct Sets {
    /// The latest last.
    kept: Vec<Tested>,
    exercised: Option<Exercised>,
}

impl Sets {
    pub fn new(wants_coverage: bool) -> Self {
        Self { kept: Vec::new(), exercised: wants_coverage.then(Exercised::default) }
    }

    pub fn with<T>(
        &mut self,
        set: SuiteSet,
        options: &Options,
        work: impl FnOnce(&mut Tested) -> Result<T>,
    ) -> Result<T> {
        let mut tested = self.take(set, options)?;
        let done = work(&mut tested)?;
        self.kept.push(tested);
        self.keep(MOST_KEPT).map(|()| done)
    }

    pub fn exercised(mut self) -> Result<Exercised> {
        self.keep(0).map(|()| self.exercised.unwrap_or_default())
    }

    fn take(&mut self, set: SuiteSet, options: &Options) -> Result<Tested> {
        let path = match &set {
            // Its folder is what counts: a linked manifest reads the policies beside the link.
            SuiteSet::File(input) => std::path::absolute(input.path())
                .ok()
                .and_then(|path| Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))),
            SuiteSet::Inline(_) => None,
        };
        if let Some(place) = self.kept.iter().position(|kept| path.is_some() && kept.path == path) {
            return Ok(self.kept.remove(place));
        }
        let decider = match set {
            SuiteSet::File(input) if input.holds() == Holds::Policy => {
                Decider::lone(LonePolicies::open(vec![input], options)?, None)
            }
            set => Decider::Fixed(Compiled::new(set.open(options).inspect(note_ignored_files)?)?.into()),
        };
        Ok(Tested { path, decider, requests: self.exercised.as_ref().map(|_| Vec::new()) })
    }

    /// Keeps the latest `count` sets that another suite could name.
    fn keep(&mut self, count: usize) -> Result<()> {
        let mut dropped: Vec<_> = self.kept.extract_if(.., |set| set.path.is_none()).collect();
        dropped.extend(self.kept.drain(..self.kept.len().saturating_sub(count)));
        for Tested { mut decider, requests, .. } in dropped {
            if let Some((exercised, requests)) = self.exercised.as_mut().zip(requests) {
                decider
                    .each_set(requests, &mut |set, requests| exercised.add(Coverage::new(set), requests))?;
            }
        }
        Ok(())
    }
}
