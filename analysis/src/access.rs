//! Who can do something, and whether everybody can or nobody.

use crate::ask::{Asker, Goal, Place};
use crate::callers::{Caller, StandIn};
use crate::scope::Frame;
use crate::sets::{Held, Side, View};
use crate::witness::Verdict;
use crate::{Answer, Error, Scope, Witness};
use camvm_compiler::{Citation, PolicySet, inside};
use camvm_vm::Reason;
use foldhash::HashSet;
use std::rc::Rc;

/// A caller who can make some request of a scope.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Access {
    /// The caller, or a stand-in for a kind of caller that the set does not list.
    pub principal: String,
    /// The same in words.
    pub name: String,
    /// Whether it can make every request of the scope.
    pub is_always: bool,
    /// The roles that it must assume, in turn. The witness then assumes the first.
    pub via: Vec<String>,
    /// What allows the witness, and how that is held.
    pub ground: Citation,
    /// One request that it is allowed.
    pub witness: Witness,
}

/// Each caller who can make some request in `scope`, and then each who can get there by assuming roles.
pub fn who_can(set: &PolicySet, scope: &Scope) -> Result<Answer<Access>, Error> {
    let sides = [Side::new(set)];
    let frame = scope.frame(&sides)?;
    let asker = Asker::new(&sides, &frame, None);
    let survey = Survey::new(&sides[0], &frame, &asker)?;
    let mut found = survey.allowed(&|caller| survey.first(caller, false).map(|denied| denied.is_none()))?;
    let mut seen: HashSet<String> = found.iter().map(|(caller, _)| caller.principal.clone()).collect();
    let mut next = 0;
    while let Some((role, access)) = found.get(next).cloned() {
        next += 1;
        if role.is_real_role() && !asker.is_spent(1000) {
            let frame = assuming(&role.principal).frame(&sides)?;
            let via = [vec![role.principal.clone()], access.via].concat();
            let able = Survey::new(&sides[0], &frame, &asker)
                .map_or(Ok(Vec::new()), |survey| survey.allowed(&|_| Ok(false)))?;
            found.extend(
                able.into_iter()
                    .filter(|(caller, _)| seen.insert(caller.principal.clone()))
                    .map(|(caller, step)| (caller, Access { via: via.clone(), ..step })),
            );
        }
    }
    found.retain(|(caller, _)| frame.includes(&asker.callers, caller));
    Ok(asker.answer(found.into_iter().map(|(_, access)| access).collect()))
}

/// The requests to assume a role, whose principal is its resource too.
pub(crate) fn assuming(role: &str) -> Scope {
    Scope::default().action("sts:AssumeRole*").resource(role.replacen("qcs::cam::", "qcs::cam:*:", 1))
}

/// A request in `scope` that is not decided as expected, if there is one. Only the set's own accounts are asked about.
pub fn counterexample(set: &PolicySet, scope: &Scope, expects_allow: bool) -> Result<Answer<Witness>, Error> {
    let sides = [Side::new(set)];
    let frame = scope.frame(&sides)?;
    let asker = Asker::new(&sides, &frame, None);
    let survey = Survey::new(&sides[0], &frame, &asker)?;
    let mut callers = asker
        .callers
        .accounts()
        .flat_map(|uin| asker.callers.of(uin))
        .filter(|caller| frame.includes(&asker.callers, caller))
        .peekable();
    if callers.peek().is_none() {
        return Err(Error::Scope("no caller is left to ask about".into()));
    }
    let found = callers.find_map(|caller| survey.first(&caller, !expects_allow).transpose()).transpose()?;
    drop(callers);
    Ok(asker.answer(found.into_iter().map(|(witness, _)| witness).collect()))
}

/// Questions about one set, within one scope.
pub(crate) struct Survey<'q, 's> {
    side: &'q Side<'s>,
    frame: &'q Frame,
    asker: &'q Asker<'q, 's>,
    pub places: Vec<Place>,
}

impl<'q, 's> Survey<'q, 's> {
    pub fn new(side: &'q Side<'s>, frame: &'q Frame, asker: &'q Asker<'q, 's>) -> Result<Self, Error> {
        let places: Vec<_> = side
            .model
            .accounts
            .iter()
            .filter(|account| frame.rule.concerns(account, true))
            .map(Place::of)
            .collect();
        if places.is_empty() {
            return Err(Error::Scope("the resource is in no account of the set".into()));
        }
        Ok(Self { side, frame, asker, places })
    }

