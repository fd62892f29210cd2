//! A request, read against the model in the plainest way.

use super::names::{self, Caller};
use crate::model::{Account, ControlLevel, Key, Member, Pattern, Principal, Set, Variable, root_name};
use camvm_vm::{InvalidRequest, Request, Timestamp};

pub(super) struct Facts<'a> {
    set: &'a Set,
    pub now: Timestamp,
    pub request: &'a Request<'a>,
    pub caller: Caller<'a>,
    /// The caller's account and its entry there, if the set lists them.
    pub home: Option<&'a Account>,
    pub member: Option<&'a Member>,
    /// The caller and its groups, as policies name them. Sorted.
    pub names: Vec<Principal>,
    /// In lower case, without `name/`.
    pub action: String,
    /// `None` for the resource `*`.
    pub resource: Option<Segments<'a>>,
    pub owner: Option<&'a Account>,
    /// The owner's role that the resource is.
    pub role: Option<&'a Member>,
    /// The request's keys without their aliases, each with a value.
    context: Vec<(String, String)>,
}

pub(super) struct Segments<'a> {
    pub service: &'a str,
    pub region: &'a str,
    /// Every spelling of the account.
    pub accounts: Vec<String>,
    pub path: String,
    /// A role's other names.
    pub other_paths: Vec<String>,
}

fn names_of_role(role: &Member) -> Vec<String> {
    let mut names = vec![format!("roleName/{}", role.id)];
    names.extend(role.role_id.iter().map(|id| format!("role/{id}")));
    if role.is_service_linked {
        names.push(format!("role/tencentcloudServiceRoleName/{}", role.id));
        names.extend(role.role_id.iter().map(|id| format!("role/tencentcloudServiceRole/{id}")));
    }
    names
}

