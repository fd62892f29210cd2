//! Every caller that the sets can tell apart. Those whom they do not list or name get a stand-in for each kind.

mod summary;

use crate::sets::Side;
use camvm_compiler::model::{self, Account, root_name, user_name};
use camvm_vm::names::principal::{ACCOUNT_PREFIX, EVERYONE, Principal, ROLE_PREFIX};
use foldhash::HashSet;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Sort {
    Anonymous,
    Root,
    User,
    Role,
    Outside,
}

/// What a stand-in stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum StandIn {
    /// Any service or identity provider, or any caller of an account, that nothing names.
    Stranger,
    /// Any user or role of its account that is not listed.
    Member,
    /// Any user or role of its account that holds the lone policies.
    Holder,
}

#[derive(Clone, Debug)]
pub(crate) struct Caller {
    pub principal: String,
    pub sort: Sort,
    pub account: Option<String>,
    /// A user's or a root's uin, or a role's name.
    pub id: String,
    pub stand_in: Option<StandIn>,
}

impl Caller {
    /// `None` for a group, or for what is no principal.
    pub fn parse(text: &str) -> Option<Self> {
        let principal = Principal::parse(text)?;
        let (sort, id, text) = match principal {
            Principal::Everyone => (Sort::Anonymous, "", EVERYONE[0].into()),
            Principal::Root { account } => (Sort::Root, account, root_name(account)),
            Principal::User { uin, .. } => (Sort::User, uin, text.into()),
            Principal::Role { name, .. } => (Sort::Role, name, text.into()),
            Principal::Outside => (Sort::Outside, "", text.into()),
            Principal::Group { .. } => return None,
        };
        Some(Self {
            principal: text,
            sort,
            account: principal.account().map(Into::into),
            id: id.into(),
            stand_in: None,
        })
    }

    pub fn is_member(&self) -> bool {
        matches!(self.sort, Sort::User | Sort::Role)
    }

    pub fn is_real_role(&self) -> bool {
        self.sort == Sort::Role && self.stand_in.is_none()
    }

    pub fn uin(&self) -> Option<&str> {
        matches!(self.sort, Sort::Root | Sort::User).then_some(&self.id)
    }

    /// Whether anybody at all can be this caller.
    pub fn is_public(&self) -> bool {
        self.sort == Sort::Anonymous || self.stand_in == Some(StandIn::Stranger)
    }

    /// The same kind of caller, with other numbers.
    pub fn numbered(&self, account: &str, uin: &str) -> Option<Self> {
        let text = match self.sort {
            Sort::Root => root_name(account),
            Sort::User => user_name(account, uin),
            Sort::Role => role_name(account, &self.id),
            Sort::Anonymous | Sort::Outside => self.principal.clone(),
        };
        Self::parse(&text)
            .filter(|caller| caller.sort == self.sort)
            .map(|caller| Self { stand_in: self.stand_in, ..caller })
    }
}

pub(crate) fn role_name(account: &str, name: &str) -> String {
    [ACCOUNT_PREFIX, account, ":", ROLE_PREFIX, name].concat()
}

pub(crate) struct Callers<'c, 's> {
    sides: &'c [Side<'s>],
    /// For each account that is listed or named, those of its callers that are named. The empty uin has those of no account.
    named: BTreeMap<String, BTreeSet<String>>,
    /// For lone policies: the members that stand for all the others, who hold the same.
    holders: Option<&'c BTreeSet<String>>,
}

/// The principals that a set's policies and ACLs name.
pub(crate) fn named_in(set: &model::Set) -> impl Iterator<Item = &str> {
    let (mut lists, mut acls) = (HashSet::default(), HashSet::default());
    let statements = set.policies.iter().flat_map(|policy| &policy.statements);
    let in_policies = statements
        .flat_map(|statement| &statement.principals)
        .filter(move |list| lists.insert(Arc::as_ptr(list)));
    let buckets = set.accounts.iter().flat_map(|account| &account.buckets);
    let in_acls = buckets
        .flat_map(|bucket| bucket.acl.iter().chain(bucket.object_acls.iter().map(|(_, acl)| acl)))
        .filter(move |acl| acls.insert(Arc::as_ptr(acl)));
    let all = in_policies
        .flat_map(|list| list.iter())
        .chain(in_acls.flat_map(|acl| acl.grants.iter().map(|(_, grantee)| grantee)));
    all.filter_map(model::Principal::name)
}

/// The first name that is not taken, of those that `name` makes from rising numbers.
pub(crate) fn unused(name: impl Fn(u64) -> String, is_taken: impl Fn(&String) -> bool) -> String {
    (1..u64::MAX).map(name).find(|name| !is_taken(name)).unwrap_or_default()
}

