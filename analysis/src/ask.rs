//! One question about one caller's requests to one account: is there a request that meets this goal?

use crate::callers::{Caller, Callers, Sort, StandIn};
use crate::encode::{Encoder, Guess};
use crate::scope::Frame;
use crate::sets::{Bearing, Kind, Side, View, digest};
use crate::solve::search::{Solved, solve};
use crate::solve::{Bounded, Exhausted, Work};
use crate::witness::Verdict;
use crate::{Answer, Error, Undecided, Witness};
use camvm_compiler::inside;
use camvm_compiler::model::Account;
use foldhash::HashMap;
use std::cell::RefCell;
use std::collections::BTreeSet;

/// The bounds on work. A step takes some tens of nanoseconds.
const STEPS_OF_ONE: u64 = 20_000_000;
const STEPS_OF_ALL: u64 = 1_000_000_000;
const MOST_GUESSES: usize = 100;
const MOST_CITED: usize = 5;
const MOST_UNDECIDED: usize = 100;

pub(crate) const TOO_MUCH_WORK: &str = "the bound on work was reached";
const MIXED_TYPES: &str =
    "a condition key is tested as several types, and no value that was tried fits them all";
const OPEN_NUMBERS: &str =
    "it depends on a number that the set does not give: an unlisted caller's uin, or an account's APPID";
const NOT_CONFIRMED: &str =
    "the VM did not confirm the request that was found, which may be over a limit or have another spelling";

/// An account, as requests can name it.
#[derive(Clone)]
pub(crate) struct Place {
    /// The segment for COS, and for other services. Both name the same account in each set.
    pub segments: [String; 2],
}

impl Place {
    pub fn of(account: &Account) -> Self {
        let uin = format!("uin/{}", account.uin);
        Self { segments: [account.spellings().last().unwrap_or(uin.clone()), uin] }
    }
}

/// What a request must do, in the first view and perhaps in a second.
pub(crate) struct Goal<'g, 's> {
    pub frame: &'g Frame,
    pub caller: &'g Caller,
    pub place: &'g Place,
    /// Each set, its view if it has the account, and whether it must allow. The first has a view.
    pub sides: &'g [(&'g Side<'s>, Option<&'g View<'g, 's>>, bool)],
    /// Bearings that must count, each with its side.
    pub counting: &'g [(usize, &'g Bearing<'s>)],
    /// A side on which no bearing of this kind may count.
    pub without: Option<(usize, Kind)>,
    /// Whether the resource `*` is the account's.
    pub has_star: bool,
}

#[derive(Clone)]
enum Outcome {
    Found(Witness),
    Nothing,
    Undecided(&'static str),
}

pub(crate) struct Asker<'a, 's> {
    pub callers: Callers<'a, 's>,
    pub work: Work,
    /// The longest line of control policies in any of the sets.
    pub levels: usize,
    /// Many callers have the same few statements about a question.
    known: RefCell<HashMap<Vec<u128>, Outcome>>,
    undecided: RefCell<Vec<Undecided>>,
}

/// The bearings of each side that could count for a goal.
type Relevant<'g, 's> = Vec<Vec<&'g Bearing<'s>>>;

impl<'a, 's> Asker<'a, 's> {
    pub fn new(sides: &'a [Side<'s>], frame: &Frame, holders: Option<&'a BTreeSet<String>>) -> Self {
        let levels = sides
            .iter()
            .flat_map(|side| side.model.accounts.iter().map(|account| side.model.line(account).count()))
            .max();
        let (known, undecided) = Default::default();
        Self {
            callers: Callers::new(sides, frame.named(), holders),
            work: Work::new(STEPS_OF_ALL),
            levels: levels.unwrap_or(0),
            known,
            undecided,
        }
    }

    pub fn answer<T>(self, found: Vec<T>) -> Answer<T> {
        let mut undecided = self.undecided.into_inner();
        if self.work.left() == 0 {
            undecided.push(Undecided {
                cause: "the bound on the whole question's work was reached",
                principal: String::new(),
                statements: Vec::new(),
            });
        }
        Answer { found, undecided, steps: STEPS_OF_ALL - self.work.left() }
    }

