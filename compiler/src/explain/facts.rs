//! A request, read against the model in the plainest way.

use super::glob;
use crate::model::{Account, Key, Member, Pattern, Principal, Set, root_name};
use camvm_vm::format::pattern::{APP_ID, OWNER_UIN, UIN};
use camvm_vm::names::key::KeyKind;
use camvm_vm::names::principal::{self, ROLE_PREFIX};
use camvm_vm::names::{action, cos_path, resource};
use camvm_vm::{InvalidRequest, Request, Timestamp};

pub(super) struct Facts<'a> {
    pub request: &'a Request<'a>,
    pub now: Timestamp,
    pub caller: principal::Principal<'a>,
    /// The caller's account and its entry there, if the set lists them.
    pub home: Option<&'a Account>,
    pub member: Option<&'a Member>,
    /// The caller and its groups, as policies name them.
    pub names: Vec<Principal>,
    /// In lower case, without `name/`.
    pub action: String,
    /// `None` for the resource `*`.
    pub resource: Option<Segments<'a>>,
    pub owner: Option<&'a Account>,
}

pub(super) struct Segments<'a> {
    pub service: &'a str,
    pub region: &'a str,
    /// Every spelling of the account.
    pub accounts: Vec<String>,
    pub path: String,
}

impl<'a> Facts<'a> {
    pub fn read(set: &'a Set, request: &'a Request<'a>, now: Timestamp) -> Result<Self, InvalidRequest> {
        use principal::Principal::{Group, Role, User};
        request.check_limits()?;
        let caller =
            principal::Principal::parse(request.principal()).filter(|caller| !matches!(caller, Group { .. }));
        let caller = caller.ok_or(InvalidRequest::Principal)?;
        let home = set.accounts.iter().find(|account| Some(account.uin.as_str()) == caller.account());
        let member = home.into_iter().flat_map(|home| &home.members).find(|member| match caller {
            User { uin, .. } => !member.is_role && member.id == uin,
            Role { name, .. } => member.is_role && member.id == name,
            _ => false,
        });
        let mut names: Vec<_> = Principal::parse(request.principal())
            .filter(|name| *name != Principal::Everyone)
            .into_iter()
            .collect();
        if let Some((home, member)) = home.zip(member) {
            names.extend(
                member
                    .groups
                    .iter()
                    .map(|group| Principal::Named(home.group_name(&home.groups[*group as usize]))),
            );
        }
        let action = action::without_prefix(request.action()).to_ascii_lowercase();
        action::service(&action).ok_or(InvalidRequest::Action)?;
        let mut facts =
            Self { request, now, caller, home, member, names, action, resource: None, owner: home };
        if request.resource() != "*" {
            facts.read_resource(set)?;
        }
        Ok(facts)
    }

    fn read_resource(&mut self, set: &'a Set) -> Result<(), InvalidRequest> {
        let ["qcs", _, service, region, account, path] =
            self.request.resource().splitn(6, ':').collect::<Vec<_>>()[..]
        else {
            return Err(InvalidRequest::Resource);
        };
        if service.is_empty() || path.is_empty() {
            return Err(InvalidRequest::Resource);
        }
        let mut accounts = vec![account.to_owned()];
        if account.is_empty() {
            accounts = self.caller.account().map_or(accounts, |uin| vec![format!("uin/{uin}")]);
        } else if resource::is_account(account) {
            let (kind, id) = account.split_at("uin/".len());
            self.owner = set.accounts.iter().find(|listed| {
                Some(id) == if kind == "uin/" { Some(listed.uin.as_str()) } else { listed.app_id.as_deref() }
            });
        } else {
            return Err(InvalidRequest::Account);
        }
        let mut path = path.to_owned();
        if service == "cos" {
            path = cos_path::respell(&path, account).map(|pieces| pieces.concat()).unwrap_or(path);
            let bucket = path.split('/').next().unwrap_or_default();
            if self
                .owner
                .and_then(|owner| owner.app_id.as_ref())
                .is_some_and(|id| path != "*" && !bucket.ends_with(&format!("-{id}")))
            {
                return Err(InvalidRequest::Bucket);
            }
        }
        self.resource = Some(Segments {
            service,
            region: resource::full_region(region),
            accounts: self.owner.map_or(accounts, |owner| owner.spellings().collect()),
            path,
        });
        Ok(())
    }

