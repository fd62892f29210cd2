//! Exact diffs and who-can, beyond reading the sets.

use crate::Shape;
use crate::timing::{duration, median, table, timed, words};
use anyhow::{Result, ensure};
use camvm_analysis::{Answer, Scope, diff, who_can};
use camvm_compiler::{Options, PolicySet};
use serde_json::{Value, json};
use std::path::Path;

type Edit = fn(&mut Value);

fn read(manifest: &Value) -> Result<PolicySet> {
    Ok(PolicySet::from_json(&manifest.to_string(), &Options::default())?)
}

fn row<T>(name: String, ask: impl Fn() -> Result<Answer<T>, camvm_analysis::Error>) -> Result<Vec<String>> {
    let (answer, first) = timed(&ask);
    // A long run evens out the noise by itself.
    let (answer, seconds) =
        (answer?, if first > 5.0 { first } else { median((0..3).map(|_| timed(&ask).1)) });
    Ok(vec![
        name,
        duration(seconds * 1e9),
        answer.steps.to_string(),
        answer.found.len().to_string(),
        answer.undecided.len().to_string(),
    ])
}

fn each_policy(manifest: &mut Value, rewrite: impl Fn(&Value) -> Vec<Value>) {
    for policy in manifest["policies"].as_object_mut().into_iter().flat_map(|policies| policies.values_mut())
    {
        policy["statement"] =
            policy["statement"].as_array().into_iter().flatten().flat_map(&rewrite).collect();
    }
}

fn with(statement: &Value, field: &str, value: Value) -> Value {
    let mut changed = statement.clone();
    changed[field] = value;
    changed
}

fn widen(manifest: &mut Value, holder: &str) {
    let name = manifest["accounts"][0].pointer(holder).and_then(Value::as_str).unwrap_or_default().to_owned();
    manifest["policies"][name]["statement"][0]["action"] = "*".into();
}

const EDITS: [(&str, Edit); 4] = [
    ("one statement of a group's policy", |manifest| widen(manifest, "/groups/0/policies/0")),
    ("one statement of a bucket's policy", |manifest| widen(manifest, "/buckets/0/policy")),
    ("every statement split by action, to the same effect", |manifest| {
        let twice = |action: &Value| json!([action, action]);
        each_policy(manifest, |statement| {
            statement["action"]
                .as_array()
                .into_iter()
                .flatten()
                .map(|action| with(statement, "action", twice(action)))
                .collect()
        });
    }),
    ("every statement given other actions", |manifest| {
        each_policy(manifest, |statement| vec![with(statement, "action", json!(["*:Get*", "*:Put*"]))])
    }),
];

pub fn run(pairs: Option<&Path>) -> Result<()> {
    let mut rows = Vec::new();
    for (shape, edits) in [(Shape::Account, &EDITS[..]), (Shape::Tenants, &EDITS[..2])] {
        let workload = shape.generate(1);
        let manifest: Value = serde_json::from_str(&workload.manifest)?;
        let old = read(&manifest)?;
        for (name, edit) in edits {
            let mut edited = manifest.clone();
            edit(&mut edited);
            let new = read(&edited)?;
            rows.push(row(format!("{shape}: diff, {name}"), || diff(&old, &new, &Scope::default()))?);
        }
        let bucket = manifest["accounts"][0]["buckets"][0]["name"].as_str().unwrap_or_default();
        let scope = Scope::default().action("cos:Delete*").resource(format!("cos://{bucket}/*"));
        rows.push(row(format!("{shape}: who can delete in a bucket"), || who_can(&old, &scope))?);
    }
    table(&words("question, time, steps, findings, undecided"), rows);
    pairs.map_or(Ok(()), compare_pairs)
}

/// The time includes reading both sets.
fn compare_pairs(path: &Path) -> Result<()> {
    let pairs = std::fs::read_to_string(path)?
        .lines()
        .map(serde_json::from_str)
        .collect::<Result<Vec<Value>, _>>()?;
    let held = |policy: &Value| {
        read(
            &json!({"policies": {"p": policy}, "accounts": {"uin": 100001, "app_id": 1250000000, "users": {"uin": 100002, "policies": "p"}}}),
        )
    };
    let (agreed, seconds) = timed(|| {
        pairs.iter().try_for_each(|pair| {
            let answer = diff(&held(&pair["old"])?, &held(&pair["new"])?, &Scope::default())?;
            let agrees = |field: &str, is_allowed| {
                pair[field] == answer.found.iter().any(|change| change.is_newly_allowed == is_allowed)
            };
            ensure!(
                answer.undecided.is_empty() && agrees("newly_allowed", true) && agrees("newly_denied", false),
                "{}: {answer:?}",
                pair["name"]
            );
            Ok(())
        })
    });
    agreed.map(|()| {
        println!("all {} pairs get their verdicts, in {} together", pairs.len(), duration(seconds * 1e9))
    })
}