    /// Once this is true, nothing more is asked.
    pub fn is_spent(&self, steps: usize) -> bool {
        self.work.spend(steps).is_err()
    }

    /// A request that meets the goal. The VM has confirmed it for some caller who has the same statements.
    /// If there is none that can be found, either there is none or the answer will say that this is undecided.
    pub fn find(&self, goal: &Goal<'_, 's>) -> Result<Option<Witness>, Error> {
        let relevant = relevant(goal);
        let looked_at: usize =
            goal.sides.iter().filter_map(|(_, view, _)| Some((*view)?.bearings.len())).sum();
        let grants = relevant[0].iter().any(|bearing| bearing.kind.grants())
            || goal.sides[0].1.is_some_and(|view| view.is_owners_root(goal.caller));
        if self.is_spent(4 + looked_at / 16) || goal.sides[0].2 && !grants {
            return Ok(None);
        }
        let uses_caller =
            goal.frame.rule.uses_caller || relevant.iter().flatten().any(|bearing| bearing.rule.uses_caller);
        let key = key(goal, &relevant, uses_caller);
        let known = self.known.borrow().get(&key).cloned();
        let outcome = match known {
            Some(outcome) => outcome,
            None => {
                let work = Work::new(STEPS_OF_ONE);
                let outcome = self.work_out(goal, &relevant, uses_caller, &work)?;
                _ = self.work.spend((STEPS_OF_ONE - work.left()) as usize);
                if let Outcome::Undecided(cause) = outcome {
                    self.leave_open(cause, goal, &relevant);
                }
                self.known.borrow_mut().entry(key).or_insert(outcome).clone()
            }
        };
        Ok(match outcome {
            Outcome::Found(witness) if uses_caller => Some(witness),
            Outcome::Found(witness) => Some(Witness { principal: goal.caller.principal.clone(), ..witness }),
            _ => None,
        })
    }

    /// Each side's verdict on a witness that is to be shown, if they are what the goal wants.
    pub fn confirm(&self, goal: &Goal<'_, 's>, witness: &Witness) -> Result<Option<Vec<Verdict>>, Error> {
        let verdicts = verdicts(goal, witness)?;
        if verdicts.is_none() {
            self.leave_open(NOT_CONFIRMED, goal, &relevant(goal));
        }
        Ok(verdicts)
    }

