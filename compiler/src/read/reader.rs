//! What reading one policy needs. Each kind of element has its methods in a file of its own.

use super::elements::Elements;
use crate::diagnostic::Findings;
use crate::model::ActionSets;

pub(crate) struct PolicyReader<'s> {
    pub findings: Findings,
    pub(super) action_sets: &'s ActionSets,
    /// For checking a lone policy, whose action sets may be defined elsewhere.
    pub(super) allows_unknown_sets: bool,
}

impl Elements for PolicyReader<'_> {
    fn findings(&mut self) -> &mut Findings {
        &mut self.findings
    }
}

impl<'s> PolicyReader<'s> {
    pub fn new(action_sets: &'s ActionSets) -> Self {
        Self { findings: Findings::default(), action_sets, allows_unknown_sets: false }
    }

    pub fn allowing_unknown_sets(self) -> Self {
        Self { allows_unknown_sets: true, ..self }
    }
}