pub(crate) fn some_user(account: &str, is_taken: impl Fn(&String) -> bool) -> String {
    unused(
        |number| user_name(account, &(999_000_000_000 + number).to_string()),
        |name| is_taken(name) || name.ends_with(&format!("/{account}")),
    )
}

pub(crate) fn some_role(account: &str, is_taken: impl Fn(&String) -> bool) -> String {
    unused(|number| role_name(account, &format!("some-role-{number}")), is_taken)
}

pub(crate) fn some_account(is_taken: impl Fn(&String) -> bool) -> String {
    unused(|number| (888_000_000_000 + number).to_string(), is_taken)
}

impl<'c, 's> Callers<'c, 's> {
    /// `asked` are principals that the question names.
    pub fn new<'a>(
        sides: &'c [Side<'s>],
        asked: impl Iterator<Item = &'a str>,
        holders: Option<&'c BTreeSet<String>>,
    ) -> Self {
        let listed = sides.iter().flat_map(|side| &side.model.accounts).map(|account| account.uin.clone());
        let mut named: BTreeMap<_, BTreeSet<_>> =
            listed.chain([String::new()]).map(|uin| (uin, BTreeSet::new())).collect();
        let mut add = |text: &str| {
            Caller::parse(text).map(|caller| {
                named.entry(caller.account.unwrap_or_default()).or_default().insert(caller.principal)
            })
        };
        sides.iter().flat_map(|side| named_in(side.model)).for_each(|text| _ = add(text));
        asked.for_each(|text| _ = add(text));
        Self { sides, named, holders }
    }

    /// The uins to give to [`Self::of`], the empty one first.
    pub fn accounts(&self) -> impl Iterator<Item = &str> {
        self.named.keys().map(String::as_str)
    }

    /// An account as each set lists it, the newest first.
    fn listings(&self, uin: &str) -> impl Iterator<Item = &'s Account> {
        self.sides.iter().rev().filter_map(move |side| side.account(uin))
    }

    /// Whether a stand-in with other numbers is a caller that is asked about by itself.
    pub fn is_known(&self, caller: &Caller) -> bool {
        match self.named.get(caller.account.as_deref().unwrap_or_default()) {
            Some(_) if caller.stand_in == Some(StandIn::Stranger) => true,
            Some(named) => {
                named.contains(&caller.principal)
                    || self.sides.iter().any(|side| matches!(side.home(caller), Some((_, Some(_)))))
            }
            None => false,
        }
    }

    /// One account's callers. The empty uin has the anonymous one, the services, and the strangers.
    pub fn of(&self, uin: &str) -> Vec<Rc<Caller>> {
        let mut names = self.named.get(uin).cloned().unwrap_or_default();
        names.extend(
            self.listings(uin)
                .flat_map(|account| account.members.iter().map(|member| account.member_name(member))),
        );
        let is_taken = |name: &String| names.contains(name);
        let members = |uin: &str| {
            [some_user(uin, is_taken), some_role(uin, is_taken)]
                .into_iter()
                .filter(|_| self.holders.is_none())
        };
        let (first, stand_ins, kind): (_, Vec<_>, _) = if uin.is_empty() {
            let (stranger, service) = (
                some_account(|uin| self.named.contains_key(uin)),
                unused(|number| format!("service/example-{number}.qcloud.com"), is_taken),
            );
            (
                EVERYONE[0].into(),
                [root_name(&stranger)].into_iter().chain(members(&stranger)).chain([service]).collect(),
                StandIn::Stranger,
            )
        } else {
            (root_name(uin), members(uin).collect(), StandIn::Member)
        };
        names.remove(&first);
        let is_holder = |name: &String| self.holders.is_some_and(|holders| holders.contains(name));
        let real =
            [first].into_iter().chain(names).map(|name| (is_holder(&name).then_some(StandIn::Holder), name));
        let all = real.chain(stand_ins.into_iter().map(|name| (Some(kind), name)));
        all.filter_map(|(stand_in, name)| Some(Rc::new(Caller { stand_in, ..Caller::parse(&name)? })))
            .collect()
    }

    /// Whether `principal` is the caller, or a group that it is in.
    pub fn is_meant(&self, principal: &str, caller: &Caller) -> bool {
        let groups = |side: &Side<'s>| match side.home(caller) {
            Some((home, Some(member))) => {
                member.groups.iter().any(|place| home.group_name(&home.groups[*place as usize]) == principal)
            }
            _ => false,
        };
        principal == caller.principal || principal.contains(":groupid/") && self.sides.iter().any(groups)
    }
}
