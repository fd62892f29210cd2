//! Policies without a manifest. They make a set of one account, the caller's, which owns the resource.

use crate::model::{Account, Member, Policy, PolicyId, Set, Statement, user_name};
use crate::policy_file::{policy_name, read_policy};
use crate::read::{PolicyReader, built_in_action_sets};
use crate::source::{LoadError, Loader, MAX_POLICY, Origin};
use crate::{Error, Options, PolicySet};
use camvm_vm::names::principal::Principal;
use camvm_vm::names::{cos_path, is_id};
use std::path::PathBuf;

/// Stand-ins for numbers that the request does not give. No real account or user has them.
const SOME_ROOT: &str = "0";
const SOME_USER: &str = "00";

#[derive(Debug)]
pub struct LonePolicies(PolicySet);

/// The account and caller that a request implies.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct LoneAccount {
    pub principal: String,
    uin: String,
    app_id: Option<String>,
}

impl LoneAccount {
    /// No `principal` means a user of the account.
    pub fn of(principal: Option<&str>, resource: &str) -> Self {
        let segments: Vec<&str> = resource.splitn(6, ':').collect();
        let id_after = |kind| segments.get(4)?.strip_prefix(kind).filter(|id| is_id(id));
        let of_bucket = || {
            let [_, _, "cos", _, account, path] = segments[..] else { return None };
            let path = cos_path::respell(path, account).map_or(path.into(), |pieces| pieces.concat());
            Some(path.split('/').next()?.rsplit_once('-')?.1.to_owned()).filter(|id| is_id(id))
        };
        let uin = principal
            .and_then(Principal::parse)
            .and_then(Principal::account)
            .or(id_after("uin/"))
            .unwrap_or(SOME_ROOT);
        Self {
            principal: principal.map_or_else(|| user_name(uin, SOME_USER), String::from),
            uin: uin.into(),
            app_id: id_after("uid/").map(String::from).or_else(of_bucket),
        }
    }
}

impl LonePolicies {
    pub fn open(paths: &[PathBuf], options: &Options) -> Result<Self, Error> {
        let mut loader = Loader::new(Origin::Folder(PathBuf::new()), options);
        let mut model = Set { action_sets: built_in_action_sets(), ..Set::default() };
        for path in paths {
            match loader.load(path, MAX_POLICY, "8 MiB for a policy") {
                Ok(file) => model.policies.push(read_policy(
                    &mut loader,
                    file,
                    &policy_name(path),
                    PolicyReader::new(&model.action_sets),
                )),
                Err(LoadError::Io(cause)) => return Err(Error::Unreadable { path: path.clone(), cause }),
                Err(LoadError::Reported) => {}
            }
        }
        PolicySet::checked(loader, model).map(Self)
    }

    /// Statements with a principal are the account's grants, and the caller holds the others.
    pub fn set_for(&self, LoneAccount { principal, uin, app_id }: &LoneAccount) -> PolicySet {
        let mut model = Set { action_sets: built_in_action_sets(), ..Set::default() };
        let (mut grants, mut held) = (Vec::new(), Vec::new());
        for policy in &self.0.model.policies {
            let (named, unnamed): (Vec<Statement>, _) =
                policy.statements.iter().cloned().partition(|statement| statement.principals.is_some());
            for (statements, holder) in [(named, &mut grants), (unnamed, &mut held)] {
                holder.push(PolicyId(model.policies.len() as u32));
                model.policies.push(Policy { name: policy.name.clone(), statements, ..*policy });
            }
        }
        let member = match Principal::parse(principal) {
            Some(Principal::User { uin, .. }) => {
                Some(Member { id: uin.into(), policies: held, ..Member::default() })
            }
            Some(Principal::Role { name, .. }) => {
                Some(Member { is_role: true, id: name.into(), policies: held, ..Member::default() })
            }
            _ => None,
        };
        model.accounts.push(Account {
            uin: uin.clone(),
            app_id: app_id.clone(),
            members: member.into_iter().collect(),
            grants,
            ..Account::default()
        });
        PolicySet { model, sources: self.0.sources.clone(), warnings: Default::default() }
    }
}