impl<'a> Facts<'a> {
    pub fn read(set: &'a Set, request: &'a Request<'a>, now: Timestamp) -> Result<Self, InvalidRequest> {
        request.check_limits()?;
        let caller = Caller::read(request.principal()).ok_or(InvalidRequest::Principal)?;
        let home = set.accounts.iter().find(|account| Some(account.uin.as_str()) == caller.account());
        let member = home.into_iter().flat_map(|home| &home.members).find(|member| match caller {
            Caller::User { uin, .. } => !member.is_role && member.id == uin,
            Caller::Role { name, .. } => member.is_role && member.id == name,
            _ => false,
        });
        let mut names = match caller {
            Caller::Anonymous => vec![],
            Caller::Root { account } => vec![Principal::Named(root_name(account))],
            _ => vec![Principal::Named(request.principal().into())],
        };
        if let Some((home, member)) = home.zip(member) {
            let groups = member.groups.iter().map(|group| &home.groups[*group as usize]);
            names.extend(groups.map(|group| Principal::Named(home.group_name(group))));
        }
        names.sort();
        let mut facts = Self {
            set,
            now,
            request,
            caller,
            home,
            member,
            names,
            action: names::action(request.action()).ok_or(InvalidRequest::Action)?,
            resource: None,
            owner: home,
            role: None,
            context: request
                .context()
                .iter()
                .map(|(key, value)| (names::key(key), value.to_string()))
                .collect(),
        };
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
        match account.split_once('/') {
            None if account.is_empty() => {
                accounts = self.caller.account().map_or(accounts, |uin| vec![format!("uin/{uin}")]);
            }
            Some((kind @ ("uin" | "uid"), id)) if names::is_digits(id) => {
                self.owner = set.accounts.iter().find(|listed| {
                    Some(id)
                        == if kind == "uin" { Some(listed.uin.as_str()) } else { listed.app_id.as_deref() }
                });
            }
            _ => return Err(InvalidRequest::Account),
        }
        let path = if service == "cos" { names::cos_path(path, account) } else { path.to_owned() };
        if let Some(app_id) = self.owner.and_then(|owner| owner.app_id.as_ref())
            && service == "cos"
            && path != "*"
            && !path.split('/').next().unwrap_or_default().ends_with(&format!("-{app_id}"))
        {
            return Err(InvalidRequest::Bucket);
        }
        let members = self.owner.filter(|_| service == "cam").into_iter().flat_map(|owner| &owner.members);
        self.role = members.filter(|member| member.is_role).find(|role| names_of_role(role).contains(&path));
        self.resource = Some(Segments {
            service,
            region: names::region(region),
            accounts: self.owner.map_or(accounts, |owner| owner.spellings().collect()),
            other_paths: self.role.into_iter().flat_map(names_of_role).filter(|name| *name != path).collect(),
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

    /// The APPID that ends the bucket's name. The path `*` has no bucket, and takes its account's.
    pub fn bucket_app_id(&self) -> Option<&str> {
        let resource = self.resource.as_ref()?;
        if resource.path == "*" {
            return resource.accounts.iter().find_map(|account| account.strip_prefix("uid/"));
        }
        let (_, ending) = self.object()?.0.rsplit_once('-')?;
        Some(ending).filter(|ending| ending.is_empty() || names::is_digits(ending))
    }

    pub fn is_assuming_role(&self) -> bool {
        self.action.starts_with("sts:assumerole")
            && self.resource.as_ref().is_some_and(|Segments { service, path, .. }| {
                *service == "cam" && (path.starts_with("roleName/") || path.starts_with("role/"))
            })
    }

    pub fn is_signed(&self) -> bool {
        self.caller != Caller::Anonymous
    }

    pub fn is_member(&self) -> bool {
        matches!(self.caller, Caller::User { .. } | Caller::Role { .. })
    }

    /// Whether the caller is the owner's root or one of its members.
    pub fn is_owners(&self) -> bool {
        self.owner.is_some_and(|owner| Some(owner.uin.as_str()) == self.caller.account())
    }

    /// The levels of control policies that bind the request, the owner's first.
    pub fn levels(&self) -> impl Iterator<Item = &'a ControlLevel> {
        let is_bound = self.is_member()
            && self.home.is_some_and(|home| home.level.is_some())
            && !self.member.is_some_and(|member| member.is_service_linked);
        self.owner.filter(|_| is_bound).into_iter().flat_map(|owner| self.set.line(owner))
    }

    /// Whether a principal is the caller or one of its groups.
    pub fn is_caller(&self, principal: &Principal) -> bool {
        self.names.binary_search(principal).is_ok()
    }

    /// Whether a resource statement with this principal names the caller.
    pub fn is_named_by(&self, principal: &Principal) -> bool {
        let by_root = self.is_member() && (self.is_assuming_role() || !self.is_owners());
        match principal {
            Principal::Everyone => self.is_signed() && !self.is_storage(),
            Principal::Signed => false,
            Principal::Named(name) => {
                self.is_caller(principal)
                    || by_root && self.caller.account().is_some_and(|uin| *name == root_name(uin))
            }
        }
    }

    /// A pattern with its variables filled in; `None` if one has no value.
    pub fn fill(&self, pattern: &Pattern) -> Option<Pattern> {
        pattern.filled(|variable| match variable {
            Variable::Uin => self.caller.uin(),
            Variable::OwnerUin => self.caller.account(),
            Variable::AppId => self.home?.app_id.as_deref(),
            // Only respelled paths have it, and this evaluator reads paths as they were written.
            Variable::BucketAppId => None,
        })
    }

    pub fn matches(&self, pattern: &Pattern, text: &str) -> bool {
        match pattern.has_variable() {
            true => self.fill(pattern).is_some_and(|pattern| pattern.matches(text)),
            false => pattern.matches(text),
        }
    }

    /// The request's values for a key.
    pub fn values(&self, key: &Key) -> Vec<String> {
        let wanted = key.to_string();
        let is_tags = |key: &str| matches!(key, "qcs:resource_tag" | "qcs:request_tag");
        let given = self.context.iter().filter_map(|(key, value)| {
            match (wanted.split_once('/'), key.split_once('/')) {
                _ if *key == wanted => Some(value.clone()),
                (None, Some((tags, tag))) if is_tags(tags) && tags == wanted => {
                    Some(format!("{tag}&{value}"))
                }
                (Some((tags, tag)), None) if is_tags(tags) && tags == key => {
                    value.split_once('&').filter(|(name, _)| *name == tag).map(|(_, text)| text.into())
                }
                _ => None,
            }
        });
        match (wanted.as_str(), given.collect::<Vec<_>>()) {
            ("qcs:uin", _) => self.caller.uin().into_iter().map(Into::into).collect(),
            ("qcs:owner_uin", _) => self.caller.account().into_iter().map(Into::into).collect(),
            ("qcs:mfa", given) if given.is_empty() => vec!["0".into()],
            ("qcs:current_time", given) if given.is_empty() => vec![self.now.to_string()],
            (_, given) => given,
        }
    }
}
