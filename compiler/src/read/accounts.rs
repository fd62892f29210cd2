//! Accounts, with their groups, users, roles and buckets.

use super::acl::AclFiles;
use super::definitions::Definitions;
use super::elements::Elements;
use super::principal::is_concrete;
use crate::diagnostic::text::quote;
use crate::diagnostic::{Code, Finding, Findings};
use crate::model::acl::Level;
use crate::model::{Account, Bucket, Group, Member, PolicyId, Principal};
use crate::source::Span;
use crate::syntax::{Kind, Node, trim};
use camvm_vm::names::resource::full_region;
use foldhash::{HashMap, HashSet};

pub(super) struct AccountReader<'r, 'a, 'l, 'o> {
    definitions: &'r mut Definitions<'a, 'l, 'o>,
    acl_files: AclFiles,
    /// The names taken so far, by what they name: across the set, and in the account being read.
    in_set: HashSet<(&'static str, &'a str)>,
    in_account: HashSet<(&'static str, &'a str)>,
}

impl Elements for AccountReader<'_, '_, '_, '_> {
    fn findings(&mut self) -> &mut Findings {
        self.definitions.findings()
    }
}

fn items<'a>(list: Option<&'a Node<'a>>) -> &'a [Node<'a>] {
    list.map_or(&[], Node::items)
}

impl<'r, 'a, 'l, 'o> AccountReader<'r, 'a, 'l, 'o> {
    pub fn new(definitions: &'r mut Definitions<'a, 'l, 'o>) -> Self {
        Self {
            definitions,
            acl_files: HashMap::default(),
            in_set: HashSet::default(),
            in_account: HashSet::default(),
        }
    }

    pub fn accounts(&mut self, list: &[&'a Node<'a>]) -> Vec<Account> {
        list.iter().filter_map(|account| self.account(account)).collect()
    }

    fn account(&mut self, node: &'a Node<'a>) -> Option<Account> {
        let names = ["uin", "app_id", "groups", "users", "roles", "grants", "buckets", "policies"];
        let [uin, app_id, groups, users, roles, grants, buckets, policies] =
            self.elements(node, "an account", names, 1)?;
        self.in_account = HashSet::default();
        let own_policies = self.definitions.define_own(policies);
        let uin = uin.and_then(|node| self.new_id(node, "account")).unwrap_or_default();
        let app_id = app_id.map(|node| self.new_id(node, "APPID"));

        let groups: Vec<Group> = items(groups).iter().filter_map(|group| self.group(group)).collect();
        let places: HashMap<&str, u32> = groups.iter().map(|group| group.id.as_str()).zip(0..).collect();
        let mut members: Vec<Member> =
            items(users).iter().filter_map(|user| self.user(user, uin, &places)).collect();
        members.extend(items(roles).iter().filter_map(|role| self.role(role)));
        let grants = self.policies(grants);
        self.definitions.need_principals.extend(grants.iter().map(|id| (*id, "a grant")));
        let buckets = items(buckets).iter().filter_map(|bucket| self.bucket(bucket, app_id)).collect();
        Some(Account {
            span: node.span,
            uin: uin.into(),
            app_id: app_id.flatten().map(Into::into),
            groups,
            members,
            grants,
            buckets,
            own_policies,
            level: None,
        })
    }

