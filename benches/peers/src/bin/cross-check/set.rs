//! A set as Cedar policy sets, one for each holder and part.
//!
//! Cedar's one rule, "some permit and no forbid", cannot say "both accounts must allow". So each part
//! is asked on its own, and `decide` combines the answers.

use crate::names::{self, any, items, literal, text, texts};
use crate::{conditions, request};
use anyhow::{Result, ensure};
use camvm_corpus::{ACCOUNTS, Sample};
use cedar_policy::{Authorizer, Decision, Entities, PolicySet};
use serde_json::{Value, json};
use std::collections::HashMap;

const OBJECT_READS: &str = "getobject getobjectversion headobject";

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    Identity,
    Preset,
    Boundary,
    Resource,
    Trust,
}

/// Keyed by part, account and principal. The principal is `*` for everyone and `signed` for everyone signed.
pub struct Translated(HashMap<(Part, String, String), PolicySet>);

/// What Cedar says of some policy sets.
#[derive(Clone, Copy, Default)]
struct Said {
    permits: bool,
    forbids: bool,
}

/// A variable in a path is spelled out for each value that the generator gives it.
fn path_like(path: &str) -> String {
    let ids = ACCOUNTS
        .iter()
        .flat_map(|(uin, app_id)| [*uin, *app_id])
        .chain(["1", "2", "3", "4"])
        .map(String::from)
        .chain((0..48).map(|user| format!("5{user}")));
    match ["uin", "owner_uin", "app_id"].into_iter().find(|name| path.contains(&format!("${{{name}}}"))) {
        Some(name) => any(ids.take(if name == "uin" { usize::MAX } else { 2 * ACCOUNTS.len() }).map(|id| {
            format!(
                "(context.{name} == {id:?} && context.path like {:?})",
                path.replace(&format!("${{{name}}}"), &id)
            )
        })),
        None => format!("context.path like {path:?}"),
    }
}

fn resource(pattern: &str, holder: &str) -> String {
    let [_, _, service, region, account, path] = pattern.splitn(6, ':').collect::<Vec<_>>()[..] else {
        return "true".into();
    };
    let path = path_like(&if service == "cos" { names::cos_path(path, account) } else { path.into() });
    let [service, region] =
        [service, names::region(region)].map(|segment| if segment.is_empty() { "*" } else { segment });
    let account = if account.is_empty() { format!("uin/{holder}") } else { account.into() };
    format!(
        "(context.real && context.service like {service:?} && context.region like {region:?} && (context.account like {account:?} || context.alias like {account:?}) && {path})"
    )
}

fn principals(statement: &Value) -> Vec<String> {
    let services =
        texts(&statement["principal"]["service"]).into_iter().map(|name| format!("service/{name}"));
    texts(&statement["principal"]["qcs"])
        .iter()
        .map(|name| names::principal(name).unwrap_or("*".into()))
        .chain(services)
        .collect()
}

fn cedar(manifest: &Value, statement: &Value, holder: &str, guard: &str) -> String {
    let actions =
        texts(&statement["action"]).into_iter().flat_map(|action| match action.strip_prefix("permid/") {
            Some("280655") => {
                ["cos:Get*", "cos:Head*", "cos:List*", "cos:OptionsObject"].map(String::from).to_vec()
            }
            Some(id) => texts(&manifest["action_sets"][id]),
            None => vec![action],
        });
    let deny = statement["effect"] == "deny";
    let mut clauses = vec![
        guard.into(),
        any(actions.map(|action| format!("context.verb like {:?}", names::action(&action)))),
    ];
    clauses.push(any(texts(&statement["resource"]).iter().map(|pattern| resource(pattern, holder))));
    clauses.extend(conditions::translate(&statement["condition"], deny));
    format!(
        "{} (principal, action, resource) when {{ {} }};",
        if deny { "forbid" } else { "permit" },
        clauses.join(" && ")
    )
}

fn preset(name: &str) -> Value {
    let (action, resource) = match name {
        "AdministratorAccess" | "FullQcloudAccess" => (json!("*"), "*"),
        "QcloudCOSFullAccess" => (json!("cos:*"), "*"),
        "QcloudCOSReadOnlyAccess" => (json!("permid/280655"), "*"),
        "QcloudVPCReadOnlyAccess" => (json!(["vpc:Describe*", "vpc:Inquiry*", "vpc:Get*"]), "*"),
        _ => (json!("cmqqueue:*"), "qcs::cmqqueue:::queueName/uin/${uin}/*"),
    };
    json!({"effect": "allow", "action": action, "resource": resource})
}

