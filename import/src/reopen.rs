//! Reading a set back, for Terraform's changes to be applied to it.

use crate::draft::{Account, Bucket, Holder, Imported, Kind, Level, Organization, Policies, Policy};
use crate::error::{Error, Result};
use crate::files::RECORD;
use crate::json::{Fields, read_json};
use camvm_compiler::model::{self, PolicyId};
use camvm_compiler::{Options, PolicySet, inside};
use serde_json::Value;
use std::collections::BTreeSet;
use std::path::Path;

struct Source<'s> {
    set: &'s PolicySet,
    model: &'s model::Set,
    record: Value,
}

impl Imported {
    /// Reads any set. If an import wrote it, Tencent's ids for its policies are known too.
    pub fn open(set: impl AsRef<Path>) -> Result<Self, Error> {
        let path = set.as_ref();
        let record = if path.is_dir() { path.join(RECORD) } else { path.with_file_name(RECORD) };
        let record = if record.exists() { read_json(&record, 256)? } else { Value::Null };
        let set = PolicySet::open(path, &Options::default()).map_err(Error::new)?;
        let source = Source { set: &set, model: inside::model(&set), record };
        let model::Set { policies, action_sets, accounts, levels } = source.model;
        let own: BTreeSet<_> = accounts.iter().flat_map(|account| &account.own_policies).collect();
        let shared = (0..).map(PolicyId).take(policies.len()).filter(|id| !own.contains(id));
        let mut organization = Organization::default();
        for level in levels {
            let parent = level.parent.map(|place| levels[place].id.clone());
            let list = if level.is_member { &mut organization.members } else { &mut organization.nodes };
            list.insert(level.id.clone(), Level { parent, policies: source.names(&level.policies) });
        }
        Ok(Self {
            policies: source.policies(shared, &source.record["preset_ids"], &source.record["control_ids"]),
            action_sets: action_sets.clone(),
            accounts: accounts.iter().map(|account| (account.uin.clone(), source.account(account))).collect(),
            organization: Some(organization).filter(|_| !levels.is_empty()),
            notes: BTreeSet::new(),
        })
    }
}

impl Source<'_> {
    fn name(&self, id: PolicyId) -> String {
        self.model.policy(id).name.clone()
    }

    fn names(&self, ids: &[PolicyId]) -> BTreeSet<String> {
        ids.iter().map(|id| self.name(*id)).collect()
    }

    fn policies(&self, wanted: impl Iterator<Item = PolicyId>, ids: &Value, control_ids: &Value) -> Policies {
        let policy = |policy: &model::Policy| {
            let (kind, id) = match control_ids.optional(&policy.name) {
                Some(id) => (Kind::Control, Some(id)),
                None => {
                    (if policy.is_preset { Kind::Preset } else { Kind::Custom }, ids.optional(&policy.name))
                }
            };
            (
                policy.name.clone(),
                Policy::new(kind, id, (!policy.is_built_in).then(|| inside::text(self.set, policy.span))),
            )
        };
        wanted.map(|id| policy(self.model.policy(id))).collect()
    }

    fn account(&self, account: &model::Account) -> Account {
        let group = |group: &model::Group| {
            let alias = group.name.as_deref().map(Into::into);
            (group.id.clone(), Holder { alias, policies: self.names(&group.policies), ..Holder::default() })
        };
        let member = |member: &model::Member| {
            let holder = Holder {
                alias: member.role_id.clone().or(member.name.as_deref().map(Into::into)),
                groups: member
                    .groups
                    .iter()
                    .map(|place| account.groups[*place as usize].id.clone())
                    .collect(),
                policies: self.names(&member.policies),
                boundary: member.boundary.map(|id| self.name(id)),
                trust: member.trust.map(|id| self.name(id)),
                is_service_linked: member.is_service_linked,
            };
            (member.id.clone(), holder)
        };
        let bucket = |bucket: &model::Bucket| {
            let read = Bucket {
                region: bucket.region.as_deref().map(Into::into),
                policy: bucket.policy.map(|id| self.name(id)),
                acl: bucket.acl.as_deref().map(Into::into),
                object_acls: bucket
                    .object_acls
                    .iter()
                    .map(|(key, acl)| (key.clone(), (&**acl).into()))
                    .collect(),
            };
            (bucket.name.clone(), read)
        };
        Account {
            app_id: account.app_id.clone(),
            policies: self.policies(
                account.own_policies.iter().copied(),
                &self.record["custom_ids"][&account.uin],
                &Value::Null,
            ),
            groups: account.groups.iter().map(group).collect(),
            users: account.members.iter().filter(|member| !member.is_role).map(member).collect(),
            roles: account.members.iter().filter(|member| member.is_role).map(member).collect(),
            grants: self.names(&account.grants),
            buckets: account.buckets.iter().map(bucket).collect(),
        }
    }
}
