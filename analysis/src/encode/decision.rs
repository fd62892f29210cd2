//! The steps of the decision.

use super::Encoder;
use crate::callers::Sort;
use crate::sets::{Bearing, Guard, Held, Kind, View};
use crate::solve::Bounded;
use crate::solve::class::{Family, Listed};
use crate::solve::formula::{Name, Term};
use crate::solve::glob::Glob;
use camvm_compiler::model::{Key, Pattern};
use camvm_vm::names::action::{ASSUME_ROLE, NEED_MFA, PUT_BUCKET_POLICY};

/// Builds its terms before it borrows the formula for their sum.
macro_rules! join {
    ($encoder:ident.$how:ident[$($term:expr),* $(,)?]) => {{
        let terms = [$($term),*];
        $encoder.formula.$how(terms)
    }};
}

impl Encoder<'_> {
    fn is_action(&mut self, pattern: &str) -> Term {
        self.action(&Pattern::glob(pattern).lower_ascii())
    }

    fn is_storage(&mut self) -> Term {
        join!(self.any[self.formula.is(Name::Service, "cos"), self.formula.is(Name::Service, "cas")])
    }

    fn is_assuming_role(&mut self) -> Term {
        let paths =
            ["roleName/", "role/"].map(|start| self.formula.matches(Name::Path, Glob::starting(start)));
        join!(self.all[self.is_action(&format!("{ASSUME_ROLE}*")), self.formula.is(Name::Service, "cam"), self.formula.any(paths)])
    }

    /// Whether the request is valid, and its resource is the owner's. `has_star` says that the resource `*` is.
    pub fn is_valid(&mut self, view: &View<'_, '_>, has_star: bool) -> Term {
        let own = view.owner.account.app_id.as_deref();
        let ending = own.or(self.guess.bucket_app_id).map_or(String::new(), |app_id| format!("-{app_id}"));
        let mut paths = vec![self.formula.matches(Name::Path, Glob::bucket_ending(&ending))];
        paths.extend(
            (own.is_some() || self.guess.bucket_app_id.is_none()).then(|| self.formula.is(Name::Path, "*")),
        );
        let is_sound = join!(self.any[!self.formula.is(Name::Service, "cos"), self.formula.any(paths)]);
        join!(self.all[is_sound, if has_star { Term::TRUE } else { !self.formula.is(Name::Service, "") }])
    }

    /// Whether it counts for the request.
    pub fn bearing(&mut self, view: &View<'_, '_>, bearing: &Bearing<'_>) -> Bounded<Term> {
        let guard = match bearing.guard {
            Guard::Always => Term::TRUE,
            Guard::AssumingRole => self.is_assuming_role(),
            Guard::InStorage => self.is_storage(),
            Guard::OutsideStorage => !self.is_storage(),
        };
        let place = match bearing.held {
            Held::AsGrant => !self.is_assuming_role(),
            Held::ByBucket(name) => {
                join!(self.all[self.formula.is(Name::Service, "cos"), self.formula.matches(Name::Path, Glob::starting(&format!("{name}/")))])
            }
            Held::ByRole(role) => {
                let paths: Vec<_> =
                    role.resource_paths().iter().map(|path| self.formula.is(Name::Path, path)).collect();
                join!(self.all[self.is_assuming_role(), self.formula.any(paths)])
            }
            _ => Term::TRUE,
        };
        Ok(
            join!(self.all[self.rule(view, &bearing.rule, view.is_owners || !bearing.is_callers_own())?, guard, place]),
        )
    }

    /// Each bearing, with whether it counts.
    pub fn count<'b, 's>(
        &mut self,
        view: &View<'_, 's>,
        bearings: &[&'b Bearing<'s>],
    ) -> Bounded<Vec<(&'b Bearing<'s>, Term)>> {
        bearings.iter().map(|bearing| Ok((*bearing, self.bearing(view, bearing)?))).collect()
    }

    pub fn any_of(&mut self, counted: &[(&Bearing<'_>, Term)], kind: Kind) -> Term {
        self.formula.any(counted.iter().filter(|(bearing, _)| bearing.kind == kind).map(|(_, term)| *term))
    }

    /// Whether a valid request is allowed.
    pub fn allows(&mut self, view: &View<'_, '_>, counted: &[(&Bearing<'_>, Term)]) -> Bounded<Term> {
        let caller = self.guess.caller;
        let [identity, preset, boundary, named, public, deny, cap_deny, public_deny] = [
            Kind::Identity,
            Kind::Preset,
            Kind::Boundary,
            Kind::Named,
            Kind::Public,
            Kind::Deny,
            Kind::CapDeny,
            Kind::PublicDeny,
        ]
        .map(|kind| self.any_of(counted, kind));
        let (is_root, needs_no_identity) = (view.is_owners_root(caller), Term::from(!caller.is_member()));

        let levels: Vec<_> = (0..view.levels).map(|depth| self.any_of(counted, Kind::Level(depth))).collect();
        let is_exempt = if is_root { self.is_action(PUT_BUCKET_POLICY) } else { Term::FALSE };
        let is_not_denied = join!(self.all[!self.lacks_mfa(view), !cap_deny, self.formula.any([!deny, is_exempt]), self.formula.all(levels)]);

        let directly = match view.is_owners {
            true => self.formula.any([is_root.into(), named, identity, preset]),
            false => {
                join!(self.all[self.is_storage(), named, self.formula.any([needs_no_identity, identity])])
            }
        };
        let by_trust = join!(self.all[named, self.formula.any([needs_no_identity, identity, preset])]);
        let is_assuming = self.is_assuming_role();
        let has_right = join!(self.any[self.formula.all([!is_assuming, directly]), self.formula.all([is_assuming, by_trust])]);

        let is_public = join!(self.any[public, self.is_visible(counted)?]);
        let is_granted = join!(self.any[self.formula.all([has_right, boundary]), self.formula.all([is_public, !public_deny])]);
        Ok(self.formula.all([is_not_denied, is_granted]))
    }

    fn lacks_mfa(&mut self, view: &View<'_, '_>) -> Term {
        if self.guess.caller.sort == Sort::Anonymous {
            return Term::FALSE;
        }
        let (actions, not_true) = (
            NEED_MFA.map(|name| self.is_action(name)),
            Listed::ranked(Family::Bool, [(1, 1)]).inside().complement(),
        );
        join!(self.all[self.formula.any(actions), self.has(view, &Key::new("qcs:mfa"), not_true)])
    }

    /// Whether the nearest ACL that has a say lets the caller read.
    fn is_visible(&mut self, counted: &[(&Bearing<'_>, Term)]) -> Bounded<Term> {
        let of_kind = |kind: Kind| {
            counted.iter().filter_map(move |(bearing, term)| match bearing.held {
                Held::AsAcl(bucket, key) if bearing.kind == kind => Some((bucket, key, *term)),
                _ => None,
            })
        };
        let mut ways = Vec::new();
        for (bucket, key, term) in of_kind(Kind::Visible) {
            let is_folder = key.is_empty() || key.ends_with('/');
            self.work.spend(if is_folder { counted.len() } else { 1 })?;
            let inner = is_folder.then(|| {
                of_kind(Kind::Nearer)
                    .filter(|(theirs, inner, _)| *theirs == bucket && *inner != key && inner.starts_with(key))
            });
            ways.push(
                self.formula.all(inner.into_iter().flatten().map(|(.., nearer)| !nearer).chain([term])),
            );
        }
        Ok(self.formula.any(ways))
    }
}
