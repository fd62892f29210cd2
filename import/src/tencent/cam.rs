//! An account's users, groups, roles and policies.

use super::calls::{Calls, Paging, number};
use crate::draft::{Account, Holder, Imported, Kind, Policy};
use crate::error::{Place, Result, fail};
use crate::json::Fields;
use rayon::prelude::*;
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};

/// The root's uin, and the APPID.
pub(super) fn identify(calls: &Calls<'_>) -> Result<(String, String)> {
    let reply = calls.api("cam:GetUserAppId", &json!({}))?;
    reply.id("OwnerUin").and_then(|uin| Ok((uin, reply.id("AppId")?))).at("cam:GetUserAppId")
}

/// Adds the account to `set`, and gives its uin.
pub(super) fn read(calls: &Calls<'_>, all_presets: bool, set: &mut Imported) -> Result<String> {
    let (uin, app_id) = identify(calls)?;
    // Until the documents have come, holders name their policies by id.
    let mut account = Account { app_id: Some(app_id), ..Account::default() };
    let others = read_users(calls, &uin, &mut account)?;
    read_groups(calls, &others, &mut account)?;
    read_roles(calls, &mut account)?;

    let mut ids: BTreeSet<String> = account
        .holders()
        .flat_map(|holder| holder.policies.iter().chain(&holder.boundary))
        .cloned()
        .collect();
    for scope in ["Local"].into_iter().chain(all_presets.then_some("QCS")) {
        let listed = calls.list(
            "cam:ListPolicies",
            json!({"Scope": scope}),
            Paging::Numbered,
            ["List", "PolicyId"],
        )?;
        ids.extend(listed.into_iter().map(|(id, _)| id));
    }
    let mut policies = ids.into_par_iter().map(|id| read_policy(calls, id)).collect::<Result<Vec<_>>>()?;
    // Presets take their names first.
    policies.sort_by_key(|(_, policy)| policy.kind != Kind::Preset);
    set.accounts.insert(uin.clone(), account);
    let mut names = BTreeMap::new();
    for (name, policy) in policies {
        let id = policy.id.clone().unwrap_or_default();
        let name = match policy.kind {
            Kind::Preset if set.accounts.values().all(|account| !account.policies.contains_key(&name)) => {
                set.define_shared(&name, policy)
            }
            Kind::Preset => set.define_shared(&format!("{name} ({id})"), policy),
            _ => set.define_own(&uin, &name, policy),
        };
        names.insert(id, name);
    }
    for holder in set.accounts.entry(uin.clone()).or_default().holders() {
        holder.policies = holder.policies.iter().map(|id| names[id].clone()).collect();
        holder.boundary = holder.boundary.as_ref().map(|id| names[id].clone());
    }
    Ok(uin)
}

/// Also gives the uins that are listed and are no user: the root, and those who only receive messages.
fn read_users(calls: &Calls<'_>, root: &str, account: &mut Account) -> Result<BTreeSet<String>> {
    let listed = calls.list("cam:ListAccounts", json!({}), Paging::Marker, ["Users", "Uin"])?;
    let (others, users): (Vec<_>, Vec<_>) = listed
        .into_iter()
        .partition(|(uin, user)| uin == "0" || uin == root || user["UserType"] == "MessageReceiver");
    let read = |(uin, user): (String, Value)| {
        let holder = read_holder(calls, "User", &json!({"TargetUin": number(&uin)}))?;
        Ok((uin, Holder { alias: user.optional("Name"), ..holder }))
    };
    account.users = users.into_par_iter().map(read).collect::<Result<_>>()?;
    Ok(others.into_iter().map(|(uin, _)| uin).chain(["0".into(), root.into()]).collect())
}

fn read_groups(calls: &Calls<'_>, others: &BTreeSet<String>, account: &mut Account) -> Result<()> {
    let read = |(id, group): (String, Value)| {
        let holder = read_holder(calls, "Group", &json!({"TargetGroupId": number(&id)}))?;
        let users = calls.list(
            "cam:ListUsersForGroup",
            json!({"GroupId": number(&id)}),
            Paging::Numbered,
            ["UserInfo", "Uin"],
        )?;
        Ok((id, Holder { alias: group.optional("GroupName"), ..holder }, users))
    };
    let groups = calls.list("cam:ListGroups", json!({}), Paging::Numbered, ["GroupInfo", "GroupId"])?;
    for (id, group, users) in groups.into_par_iter().map(read).collect::<Result<Vec<_>>>()? {
        for (uin, _) in users.iter().filter(|(uin, _)| !others.contains(uin)) {
            let Some(user) = account.users.get_mut(uin) else {
                fail!("group {id} has user {uin}, whom cam:ListAccounts does not list")
            };
            user.groups.insert(id.clone());
        }
        account.groups.insert(id, group);
    }
    Ok(())
}

fn read_roles(calls: &Calls<'_>, account: &mut Account) -> Result<()> {
    let roles = calls.list("cam:DescribeRoleList", json!({}), Paging::Numbered, ["List", "RoleId"])?;
    let holders = roles
        .par_iter()
        .map(|(id, _)| read_holder(calls, "Role", &json!({"RoleId": id})))
        .collect::<Result<Vec<_>>>()?;
    for ((id, role), holder) in roles.into_iter().zip(holders) {
        let name = role.text("RoleName").at(format_args!("role {id}"))?;
        let trust = Some(account.define_attached("trust", &name, role.optional("PolicyDocument").as_deref()));
        let role = Holder {
            alias: Some(id),
            trust,
            is_service_linked: role["RoleType"] == "service_linked",
            ..holder
        };
        if account.roles.insert(name.clone(), role).is_some() {
            fail!("two roles are called `{name}`");
        }
    }
    Ok(())
}

/// What a `User`, `Group` or `Role` holds.
fn read_holder(calls: &Calls<'_>, kind: &str, target: &Value) -> Result<Holder> {
    let attached = calls.list(
        &format!("cam:ListAttached{kind}Policies"),
        target.clone(),
        Paging::Numbered,
        ["List", "PolicyId"],
    )?;
    let mut holder =
        Holder { policies: attached.into_iter().map(|(id, _)| id).collect(), ..Holder::default() };
    let action = format!("cam:Get{kind}PermissionBoundary");
    if kind != "Group"
        && let Ok(reply) = calls.api_or(&action, target, &[".PolicyIdNotFound", ".PolicyIdNotExist"])?
    {
        holder.boundary = reply.optional("PolicyId").filter(|id| id != "0");
        if holder.boundary.is_none() && reply.optional("PolicyDocument").is_some() {
            fail!("{action} {target}: the boundary has a document and no id");
        }
    }
    Ok(holder)
}

fn read_policy(calls: &Calls<'_>, id: String) -> Result<(String, Policy)> {
    let reply = calls.api("cam:GetPolicy", &json!({"PolicyId": number(&id)}))?;
    let kind = match reply.optional("Type").as_deref() {
        Some("1") => Kind::Custom,
        Some("2") => Kind::Preset,
        _ => fail!("cam:GetPolicy does not say whether policy {id} is a preset"),
    };
    let name = reply.optional("PolicyName").unwrap_or_else(|| format!("policy-{id}"));
    Ok((name, Policy::new(kind, Some(id), reply.optional("PolicyDocument").as_deref())))
}
