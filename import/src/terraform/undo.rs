//! Taking out of the set what a plan deletes or changes. What the set lacks is out already.

use super::file::Resource;
use super::lookup::{Target, key_of_alias, members};
use super::organization;
use crate::json::Fields;

pub(super) fn undo(resource: &Resource, target: &mut Target<'_>) {
    if !resource.before.is_null() && !resource.is_data {
        remove(resource, target);
    }
}

/// A user, group, role, policy or bucket that only changes keeps what is attached to it.
fn remove(resource: &Resource, target: &mut Target<'_>) -> Option<()> {
    let (values, kind) = (&resource.before, resource.kind.trim_end_matches("_by_name"));
    let field = |name| values.optional(name);
    match kind {
        "cam_user_policy_attachment" | "cam_group_policy_attachment" | "cam_role_policy_attachment" => {
            let name = field("policy_id")
                .and_then(|id| Some(target.policy_with_id(&id, false)?.0.clone()))
                .or(field("policy_name"))?;
            target.holder(values).ok()?.policies.remove(&name);
        }
        "cam_user_permission_boundary_attachment" | "cam_role_permission_boundary_attachment" => {
            target.holder(values).ok()?.boundary = None
        }
        "cam_group_membership" => {
            for name in members(values).ok()? {
                _ = target.user(&name).map(|user| field("group_id").map(|id| user.groups.remove(&id)));
            }
        }
        "cos_bucket_policy" => {
            let name = target.account().buckets.get_mut(&field("bucket")?)?.policy.take()?;
            drop_if_unused(target, &name);
        }
        "cos_bucket_object" => {
            _ = target.account().buckets.get_mut(&field("bucket")?)?.object_acls.remove(&field("key")?)
        }
        _ if kind.starts_with("organization_") => organization::remove(resource, target)?,
        _ if !resource.is_destroyed => {}
        "cam_user" => {
            let uin = key_of_alias(&target.account().users, &field("name")?).or(field("uin"))?;
            target.account().users.remove(&uin);
        }
        "cam_group" => {
            let id = field("id")?;
            target.account().groups.remove(&id);
            target.account().users.values_mut().for_each(|user| _ = user.groups.remove(&id));
        }
        "cam_role" | "cam_service_linked_role" => {
            let name = key_of_alias(&target.account().roles, &field("id")?).or(field("name"))?;
            let trust = target.account().roles.remove(&name)?.trust?;
            drop_if_unused(target, &trust);
        }
        "cam_policy" => {
            let name = target
                .policy_with_id(&field("id")?, false)
                .map(|(name, _)| name.clone())
                .or(field("name"))?;
            target.account().policies.remove(&name);
            for holder in target.account().holders() {
                holder.policies.remove(&name);
                holder.boundary.take_if(|boundary| *boundary == name);
            }
        }
        "cos_bucket" => {
            let policy = target.account().buckets.remove(&field("bucket")?)?.policy?;
            drop_if_unused(target, &policy);
        }
        _ => {}
    }
    Some(())
}

fn drop_if_unused(target: &mut Target<'_>, policy: &String) {
    if !target.account().attached().contains(policy) {
        target.account().policies.remove(policy);
    }
}