    fn leave_open<'g>(&self, cause: &'static str, goal: &Goal<'g, 's>, relevant: &Relevant<'g, 's>) {
        let mut statements = Vec::new();
        for (side, bearing) in written(goal, relevant).take(2 * MOST_CITED) {
            let cited = bearing.cite(goal.sides[side].0.set);
            statements
                .extend((statements.len() < MOST_CITED && !statements.contains(&cited)).then_some(cited));
        }
        let mut undecided = self.undecided.borrow_mut();
        if undecided.len() < MOST_UNDECIDED
            && !undecided
                .iter()
                .any(|known| known.cause == cause && known.statements.first() == statements.first())
        {
            undecided.push(Undecided { cause, principal: goal.caller.principal.clone(), statements });
        }
    }

    /// Where a number is open, a guess at it can find a request, and only leaving it open can rule one out.
    fn work_out(
        &self,
        goal: &Goal<'_, 's>,
        relevant: &Relevant<'_, 's>,
        uses_caller: bool,
        work: &Work,
    ) -> Result<Outcome, Error> {
        let caller = goal.caller;
        let is_account_open =
            uses_caller && caller.stand_in == Some(StandIn::Stranger) && caller.account.is_some();
        let is_uin_open = uses_caller && caller.stand_in.is_some() && caller.uin().is_some();
        let is_bucket_open = (goal.frame.rule.uses_bucket_app_id
            || relevant.iter().flatten().any(|bearing| bearing.rule.uses_bucket_app_id))
            && goal
                .sides
                .iter()
                .any(|(_, view, _)| view.is_some_and(|view| view.owner.account.app_id.is_none()));
        let attempt = |caller: &Caller, bucket_app_id: Option<&str>| {
            let guess = Guess { caller, is_uin_open: false, is_account_open: false, bucket_app_id };
            Ok::<_, Error>(match search(goal, relevant, guess, work) {
                Ok(Outcome::Found(witness)) if verdicts(goal, &witness)?.is_none() => {
                    Outcome::Undecided(NOT_CONFIRMED)
                }
                outcome => outcome.unwrap_or(Outcome::Undecided(TOO_MUCH_WORK)),
            })
        };
        match attempt(caller, None)? {
            found @ Outcome::Found(_) => return Ok(found),
            outcome if !(is_account_open || is_uin_open || is_bucket_open) => return Ok(outcome),
            _ => {}
        }
        match search(
            goal,
            relevant,
            Guess { caller, is_uin_open, is_account_open, bucket_app_id: None },
            work,
        ) {
            Ok(Outcome::Nothing) => return Ok(Outcome::Nothing),
            Err(Exhausted) => return Ok(Outcome::Undecided(TOO_MUCH_WORK)),
            Ok(_) => {}
        }
        let numbers = numbers_in(goal, relevant);
        let choices = |is_open: bool, usual: &'_ str| {
            [usual.to_owned()]
                .into_iter()
                .chain(numbers.iter().filter(|_| is_open).cloned())
                .collect::<Vec<_>>()
        };
        let (accounts, uins) = (
            choices(is_account_open, caller.account.as_deref().unwrap_or_default()),
            choices(is_uin_open && caller.sort == Sort::User, &caller.id),
        );
        let others =
            accounts.iter().flat_map(|account| uins.iter().filter_map(|uin| caller.numbered(account, uin)));
        let others: Vec<_> = others
            .filter(|other| {
                other.principal == caller.principal
                    || other.account == caller.account && other.stand_in == Some(StandIn::Stranger)
                    || !self.callers.is_known(other)
            })
            .collect();
        let app_ids = choices(is_bucket_open, "1250000000");
        for (app_id, other) in app_ids
            .iter()
            .flat_map(|app_id| others.iter().map(move |other| (app_id, other)))
            .take(MOST_GUESSES)
        {
            if let found @ Outcome::Found(_) = attempt(other, is_bucket_open.then_some(app_id))? {
                return Ok(found);
            }
        }
        Ok(Outcome::Undecided(OPEN_NUMBERS))
    }
}

fn relevant<'g, 's>(goal: &Goal<'g, 's>) -> Relevant<'g, 's> {
    let mask = goal.counting.iter().fold(goal.frame.rule.mask, |mask, (_, bearing)| mask & bearing.mask);
    let may_count = |bearing: &&Bearing<'_>| {
        bearing.mask & mask != 0
            && goal.counting.iter().all(|(_, needed)| needed.rule.may_meet(&bearing.rule))
            && goal.frame.rule.may_meet(&bearing.rule)
    };
    goal.sides
        .iter()
        .map(|(_, view, _)| view.iter().flat_map(|view| &view.bearings).filter(may_count).collect())
        .collect()
}

/// The bearings that must count, and then the other statements, each with its side.
fn written<'g, 's>(
    goal: &Goal<'g, 's>,
    relevant: &Relevant<'g, 's>,
) -> impl Iterator<Item = (usize, &'g Bearing<'s>)> {
    let others = relevant
        .iter()
        .enumerate()
        .flat_map(|(side, bearings)| bearings.iter().map(move |bearing| (side, *bearing)));
    goal.counting.iter().copied().chain(others.filter(|(_, bearing)| bearing.rule.policy.is_some()))
}

fn texts<'g, 's>(goal: &Goal<'g, 's>, relevant: &Relevant<'g, 's>) -> impl Iterator<Item = &'s str> {
    written(goal, relevant)
        .map(|(side, bearing)| inside::text(goal.sides[side].0.set, bearing.rule.statement.span))
}

/// All that the outcome depends on.
fn key(goal: &Goal<'_, '_>, relevant: &Relevant<'_, '_>, uses_caller: bool) -> Vec<u128> {
    let mut key =
        vec![goal.frame.digest, goal.caller.sort as u128, goal.has_star.into(), goal.counting.len() as u128];
    key.push(digest((&goal.place.segments, goal.without, uses_caller.then_some(&goal.caller.principal))));
    key.extend(goal.counting.iter().flat_map(|(side, bearing)| [*side as u128, bearing.id]));
    for ((side, view, allows), bearings) in goal.sides.iter().zip(relevant) {
        key.extend([
            std::ptr::from_ref(*side).addr() as u128,
            view.map_or(0, |view| view.standing),
            (*allows).into(),
            bearings.len() as u128,
        ]);
        key.extend(bearings.iter().map(|bearing| bearing.id));
    }
    key
}

