//! What one caller's answer in a diff says of the next one's.
//!
//! A thousand users may hold a changed statement, each beside other policies, so no two of their questions are the same.
//! But if the statement was only reworded, that is so for all of them. And if it opens something, the request that
//! shows it for one shows it for most.

use crate::ask::{Goal, verdicts};
use crate::encode::{Encoder, Guess};
use crate::sets::{Bearing, View, digest};
use crate::solve::search::{Solved, solve};
use crate::solve::{Bounded, Work};
use crate::{Error, Witness};
use foldhash::HashMap;

const STEPS_OF_ONE: u64 = 100_000;
const MOST_WITNESSES: usize = 4;

#[derive(Default)]
pub(crate) struct Shortcuts {
    reworded: HashMap<u128, bool>,
    witnesses: HashMap<u128, Vec<Witness>>,
}

impl Shortcuts {
    /// Whether the other set's policy of the same name matches all that the goal's statement does, so that no request meets the goal.
    pub fn is_reworded(&mut self, goal: &Goal<'_, '_>, whole: &Work) -> bool {
        let (&[(side, bearing)], Some((other, kind))) = (goal.counting, goal.without) else { return false };
        let (Some(own), Some(theirs), Some(policy)) =
            (goal.sides[side].1, goal.sides[other].1, bearing.rule.policy)
        else {
            return false;
        };
        let is_namesake = |each: &&Bearing<'_>| {
            each.kind == kind
                && each.mask & bearing.mask != 0
                && each.rule.policy.is_some_and(|its| its.name == policy.name)
        };
        let namesakes: Vec<_> = theirs.bearings.iter().filter(is_namesake).collect();
        let (caller, ids): (_, Vec<_>) = (goal.caller, namesakes.iter().map(|each| each.id).collect());
        let key = digest((
            bearing.id,
            ids,
            own.standing,
            theirs.standing,
            caller.uin().is_some(),
            caller.account.is_some(),
        ));
        !namesakes.is_empty()
            && *self.reworded.entry(key).or_insert_with(|| {
                // With the caller's numbers left open, the proof holds for every caller.
                let guess = Guess { caller, is_uin_open: true, is_account_open: true, bucket_app_id: None };
                let work = Work::new(STEPS_OF_ONE);
                let is_covered =
                    is_covered(guess, (own, bearing), (theirs, &namesakes), &work).unwrap_or(false);
                _ = whole.spend((STEPS_OF_ONE - work.left()) as usize);
                is_covered
            })
    }

    /// An earlier caller's witness for the goal's statement, if the VM confirms it for this caller.
    pub fn witness(&self, goal: &Goal<'_, '_>) -> Result<Option<Witness>, Error> {
        for known in witness_key(goal).and_then(|key| self.witnesses.get(&key)).into_iter().flatten() {
            let witness = Witness { principal: goal.caller.principal.clone(), ..known.clone() };
            if verdicts(goal, &witness)?.is_some() {
                return Ok(Some(witness));
            }
        }
        Ok(None)
    }

    pub fn keep(&mut self, goal: &Goal<'_, '_>, witness: &Witness) {
        if let Some(known) = witness_key(goal).map(|key| self.witnesses.entry(key).or_default())
            && known.len() < MOST_WITNESSES
        {
            known.push(witness.clone());
        }
    }
}

/// Equal for goals whose statement and scope match the same requests. There is none if those depend on the caller.
fn witness_key(goal: &Goal<'_, '_>) -> Option<u128> {
    let &[(side, bearing)] = goal.counting else { return None };
    let standings: Vec<_> = goal.sides.iter().map(|(_, view, _)| view.map(|view| view.standing)).collect();
    (!bearing.rule.uses_caller && !goal.frame.rule.uses_caller).then(|| {
        digest((
            side,
            bearing.id,
            standings,
            &goal.place.segments,
            std::ptr::from_ref(goal.sides[0].0).addr(),
        ))
    })
}

fn is_covered<'s>(
    guess: Guess<'_>,
    (own, bearing): (&View<'_, 's>, &Bearing<'s>),
    (theirs, others): (&View<'_, 's>, &[&Bearing<'s>]),
    work: &Work,
) -> Bounded<bool> {
    let mut encoder = Encoder::new(guess, work);
    let counts = encoder.bearing(own, bearing)?;
    encoder.formula.require(counts);
    for other in others {
        let counts = encoder.bearing(theirs, other)?;
        encoder.formula.require(!counts);
    }
    Ok(matches!(solve(&encoder.formula, work)?, Solved::Nothing))
}
