//! What differs between two sets.
//!
//! A request that one set allows and the other denies must match an allow that only the first has for its caller, or a
//! deny that only the second has. So only those are asked about, each with the few statements that overlap it.

use crate::ask::{Asker, Goal, Place};
use crate::callers::Caller;
use crate::scope::Frame;
use crate::sets::{Bearing, Identity, Kind, Side, View};
use crate::shortcuts::Shortcuts;
use crate::{Answer, Error, Scope, Witness};
use camvm_compiler::model::Span;
use camvm_compiler::{Citation, PolicySet, inside};
use camvm_vm::Reason;
use foldhash::{HashMap, HashSet};
use std::collections::BTreeSet;
use std::rc::Rc;

/// The requests whose decision one statement changes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// Otherwise they are newly denied.
    pub is_newly_allowed: bool,
    /// Whether it is so for the anonymous caller, or for any signed one.
    pub is_public: bool,
    /// The allow or deny that came or went.
    pub cause: Citation,
    /// Whether that is in the new set. Otherwise it was in the old.
    pub is_in_new: bool,
    /// The callers in words, summed up by account and by group.
    pub callers: Vec<String>,
    /// Each of them, with one stand-in for each kind that the sets do not list.
    pub principals: Vec<String>,
    /// One of the requests.
    pub witness: Witness,
    /// The old set's reason for the witness, and the new set's.
    pub reasons: [Reason; 2],
    /// For lone policies: the account that must be taken to own the resource, if it is not the caller's.
    pub owner: Option<String>,
}

/// Every request in `scope` that the two sets decide differently: newly public first, then newly allowed, then newly denied.
pub fn diff(old: &PolicySet, new: &PolicySet, scope: &Scope) -> Result<Answer<Change>, Error> {
    between([old, new], scope, None)
}

/// `holders` are the stand-ins of lone policies, and whether their requests must spell the account by its APPID.
pub(crate) fn between(
    sets: [&PolicySet; 2],
    scope: &Scope,
    holders: Option<(&BTreeSet<String>, bool)>,
) -> Result<Answer<Change>, Error> {
    let sides = sets.map(Side::new);
    let frame = scope.frame(&sides)?;
    let asker = Asker::new(&sides, &frame, holders.map(|(holders, _)| holders));
    let mut comparison = Comparison {
        sides: &sides,
        frame: &frame,
        asker: &asker,
        only_app_ids: holders.is_some_and(|(_, only)| only),
        found: HashMap::default(),
        shortcuts: Shortcuts::default(),
    };
    comparison.run()?;
    let finish = |(mut change, callers): (Change, Vec<Rc<Caller>>)| {
        change.is_public = callers.iter().any(|caller| caller.is_public());
        (change.callers, change.principals) = (
            asker.callers.summary(&callers),
            callers.iter().map(|caller| caller.principal.clone()).collect(),
        );
        change
    };
    let mut changes: Vec<_> = comparison.found.into_values().map(finish).collect();
    sort(&mut changes);
    Ok(asker.answer(changes))
}

pub(crate) fn sort(changes: &mut [Change]) {
    changes.sort_by_cached_key(|change| {
        let Change { is_newly_allowed, is_public, is_in_new, cause, .. } = change;
        (
            !is_newly_allowed,
            !is_public,
            !is_in_new,
            cause.file.clone(),
            cause.line,
            cause.clone(),
            change.witness.resource.clone(),
        )
    });
}

/// The side that allows; the side of the cause; and the cause, which is a bearing or else the account at this place.
type Cause = (usize, usize, Option<Identity>, Span);

struct Comparison<'c, 's> {
    sides: &'c [Side<'s>; 2],
    frame: &'c Frame,
    asker: &'c Asker<'c, 's>,
    only_app_ids: bool,
    found: HashMap<Cause, (Change, Vec<Rc<Caller>>)>,
    shortcuts: Shortcuts,
}

