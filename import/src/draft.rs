//! A set while it is being put together. Everything is sorted, so the same account gives the same bytes.

use crate::acl::Acl;
use crate::error::{Error, Place, Result, fail};
use crate::{document, files, folder, json};
use camvm_compiler::inside::{built_in_action_sets, is_built_in, read_document};
use camvm_compiler::model::{ActionSets, DEFAULT_CONTROL};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A set that has been imported, and not yet written.
#[derive(Debug)]
pub struct Imported {
    /// Presets and control policies.
    pub(crate) policies: Policies,
    pub(crate) action_sets: ActionSets,
    /// By uin.
    pub(crate) accounts: BTreeMap<String, Account>,
    pub(crate) organization: Option<Organization>,
    pub(crate) notes: BTreeSet<String>,
}

/// By name.
pub(crate) type Policies = BTreeMap<String, Policy>;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Policy {
    /// `None` if the source did not have it.
    pub document: Option<String>,
    pub kind: Kind,
    /// Tencent's, by which Terraform names it.
    pub id: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    #[default]
    Custom,
    Preset,
    Control,
}

#[derive(Debug, Default)]
pub(crate) struct Account {
    pub app_id: Option<String>,
    pub policies: Policies,
    /// By id, by uin, and by name.
    pub groups: BTreeMap<String, Holder>,
    pub users: BTreeMap<String, Holder>,
    pub roles: BTreeMap<String, Holder>,
    pub grants: BTreeSet<String>,
    pub buckets: BTreeMap<String, Bucket>,
}

/// A group, a user or a role.
#[derive(Debug, Default)]
pub(crate) struct Holder {
    /// A group's or a user's name, or a role's id.
    pub alias: Option<String>,
    pub groups: BTreeSet<String>,
    pub policies: BTreeSet<String>,
    pub boundary: Option<String>,
    pub trust: Option<String>,
    pub is_service_linked: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Bucket {
    pub region: Option<String>,
    pub policy: Option<String>,
    pub acl: Option<Acl>,
    pub object_acls: BTreeMap<String, Acl>,
}

/// Levels by id, and by uin.
#[derive(Debug, Default)]
pub(crate) struct Organization {
    pub nodes: BTreeMap<String, Level>,
    pub members: BTreeMap<String, Level>,
}

#[derive(Debug, Default)]
pub(crate) struct Level {
    pub parent: Option<String>,
    pub policies: BTreeSet<String>,
}

impl Policy {
    pub fn new(kind: Kind, id: Option<String>, document: Option<&str>) -> Self {
        Self { document: document.map(document::tidy), kind, id }
    }
}

impl Level {
    pub fn below(parent: Option<String>) -> Self {
        Self { parent, policies: [DEFAULT_CONTROL.into()].into() }
    }
}

impl Organization {
    pub fn levels(&mut self) -> impl Iterator<Item = &mut Level> {
        self.nodes.values_mut().chain(self.members.values_mut())
    }
}

impl Account {
    pub fn holders(&mut self) -> impl Iterator<Item = &mut Holder> {
        self.groups.values_mut().chain(self.users.values_mut()).chain(self.roles.values_mut())
    }

    /// The names of the policies that it attaches to something.
    pub fn attached(&self) -> BTreeSet<&String> {
        let holders = self.groups.values().chain(self.users.values()).chain(self.roles.values());
        let held =
            holders.flat_map(|holder| holder.policies.iter().chain(&holder.boundary).chain(&holder.trust));
        held.chain(&self.grants).chain(self.buckets.values().flat_map(|bucket| &bucket.policy)).collect()
    }

    /// Defines a role's trust policy or a bucket's policy, and gives its name. No name in CAM has a slash.
    pub fn define_attached(&mut self, kind: &str, name: &str, document: Option<&str>) -> String {
        let name = format!("{kind}/{name}");
        self.policies.insert(name.clone(), Policy::new(Kind::Custom, None, document));
        name
    }
}

impl Default for Imported {
    fn default() -> Self {
        let (policies, accounts, notes) = Default::default();
        Self { policies, action_sets: built_in_action_sets(), accounts, organization: None, notes }
    }
}

impl Imported {
    /// Gives the policies called `name` the document in this file. It is for a document that the source
    /// lacks, or that camvm cannot read.
    pub fn with_document(mut self, name: &str, file: impl AsRef<Path>) -> Result<Self, Error> {
        let text = document::tidy(&json::read_text(file.as_ref(), 8)?);
        let all = self.accounts.values_mut().map(|account| &mut account.policies).chain([&mut self.policies]);
        let named: Vec<_> = all.filter_map(|policies| policies.get_mut(name)).collect();
        if named.is_empty() {
            fail!("a document is given for `{name}`, but no policy is called that");
        }
        named.into_iter().for_each(|policy| policy.document = Some(text.clone()));
        Ok(self)
    }

