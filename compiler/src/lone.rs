//! Policies without a manifest. Each request implies a set for them.

use crate::model::{Account, Member, Policy, PolicyId, Principal as Named, Set, Statement, user_name};
use crate::policy_file::{policy_name, read_policy};
use crate::read::{PolicyReader, built_in_action_sets};
use crate::source::input::Input;
use crate::source::{LoadError, Loader, MAX_POLICY, Origin};
use crate::{Error, Options, PolicySet};
use camvm_vm::names::principal::Principal;
use camvm_vm::names::{cos_path, is_id};
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

/// Stand-ins for numbers that the request does not give. No real account or user has them.
const SOME_ROOT: &str = "0";
const SOME_USER: &str = "00";

#[derive(Debug)]
pub struct LonePolicies {
    set: PolicySet,
    /// Every principal that a statement names.
    named: BTreeSet<String>,
}

/// The accounts that a request implies.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct LoneAccounts {
    owner: String,
    app_id: Option<String>,
    /// The caller's account, if the caller has one.
    home: Option<String>,
}

impl LoneAccounts {
    /// Without `owner`, the caller's account owns the resource. No `principal` means a user of the owner.
    pub fn of(principal: Option<&str>, resource: &str, owner: Option<&str>) -> Self {
        let segments: Vec<&str> = resource.splitn(6, ':').collect();
        let id_after = |kind| segments.get(4)?.strip_prefix(kind).filter(|id| is_id(id));
        let of_bucket = || {
            let [_, _, "cos", _, account, path] = segments[..] else { return None };
            let path = cos_path::respell(path, account).map_or(path.into(), |pieces| pieces.concat());
            Some(path.split('/').next()?.rsplit_once('-')?.1.to_owned()).filter(|id| is_id(id))
        };
        let home = principal.and_then(Principal::parse).and_then(Principal::account);
        let owner = owner.or(home).or(id_after("uin/")).unwrap_or(SOME_ROOT);
        Self {
            owner: owner.into(),
            app_id: id_after("uid/").map(String::from).or_else(of_bucket),
            home: home.or(principal.is_none().then_some(owner)).map(String::from),
        }
    }

    /// A user of the caller's account that holds the policies, and that none of them names.
    pub fn some_user(&self) -> String {
        user_name(self.home.as_ref().unwrap_or(&self.owner), SOME_USER)
    }
}

impl LonePolicies {
    pub fn open(inputs: Vec<Input>, options: &Options) -> Result<Self, Error> {
        let mut loader = Loader::new(Origin::Folder(PathBuf::new()), options);
        let mut model = Set { action_sets: built_in_action_sets(), ..Set::default() };
        for input in inputs {
            let path = input.path().to_owned();
            match loader.load_input(&path, input, MAX_POLICY, "8 MiB for a policy") {
                Ok(file) => model.policies.push(read_policy(
                    &mut loader,
                    file,
                    &policy_name(&path),
                    PolicyReader::new(&model.action_sets),
                )),
                Err(LoadError::Io(cause)) => return Err(Error::Unreadable { path, cause }),
                Err(LoadError::Reported) => {}
            }
        }
        PolicySet::checked(loader, model).map(Self::of)
    }

    pub(crate) fn of(set: PolicySet) -> Self {
        let (mut lists, statements) =
            (foldhash::HashSet::default(), set.model.policies.iter().flat_map(|policy| &policy.statements));
        let principals = statements.flat_map(|statement| &statement.principals);
        let principals =
            principals.filter(|list| lists.insert(Arc::as_ptr(list))).flat_map(|list| list.iter());
        let named = principals.filter_map(Named::name).map(String::from).collect();
        Self { set, named }
    }

    /// Whether a statement has a principal, so that it matters who owns the resource.
    pub fn have_principals(&self) -> bool {
        let mut statements = self.set.model.policies.iter().flat_map(|policy| &policy.statements);
        statements.any(|statement| statement.principals.is_some())
    }

    /// Whether `principal` is a user or role that no statement names. The tables know all such callers
    /// as [`LoneAccounts::some_user`], so a stream of callers needs one compile and not one each.
    pub fn is_unnamed_member(&self, principal: &str) -> bool {
        matches!(Principal::parse(principal), Some(Principal::User { .. } | Principal::Role { .. }))
            && !self.named.contains(principal)
    }

    /// It has the policies, and no account.
    pub fn model(&self) -> &Set {
        &self.set.model
    }

    /// The set in which the policies are held by `caller`, by [`LoneAccounts::some_user`] and by each named user and
    /// role, where they are of the caller's account.
    pub fn set_for(&self, accounts: &LoneAccounts, caller: Option<&str>) -> PolicySet {
        let some_user = accounts.some_user();
        let callers = self.named.iter().map(String::as_str).chain([&*some_user]).chain(caller);
        let is_at_home =
            |caller: &&str| Principal::parse(caller).and_then(Principal::account) == accounts.home.as_deref();
        self.set_of(&accounts.owner, accounts.app_id.as_deref(), callers.filter(is_at_home))
    }

    /// Statements with a principal are the owner's grants. The others are held by each user and role among `holders`.
    pub fn set_of<'h>(
        &self,
        owner: &str,
        app_id: Option<&str>,
        holders: impl Iterator<Item = &'h str>,
    ) -> PolicySet {
        let mut model = Set { action_sets: built_in_action_sets(), ..Set::default() };
        let (mut grants, mut held) = (Vec::new(), Vec::new());
        for policy in &self.set.model.policies {
            let (named, unnamed): (Vec<Statement>, _) =
                policy.statements.iter().cloned().partition(|statement| statement.principals.is_some());
            for (statements, holder) in [(named, &mut grants), (unnamed, &mut held)] {
                holder.push(PolicyId(model.policies.len() as u32));
                model.policies.push(Policy { name: policy.name.clone(), statements, ..*policy });
            }
        }
        let mut members = BTreeMap::<&str, Vec<Member>>::new();
        for holder in holders.collect::<BTreeSet<_>>().into_iter().filter_map(Principal::parse) {
            let (account, is_role, id) = match holder {
                Principal::User { account, uin } => (account, false, uin),
                Principal::Role { account, name } => (account, true, name),
                _ => continue,
            };
            members.entry(account).or_default().push(Member {
                is_role,
                id: id.into(),
                policies: held.clone(),
                ..Member::default()
            });
        }
        let account = |uin: &str, members| Account { uin: uin.into(), members, ..Account::default() };
        let owner = Account {
            app_id: app_id.map(Into::into),
            grants,
            ..account(owner, members.remove(owner).unwrap_or_default())
        };
        model.accounts = [owner]
            .into_iter()
            .chain(members.into_iter().map(|(uin, members)| account(uin, members)))
            .collect();
        PolicySet { model, sources: self.set.sources.clone(), warnings: Default::default() }
    }
}
