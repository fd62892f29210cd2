//! A workload's storage statements as S3 policies, for the engine of the RustFS gateway.
//!
//! It knows only S3's actions and has no wildcards among them. So each COS action gets an S3 name of
//! its own, and a statement lists those that it matches. Regions and accounts are left out.

use anyhow::{Context, Result};
use camvm_benches::plain::{Rule, Rules};
use camvm_benches::{Call, Prepared};
use rustfs_policy::policy::action::Action;
use rustfs_policy::policy::{Args, Policy};
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

const S3_NAMES: &str = "GetObject PutObject DeleteObject AbortMultipartUpload ListMultipartUploadParts RestoreObject \
    GetObjectTagging PutObjectTagging DeleteObjectTagging GetObjectAttributes GetObjectRetention PutObjectRetention \
    GetObjectLegalHold PutObjectLegalHold ReplicateObject ReplicateDelete ReplicateTags DeleteObjectVersion";

pub fn takes(call: &Call) -> bool {
    call.action.starts_with("cos:")
}

fn path(resource: &str) -> &str {
    resource.splitn(6, ':').last().unwrap_or_default()
}

/// `None` for a statement about another service.
fn statement(rule: &Rule, call: &Call, names: &BTreeMap<&str, String>) -> Option<Value> {
    let matching = names.iter().filter(|(name, _)| rule.actions.iter().any(|action| action.fit(name)));
    let actions =
        Some(matching.map(|(_, s3)| s3).collect::<Vec<_>>()).filter(|actions| !actions.is_empty())?;
    let resources: Value =
        rule.targets.iter().map(|target| format!("arn:aws:s3:::{}", path(&target.pattern(call)))).collect();
    let mut statement =
        json!({"Effect": if rule.deny { "Deny" } else { "Allow" }, "Action": actions, "Resource": resources});
    if !rule.networks.is_empty() {
        statement["Condition"]["IpAddress"]["aws:SourceIp"] =
            rule.networks.iter().map(|(address, bits)| format!("{address}/{bits}")).collect();
    }
    if let Some(deadline) = &rule.deadline {
        // This version puts the policy's date on the left of the comparison.
        statement["Condition"]["DateGreaterThan"]["aws:CurrentTime"] = deadline.as_str().into();
    }
    if !rule.tags.is_empty() {
        statement["Condition"]["ForAnyValue:StringEquals"]["s3:RequestObjectTagKeys"] =
            rule.tags.clone().into();
    }
    Some(statement)
}

pub fn prepare(rules: &Rules, calls: &[&Call]) -> Result<Prepared> {
    let asked: BTreeSet<&str> = calls.iter().map(|call| call.action.as_str()).collect();
    let names: BTreeMap<_, _> =
        asked.into_iter().zip(S3_NAMES.split_whitespace().map(|name| format!("s3:{name}"))).collect();
    let (mut policies, mut prepared) = (HashMap::<String, Rc<Policy>>::new(), Vec::new());
    for call in calls {
        let statements: Value = rules.slice(call).filter_map(|rule| statement(rule, call, &names)).collect();
        let text = json!({"Version": "2012-10-17", "Statement": statements}).to_string();
        let parsed: Policy = serde_json::from_str(&text)?;
        let action = Action::try_from(
            names.get(call.action.as_str()).context("too many actions for S3's names")?.as_str(),
        )?;
        let (bucket, object) = path(&call.resource).split_once('/').context("a call without a key")?;
        let conditions = [
            ("SourceIp", vec![call.context.ip.clone()]),
            ("CurrentTime", vec![call.context.time.clone()]),
            ("RequestObjectTagKeys", call.context.tags.clone()),
        ];
        let conditions = HashMap::from(conditions.map(|(key, values)| (key.to_owned(), values)));
        prepared.push((
            policies.entry(text).or_insert(parsed.into()).clone(),
            action,
            bucket.to_owned(),
            object.to_owned(),
            conditions,
        ));
    }
    let claims = HashMap::new();
    Ok(Box::new(move |index| {
        let (policy, action, bucket, object, conditions) = &prepared[index];
        let action = *action;
        policy.is_allowed(&Args {
            account: "",
            groups: &None,
            action,
            bucket,
            conditions,
            is_owner: false,
            object,
            claims: &claims,
            deny_only: false,
        })
    }))
}
