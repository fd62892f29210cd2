//! The checked model: a set in which every name resolves and every value has been read.

pub mod acl;
mod condition;
mod organization;
mod pattern;

pub use crate::source::Span;
pub use condition::{Comparison, Key, Number, Operator, Test, Values};
pub use organization::{ControlLevel, DEFAULT_CONTROL, MOST_LEVELS};
pub use pattern::{Part, Pattern, Variable};

use acl::Acl;
use camvm_vm::names::principal::{self, ACCOUNT_PREFIX, ROLE_PREFIX};
use smallvec::SmallVec;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A policy's place in [`Set::policies`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PolicyId(pub u32);

/// The patterns, in lower case, that each `permid/N` stands for.
pub type ActionSets = BTreeMap<String, Vec<Pattern>>;

#[derive(Clone, Debug, Default)]
pub struct Set {
    pub policies: Vec<Policy>,
    pub action_sets: ActionSets,
    pub accounts: Vec<Account>,
    /// The organisation's nodes, and then its members.
    pub levels: Vec<ControlLevel>,
}

impl Set {
    pub fn policy(&self, id: PolicyId) -> &Policy {
        &self.policies[id.0 as usize]
    }
}

#[derive(Clone, Debug)]
pub struct Policy {
    pub name: String,
    /// Where it is named, and its document. A built-in preset has the place that first uses it.
    pub name_span: Span,
    pub span: Span,
    /// One of Tencent's own policies, which opens no other account's buckets.
    pub is_preset: bool,
    /// A preset whose text is camvm's, since the set names it without defining it.
    pub is_built_in: bool,
    pub statements: Vec<Statement>,
}

#[derive(Clone, Debug)]
pub struct Statement {
    /// Its place in its document.
    pub index: u32,
    pub span: Span,
    pub deny: bool,
    pub principals: Option<Arc<[Principal]>>,
    pub actions: Vec<Action>,
    pub resources: Vec<Resource>,
    pub tests: Vec<Test>,
}