    fn new_id(&mut self, node: &Node<'a>, what: &'static str) -> Option<&'a str> {
        let id = self.id(node, what)?;
        self.claim(what, id, node.span);
        Some(id)
    }

    fn claim(&mut self, what: &'static str, name: &'a str, span: Span) {
        let taken = if matches!(what, "account" | "APPID") { &mut self.in_set } else { &mut self.in_account };
        if !taken.insert((what, name)) {
            let finding =
                Finding::new(Code::RepeatedName, span, format!("{what} {} is listed twice", quote(name)));
            self.findings().push(finding.help("merge the two entries"));
        }
    }

    fn policies(&mut self, list: Option<&'a Node<'a>>) -> Vec<PolicyId> {
        self.definitions.resolve_all(items(list))
    }

    fn resource_policy(&mut self, name: Option<&Node<'_>>, role: &'static str) -> Option<PolicyId> {
        let id = self.definitions.resolve(name?)?;
        self.definitions.need_principals.push((id, role));
        Some(id)
    }

    fn group(&mut self, node: &'a Node<'a>) -> Option<Group> {
        let [id, policies, name] = self.elements(node, "a group", ["id", "policies", "name"], 1)?;
        let name = name.and_then(|name| self.string(name, "a name")).map(Into::into);
        let policies = self.policies(policies);
        Some(Group { span: node.span, id: self.new_id(id?, "group")?.into(), name, policies })
    }

    fn user(&mut self, node: &'a Node<'a>, root: &str, places: &HashMap<&str, u32>) -> Option<Member> {
        let names = ["uin", "groups", "policies", "boundary", "name"];
        let [uin, groups, policies, boundary, name] = self.elements(node, "a user", names, 1)?;
        let name = name.and_then(|name| self.string(name, "a name")).map(Into::into);
        let mut user = self.member(node, policies, boundary);
        user.groups.extend(items(groups).iter().filter_map(|group| {
            let id = self.id(group, "group")?;
            let undefined =
                || Finding::new(Code::UndefinedName, group.span, format!("the account has no group {id}"));
            places
                .get(id)
                .copied()
                .or_else(|| self.fail(undefined().help("add it to the account's `groups`")))
        }));
        user.groups.sort_unstable();
        user.groups.dedup();
        let id = self.new_id(uin?, "user")?;
        if id == root {
            let finding = Finding::new(
                Code::RepeatedName,
                uin?.span,
                format!("{id} is the account's root, not one of its users"),
            );
            return self.fail(finding.help("a root holds no policies: it owns the account"));
        }
        Some(Member { id: id.into(), name, ..user })
    }

    fn role(&mut self, node: &'a Node<'a>) -> Option<Member> {
        let names = ["name", "policies", "boundary", "trust", "id", "service_linked"];
        let [name, policies, boundary, trust, id, service_linked] =
            self.elements(node, "a role", names, 1)?;
        let role_id = id.and_then(|id| self.new_id(id, "role id")).map(String::from);
        let is_service_linked = service_linked.and_then(|flag| match flag.kind {
            Kind::Bool(flag) => Some(flag),
            _ => self.wrong_type(flag, "`service_linked`", "true or false"),
        });
        let is_service_linked = is_service_linked.unwrap_or(false);
        let role = Member { role_id, is_service_linked, ..self.member(node, policies, boundary) };
        let trust = self.resource_policy(trust, "a trust policy");
        let (span, name) = (name?.span, self.string(name?, "a role's name")?);
        if Principal::parse(&format!("qcs::cam::uin/0:roleName/{name}")).filter(is_concrete).is_none() {
            return self.fail(Finding::new(
                Code::MalformedName,
                span,
                format!("{} cannot be a role's name", quote(name)),
            ));
        }
        self.claim("role", name, span);
        Some(Member { is_role: true, id: name.into(), trust, ..role })
    }

    fn member(
        &mut self,
        node: &Node<'_>,
        policies: Option<&'a Node<'a>>,
        boundary: Option<&Node<'_>>,
    ) -> Member {
        let boundary = boundary.and_then(|name| self.definitions.resolve(name));
        Member { span: node.span, policies: self.policies(policies), boundary, ..Member::default() }
    }

    fn region(&mut self, node: &Node<'_>) -> Option<Box<str>> {
        let region = trim(self.string(node, "a region")?);
        if region.is_empty() || !region.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-') {
            let finding =
                Finding::new(Code::MalformedName, node.span, format!("{} cannot be a region", quote(region)));
            return self.fail(finding.help("write one such as `ap-guangzhou`"));
        }
        Some(full_region(region).into())
    }

    /// `app_id` is the account's, if it gives one, and that is `None` if it has a fault.
    fn bucket(&mut self, node: &'a Node<'a>, app_id: Option<Option<&str>>) -> Option<Bucket> {
        let [name, policy, acl, object_acls, region] =
            self.elements(node, "a bucket", ["name", "policy", "acl", "object_acls", "region"], 1)?;
        let region = region.and_then(|region| self.region(region));
        let policy = self.resource_policy(policy, "a bucket policy");
        let acl = acl.and_then(|acl| self.definitions.acl(acl, Level::Bucket, &mut self.acl_files));
        let by_key =
            object_acls.and_then(|acls| self.map(acls, "`object_acls`", Into::into)).unwrap_or_default();
        let object_acls = by_key.into_iter().filter_map(|(key, member)| {
            let acl = self.definitions.acl(&member.value, Level::Object, &mut self.acl_files);
            if self.bounded(&key, member.key_span, "an object's key")?.is_empty() {
                let finding =
                    Finding::new(Code::MalformedAcl, member.key_span, "an object's key cannot be empty");
                return self.fail(finding.help("the bucket's own ACL goes in `acl`"));
            }
            Some((key.into_owned(), acl?))
        });
        let object_acls = object_acls.collect();

        let (span, name) = (name?.span, self.string(name?, "a bucket's name")?);
        let malformed = |cause: String| {
            Finding::new(Code::MalformedName, span, format!("bucket {} {cause}", quote(name)))
        };
        let Some(app_id) = app_id else {
            return self.fail(
                malformed("is in an account without an APPID".into()).help("add `app_id` to the account"),
            );
        };
        match name.strip_suffix(app_id?).and_then(|short| short.strip_suffix('-')) {
            Some(short)
                if !short.is_empty()
                    && short.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte)) => {}
            Some(_) => {
                return self.fail(
                    malformed("cannot be a bucket's name".into()).help("use letters, digits and hyphens"),
                );
            }
            None => return self.fail(malformed(format!("does not end in its account's `-{}`", app_id?))),
        }
        self.claim("bucket", name, span);
        Some(Bucket { name: name.into(), region, policy, acl, object_acls })
    }
}
