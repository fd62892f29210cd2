//! Finding in the set what a resource's attributes name.

use crate::draft::{Account, Holder, Imported, Kind, Policy};
use crate::error::{Error, Result, fail};
use crate::json::{Fields, scalar};
use camvm_compiler::inside::is_built_in;
use serde_json::Value;
use std::collections::BTreeMap;

/// The set, and the account in it that the file manages.
pub(super) struct Target<'s> {
    pub set: &'s mut Imported,
    pub uin: String,
}

pub(super) fn lacking(what: std::fmt::Arguments<'_>) -> Error {
    Error::new(format_args!("{what} is neither in the file nor in a set given with --onto"))
}

pub(super) fn key_of_alias(holders: &BTreeMap<String, Holder>, alias: &str) -> Option<String> {
    holders.iter().find(|(_, holder)| holder.alias.as_deref() == Some(alias)).map(|(key, _)| key.clone())
}

/// The names in a membership. Its `user_ids` are names too.
pub(super) fn members(values: &Value) -> Result<Vec<String>> {
    Ok(values.list("user_names")?.iter().chain(values.list("user_ids")?).filter_map(scalar).collect())
}

impl Target<'_> {
    pub fn account(&mut self) -> &mut Account {
        self.set.accounts.entry(self.uin.clone()).or_default()
    }

    pub fn user(&mut self, name: &str) -> Result<&mut Holder> {
        let user = self.account().users.values_mut().find(|user| user.alias.as_deref() == Some(name));
        user.ok_or_else(|| lacking(format_args!("user `{name}`")))
    }

    /// The user, group or role of an attachment.
    pub fn holder(&mut self, values: &Value) -> Result<&mut Holder> {
        if let Some(name) = values.optional("user_name").or(values.optional("user_id")) {
            return self.user(&name);
        }
        let Account { users, groups, roles, .. } = self.account();
        // A role's `id` is its name, if it was made by name.
        let role = values
            .optional("role_id")
            .map(|id| key_of_alias(roles, &id).unwrap_or(id))
            .or(values.optional("role_name"));
        let (what, holders, key) = match (values.optional("target_uin"), values.optional("group_id"), role) {
            (Some(uin), ..) => ("user", users, uin),
            (_, Some(id), _) => ("group", groups, id),
            (.., Some(name)) => ("role", roles, name),
            _ => fail!("it names no user, group or role"),
        };
        holders.get_mut(&key).ok_or_else(|| lacking(format_args!("{what} `{key}`")))
    }

    pub fn policy_with_id(&mut self, id: &str, is_control: bool) -> Option<(&String, &mut Policy)> {
        let own = self.set.accounts.get_mut(&self.uin).into_iter().flat_map(|account| &mut account.policies);
        own.chain(&mut self.set.policies).find(|(_, policy)| {
            policy.id.as_deref() == Some(id) && (policy.kind == Kind::Control) == is_control
        })
    }

    /// The name of an attachment's policy. One that is known by name alone is defined without a document.
    pub fn policy(&mut self, values: &Value) -> Result<String> {
        let id = values.optional("policy_id");
        if let Some((name, _)) = id.as_ref().and_then(|id| self.policy_with_id(id, false)) {
            return Ok(name.clone());
        }
        // A policy's `id` is its name, if it was made by name.
        let Some(name) = values.optional("policy_name").or(id
            .clone()
            .filter(|id| !camvm_vm::names::is_id(id) || self.account().policies.contains_key(id)))
        else {
            return Err(lacking(format_args!(
                "policy {}, which the data source tencentcloud_cam_policy_detail would give,",
                id.unwrap_or_default()
            )));
        };
        let (is_own, shared) = (self.account().policies.contains_key(&name), self.set.policies.get(&name));
        Ok(match values["policy_type"].as_str() {
            _ if is_own || shared.is_some_and(|policy| policy.kind != Kind::Control) => name,
            Some("User") => self.set.define_own(&self.uin, &name, Policy::new(Kind::Custom, id, None)),
            Some("QCS") => self.set.define_shared(&name, Policy::new(Kind::Preset, id, None)),
            // Tencent's own names start so. Taking a policy for a preset never allows more.
            _ if is_built_in(&name) || name.to_ascii_lowercase().starts_with("qcloud") => {
                self.set.define_shared(&name, Policy::new(Kind::Preset, id, None))
            }
            _ => self.set.define_own(&self.uin, &name, Policy::new(Kind::Custom, id, None)),
        })
    }
}