fn search<'s>(
    goal: &Goal<'_, 's>,
    relevant: &Relevant<'_, 's>,
    guess: Guess<'_>,
    work: &Work,
) -> Bounded<Outcome> {
    let (mut encoder, Some(first)) = (Encoder::new(guess, work), goal.sides[0].1) else {
        return Ok(Outcome::Nothing);
    };
    for (view, bearing) in
        goal.counting.iter().filter_map(|(side, bearing)| Some((goal.sides[*side].1?, bearing)))
    {
        let counts = encoder.bearing(view, bearing)?;
        encoder.formula.require(counts);
    }
    encoder.require_frame(first, goal.frame)?;
    for (side, ((_, view, must_allow), bearings)) in goal.sides.iter().zip(relevant).enumerate() {
        let Some(view) = view else { continue };
        let (is_valid, counted) = (encoder.is_valid(view, goal.has_star), encoder.count(view, bearings)?);
        let terms = [is_valid, encoder.allows(view, &counted)?];
        let allows = encoder.formula.all(terms);
        let without = goal
            .without
            .filter(|(theirs, _)| *theirs == side)
            .map(|(_, kind)| !encoder.any_of(&counted, kind));
        let required =
            [Some(is_valid).filter(|_| side == 0), without, Some(if *must_allow { allows } else { !allows })];
        required.into_iter().flatten().for_each(|term| encoder.formula.require(term));
    }
    Ok(match solve(&encoder.formula, work)? {
        Solved::Request(point) => {
            let (segments, texts) = (&goal.place.segments, texts(goal, relevant));
            Outcome::Found(Witness::at(point, &guess.caller.principal, segments, first.owner.account, texts))
        }
        Solved::Nothing => Outcome::Nothing,
        Solved::Unknown => Outcome::Undecided(MIXED_TYPES),
    })
}

pub(crate) fn verdicts(goal: &Goal<'_, '_>, witness: &Witness) -> Result<Option<Vec<Verdict>>, Error> {
    let (caller, mut verdicts) = (goal.caller, Vec::new());
    let holder = (caller.stand_in == Some(StandIn::Holder)).then_some(&*caller.principal);
    for (side, view, must_allow) in goal.sides {
        let owner = view.map_or("", |view| &view.owner.account.uin);
        let home = side.home(caller).map_or(owner, |(home, _)| &home.uin);
        verdicts.push(witness.decide(side.vm([home, owner])?.vm(), holder));
        let is_wanted = |(reason, _): &Verdict| {
            reason.allows() == *must_allow
                && (verdicts.len() > 1 || *reason != camvm_vm::Reason::InvalidRequest)
        };
        if !verdicts.last().is_some_and(is_wanted) {
            return Ok(None);
        }
    }
    Ok(Some(verdicts))
}

/// The numbers that the statements mention, and their neighbours, as guesses at one that is open.
fn numbers_in<'s>(goal: &Goal<'_, 's>, relevant: &Relevant<'_, 's>) -> Vec<String> {
    let asked: Vec<_> = goal
        .frame
        .rule
        .statement
        .resources
        .iter()
        .map(|resource| resource.path.to_string())
        .chain(goal.frame.context.iter().map(|(_, value)| value.clone()))
        .collect();
    let mut seen = BTreeSet::new();
    let runs = asked
        .iter()
        .map(String::as_str)
        .chain(texts(goal, relevant).map(|text| -> &str { text }))
        .flat_map(|text| text.split(|letter: char| !letter.is_ascii_digit()));
    let runs: Vec<String> =
        runs.filter(|run| !run.is_empty() && seen.insert(*run)).take(MOST_GUESSES).map(Into::into).collect();
    let neighbours = runs
        .iter()
        .filter_map(|run| run.parse::<u64>().ok())
        .flat_map(|number| [number.saturating_sub(1), number.saturating_add(1)]);
    runs.iter().cloned().chain(neighbours.map(|number| number.to_string())).collect()
}
