//! The organisation, whose control policies cap what its members' users and roles can do.

use super::{Account, PolicyId, Set, Span};
use std::fmt;

/// From a member to the root, both counted.
pub const MOST_LEVELS: usize = 16;
/// What a level has if it lists no policies.
pub const DEFAULT_CONTROL: &str = "FullQcloudAccess";

/// A node or a member.
#[derive(Clone, Debug)]
pub struct ControlLevel {
    pub span: Span,
    pub is_member: bool,
    /// A node's id, or a member's uin.
    pub id: String,
    /// The place of the node above it.
    pub parent: Option<usize>,
    /// Sorted.
    pub policies: Vec<PolicyId>,
}

impl fmt::Display for ControlLevel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", if self.is_member { "member" } else { "node" }, self.id)
    }
}

impl Set {
    /// The account's own level, and then each above it.
    pub fn line(&self, account: &Account) -> impl Iterator<Item = &ControlLevel> {
        let level = |place: Option<usize>| self.levels.get(place?);
        std::iter::successors(level(account.level), move |below| level(below.parent)).take(MOST_LEVELS)
    }
}
