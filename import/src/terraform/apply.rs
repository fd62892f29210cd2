//! Adding resources to the set, each type after those that it can refer to.

use super::file::Resource;
use super::lookup::{Target, key_of_alias, lacking, members};
use super::organization;
use crate::acl::Acl;
use crate::document::tidy;
use crate::draft::{Bucket, Holder, Kind, Policy};
use crate::error::{Error, Place, Result, fail};
use crate::json::Fields;
use camvm_compiler::model::acl::Level;
use serde_json::{Value, json};
use std::collections::BTreeMap;

type Add = fn(&Value, &mut Target<'_>) -> Result<()>;

const DATA: [(&str, Add); 2] = [("cam_policies", listed_policies), ("cam_policy_detail", policy_detail)];
const MANAGED: [(&str, Add); 16] = [
    ("cam_policy", policy),
    ("cam_policy_by_name", policy),
    ("cam_user", |values, target| {
        put(&mut target.account().users, "user", values.id("uin")?, values.text("name")?)
    }),
    ("cam_group", |values, target| {
        put(&mut target.account().groups, "group", values.id("id")?, values.text("name")?)
    }),
    ("cam_role", role),
    ("cam_role_by_name", role),
    ("cam_service_linked_role", linked_role),
    ("cam_group_membership", membership),
    ("cam_user_policy_attachment", attachment),
    ("cam_group_policy_attachment", attachment),
    ("cam_role_policy_attachment", attachment),
    ("cam_role_policy_attachment_by_name", attachment),
    ("cam_user_permission_boundary_attachment", boundary),
    ("cam_role_permission_boundary_attachment", boundary),
    ("cos_bucket", bucket),
    ("cos_bucket_policy", bucket_policy),
];
const OBJECT: &str = "cos_bucket_object";
const VERSION: &str = "cam_policy_version";
const CHOSEN_VERSION: &str = "cam_set_policy_version_config";

/// Whether resources of this type say anything about access.
pub(super) fn reads(kind: &str) -> bool {
    MANAGED.iter().any(|(known, _)| *known == kind)
        || [OBJECT, VERSION, CHOSEN_VERSION].contains(&kind)
        || organization::KINDS.contains(&kind)
}

pub(super) fn of_kind<'r>(resources: &'r [Resource], kind: &'r str) -> impl Iterator<Item = &'r Resource> {
    resources.iter().filter(move |resource| resource.kind == kind && !resource.is_data)
}

pub(super) fn apply(resources: &[Resource], target: &mut Target<'_>) -> Result<()> {
    let data = DATA.iter().flat_map(|(kind, add)| {
        resources.iter().filter(move |each| each.is_data && each.kind == *kind).map(move |each| (each, *add))
    });
    let managed = MANAGED
        .into_iter()
        .chain([(OBJECT, object as Add)])
        .flat_map(|(kind, add)| of_kind(resources, kind).map(move |each| (each, add)));
    let mut results: Vec<_> = data
        .chain(managed)
        .map(|(resource, add)| add(&resource.after, target).at(&resource.address))
        .collect();
    results.extend([versions(resources, target), organization::apply(resources, target)]);
    for resource in resources
        .iter()
        .filter(|resource| !resource.is_data && !reads(&resource.kind) && resource.kind.starts_with("cam_"))
    {
        if ["policy", "membership", "boundary"].iter().any(|word| resource.kind.contains(word)) {
            results.push(Err("camvm does not know this type, which may change access").at(&resource.address));
        }
    }
    Error::if_any(results.into_iter().filter_map(|result| Some(result.err()?.to_string())).collect())
}

fn define(target: &mut Target<'_>, name: &str, policy: Policy) {
    match policy.id.as_ref().and_then(|id| target.policy_with_id(id, false)) {
        Some((_, known)) => known.document = policy.document.or(known.document.take()),
        None if policy.kind == Kind::Preset => _ = target.set.define_shared(name, policy),
        None => {
            let known = target.account().policies.remove(name).unwrap_or_default();
            target.set.define_own(
                &target.uin,
                name,
                Policy { id: policy.id.or(known.id), document: policy.document.or(known.document), ..policy },
            );
        }
    }
}

fn described(id: String, entry: &Value) -> Policy {
    let kind = if entry.optional("type").as_deref() == Some("2") { Kind::Preset } else { Kind::Custom };
    Policy::new(kind, Some(id), entry.optional("policy_document").as_deref())
}

fn listed_policies(values: &Value, target: &mut Target<'_>) -> Result<()> {
    for entry in values.list("policy_list")? {
        define(target, &entry.text("name")?, described(entry.id("policy_id")?, entry));
    }
    Ok(())
}

fn policy_detail(values: &Value, target: &mut Target<'_>) -> Result<()> {
    for entry in values
        .list("policy_info")?
        .iter()
        .chain([values])
        .filter(|entry| entry.optional("policy_name").is_some())
    {
        define(target, &entry.text("policy_name")?, described(values.id("policy_id")?, entry));
    }
    Ok(())
}

fn policy(values: &Value, target: &mut Target<'_>) -> Result<()> {
    let name = values.text("name")?;
    let id = values.id("id").ok().filter(|id| *id != name);
    define(target, &name, Policy::new(Kind::Custom, id, Some(&values.text("document")?)));
    Ok(())
}

/// The version that is the default has the last word on a policy's document.
fn versions(resources: &[Resource], target: &mut Target<'_>) -> Result<()> {
    let mut defaults = BTreeMap::<String, Vec<&Resource>>::new();
    for version in of_kind(resources, VERSION).filter(|version| version.after["set_as_default"] == true) {
        defaults.entry(version.after.text("policy_id").at(&version.address)?).or_default().push(version);
    }
    for choice in of_kind(resources, CHOSEN_VERSION) {
        let [policy, number] =
            ["policy_id", "version_id"].map(|name| choice.after.text(name).at(&choice.address));
        let (policy, number) = (policy?, number?);
        let version =
            of_kind(resources, VERSION).find(|version| version.after["id"] == format!("{policy}#{number}"));
        defaults.insert(
            policy,
            vec![
                version
                    .ok_or_else(|| format!("the document of version {number} is not in the file"))
                    .at(&choice.address)?,
            ],
        );
    }
    for (id, versions) in defaults {
        let [version] = versions[..] else {
            fail!("{} versions of policy {id} are each set as the default", versions.len())
        };
        let (_, policy) = target
            .policy_with_id(&id, false)
            .ok_or_else(|| lacking(format_args!("policy {id}")))
            .at(&version.address)?;
        policy.document = Some(tidy(&version.after.text("policy_document").at(&version.address)?));
    }
    Ok(())
}

fn put(holders: &mut BTreeMap<String, Holder>, what: &str, id: String, name: String) -> Result<()> {
    if let Some(other) = key_of_alias(holders, &name).filter(|other| *other != id) {
        fail!("{what} `{name}` is {id} here and {other} in the set, so one of the two is out of date");
    }
    holders.entry(id).or_default().alias = Some(name);
    Ok(())
}

fn role(values: &Value, target: &mut Target<'_>) -> Result<()> {
    let (account, name) = (target.account(), values.text("name")?);
    let trust = account.define_attached("trust", &name, Some(&values.text("document")?));
    let id = values.id("id").ok().filter(|id| *id != name);
    let role = account.roles.entry(name).or_default();
    (role.trust, role.alias) = (Some(trust), id.or(role.alias.take()));
    Ok(())
}

fn linked_role(values: &Value, target: &mut Target<'_>) -> Result<()> {
    let id = values.id("id")?;
    if key_of_alias(&target.account().roles, &id).is_none() {
        let (name, services) = (format!("service-linked-{id}"), values.list("qcs_service_name")?);
        let trust = json!({"version": "2.0", "statement": [{"effect": "allow", "action": "sts:AssumeRole", "principal": {"service": services}}]});
        let trust = Some(target.account().define_attached("trust", &name, Some(&trust.to_string())));
        target.set.notes.insert(format!(
            "not imported: the real name and the policies of the role `{name}`, which only Tencent knows"
        ));
        target
            .account()
            .roles
            .insert(name, Holder { alias: Some(id), trust, is_service_linked: true, ..Holder::default() });
    }
    Ok(())
}

fn membership(values: &Value, target: &mut Target<'_>) -> Result<()> {
    let id = values.text("group_id")?;
    target.holder(&json!({"group_id": id}))?;
    members(values)?
        .iter()
        .try_for_each(|name| target.user(name).map(|user| _ = user.groups.insert(id.clone())))
}

fn attachment(values: &Value, target: &mut Target<'_>) -> Result<()> {
    let policy = target.policy(values)?;
    target.holder(values).map(|holder| _ = holder.policies.insert(policy))
}

fn boundary(values: &Value, target: &mut Target<'_>) -> Result<()> {
    let policy = target.policy(values)?;
    target.holder(values).map(|holder| holder.boundary = Some(policy))
}

fn bucket(values: &Value, target: &mut Target<'_>) -> Result<()> {
    let acl = match values.optional("acl_body") {
        Some(xml) => Acl::of_xml(&xml, Level::Bucket, &target.uin).at("`acl_body`")?,
        None => Acl::canned(values.optional("acl").as_deref().unwrap_or("private"))?,
    };
    let region = values
        .optional("cos_bucket_url")
        .and_then(|url| Some(url.split_once(".cos.")?.1.split_once(".myqcloud.com")?.0.into()));
    let bucket = target.account().buckets.entry(values.text("bucket")?).or_default();
    (bucket.acl, bucket.region) = (Some(acl), region.or(bucket.region.take()));
    Ok(())
}

/// A bucket that is only named has its name, and that is all that a set needs.
fn named_bucket<'t>(name: &str, target: &'t mut Target<'_>) -> &'t mut Bucket {
    if !target.account().buckets.contains_key(name) {
        target
            .set
            .notes
            .insert(format!("not imported: the ACL of bucket {name}, which the file does not manage"));
    }
    target.account().buckets.entry(name.into()).or_default()
}

fn bucket_policy(values: &Value, target: &mut Target<'_>) -> Result<()> {
    let name = values.text("bucket")?;
    let policy = target.account().define_attached("bucket", &name, Some(&values.text("policy")?));
    named_bucket(&name, target).policy = Some(policy);
    Ok(())
}

fn object(values: &Value, target: &mut Target<'_>) -> Result<()> {
    let (key, acl) =
        (values.text("key")?, Acl::canned(values.optional("acl").as_deref().unwrap_or("private"))?);
    named_bucket(&values.text("bucket")?, target).object_acls.insert(key, acl);
    Ok(())
}
