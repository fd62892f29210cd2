//! Comparing lone policies, which belong to no account. They are tried in each that they name, and in one that they do not.

use crate::ask::TOO_MUCH_WORK;
use crate::callers::{Caller, named_in, some_account, some_role, some_user, unused};
use crate::diff::{between, sort};
use crate::solve::glob::Glob;
use crate::{Answer, Change, Error, Scope, Undecided};
use camvm_compiler::lone::LonePolicies;
use camvm_compiler::model::{Part, Pattern, Values, Variable};
use camvm_vm::names::is_id;
use camvm_vm::names::principal::Principal;
use std::collections::{BTreeMap, BTreeSet};

/// Pairs of a uin and an APPID.
const MOST_ACCOUNTS: usize = 1024;

#[derive(Default)]
struct Named {
    uins: BTreeSet<String>,
    app_ids: BTreeSet<String>,
    principals: BTreeSet<String>,
    /// Whether an account's APPID can matter outside COS.
    needs_app_id: bool,
}

fn named(policies: [&LonePolicies; 2]) -> Named {
    let (mut named, models) = (Named::default(), policies.map(LonePolicies::model));
    let has_app_id = |pattern: &Pattern| pattern.parts().any(|part| part == Part::Variable(Variable::AppId));
    named.principals.extend(models.into_iter().flat_map(named_in).map(String::from));
    for statement in models.iter().flat_map(|model| &model.policies).flat_map(|policy| &policy.statements) {
        named.needs_app_id |= statement.tests.iter().any(|test| {
            !matches!(&test.values, Values::Text(patterns) if !patterns.iter().any(has_app_id))
                && matches!(test.values, Values::Text(_) | Values::Number(_))
        });
        for resource in &statement.resources {
            let account = Glob::loosely(&resource.account).instance("1");
            let (kind, id) = account.split_once('/').unwrap_or_default();
            let of_bucket = resource
                .path
                .bucket()
                .filter(|_| resource.service.is("cos"))
                .and_then(|bucket| Some(bucket.rsplit_once('-')?.1.to_owned()));
            let written = resource.app_id().map(|id| Glob::loosely(id).instance("1"));
            named.uins.extend((kind != "uid" && is_id(id)).then(|| id.into()));
            named.app_ids.extend(
                (kind != "uin")
                    .then(|| id.into())
                    .into_iter()
                    .chain(of_bucket)
                    .chain(written)
                    .filter(|id| is_id(id)),
            );
            named.needs_app_id |= !resource.service.is("cos")
                && (has_app_id(&resource.path)
                    || !(resource.account.is_star() || account.is_empty() || kind == "uin"));
        }
    }
    named
}

/// [`diff`](crate::diff) for lone policies. `owner` is the account that owns the resources, if that is known.
pub fn diff_lone(
    old: &LonePolicies,
    new: &LonePolicies,
    owner: Option<&str>,
    scope: &Scope,
) -> Result<Answer<Change>, Error> {
    let Named { mut uins, app_ids, mut principals, needs_app_id } = named([old, new]);
    let account_of = |name: &String| Principal::parse(name)?.account().map(String::from);
    principals.extend(scope.principals.iter().cloned());
    let mut homes: BTreeSet<_> =
        principals.iter().filter_map(account_of).chain(owner.map(Into::into)).collect();
    uins.extend(homes.iter().cloned());
    let unnamed = unused(|number| (100_000_000_000 + number).to_string(), |uin| uins.contains(uin));
    let given = owner.map(String::from).or(scope.principals.first().and_then(account_of));
    let owners = given
        .map_or_else(|| [unnamed.clone()].into_iter().chain(uins.iter().cloned()).collect(), |uin| vec![uin]);
    let app_ids: Vec<_> = app_ids
        .iter()
        .cloned()
        .chain([unused(|number| (1_250_000_000 + number).to_string(), |id| app_ids.contains(id))])
        .collect();
    // Other accounts' members get nothing from policies that have no principal.
    homes.extend(
        [old, new]
            .into_iter()
            .any(LonePolicies::have_principals)
            .then(|| some_account(|uin| uins.contains(uin))),
    );

    let (mut answer, mut found) =
        (Answer { found: Vec::new(), undecided: Vec::new(), steps: 0 }, BTreeMap::<_, Change>::new());
    for (uin, app_id) in
        owners.iter().flat_map(|uin| app_ids.iter().map(move |app_id| (uin, app_id))).take(MOST_ACCOUNTS)
    {
        let is_taken = |name: &String| principals.contains(name);
        let holders: BTreeSet<_> = homes
            .iter()
            .chain([uin])
            .flat_map(|home| [some_user(home, is_taken), some_role(home, is_taken)])
            .collect();
        let [old, new] = [old, new].map(|policies| {
            policies.set_of(uin, Some(app_id), principals.iter().chain(&holders).map(String::as_str))
        });
        let part = between([&old, &new], scope, Some((&holders, needs_app_id)))?;
        answer.steps += part.steps;
        for mut change in part.found {
            let home = Caller::parse(&change.witness.principal).and_then(|caller| caller.account);
            change.owner =
                Some(uin.clone()).filter(|uin| home.as_ref().unwrap_or(&unnamed) != uin || owner.is_some());
            let worth = |change: &Change| (change.is_public, change.owner.is_none());
            let known = found
                .entry((change.is_newly_allowed, change.is_in_new, change.cause.clone()))
                .or_insert_with(|| change.clone());
            if worth(&change) > worth(known) {
                *known = change;
            }
        }
        let is_stuck =
            part.undecided.iter().any(|open| open.cause == TOO_MUCH_WORK || open.statements.is_empty());
        for open in part.undecided {
            answer.undecided.extend(
                (!answer.undecided.iter().any(|known| known.statements == open.statements)).then_some(open),
            );
        }
        if is_stuck {
            break;
        }
    }
    let cause = "the policies name too many accounts to try each; give one with --owner";
    answer.undecided.extend((owners.len() * app_ids.len() > MOST_ACCOUNTS).then(|| Undecided {
        cause,
        principal: String::new(),
        statements: Vec::new(),
    }));
    answer.found = found.into_values().collect();
    sort(&mut answer.found);
    Ok(answer)
}
