//! The organisation's tree and its control policies.

use super::calls::{Calls, Paging, number};
use crate::draft::{Imported, Kind, Level, Organization, Policy};
use crate::error::{Place, Result, fail};
use crate::json::Fields;
use camvm_compiler::model::DEFAULT_CONTROL;
use serde_json::{Value, json};
use std::collections::BTreeMap;

pub(super) const UNSEEN: &str = "not imported: the organisation of account";
const NOT_MANAGER: &str = "OrganizationMemberNotManager";

/// Adds the organisation to `set`, if the account `uin` manages one whose control policies are on.
pub(super) fn read(calls: &Calls<'_>, uin: &str, set: &mut Imported) -> Result<()> {
    let described =
        calls.api_or("organization:DescribeOrganization", &json!({}), &["OrganizationNotExist", NOT_MANAGER]);
    let config = match described.at("the organisation, which --no-organization leaves out")? {
        Ok(reply) if reply["IsManager"] == false => Err(NOT_MANAGER),
        Ok(reply) => {
            let id = number(&reply.id("OrgId").at("organization:DescribeOrganization")?);
            calls.api_or(
                "organization:DescribePolicyConfig",
                &json!({"OrganizationId": id, "Type": 0}),
                &[NOT_MANAGER],
            )?
        }
        Err(code) => Err(code),
    };
    match config {
        Ok(config) if config.id("Status").at("organization:DescribePolicyConfig")? == "1" => {}
        Err(NOT_MANAGER) => {
            set.notes.insert(format!("{UNSEEN} {uin}, which only its manager can read; its control policies may deny more than this set does"));
            return Ok(());
        }
        _ => return Ok(()),
    }
    let mut organization = Organization {
        nodes: levels(calls, "organization:DescribeOrganizationNodes", "NodeId", "ParentNodeId")?,
        members: levels(calls, "organization:DescribeOrganizationMembers", "MemberUin", "NodeId")?,
    };
    for (id, _) in
        calls.list("organization:ListPolicies", json!({}), Paging::Numbered, ["List", "PolicyId"])?
    {
        attach(calls, id, &mut organization, set)?;
    }
    for level in organization.levels().filter(|level| level.policies.is_empty()) {
        level.policies.insert(DEFAULT_CONTROL.into());
        set.notes.insert(format!(
            "a level of the organisation lists no control policy, and is taken to have {DEFAULT_CONTROL}"
        ));
    }
    if set.organization.as_ref().is_some_and(|known| !known.nodes.keys().eq(organization.nodes.keys())) {
        fail!("it manages a second organisation, and a set has only one");
    }
    set.organization = Some(organization);
    Ok(())
}

fn levels(calls: &Calls<'_>, action: &str, key: &str, parent: &str) -> Result<BTreeMap<String, Level>> {
    let level = |(id, item): (String, Value)| {
        (id, Level { parent: item.optional(parent).filter(|id| id != "0"), ..Level::default() })
    };
    Ok(calls.list(action, json!({}), Paging::Offset, ["Items", key])?.into_iter().map(level).collect())
}

fn attach(calls: &Calls<'_>, id: String, organization: &mut Organization, set: &mut Imported) -> Result<()> {
    let asked = json!({"PolicyId": number(&id)});
    let reply = calls.api("organization:DescribePolicy", &asked)?;
    let name = reply.optional("PolicyName").unwrap_or_else(|| format!("control-{id}"));
    let name = set.define_shared(
        &name,
        Policy::new(Kind::Control, Some(id), reply.optional("PolicyDocument").as_deref()),
    );
    for (target, item) in
        calls.list("organization:ListTargetsForPolicy", asked, Paging::Numbered, ["List", "Uin"])?
    {
        // Tencent's own example marks a member as a node, so the type only settles a tie.
        let level = match (organization.nodes.get_mut(&target), organization.members.get_mut(&target)) {
            (Some(node), Some(_)) if item.optional("RelatedType").as_deref() == Some("1") => node,
            (_, Some(level)) | (Some(level), None) => level,
            (None, None) => fail!("control policy `{name}` is bound to {target}, which is no node or member"),
        };
        level.policies.insert(name.clone());
    }
    Ok(())
}
