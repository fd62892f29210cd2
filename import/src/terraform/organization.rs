//! The organisation's resources.

use super::apply::of_kind;
use super::file::Resource;
use super::lookup::{Target, lacking};
use crate::draft::{Kind, Level, Organization, Policy};
use crate::error::{Place, Result, fail};
use crate::json::Fields;
use serde_json::Value;

const INSTANCE: &str = "organization_instance";
const NODE: &str = "organization_org_node";
const MEMBER: &str = "organization_org_member";
const POLICY: &str = "organization_org_manage_policy";
const BINDING: &str = "organization_org_manage_policy_target";
const SWITCH: &str = "organization_org_manage_policy_config";
/// Each after those that it can refer to.
pub(super) const KINDS: [&str; 6] = [SWITCH, INSTANCE, NODE, MEMBER, POLICY, BINDING];

/// The same types also manage tag policies, which decide no request.
fn is_about_control(values: &Value) -> bool {
    ["type", "policy_type"]
        .iter()
        .all(|name| values.optional(name).is_none_or(|kind| kind == "SERVICE_CONTROL_POLICY"))
}

fn level<'o>(organization: &'o mut Organization, binding: &Value) -> Result<&'o mut Level> {
    let (kind, id) = (binding.text("target_type")?, binding.text("target_id")?);
    let levels = match &*kind {
        "NODE" => &mut organization.nodes,
        "MEMBER" => &mut organization.members,
        _ => fail!("`{kind}` is not NODE or MEMBER"),
    };
    levels.get_mut(&id).ok_or_else(|| lacking(format_args!("{} {id}", kind.to_lowercase())))
}

fn policy_name(values: &Value, target: &mut Target<'_>) -> Result<String> {
    let id = values.text("policy_id")?;
    // A policy's own `id` is `NUMBER#TYPE`.
    let id = id.split('#').next().unwrap_or_default();
    Ok(target.policy_with_id(id, true).ok_or_else(|| lacking(format_args!("control policy {id}")))?.0.clone())
}

pub(super) fn remove(resource: &Resource, target: &mut Target<'_>) -> Option<()> {
    let values = Some(&resource.before).filter(|values| is_about_control(values))?;
    let name = policy_name(values, target).ok();
    let organization = target.set.organization.as_mut()?;
    match &*resource.kind {
        BINDING => _ = level(organization, values).ok()?.policies.remove(&name?),
        _ if !resource.is_destroyed => {}
        SWITCH | INSTANCE if resource.after.is_null() => target.set.organization = None,
        NODE => _ = organization.nodes.remove(&values.optional("id")?),
        MEMBER => _ = organization.members.remove(&values.optional("id")?),
        POLICY => {
            let name = name?;
            organization.levels().for_each(|level| _ = level.policies.remove(&name));
            target.set.policies.remove(&name);
        }
        _ => {}
    }
    Some(())
}

pub(super) fn apply(resources: &[Resource], target: &mut Target<'_>) -> Result<()> {
    let all = || {
        KINDS
            .iter()
            .flat_map(|kind| of_kind(resources, kind))
            .filter(|resource| is_about_control(&resource.after))
    };
    let is_switched_on = all().any(|resource| resource.kind == SWITCH);
    let Some(mut organization) =
        target.set.organization.take().or(is_switched_on.then(Organization::default))
    else {
        return match all().find(|resource| resource.kind == BINDING) {
            Some(binding) => fail!(
                "{}: nothing says whether control policies are on; import the organisation's manager, and give that with --onto",
                binding.address
            ),
            None => Ok(()),
        };
    };
    for resource in all().filter(|resource| resource.kind != BINDING) {
        add(resource, &mut organization, target).at(&resource.address)?;
    }
    // The root is often named by its number alone.
    if organization.nodes.values().all(|node| node.parent.is_some()) {
        let parents: Vec<_> = organization.levels().filter_map(|level| level.parent.clone()).collect();
        let root = parents.into_iter().find(|parent| !organization.nodes.contains_key(parent));
        organization.nodes.extend(root.map(|id| (id, Level::below(None))));
    }
    for binding in all().filter(|resource| resource.kind == BINDING) {
        let name = policy_name(&binding.after, target).at(&binding.address)?;
        level(&mut organization, &binding.after).at(&binding.address)?.policies.insert(name);
    }
    target.set.organization = Some(organization).filter(|organization| !organization.nodes.is_empty());
    Ok(())
}

fn add(resource: &Resource, organization: &mut Organization, target: &mut Target<'_>) -> Result<()> {
    let values = &resource.after;
    let (levels, id, parent) = match &*resource.kind {
        INSTANCE => (&mut organization.nodes, values.id("root_node_id")?, None),
        NODE => (&mut organization.nodes, values.id("id")?, Some(values.id("parent_node_id")?)),
        MEMBER => (&mut organization.members, values.id("id")?, Some(values.id("node_id")?)),
        POLICY => {
            let policy =
                Policy::new(Kind::Control, Some(values.id("policy_id")?), Some(&values.text("content")?));
            match target.policy_with_id(&values.id("policy_id")?, true) {
                Some((_, known)) => *known = policy,
                None => _ = target.set.define_shared(&values.text("name")?, policy),
            }
            return Ok(());
        }
        _ => return Ok(()),
    };
    if resource.kind == MEMBER {
        target.set.accounts.entry(id.clone()).or_default();
    }
    levels.entry(id).or_insert_with(|| Level::below(None)).parent = parent;
    Ok(())
}
