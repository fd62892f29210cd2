//! The organisation's control policies.
//!
//! Take an account below the root and a department. The root has only `FullQcloudAccess`, the department
//! has that and a deny, and the account has an allow of `cos:*`. Its line then has two partitions, the
//! deny's and the allow's, and needs only the account's level to allow.

use super::Evaluation;
use super::tally::Flow;
use crate::decision::Site;
use crate::format::directory::{Account, CallerEntry, Control, Line};
use crate::format::{Damaged, Read, Tables};

/// Whether control policies bind a caller that these tables list, or whose account they do.
#[inline(always)]
pub(super) fn binds(tables: &Tables<'_>, caller: &CallerEntry) -> bool {
    caller.flags & (CallerEntry::MEMBER | CallerEntry::EXEMPT) == CallerEntry::MEMBER
        && tables.account(caller.account).is_some_and(|home| home.has(Account::IN_ORGANIZATION))
}

impl<'a> Evaluation<'a> {
    /// The owner's line, if it binds this request.
    #[inline(always)]
    pub(super) fn line(&self) -> Read<Option<&'a Line>> {
        let (tables, owner) = (&self.vm.tables, self.target.owner);
        let applies = tables.account(owner).is_some_and(|owner| owner.has(Account::CONTROLLED))
            && self.across.map_or_else(|| binds(tables, self.caller), |across| across.is_bound);
        applies.then(|| tables.lines.get(owner.stored() as usize).ok_or(Damaged)).transpose()
    }

    /// It adds to the levels that allow, since a role is read under each of its paths.
    #[inline(never)]
    pub(super) fn walk_line(&mut self, line: &Line) -> Flow {
        let tables = &self.vm.tables;
        for Control { partition, levels } in tables.pool.list(line.controls)? {
            self.tally.open_level(levels.get() & !self.allowing_levels != 0);
            self.walk_partition(tables, tables.controls.get(partition.get() as usize).ok_or(Damaged)?)?;
            if self.tally.close_level() {
                self.allowing_levels |= levels.get();
            }
        }
        Ok(())
    }

    /// Denies if a level has not allowed. It comes last, so that a statement that denies is the one reported.
    #[inline(always)]
    pub(super) fn require_levels(&mut self, needed: u32) -> Flow {
        if needed & !self.allowing_levels == 0 { Ok(()) } else { self.tally.deny(Site::NONE) }
    }
}
