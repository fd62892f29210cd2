//! Which of a set's statements some requests exercise.

use crate::lower::Redundant;
use crate::model::Set;
use crate::{Citation, Error, PolicySet, lower};
use camvm_vm::{Request, Timestamp, Vm};
use std::collections::BTreeMap;

/// Compiling a statement costs about as much as matching it this many times.
const MATCHES_PER_COMPILE: usize = 128;

/// Every statement of a set, and whether a request has exercised it: it applied to the caller and
/// matched, whether or not it decided.
#[derive(Debug)]
pub struct Coverage {
    /// The set, less the statements that had been exercised when it was last compiled.
    remaining: Set,
    /// By policy, and then by statement.
    exercised: Vec<BTreeMap<u32, (Citation, bool)>>,
}

impl Coverage {
    pub fn new(set: &PolicySet) -> Self {
        let mut remaining = set.model.clone();
        // Presets are not the user's to test.
        remaining
            .policies
            .iter_mut()
            .filter(|policy| policy.is_preset)
            .for_each(|policy| policy.statements.clear());
        let exercised = remaining.policies.iter().map(|policy| {
            let cite = |statement| (Citation::of(policy, statement, &set.sources, String::new()), false);
            policy.statements.iter().map(|statement| (statement.index, cite(statement))).collect()
        });
        Self { exercised: exercised.collect(), remaining }
    }

    /// The tables find each request's statements. Where many statements match many requests, those
    /// already exercised are dropped from the tables, so that the work does not grow with both counts.
    pub fn add(&mut self, mut requests: &[Request<'_>], clock: fn() -> Timestamp) -> Result<(), Error> {
        while !requests.is_empty() {
            let bundle = lower::bare_bundle(&self.remaining, Redundant::Kept)?;
            let vm = Vm::verify(&bundle, clock)?;
            let (worth_compiling, mut matches) = (MATCHES_PER_COMPILE * (bundle.len() / 64), 0);
            while matches <= worth_compiling
                && let Some(request) = requests.split_off_first()
            {
                vm.each_match(request, &mut |policy, statement| {
                    self.exercised[policy as usize]
                        .entry(statement)
                        .and_modify(|(_, exercised)| *exercised = true);
                    matches += 1;
                });
            }
            for (policy, exercised) in self.remaining.policies.iter_mut().zip(&self.exercised) {
                policy.statements.retain(|statement| !exercised[&statement.index].1);
            }
        }
        Ok(())
    }

    /// Each statement, and whether it has been exercised.
    pub fn statements(self) -> impl Iterator<Item = (Citation, bool)> {
        self.exercised.into_iter().flat_map(BTreeMap::into_values)
    }
}
