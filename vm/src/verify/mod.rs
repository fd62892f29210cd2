//! The verifier: one pass over the tables, before any decision.
//!
//! It proves that every walk ends within its bounds, and refuses references that lead nowhere.
//! Memory safety does not rest on it: the decision path checks its own bounds and denies on failure.

mod automaton;
mod invariant;
mod partition;

pub use invariant::Invariant;

use crate::format::directory::{Control, MOST_ROLE_PATHS};
use crate::format::id::{AccountId, PolicyId};
use crate::format::pool::Ref;
use crate::format::{Tables, U32, WINDOW};
use Invariant::*;

type Verdict<T = ()> = Result<T, Invariant>;

pub(crate) fn verify(tables: &Tables<'_>) -> Verdict {
    let Tables { pool, accounts, policy_names, .. } = *tables;
    let is_account = |id: AccountId| tables.account(id.into()).is_some();
    let is_list = |list| pool.list::<U32>(list).is_ok();
    let is_text = |text| pool.text(text).is_ok();

    PolicyNameExists
        .holds((0..).take(policy_names.count()).all(|id| policy_names.get(PolicyId::new(id)).is_some()))?;
    for caller in tables.callers.occupied().map(|slot| slot.value) {
        CallerRefersWithin.holds(is_list(caller.groups) && caller.account.get().is_none_or(is_account))?;
    }
    AccountNameRefersWithin.holds(tables.account_names.occupied().all(|slot| is_account(slot.value)))?;
    for account in accounts {
        AccountRefersWithin
            .holds(is_text(account.uin) && is_text(account.app_id) && is_list(account.grants))?;
    }
    lines(tables)?;
    AttachmentRefersWithin.holds(tables.attachments.occupied().all(|slot| is_account(slot.value.account)))?;
    for role in tables.roles.occupied() {
        let paths = pool.list::<Ref>(role.value.paths).unwrap_or_default();
        RoleHasFewPaths.holds((1..=MOST_ROLE_PATHS).contains(&paths.len()))?;
        RolePathExists.holds(paths.iter().all(|path| path.offset() >= WINDOW && is_text(*path)))?;
    }
    for action in tables.actions.occupied().map(|slot| slot.value) {
        ActionRefersWithin.holds(action.column < 32 && is_list(action.patterns))?;
    }
    WildcardListExists.holds(tables.wildcards.iter().copied().all(is_list))?;
    automaton::verify(&tables.automaton)?;
    automaton::verify_wildcards(&tables.automaton, pool)?;
    partition::verify_all(tables)
}

fn lines(tables: &Tables<'_>) -> Verdict {
    let mut end = 0;
    for line in tables.lines.iter().filter(|line| line.controls != Ref::EMPTY) {
        let controls = LinesAreInOrder.lets(tables.pool.list::<Control>(line.controls))?;
        LinesAreInOrder.holds(line.controls.offset() >= end)?;
        end = line.controls.offset() + size_of_val(controls);
        let places = controls.iter().map(|control| control.partition.get() as usize);
        ControlsAreInOrder.holds(places.chain([tables.controls.len()]).is_sorted_by(|a, b| a < b))?;
    }
    Ok(())
}
