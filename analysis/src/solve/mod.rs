//! Finding a request that makes a formula true, or showing that none does. Nothing here knows of policies.
//!
//! A request has independent *dimensions*: five names, and a list of values for each condition key. [`search`]
//! chooses what must hold in each. [`glob`] says whether a name can meet that, and [`keys`] and [`values`] whether a list can.

pub(crate) mod class;
pub(crate) mod formula;
pub(crate) mod glob;
mod keys;
pub(crate) mod search;
mod values;

use std::cell::Cell;

/// The bound on work has been reached.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Exhausted;

pub(crate) type Bounded<T> = Result<T, Exhausted>;

/// The steps that are left. A step is about one pattern matched.
pub(crate) struct Work(Cell<u64>);

impl Work {
    pub fn new(steps: u64) -> Self {
        Self(steps.into())
    }

    pub fn left(&self) -> u64 {
        self.0.get()
    }

    pub fn spend(&self, steps: usize) -> Bounded<()> {
        self.0.set(self.left().saturating_sub(steps as u64));
        if self.left() == 0 { Err(Exhausted) } else { Ok(()) }
    }
}