    pub fn service(&self) -> &str {
        self.resource.as_ref().map_or("", |resource| resource.service)
    }

    pub fn is_storage(&self) -> bool {
        matches!(self.service(), "cos" | "cas")
    }

    /// The bucket and the key, for COS.
    pub fn object(&self) -> Option<(&str, &str)> {
        let path = &self.resource.as_ref().filter(|resource| resource.service == "cos")?.path;
        Some(path.split_once('/').unwrap_or((path, "")))
    }

    pub fn assumed_role(&self) -> Option<&str> {
        let resource = self.resource.as_ref().filter(|resource| resource.service == "cam")?;
        resource.path.strip_prefix(ROLE_PREFIX).filter(|_| self.action.starts_with(action::ASSUME_ROLE))
    }

    pub fn is_signed(&self) -> bool {
        self.caller != principal::Principal::Everyone
    }

    pub fn is_member(&self) -> bool {
        matches!(self.caller, principal::Principal::User { .. } | principal::Principal::Role { .. })
    }

    /// Whether the caller is the owner's root or one of its members.
    pub fn is_owners(&self) -> bool {
        self.owner.is_some_and(|owner| Some(owner.uin.as_str()) == self.caller.account())
    }

    /// Whether a resource statement with this principal names the caller.
    pub fn is_named_by(&self, principal: &Principal) -> bool {
        let by_root = self.is_member() && (self.assumed_role().is_some() || !self.is_owners());
        match principal {
            Principal::Everyone => self.is_signed() && !self.is_storage(),
            Principal::Signed => false,
            Principal::Named(name) => {
                self.names.contains(principal)
                    || by_root && self.caller.account().is_some_and(|uin| *name == root_name(uin))
            }
        }
    }

    /// A pattern's bytes with its variables filled in; `None` if one has no value.
    pub fn fill(&self, pattern: &Pattern) -> Option<Vec<u8>> {
        let mut filled = Vec::new();
        for &byte in pattern.bytes() {
            match byte {
                UIN => filled.extend(self.caller.uin()?.bytes()),
                OWNER_UIN => filled.extend(self.caller.account()?.bytes()),
                APP_ID => filled.extend(self.home?.app_id.as_ref()?.bytes()),
                _ => filled.push(byte),
            }
        }
        Some(filled)
    }

    pub fn matches(&self, pattern: &Pattern, text: &str) -> bool {
        self.fill(pattern).is_some_and(|pattern| glob::matches(&pattern, text.as_bytes()))
    }

    /// The request's values for a key.
    pub fn values(&self, key: &Key) -> Vec<String> {
        use KeyKind::{CurrentTime, Mfa, OwnerUin, RequestTag, RequestTags, ResourceTag, ResourceTags, Uin};
        let given =
            self.request.context().iter().filter_map(|(name, value)| match (key.kind, KeyKind::of(name)) {
                (wanted, (kind, name)) if wanted == kind && *key.name == *name => Some(value.to_string()),
                (ResourceTags, (ResourceTag, tag)) | (RequestTags, (RequestTag, tag)) => {
                    Some(format!("{tag}&{value}"))
                }
                (ResourceTag, (ResourceTags, _)) | (RequestTag, (RequestTags, _)) => value
                    .to_string()
                    .split_once('&')
                    .filter(|(tag, _)| **tag == *key.name)
                    .map(|(_, text)| text.into()),
                _ => None,
            });
        match (key.kind, given.collect::<Vec<_>>()) {
            (Uin, _) => self.caller.uin().into_iter().map(Into::into).collect(),
            (OwnerUin, _) => self.caller.account().into_iter().map(Into::into).collect(),
            (Mfa, given) if given.is_empty() => vec!["0".into()],
            (CurrentTime, given) if given.is_empty() => vec![self.now.to_string()],
            (_, given) => given,
        }
    }
}