    /// Checks that the set compiles, and writes it. It replaces an earlier import in that folder, and leaves
    /// other files there alone. Returns notes on what the set leaves out.
    pub fn write(mut self, folder: impl AsRef<Path>) -> Result<Vec<String>, Error> {
        self.check_documents()?;
        folder::replace(folder.as_ref(), &files::of(&self))
            .at(format_args!("cannot write {}", folder.as_ref().display()))?;
        Ok(self.notes.into_iter().collect())
    }

    /// Defines a preset or a control policy, and gives its name in the set.
    pub(crate) fn define_shared(&mut self, name: &str, policy: Policy) -> String {
        let fits = |name: &String| {
            let is_reserved = policy.kind == Kind::Control && is_built_in(name) && name != DEFAULT_CONTROL;
            !is_reserved
                && self.policies.get(name).is_none_or(|known| {
                    (known.kind, &known.id) == (policy.kind, &policy.id) || known.id.is_none()
                })
        };
        let name = Some(name.to_owned()).filter(fits).unwrap_or_else(|| numbered(name, &policy));
        let known = self.policies.entry(name.clone()).or_default();
        *known = Policy { document: policy.document.or(known.document.take()), ..policy };
        name
    }

    /// Defines a custom policy, and gives its name in the set. With a preset's name it would be taken for one.
    pub(crate) fn define_own(&mut self, uin: &str, name: &str, policy: Policy) -> String {
        let own = &mut self.accounts.entry(uin.into()).or_default().policies;
        let is_preset =
            is_built_in(name) || self.policies.get(name).is_some_and(|shared| shared.kind == Kind::Preset);
        let is_taken = own.get(name).is_some_and(|known| known.id.is_some() && known.id != policy.id);
        let name = if is_preset || is_taken { numbered(name, &policy) } else { name.into() };
        own.insert(name.clone(), policy);
        name
    }

    /// A policy that is held must be readable. One that is not decides nothing, and is left out with a note.
    fn check_documents(&mut self) -> Result<()> {
        let (mut faults, mut held_of_set) = (Vec::new(), BTreeSet::new());
        let Self { action_sets, notes, .. } = self;
        let mut check = |policies: &mut Policies, held: &BTreeSet<String>, whose: &str| {
            policies.retain(|name, policy| {
                let fault = match policy.document.as_deref().map(|text| read_document(text, action_sets)) {
                    Some(Ok(statements)) => {
                        let mut keys = statements.iter().flat_map(|statement| &statement.tests).map(|test| &*test.key.name);
                        if held.contains(name) && keys.any(|key| key == "qcs:read_only_action") {
                            notes.insert(format!("policy `{name}` tests qcs:read_only_action, which a request must give: camvm cannot tell which actions only read"));
                        }
                        return true;
                    }
                    None if is_built_in(name) => return true,
                    None => "has no document in the source".into(),
                    Some(Err(error)) => format!("cannot be read at line {}: {}", error.line, error.message),
                };
                match held.contains(name) {
                    true => faults.push(format!("policy `{name}`{whose} {fault}; give one with --document '{name}=FILE'")),
                    false if policy.document.is_none() && policy.kind == Kind::Preset => {}
                    false => _ = notes.insert(format!("left out: policy `{name}`{whose}, which nobody holds, {fault}")),
                }
                false
            });
        };
        for (uin, account) in &mut self.accounts {
            let held: BTreeSet<String> = account.attached().into_iter().cloned().collect();
            held_of_set.extend(held.iter().filter(|name| !account.policies.contains_key(*name)).cloned());
            check(&mut account.policies, &held, &format!(" of account {uin}"));
        }
        held_of_set.extend(
            self.organization
                .iter_mut()
                .flat_map(Organization::levels)
                .flat_map(|level| level.policies.clone()),
        );
        check(&mut self.policies, &held_of_set, "");
        Error::if_any(faults)
    }
}

fn numbered(name: &str, policy: &Policy) -> String {
    format!("{name} ({})", policy.id.as_deref().unwrap_or("custom"))
}