impl Statement {
    pub fn is_for_everyone(&self) -> bool {
        // Principals are sorted, and everyone comes first.
        self.principals.as_ref().is_some_and(|list| list.first() == Some(&Principal::Everyone))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Principal {
    Everyone,
    /// Everyone who is signed. Only ACLs can say this.
    Signed,
    /// In its one canonical spelling.
    Named(String),
}

impl Principal {
    pub fn parse(text: &str) -> Option<Self> {
        Some(match principal::Principal::parse(text)? {
            principal::Principal::Everyone => Self::Everyone,
            principal::Principal::Root { account } => Self::Named(root_name(account)),
            _ => Self::Named(text.into()),
        })
    }

    pub fn name(&self) -> Option<&str> {
        if let Self::Named(name) = self { Some(name) } else { None }
    }
}

pub fn root_name(account: &str) -> String {
    [ACCOUNT_PREFIX, account, ":root"].concat()
}

pub fn user_name(account: &str, uin: &str) -> String {
    [ACCOUNT_PREFIX, account, ":uin/", uin].concat()
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    /// In lower case, without `name/`.
    Pattern(Pattern),
    /// `permid/N`.
    Set(Box<str>),
}

/// A resource pattern. In the pattern `*`, every segment is a star.
#[derive(Clone, Debug)]
pub struct Resource {
    pub span: Span,
    /// Whether it is the pattern `*`, which alone matches the resource `*`.
    pub is_everything: bool,
    pub service: Pattern,
    pub region: Pattern,
    /// Empty for the account that holds the policy.
    pub account: Pattern,
    /// For COS, spelled `BUCKET-APPID/KEY`.
    pub path: Pattern,
    pub old_spelling: Option<Box<OldSpelling>>,
}

/// What is left of a COS path that was not written `BUCKET-APPID/KEY`.
#[derive(Clone, Debug)]
pub struct OldSpelling {
    pub written: Pattern,
    /// What the APPID of the request's bucket must match, if the path does not see to that.
    pub app_id: Option<Pattern>,
}

impl Resource {
    pub fn everything(span: Span) -> Self {
        let star = Pattern::star;
        Self {
            span,
            is_everything: true,
            service: star(),
            region: star(),
            account: star(),
            path: star(),
            old_spelling: None,
        }
    }

    pub fn written_path(&self) -> &Pattern {
        self.old_spelling.as_ref().map_or(&self.path, |old| &old.written)
    }

    /// See [`OldSpelling::app_id`].
    pub fn app_id(&self) -> Option<&Pattern> {
        self.old_spelling.as_ref()?.app_id.as_ref()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Account {
    pub span: Span,
    pub uin: String,
    pub app_id: Option<String>,
    pub groups: Vec<Group>,
    /// Users, then roles.
    pub members: Vec<Member>,
    pub grants: Vec<PolicyId>,
    pub buckets: Vec<Bucket>,
    /// The policies that it defines for itself, sorted.
    pub own_policies: Vec<PolicyId>,
    /// Its place in [`Set::levels`], if it is a member of the organisation.
    pub level: Option<usize>,
}

impl Account {
    /// `uin/N`, and `uid/APPID` if it has one.
    pub fn spellings(&self) -> impl Iterator<Item = String> {
        [format!("uin/{}", self.uin)].into_iter().chain(self.app_id.as_ref().map(|id| format!("uid/{id}")))
    }

    pub fn group_name(&self, group: &Group) -> String {
        [ACCOUNT_PREFIX, &self.uin, ":groupid/", &group.id].concat()
    }

    /// The policies that a member holds, itself or through its groups. Sorted, without repeats.
    pub fn held_by(&self, member: &Member) -> Vec<PolicyId> {
        let of_groups = member.groups.iter().flat_map(|group| &self.groups[*group as usize].policies);
        let mut held: Vec<_> = of_groups.chain(&member.policies).copied().collect();
        held.sort_unstable();
        held.dedup();
        held
    }

    /// Every policy that it attaches to something, with repeats.
    pub fn attached(&self) -> impl Iterator<Item = PolicyId> {
        let of_members = self
            .members
            .iter()
            .flat_map(|member| member.policies.iter().chain(&member.boundary).chain(&member.trust));
        let of_buckets = self.buckets.iter().flat_map(|bucket| &bucket.policy);
        self.groups
            .iter()
            .flat_map(|group| &group.policies)
            .chain(of_members)
            .chain(of_buckets)
            .chain(&self.grants)
            .copied()
    }

    pub fn member_name(&self, member: &Member) -> String {
        if member.is_role {
            [ACCOUNT_PREFIX, &self.uin, ":", ROLE_PREFIX, &member.id].concat()
        } else {
            user_name(&self.uin, &member.id)
        }
    }
}

#[derive(Clone, Debug)]
pub struct Group {
    pub span: Span,
    pub id: String,
    pub name: Option<Box<str>>,
    pub policies: Vec<PolicyId>,
}

/// A user or a role.
#[derive(Clone, Debug, Default)]
pub struct Member {
    pub span: Span,
    pub is_role: bool,
    /// A user's uin, or a role's name.
    pub id: String,
    /// A user's.
    pub name: Option<Box<str>>,
    /// Places in [`Account::groups`], sorted.
    pub groups: SmallVec<[u32; 4]>,
    pub policies: Vec<PolicyId>,
    pub boundary: Option<PolicyId>,
    pub trust: Option<PolicyId>,
    /// A role's number.
    pub role_id: Option<String>,
    pub is_service_linked: bool,
}

impl Member {
    /// The paths under which a role is a `cam` resource; none for a user.
    pub fn resource_paths(&self) -> Vec<String> {
        let (name, id, linked) = (Some(&self.id), self.role_id.as_ref(), self.is_service_linked);
        let forms = [
            (ROLE_PREFIX, name, true),
            ("role/", id, true),
            ("role/tencentcloudServiceRole/", id, linked),
            ("role/tencentcloudServiceRoleName/", name, linked),
        ];
        let forms = forms.into_iter().filter(|(.., applies)| self.is_role && *applies);
        forms.filter_map(|(prefix, rest, _)| Some([prefix, rest?].concat())).collect()
    }
}

#[derive(Clone, Debug)]
pub struct Bucket {
    pub name: String,
    /// It decides nothing, and only completes a `cos://` name.
    pub region: Option<Box<str>>,
    pub policy: Option<PolicyId>,
    pub acl: Option<Arc<Acl>>,
    /// By key. A key that ends in `/` is a folder.
    pub object_acls: Vec<(String, Arc<Acl>)>,
}