impl<'s> Comparison<'_, 's> {
    fn differs<T: PartialEq>(&self, of: impl Fn(&Side<'s>) -> T) -> bool {
        of(&self.sides[0]) != of(&self.sides[1])
    }

    fn run(&mut self) -> Result<(), Error> {
        let (sides, asker) = (self.sides, self.asker);
        let listed = sides
            .iter()
            .flat_map(|side| &side.model.accounts)
            .filter(|account| self.frame.rule.concerns(account, true));
        let owners: BTreeSet<&str> = listed.map(|account| account.uin.as_str()).collect();
        let changed: BTreeSet<&str> = owners
            .iter()
            .copied()
            .filter(|uin| self.differs(|side| Some(side.digests.resources(side.account(uin)?))))
            .collect();
        let mut is_open = HashMap::default();
        for home in asker.callers.accounts() {
            let is_home_changed = self.differs(|side| Some(side.digests.callers(side.account(home)?)));
            let mut touched = Vec::new();
            for &uin in if is_home_changed { &owners } else { &changed } {
                let segment = format!("uin/{uin}");
                let listings = || sides.iter().filter_map(|side| side.owner(&segment));
                let open = || {
                    (
                        listings().any(|owner| owner.is_open()),
                        self.differs(|side| Some(side.owner(&segment)?.open_digest(side))),
                    )
                };
                let (is_open, is_open_changed) = *is_open.entry(uin).or_insert_with(open);
                if asker.is_spent(4) {
                    return Ok(());
                } else if uin == home
                    || is_open && (is_home_changed || is_open_changed)
                    || listings().any(|owner| owner.names_someone_of(home))
                {
                    touched.push(uin);
                }
            }
            for caller in if touched.is_empty() { Vec::new() } else { asker.callers.of(home) } {
                let is_changed = is_home_changed
                    && self.differs(|side| {
                        side.home(&caller).map(|(account, member)| side.digests.caller(account, member))
                    });
                for uin in touched.iter().filter(|uin| {
                    (is_changed || changed.contains(*uin)) && self.frame.includes(&asker.callers, &caller)
                }) {
                    self.places(uin).iter().try_for_each(|place| self.compare(&caller, place))?;
                }
            }
        }
        Ok(())
    }

    /// An account's two spellings are one place, unless its APPID has changed.
    fn places(&self, uin: &str) -> Vec<Place> {
        let listings = || self.sides.iter().filter_map(|side| side.account(uin));
        match listings().next().map(Place::of) {
            Some(Place { segments: [segment, _] }) if self.only_app_ids => {
                vec![Place { segments: [segment.clone(), segment] }]
            }
            Some(place)
                if !self.differs(|side| side.owner(&place.segments[0]).map(|owner| &owner.account.uin))
                    && !self
                        .differs(|side| side.account(uin).and_then(|account| account.app_id.as_ref())) =>
            {
                vec![place]
            }
            _ => listings()
                .flat_map(|account| account.spellings())
                .collect::<BTreeSet<_>>()
                .into_iter()
                .map(|segment| Place { segments: [segment.clone(), segment] })
                .collect(),
        }
    }

    fn compare(&mut self, caller: &Rc<Caller>, place: &Place) -> Result<(), Error> {
        if self.asker.is_spent(1) {
            return Ok(());
        }
        let views =
            self.sides.each_ref().map(|side| side.view(caller, &place.segments[0], self.asker.levels));
        let ids = views.each_ref().map(|view| {
            view.iter()
                .flat_map(|view| view.bearings.iter().chain(&view.idle))
                .map(|bearing| bearing.id)
                .collect::<HashSet<_>>()
        });
        _ = self.asker.is_spent(ids[0].len() + ids[1].len());
        for (allowing, denying) in [(1, 0), (0, 1)] {
            let (Some(view), other) = (&views[allowing], views[denying].as_ref()) else { continue };
            let sides = [(view.side, Some(view), true), (&self.sides[denying], other, false)];
            let has_star = view.is_owners && (self.only_app_ids || place.segments[1].starts_with("uin/"));
            let goal = Goal {
                frame: self.frame,
                caller,
                place,
                sides: &sides,
                counting: &[],
                without: None,
                has_star,
            };
            let allows = view.bearings.iter().filter(|bearing| if other.is_some() { bearing.kind.allows() } else { bearing.kind.grants() } && !ids[denying].contains(&bearing.id));
            let denies = other
                .iter()
                .flat_map(|other| &other.bearings)
                .filter(|bearing| !bearing.kind.allows() && !ids[allowing].contains(&bearing.id));
            for (side, bearing) in
                allows.map(|bearing| (0, bearing)).chain(denies.map(|bearing| (1, bearing)))
            {
                // It is responsible only where the other set has nothing of its kind to match.
                let without = (!matches!(bearing.kind, Kind::Visible | Kind::Nearer))
                    .then_some((1 - side, bearing.kind));
                self.ask(&Goal { counting: &[(side, bearing)], without, ..goal }, caller, allowing, view)?;
            }
            if other.map_or(view.is_owners_root(caller), |other| other.standing != view.standing) {
                self.ask(&goal, caller, allowing, view)?;
            }
        }
        Ok(())
    }

    fn ask(
        &mut self,
        goal: &Goal<'_, 's>,
        caller: &Rc<Caller>,
        allowing: usize,
        view: &View<'_, 's>,
    ) -> Result<(), Error> {
        if self.asker.is_spent(16) || self.shortcuts.is_reworded(goal, &self.asker.work) {
            return Ok(());
        }
        let known = self.shortcuts.witness(goal)?;
        let found = || Ok(self.asker.find(goal)?.inspect(|witness| self.shortcuts.keep(goal, witness)));
        let Some(witness) = known.map_or_else(found, |witness| Ok::<_, Error>(Some(witness)))? else {
            return Ok(());
        };
        let (side, bearing) = goal
            .counting
            .first()
            .map_or((allowing, None), |(side, bearing)| (allowing ^ side, Some(*bearing)));
        let cause = (
            allowing,
            side,
            bearing.map(Bearing::identity),
            bearing.map_or(view.owner.account.span, |_| Span::default()),
        );
        if let Some((_, callers)) = self.found.get_mut(&cause) {
            callers.extend(
                (!callers.last().is_some_and(|last| Rc::ptr_eq(last, caller))).then(|| caller.clone()),
            );
        } else if let Some(verdicts) = self.asker.confirm(goal, &witness)? {
            let set = self.sides[side].set;
            let of_account = || {
                inside::cite(
                    set,
                    view.owner.account.span,
                    format!("the listing of account {}, or an APPID", view.owner.account.uin),
                )
            };
            let change = Change {
                is_newly_allowed: allowing == 1,
                is_public: false,
                cause: bearing.map_or_else(of_account, |bearing| bearing.cite(set)),
                is_in_new: side == 1,
                callers: Vec::new(),
                principals: Vec::new(),
                witness,
                reasons: [verdicts[allowing].0, verdicts[1 - allowing].0],
                owner: None,
            };
            self.found.insert(cause, (change, vec![caller.clone()]));
        }
        Ok(())
    }
}
