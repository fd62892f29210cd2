//! What a plan leaves open: the ids of new things, and the attributes that refer to those.
//!
//! A plan lists what an attribute refers to, and not its expression. So only an id or a name that has exactly
//! one reference is followed, and anything else is refused.

use super::file::{File, Resource, steps, without_index};
use super::lookup::{Target, key_of_alias};
use crate::error::{Error, Place, Result, fail};
use crate::json::{Fields, scalar};
use serde_json::Value;
use sha2::{Digest, Sha256};

/// Each attribute that can be followed, and how the types that it may lead to start.
const REFERENCES: [(&str, &[&str]); 15] = [
    ("user_name", &["cam_user"]),
    ("user_id", &["cam_user"]),
    ("user_names", &["cam_user"]),
    ("user_ids", &["cam_user"]),
    ("target_uin", &["cam_user"]),
    ("group_id", &["cam_group"]),
    ("role_id", &["cam_role", "cam_service_linked_role"]),
    ("role_name", &["cam_role"]),
    ("policy_id", &["cam_policy", "organization_org_manage_policy"]),
    ("policy_name", &["cam_policy"]),
    ("bucket", &["cos_bucket"]),
    ("node_id", &["organization_"]),
    ("parent_node_id", &["organization_"]),
    ("target_id", &["organization_"]),
    ("version_id", &[]),
];
/// The other attributes that are read. Nothing can stand in for them.
const CONTENTS: [&str; 11] = [
    "name",
    "document",
    "policy",
    "policy_document",
    "content",
    "acl",
    "acl_body",
    "key",
    "target_type",
    "set_as_default",
    "qcs_service_name",
];
const MOST_HOPS: usize = 64;

pub(super) fn fill(file: &mut File, target: &mut Target<'_>) -> Result<()> {
    file.resources
        .iter_mut()
        .filter(|resource| !resource.is_data)
        .for_each(|resource| give_ids(resource, target));
    let (mut filled, mut faults) = (Vec::new(), Vec::new());
    for (place, resource) in file
        .resources
        .iter()
        .enumerate()
        .filter(|(_, resource)| !resource.is_data && super::apply::reads(&resource.kind))
    {
        let written = &resource.block(file.module(&resource.module))["expressions"];
        // An attribute that is not written is the provider's to work out, and is not read.
        let is_open = |attribute: &str| {
            resource.is_unknown(attribute) && (written.is_null() || !written[attribute].is_null())
        };
        for attribute in CONTENTS.into_iter().filter(|attribute| is_open(attribute)) {
            faults.push(format!(
                "{}: `{attribute}` is not known until the plan is applied; apply what it refers to first",
                resource.address
            ));
        }
        for (attribute, kinds) in REFERENCES.into_iter().filter(|(attribute, _)| is_open(attribute)) {
            match resolve(file, resource, attribute, &written[attribute], kinds)
                .at(format_args!("{}: `{attribute}`", resource.address))
            {
                Ok(value) => filled.push((place, attribute, value)),
                Err(error) => faults.push(error.to_string()),
            }
        }
        // The provider keeps the body that it read last, which a new canned ACL makes out of date.
        if resource.kind == "cos_bucket"
            && !written.is_null()
            && written["acl_body"].is_null()
            && resource.before["acl"] != resource.after["acl"]
            && !resource.before.is_null()
        {
            filled.push((place, "acl_body", Value::Null));
        }
    }
    filled.into_iter().for_each(|(place, attribute, value)| file.resources[place].after[attribute] = value);
    Error::if_any(faults)
}

/// Twelve digits that start with 9, unlike any of Tencent's, and the same for the same name.
fn stand_in(uin: &str, kind: &str, name: &str) -> String {
    let hash = Sha256::digest(format!("{uin} {kind} {name}"))
        .iter()
        .take(8)
        .fold(0, |sum, byte| sum << 8 | u64::from(*byte));
    format!("9{:011}", hash % 100_000_000_000)
}

