//! The exit status.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    /// Done, or allowed.
    Done = 0,
    /// Denied, or there are errors, failed tests or differences.
    Findings = 1,
    /// Wrong usage, or input that the command cannot work from.
    Unusable = 2,
    /// A question about every request could not be answered in full.
    Undecided = 3,
}

impl Status {
    pub fn findings_if(found: bool) -> Self {
        if found { Self::Findings } else { Self::Done }
    }
}
