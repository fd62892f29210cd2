//! One set's decision for one caller and one account, as a formula over the rest of the request.
//!
//! What is not known, such as an unlisted user's uin, is left *open*: a formula with open facts is true of every
//! real request that it should be, and perhaps of more. So it can prove that there is no request, and never that there is one.

mod conditions;
mod decision;

use crate::callers::Caller;
use crate::scope::Frame;
use crate::sets::{Rule, View};
use crate::solve::formula::{Formula, Name, Term};
use crate::solve::glob::Glob;
use crate::solve::{Bounded, Work};
use camvm_compiler::model::{Part, Pattern, Resource, Variable};

/// With more open paths than this, they are not compared with each other.
const MOST_COMPARED: usize = 64;

/// What is taken for the numbers that the sets do not fix.
#[derive(Clone, Copy)]
pub(crate) struct Guess<'g> {
    pub caller: &'g Caller,
    pub is_uin_open: bool,
    pub is_account_open: bool,
    /// What ends the bucket's name, in an account without an APPID. `None` leaves it open.
    pub bucket_app_id: Option<&'g str>,
}

#[derive(Clone, Copy)]
enum Value<'v> {
    Absent,
    Known(&'v str),
    Open,
}

pub(crate) struct Encoder<'e> {
    pub formula: Formula,
    guess: Guess<'e>,
    work: &'e Work,
    /// Each path that has an open variable, with the digest of the owner's roles.
    open_paths: Vec<(Pattern, u128, Term)>,
}

impl<'e> Encoder<'e> {
    pub fn new(guess: Guess<'e>, work: &'e Work) -> Self {
        Self { formula: Formula::new(), guess, work, open_paths: Vec::new() }
    }

    fn value<'v>(&'v self, view: &'v View<'_, '_>, variable: Variable) -> Value<'v> {
        let Guess { caller, is_uin_open, is_account_open, bucket_app_id } = self.guess;
        let (value, is_open) = match variable {
            Variable::Uin => (caller.uin(), is_uin_open),
            Variable::OwnerUin => (caller.account.as_deref(), is_account_open),
            Variable::AppId => (view.home.and_then(|home| home.app_id.as_deref()), false),
            Variable::BucketAppId => {
                return view
                    .owner
                    .account
                    .app_id
                    .as_deref()
                    .or(bucket_app_id)
                    .map_or(Value::Open, Value::Known);
            }
        };
        value.map_or(Value::Absent, |value| if is_open { Value::Open } else { Value::Known(value) })
    }

    /// With the variables that are known filled in; `None` if one has no value.
    fn fill(&self, view: &View<'_, '_>, pattern: &Pattern) -> Option<Pattern> {
        if !pattern.has_variable() {
            return Some(pattern.clone());
        }
        let mut filled = Pattern::default();
        for part in pattern.parts() {
            match (
                part,
                if let Part::Variable(variable) = part { self.value(view, variable) } else { Value::Open },
            ) {
                (_, Value::Absent) => return None,
                (_, Value::Known(text)) => filled.extend([Part::Text(text)]),
                (part, Value::Open) => filled.extend([part]),
            }
        }
        Some(filled)
    }

    /// Whether its action, resource and condition all match. `is_own` is as for [`Rule::concerns`].
    fn rule(&mut self, view: &View<'_, '_>, rule: &Rule<'_>, is_own: bool) -> Bounded<Term> {
        let actions: Vec<_> =
            rule.patterns(&view.side.model.action_sets).map(|pattern| self.action(pattern)).collect();
        self.work.spend(8 * (actions.len() + rule.statement.resources.len()))?;
        let resources = rule
            .resources_in(view.owner.account, is_own)
            .map(|resource| self.resource(view, resource))
            .collect::<Bounded<Vec<_>>>()?;
        let mut terms = vec![self.formula.any(actions), self.formula.any(resources)];
        for test in &rule.statement.tests {
            terms.push(self.test(view, test, rule.statement.deny)?);
        }
        Ok(self.formula.all(terms))
    }

    /// An action has one colon, so its two halves match apart.
    fn action(&mut self, pattern: &Pattern) -> Term {
        let Some((service, operation)) = pattern.split_once(':') else { return Term::TRUE };
        let halves = [(Name::ActionService, service), (Name::Operation, operation)]
            .map(|(name, half)| self.formula.matches(name, Glob::loosely(&half)));
        self.formula.all(halves)
    }

    fn resource(&mut self, view: &View<'_, '_>, resource: &Resource) -> Bounded<Term> {
        if resource.is_everything {
            return Ok(Term::TRUE);
        }
        let service = match resource.service.is_star() {
            true => !self.formula.is(Name::Service, ""),
            false => self.formula.matches(Name::Service, Glob::loosely(&resource.service)),
        };
        let app_id = match (
            resource.app_id().map(|id| self.fill(view, id)),
            self.value(view, Variable::BucketAppId),
        ) {
            (None, _) => Term::TRUE,
            (Some(Some(id)), Value::Known(own)) => id.matches(own).into(),
            (Some(Some(id)), _) => self.formula.open(format!("the APPID is {id}")),
            (Some(None), _) => Term::FALSE,
        };
        let (region, path) =
            (self.formula.matches(Name::Region, Glob::loosely(&resource.region)), self.path(view, resource)?);
        Ok(self.formula.all([service, region, app_id, path]))
    }

    fn path(&mut self, view: &View<'_, '_>, resource: &Resource) -> Bounded<Term> {
        let Some(path) = self.fill(view, &resource.path) else { return Ok(Term::FALSE) };
        let glob = Glob::loosely(&path);
        let mut ways = vec![self.formula.matches(Name::Path, glob.clone())];
        // A pattern that matches one of a role's paths matches the role under the others too.
        if resource.service.matches("cam") && !glob.is_any() {
            self.work.spend(4 * view.owner.roles.len())?;
            let roles = view.owner.roles.iter().filter(|paths| paths.iter().any(|path| glob.matches(path)));
            let others: Vec<_> = roles
                .flatten()
                .filter(|path| !glob.matches(path))
                .map(|path| self.formula.is(Name::Path, path))
                .collect();
            let terms = [self.formula.is(Name::Service, "cam"), self.formula.any(others)];
            ways.push(self.formula.all(terms));
        }
        let terms = [
            self.formula.any(ways),
            if path.has_variable() { self.open_path(path, view.owner.roles_digest) } else { Term::TRUE },
        ];
        Ok(self.formula.all(terms))
    }

    /// Whatever the uin is, a path that matches `${uin}/a/*` matches `${uin}/*`.
    fn open_path(&mut self, path: Pattern, roles: u128) -> Term {
        let term = self.formula.open(format!("the path is {path:?} {roles}"));
        if self.open_paths.len() < MOST_COMPARED && self.open_paths.iter().all(|(.., known)| *known != term) {
            for (other, _, other_term) in self.open_paths.iter().filter(|(_, theirs, _)| *theirs == roles) {
                for (wide, narrow, implied) in
                    [(&path, other, [!*other_term, term]), (other, &path, [!term, *other_term])]
                {
                    let implied = if wide.covers(narrow) { self.formula.any(implied) } else { Term::TRUE };
                    self.formula.require(implied);
                }
            }
            self.open_paths.push((path, roles, term));
        }
        term
    }

    /// Holds the request to a question's patterns and context.
    pub fn require_frame(&mut self, view: &View<'_, '_>, frame: &Frame) -> Bounded<()> {
        let term = self.rule(view, &frame.rule, true)?;
        self.formula.require(term);
        self.require_context(view, &frame.context);
        Ok(())
    }
}