/// An ACL's rights and grantees.
fn grants(acl: &Value) -> Vec<(&'static str, String)> {
    let mut grants = match acl["x-cos-acl"].as_str() {
        Some("public-read") => vec![("read", "*".into())],
        Some("public-read-write") => vec![("read", "*".into()), ("write", "*".into())],
        Some("authenticated-read") => vec![("read", "signed".into())],
        _ => Vec::new(),
    };
    for right in ["read", "write", "read-acp", "write-acp"] {
        let lists = [right, "full-control"]
            .into_iter()
            .flat_map(|header| texts(&acl[format!("x-cos-grant-{header}")]));
        let ids =
            lists.flat_map(|list| list.split('"').skip(1).step_by(2).map(String::from).collect::<Vec<_>>());
        grants.extend(ids.map(|id| {
            (
                right,
                if id.starts_with("qcs") {
                    names::principal(&id).unwrap_or("*".into())
                } else {
                    format!("qcs::cam::uin/{id}:root")
                },
            )
        }));
    }
    grants
}

/// Each grantee of a bucket's ACLs, with a policy for it.
fn acls(bucket: &Value) -> Vec<(String, String)> {
    let objects =
        bucket["object_acls"].as_object().into_iter().flatten().map(|(key, acl)| (key.as_str(), acl));
    let levels: Vec<_> = objects.chain([("", &bucket["acl"])]).collect();
    let covers = |key: &str| {
        let path = literal(&format!("{}/{key}", text(&bucket["name"])), true);
        format!(
            "context.path like {}{}\"",
            &path[..path.len() - 1],
            if key.is_empty() || key.ends_with('/') { "*" } else { "" }
        )
    };
    let decides = |acl: &Value| {
        acl["x-cos-acl"].as_str().is_some_and(|name| name != "default")
            || grants(acl).iter().any(|(_, grantee)| grantee == "*")
    };
    let mut policies = Vec::new();
    for (key, acl) in &levels {
        let nearer = any(levels
            .iter()
            .filter(|(other, acl)| other.len() > key.len() && decides(acl))
            .map(|(other, _)| covers(other)));
        for (right, grantee) in grants(acl) {
            let others = match (right, key.is_empty()) {
                ("read", true) => "getbucket headbucket getbucketobjectversions listmultipartuploads",
                ("write", true) => {
                    "putobject putobjectcopy postobject initiatemultipartupload uploadpart uploadpartcopy completemultipartupload deleteobject"
                }
                ("read-acp", true) => "getbucketacl",
                ("write-acp", true) => "putbucketacl",
                ("read-acp", false) => "getobjectacl getobjectversionacl",
                ("write-acp", false) => "putobjectacl putobjectversionacl",
                _ => "",
            };
            let is = |names: &str| {
                any(names.split_whitespace().map(|name| format!("context.verb == \"cos:{name}\"")))
            };
            let hidden = if grantee.starts_with("qcs") { "false" } else { &nearer };
            let verbs = format!(
                "({} || {} && !{hidden})",
                is(others),
                is(if right == "read" { OBJECT_READS } else { "" })
            );
            policies.push((grantee, format!("permit (principal, action, resource) when {{ context.service == \"cos\" && {} && {verbs} }};", covers(key))));
        }
    }
    policies
}

