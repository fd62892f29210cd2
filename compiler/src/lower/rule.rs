//! Rows, before they have a place in a tree.

use super::actions::Lowered;
use super::pattern::Encoded;
use crate::model::{Resource, Test};
use camvm_vm::format::code;
use camvm_vm::format::id::{PolicyId, Subject};
use camvm_vm::format::pool::Ref;
use std::rc::Rc;

/// What becomes of a row that can match only where another does, with the same effect. Of
/// `size < 10` and `size < 20` in one policy, the first is such a row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Redundant {
    Dropped,
    /// For finding every statement that matches.
    Kept,
}

/// Whom some rows apply to.
pub(super) struct Audience {
    pub binding: Ref,
    /// The same for audiences that differ only in their policy's name.
    pub class: u32,
    /// A bit for each column of the filter.
    pub filter: u128,
    /// `None` if it reaches callers that it does not list.
    pub subjects: Option<Vec<Subject>>,
}

/// What the rows of one statement share.
pub(super) struct Rule<'s> {
    pub audience: Rc<Audience>,
    /// Those to whom an identity statement's own principal narrows its holders.
    pub principals: Option<Rc<[Subject]>>,
    pub actions: Lowered,
    pub actions_list: Ref,
    pub tests: &'s [Test],
    /// One for each test, and then one for the principals. Equal tests have equal bytes.
    pub instructions: Vec<code::Encoded>,
    pub condition: Ref,
    pub statement: u32,
    pub deny: bool,
    /// How many times each row may be stored, under different keys.
    pub copies: u32,
}

pub(super) struct Entry<'s> {
    pub rule: Rc<Rule<'s>>,
    pub path: Encoded,
    /// How much of the path is literal.
    pub prefix: usize,
    /// `None` for an ACL.
    pub resource: Option<&'s Resource>,
    /// Its scope's key in a split by account, if it names one of the set.
    pub account: Option<u32>,
    pub scope: Ref,
    /// Whether its scope has a program.
    pub has_residue: bool,
    /// `ATTACHED` or nothing.
    pub flags: u8,
    /// The policy that the request's bucket or role must have.
    pub attachment: Option<PolicyId>,
}

/// An entry on its way down the tree.
#[derive(Clone, Copy)]
pub(super) struct Placed<'e> {
    pub entry: &'e Entry<'e>,
    /// How many copies of it may still be made.
    pub copies: u32,
}