fn give_ids(resource: &mut Resource, target: &mut Target<'_>) {
    let (name, uin) = (resource.after.optional("name"), target.uin.clone());
    let (account, label) = (target.account(), name.as_deref().unwrap_or(&resource.address));
    let (attribute, known) = match &*resource.kind {
        "cam_user" => ("uin", key_of_alias(&account.users, label)),
        "cam_group" => ("id", key_of_alias(&account.groups, label)),
        "cam_role" => ("id", account.roles.get(label).and_then(|role| role.alias.clone())),
        "cam_policy" => ("id", account.policies.get(label).and_then(|policy| policy.id.clone())),
        "cam_service_linked_role" | "organization_org_node" | "organization_org_member" => ("id", None),
        "organization_org_manage_policy" => ("policy_id", None),
        "organization_instance" => ("root_node_id", None),
        "cos_bucket" => ("id", resource.after.optional("bucket")),
        "cam_policy_by_name" | "cam_role_by_name" => ("id", name.clone()),
        _ => return,
    };
    if resource.is_unknown(attribute) {
        // Nodes of one name can lie in different places.
        let label = if resource.kind.starts_with("organization_") { &resource.address } else { label };
        resource.after[attribute] = Value::from(known.unwrap_or_else(|| {
            target
                .set
                .notes
                .insert("what the plan creates has a stand-in id, of twelve digits that start with 9".into());
            stand_in(&uin, &resource.kind, label)
        }));
    }
    if resource.kind == "cam_user" {
        resource.after["id"] = name.into();
    }
}

fn resolve(
    file: &File,
    resource: &Resource,
    attribute: &str,
    expression: &Value,
    kinds: &[&str],
) -> Result<Value> {
    let found = follow(file, &resource.module, expression, kinds, 0)?;
    let mut open: Vec<_> = found
        .iter()
        .filter(|(_, was_unknown)| *was_unknown)
        .map(|(value, _)| Value::from(&**value))
        .collect();
    match &resource.after[attribute] {
        Value::Array(items) if items.iter().filter(|item| item.is_null()).count() == open.len() => {
            open.extend(items.iter().filter(|item| !item.is_null()).cloned());
            Ok(open.into())
        }
        Value::Null if found.len() == 1 && open.len() == 1 && !attribute.ends_with('s') => Ok(open.remove(0)),
        _ => fail!(
            "it is worked out from its references, in a way that a plan does not show; refer to each resource directly"
        ),
    }
}

/// Terraform lists `a.b.c` and then each of its starts, `a.b`. This leaves the starts out.
fn whole_references(expression: &Value) -> Result<Vec<&str>> {
    let mut references: Vec<&str> = expression.list("references")?.iter().filter_map(Value::as_str).collect();
    references
        .dedup_by(|start, whole| whole.strip_prefix(*start).is_some_and(|rest| rest.starts_with(['.', '['])));
    Ok(references)
}

/// The value of each reference of an expression in `module`, and whether the plan had left it unknown.
fn follow(
    file: &File,
    module: &str,
    expression: &Value,
    kinds: &[&str],
    hops: usize,
) -> Result<Vec<(String, bool)>> {
    let (mut found, references) = (Vec::new(), whole_references(expression)?);
    let inside = |rest: &str| if module.is_empty() { rest.into() } else { format!("{module}.{rest}") };
    if references.iter().any(|reference| reference.starts_with("each.") || reference.starts_with("count.")) {
        fail!(
            "it is indexed by `each` or `count`, and a plan does not show with which; apply what it refers to first"
        );
    }
    for reference in references {
        match (&steps(reference)[..], &steps(module)[..]) {
            _ if hops == MOST_HOPS => fail!("its references lead through more than {MOST_HOPS} modules"),
            (["local", ..], _) => fail!(
                "it refers to {reference}, and a plan does not show what a local is; refer to the resource directly"
            ),
            (["var", name], [above @ .., "module", call]) if !name.contains('[') => {
                let above = above.join(".");
                found.extend(follow(
                    file,
                    &above,
                    &file.module(&above)["module_calls"][without_index(call)]["expressions"][name],
                    kinds,
                    hops + 1,
                )?);
            }
            (["module", call, output], _) => {
                let below = inside(&format!("module.{call}"));
                found.extend(follow(
                    file,
                    &below,
                    &file.module(&below)["outputs"][output]["expression"],
                    kinds,
                    hops + 1,
                )?);
            }
            ([kind, name, attribute], _)
                if kinds.iter().any(|start| {
                    kind.strip_prefix("tencentcloud_").is_some_and(|kind| kind.starts_with(start))
                }) =>
            {
                let address = inside(&format!("{kind}.{name}"));
                let other = file
                    .resources
                    .binary_search_by(|other| other.address.cmp(&address))
                    .ok()
                    .map(|place| &file.resources[place]);
                match other
                    .and_then(|other| Some((scalar(&other.after[attribute])?, other.is_unknown(attribute))))
                {
                    Some(value) => found.push(value),
                    None => fail!("it refers to {reference}, which is not known until the plan is applied"),
                }
            }
            _ => fail!("it refers to {reference}, which cannot be followed in a plan"),
        }
    }
    Ok(found)
}