impl Translated {
    pub fn new(manifest: &Value) -> Result<Self> {
        let mut sources = HashMap::<_, String>::new();
        for account in items(&manifest["accounts"]) {
            let uin = text(&account["uin"]);
            let mut add = |part, principal: String, policy: String| {
                *sources.entry((part, uin.clone(), principal)).or_default() += &policy
            };
            let statements = |name: &Value| {
                texts(name).into_iter().flat_map(|name| items(&manifest["policies"][name]["statement"]))
            };
            for (list, kind, id) in
                [("users", "uin", "uin"), ("groups", "groupid", "id"), ("roles", "roleName", "name")]
            {
                for holder in items(&account[list]) {
                    let name = format!("qcs::cam::uin/{uin}:{kind}/{}", text(&holder[id]));
                    for (part, field) in [(Part::Identity, "policies"), (Part::Boundary, "boundary")] {
                        for statement in statements(&holder[field]) {
                            let named = principals(statement);
                            let guard = if named.is_empty() || named.contains(&"*".into()) {
                                "true".into()
                            } else {
                                format!("context.names.containsAny({named:?})")
                            };
                            add(part, name.clone(), cedar(manifest, statement, &uin, &guard));
                        }
                    }
                    for built_in in
                        texts(&holder["policies"]).iter().filter(|name| manifest["policies"][name].is_null())
                    {
                        add(Part::Preset, name.clone(), cedar(manifest, &preset(built_in), &uin, "true"));
                    }
                }
            }
            let mut attached = vec![(Part::Resource, &account["grants"], "true".to_owned())];
            attached.extend(items(&account["roles"]).iter().map(|role| {
                (Part::Trust, &role["trust"], format!("context.path == \"roleName/{}\"", text(&role["name"])))
            }));
            for bucket in items(&account["buckets"]) {
                attached.push((
                    Part::Resource,
                    &bucket["policy"],
                    format!(
                        "context.service == \"cos\" && context.path like \"{}/*\"",
                        text(&bucket["name"])
                    ),
                ));
                acls(bucket).into_iter().for_each(|(grantee, policy)| add(Part::Resource, grantee, policy));
            }
            for (part, policy, guard) in attached {
                for statement in statements(policy) {
                    principals(statement)
                        .into_iter()
                        .for_each(|principal| add(part, principal, cedar(manifest, statement, &uin, &guard)));
                }
            }
        }
        Ok(Self(sources.into_iter().map(|(key, source)| Ok((key, source.parse()?))).collect::<Result<_>>()?))
    }

    /// The reason, as a result line has it.
    pub fn decide(&self, manifest: &Value, sample: &Sample) -> Result<&'static str> {
        let request::Read { request, names, home, owner, is_member, is_storage, is_assuming } =
            request::read(manifest, sample)?;
        let sets = |part, account: &Option<String>, principals: &[String]| {
            principals
                .iter()
                .filter_map(|name| self.0.get(&(part, account.clone()?, name.clone())))
                .collect::<Vec<_>>()
        };
        let ask = |sets: Vec<&PolicySet>| {
            sets.into_iter().try_fold(Said::default(), |said, set| {
                let response = Authorizer::new().is_authorized(&request, set, &Entities::empty());
                // Cedar skips a policy that fails, which would hide a fault in the translation.
                ensure!(response.diagnostics().errors().next().is_none(), "{response:?}");
                let (permits, has_cause) = (
                    response.decision() == Decision::Allow,
                    response.diagnostics().reason().next().is_some(),
                );
                Ok(Said { permits: said.permits || permits, forbids: said.forbids || !permits && has_cause })
            })
        };
        let (is_signed, is_owners) = (!names.is_empty(), owner.is_some() && owner == home);
        let mut named_as = names.clone();
        named_as.extend(
            home.iter()
                .filter(|_| is_member && (is_assuming || !is_owners))
                .map(|uin| format!("qcs::cam::uin/{uin}:root")),
        );
        named_as.extend((is_signed && !is_storage).then(|| "*".into()));
        let everyone = ["*", "signed"].map(String::from);

        let [identity, presets, boundary] =
            [Part::Identity, Part::Preset, Part::Boundary].map(|part| ask(sets(part, &home, &names)));
        let (identity, presets, boundary) = (identity?, presets?, boundary?);
        let named = ask(sets(if is_assuming { Part::Trust } else { Part::Resource }, &owner, &named_as))?;
        let public = ask(sets(
            Part::Resource,
            &owner,
            &everyone[..usize::from(is_storage) * (1 + usize::from(is_signed))],
        ))?;

        let (action, is_root) = (names::action(&sample.action), is_owners && !is_member && !is_assuming);
        let has_mfa = sample.context.iter().any(|(key, value)| key.ends_with("mfa") && value != "0");
        let is_denied = identity.forbids
            || boundary.forbids
            || named.forbids && !(is_root && action == "cos:putbucketpolicy");
        let is_allowed = match (is_assuming, is_owners) {
            (true, _) => named.permits && (!is_member || identity.permits || presets.permits),
            (false, true) => named.permits || identity.permits || presets.permits,
            (false, false) => is_storage && named.permits && (!is_member || identity.permits),
        };
        Ok(match () {
            () if is_denied || is_signed && action == "account:bindtoken" && !has_mfa => "explicit_deny",
            () if is_root => "owner",
            () if is_allowed && (boundary.permits || sets(Part::Boundary, &home, &names).is_empty()) => {
                "explicit_allow"
            }
            () if public.forbids => "explicit_deny",
            () if public.permits => "public_allow",
            () => "implicit_deny",
        })
    }
}
