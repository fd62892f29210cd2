//! What one caller can do.

use crate::access::{Survey, assuming};
use crate::ask::{Asker, Goal};
use crate::callers::{Caller, role_name};
use crate::sets::{Bearing, Held, Identity, Kind, Side, View};
use crate::{Answer, Error, Scope, Witness};
use camvm_compiler::{Citation, PolicySet, familiar, inside};
use foldhash::{HashMap, HashSet};

/// An allow that a caller has, or a role that it can assume.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Right {
    /// The allow, and how it is held.
    pub ground: Citation,
    /// The role, if this is the right to assume one.
    pub role: Option<String>,
    /// The denies and caps that take some of it away.
    pub cuts: Vec<Citation>,
    /// A request that it allows; `None` if nothing is left of it.
    pub witness: Option<Witness>,
}

/// The allows that bear on a caller, and then the roles that it can assume. The caller may be given by its name.
pub fn what_can(set: &PolicySet, principal: &str) -> Result<Answer<Right>, Error> {
    let (sides, full) = ([Side::new(set)], familiar::principal(set, principal).map_err(Error::Scope)?);
    let caller = Caller::parse(&full).ok_or_else(|| Error::Scope(format!("`{principal}` is no caller")))?;
    let (side, frame) = (&sides[0], Scope::default().frame(&sides)?);
    let asker = Asker::new(&sides, &frame, None);
    let (survey, mut rights, mut roles) = (Survey::new(side, &frame, &asker)?, Rights::default(), Vec::new());
    side.identity(&caller)
        .iter()
        .filter(|bearing| bearing.kind.grants())
        .for_each(|bearing| _ = rights.entry(Some(bearing), || bearing.cite(set)));
    for place in survey
        .places
        .iter()
        .filter(|place| survey.may_reach(caller.account.as_deref().unwrap_or_default(), place))
    {
        let Some(view) = side.view(&caller, &place.segments[0], asker.levels) else { continue };
        let goal = Goal {
            frame: &frame,
            caller: &caller,
            place,
            sides: &[],
            counting: &[],
            without: None,
            has_star: view.is_owners,
        };
        let allows = view
            .bearings
            .iter()
            .filter(|bearing| bearing.kind.grants() && !matches!(bearing.held, Held::ByRole(_)));
        for allow in view.is_owners_root(&caller).then_some(None).into_iter().chain(allows.map(Some)) {
            rights.look_at(allow, &view, &goal, &asker)?;
        }
        let trusting = view.bearings.iter().filter(|bearing| bearing.kind.grants());
        roles.extend(trusting.filter_map(|bearing| {
            if let Held::ByRole(role) = bearing.held {
                Some(role_name(&view.owner.account.uin, &role.id))
            } else {
                None
            }
        }));
    }
    roles.sort();
    roles.dedup();
    let mut found = rights.list;
    for role in roles {
        let assumed = Survey::new(side, &assuming(&role).frame(&sides)?, &asker)?.first(&caller, true)?;
        found.extend(assumed.map(|(witness, ground)| Right {
            ground,
            role: Some(role),
            cuts: Vec::new(),
            witness: Some(witness),
        }));
    }
    Ok(asker.answer(found))
}

#[derive(Default)]
struct Rights {
    list: Vec<Right>,
    /// Owning an account is no bearing.
    places: HashMap<Option<Identity>, usize>,
}

impl Rights {
    fn entry(&mut self, allow: Option<&Bearing<'_>>, ground: impl FnOnce() -> Citation) -> &mut Right {
        let place = *self.places.entry(allow.map(Bearing::identity)).or_insert_with(|| {
            self.list.push(Right { ground: ground(), role: None, cuts: Vec::new(), witness: None });
            self.list.len() - 1
        });
        &mut self.list[place]
    }

    fn look_at<'s>(
        &mut self,
        allow: Option<&Bearing<'s>>,
        view: &View<'_, 's>,
        goal: &Goal<'_, 's>,
        asker: &Asker<'_, 's>,
    ) -> Result<(), Error> {
        let (set, account) = (view.side.set, view.owner.account);
        let find = |is_allowed: bool, cut: Option<&Bearing<'s>>, without: Option<Kind>| {
            let counting: Vec<_> = allow.into_iter().chain(cut).map(|bearing| (0, bearing)).collect();
            let goal = Goal {
                sides: &[(view.side, Some(view), is_allowed)],
                counting: &counting,
                without: without.map(|kind| (0, kind)),
                ..*goal
            };
            let Some(witness) = asker.find(&goal)? else { return Ok::<_, Error>(None) };
            Ok(asker.confirm(&goal, &witness)?.and(Some(witness)))
        };
        let (witness, mut cuts) = (find(true, None, None)?, Vec::new());
        let is_public = allow.is_some_and(|allow| matches!(allow.kind, Kind::Public | Kind::Visible));
        let visible: HashSet<_> =
            view.bearings.iter().filter(|each| each.kind == Kind::Visible).map(Bearing::identity).collect();
        let binds = |cut: &&Bearing<'_>| match cut.kind {
            Kind::Nearer => {
                allow.is_some_and(|allow| is_inside(cut, allow)) && !visible.contains(&cut.identity())
            }
            Kind::PublicDeny => is_public,
            kind => !kind.allows(),
        };
        for cut in view.bearings.iter().filter(binds).filter(|cut| {
            allow.is_none_or(|allow| allow.mask & cut.mask != 0 && allow.rule.may_meet(&cut.rule))
        }) {
            cuts.extend(find(false, Some(cut), None)?.map(|_| cut.cite(set)));
        }
        for (kind, cited) in caps(view, goal.caller).filter(|(kind, _)| !is_public || *kind != Kind::Boundary)
        {
            cuts.extend(find(false, None, Some(kind))?.map(|_| cited));
        }
        // The owner's word to its root, or a grant that the caller's own account does not take up, is no right of the caller's.
        if witness.is_some() || !cuts.is_empty() {
            let right = self.entry(allow, || {
                allow.map_or_else(
                    || inside::cite(set, account.span, format!("the root owns account {}", account.uin)),
                    |allow| allow.cite(set),
                )
            });
            right.witness = right.witness.take().or(witness);
            cuts.into_iter().for_each(|cut| right.cuts.extend((!right.cuts.contains(&cut)).then_some(cut)));
        }
        Ok(())
    }
}

/// Whether an ACL has the say over some of what a wider one makes visible.
fn is_inside(nearer: &Bearing<'_>, allow: &Bearing<'_>) -> bool {
    let (Held::AsAcl(_, inner), Held::AsAcl(_, outer)) = (nearer.held, allow.held) else { return false };
    allow.kind == Kind::Visible && inner.starts_with(outer)
}

/// The caps that could lack an allow.
fn caps<'v>(view: &'v View<'_, '_>, caller: &Caller) -> impl Iterator<Item = (Kind, Citation)> + 'v {
    let (set, model) = (view.side.set, view.side.model);
    let boundary = view.side.home(caller).and_then(|(_, member)| member?.boundary).map(|id| model.policy(id));
    let boundary = boundary.map(|policy| {
        (
            Kind::Boundary,
            inside::cite(
                set,
                policy.span,
                format!("the permission boundary {} does not allow all of it", policy.name),
            ),
        )
    });
    let line: Vec<_> = model.line(view.owner.account).collect();
    let levels = line.into_iter().rev().enumerate().map(|(depth, level)| {
        (
            Kind::Level(depth),
            inside::cite(set, level.span, format!("the control policies of {level} do not allow all of it")),
        )
    });
    boundary.into_iter().chain(levels)
}