    /// Whether an account's callers could be allowed anything in a place.
    pub fn may_reach(&self, home: &str, place: &Place) -> bool {
        self.side
            .owner(&place.segments[0])
            .is_some_and(|owner| owner.account.uin == home || owner.names_someone_of(home) || owner.is_open())
    }

    /// A request of this caller that is allowed, or one that is denied, and what decides it.
    pub fn first(&self, caller: &Caller, is_allowed: bool) -> Result<Option<(Witness, Citation)>, Error> {
        for place in self.places.iter().take_while(|_| !self.asker.is_spent(4)) {
            let is_hopeless = is_allowed
                && !self.may_reach(caller.account.as_deref().unwrap_or_default(), place)
                && caller.stand_in != Some(StandIn::Stranger);
            let Some(view) = (!is_hopeless)
                .then(|| self.side.view(caller, &place.segments[0], self.asker.levels))
                .flatten()
            else {
                continue;
            };
            let sides = [(self.side, Some(&view), is_allowed)];
            let goal = Goal {
                frame: self.frame,
                caller,
                place,
                sides: &sides,
                counting: &[],
                without: None,
                has_star: view.is_owners,
            };
            if !self.asker.is_spent(view.bearings.len())
                && let Some(witness) = self.asker.find(&goal)?
                && let Some(verdicts) = self.asker.confirm(&goal, &witness)?
            {
                let ground = ground(&view, &verdicts[0], &witness);
                return Ok(Some((witness, ground)));
            }
        }
        Ok(None)
    }

    fn allowed(
        &self,
        is_always: &dyn Fn(&Caller) -> Result<bool, Error>,
    ) -> Result<Vec<(Rc<Caller>, Access)>, Error> {
        let (callers, mut found, mut kinds) = (&self.asker.callers, Vec::new(), HashSet::default());
        // A role that is not in the scope may be the way in for a caller who is.
        let is_asked = |caller: &Rc<Caller>| caller.is_real_role() || self.frame.includes(callers, caller);
        for uin in callers.accounts().filter(|uin| {
            self.places.iter().any(|place| self.asker.is_spent(1) || self.may_reach(uin, place))
        }) {
            for caller in callers.of(uin).into_iter().filter(is_asked) {
                // One stand-in is shown for the strangers, one for an owner's unlisted members, and one for other accounts'.
                let kind = caller.stand_in.map(|kind| {
                    (
                        kind,
                        self.places
                            .iter()
                            .position(|place| place.segments[1].strip_prefix("uin/") == Some(uin)),
                    )
                });
                if kind.is_none_or(|kind| !kinds.contains(&kind))
                    && let Some((witness, ground)) = self.first(&caller, true)?
                {
                    kinds.extend(kind);
                    let (principal, name) = (witness.principal.clone(), callers.label(&caller));
                    found.push((
                        caller.clone(),
                        Access {
                            principal,
                            name,
                            is_always: is_always(&caller)?,
                            via: Vec::new(),
                            ground,
                            witness,
                        },
                    ));
                }
            }
        }
        Ok(found)
    }
}

/// The statement that the VM reports. For an ACL it reports none, and the reference evaluator is asked.
fn ground(view: &View<'_, '_>, (reason, statement): &Verdict, witness: &Witness) -> Citation {
    let (set, account) = (view.side.set, view.owner.account);
    let is_reported = |name: &str, index: u32| {
        statement.as_ref().is_some_and(|reported| (&*reported.0, reported.1) == (name, index))
    };
    let mut reported = view.bearings.iter().filter(|bearing| {
        bearing.kind.grants()
            && bearing
                .rule
                .policy
                .is_some_and(|policy| is_reported(&policy.name, bearing.rule.statement.index))
    });
    // One policy can be that of many buckets.
    let fitting = reported.clone().find(|bearing| !matches!(bearing.held, Held::ByBucket(name) if !witness.resource.contains(&format!(":{name}/"))));
    let explained = || {
        witness
            .with_request(|request| set.explain(&request, None, camvm_vm::Timestamp::from_unix(0, 0)))
            .statements
            .into_iter()
            .next()
    };
    let cited = fitting
        .or_else(|| reported.next())
        .map(|bearing| bearing.cite(set))
        .or_else(|| (reason.allows() && *reason != Reason::Owner).then(explained)?);
    cited.unwrap_or_else(|| inside::cite(set, account.span, format!("the root owns account {}", account.uin)))
}
