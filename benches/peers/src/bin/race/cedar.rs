//! A workload's statements as Cedar policies.

use anyhow::Result;
use camvm_benches::plain::{Rule, Rules};
use camvm_benches::{Call, Prepared};
use cedar_policy::{
    Authorizer, Context, Decision, Entities, PolicySet, Request, RestrictedExpression as Value,
};

fn policy(rule: &Rule, call: &Call) -> String {
    let like = |field: &str, pattern: String| format!("context.{field} like {pattern:?}");
    let clauses = [
        rule.actions.iter().map(|action| like("verb", action.pattern())).collect::<Vec<_>>(),
        rule.targets.iter().map(|target| like("target", target.pattern(call))).collect(),
        rule.networks
            .iter()
            .map(|(address, bits)| format!("context.client.isInRange(ip(\"{address}/{bits}\"))"))
            .collect(),
        rule.deadline.iter().map(|deadline| format!("context.now < datetime({deadline:?})")).collect(),
        rule.tags.iter().map(|tag| format!("context.labels.contains({tag:?})")).collect(),
    ];
    let clauses = clauses
        .iter()
        .filter(|choices| !choices.is_empty())
        .map(|choices| format!(" when {{ {} }}", choices.join(" || ")));
    format!(
        "{} (principal, action, resource){};",
        if rule.deny { "forbid" } else { "permit" },
        clauses.collect::<String>()
    )
}

pub fn prepare(rules: &Rules, calls: &[Call]) -> Result<Prepared> {
    let mut prepared = Vec::new();
    for call in calls {
        let context = [
            ("verb", Value::new_string(call.action.clone())),
            ("target", Value::new_string(call.resource.clone())),
            ("client", Value::new_ip(&call.context.ip)),
            ("now", Value::new_datetime(&call.context.time)),
            ("labels", Value::new_set(call.context.tags.iter().cloned().map(Value::new_string))),
        ];
        let context = Context::from_pairs(context.map(|(name, value)| (name.to_owned(), value)))?;
        let request = Request::new(
            "Caller::\"\"".parse()?,
            "Action::\"\"".parse()?,
            "Resource::\"\"".parse()?,
            context,
            None,
        )?;
        let policies: PolicySet =
            rules.slice(call).map(|rule| policy(rule, call)).collect::<String>().parse()?;
        prepared.push((request, policies));
    }
    let (authorizer, entities) = (Authorizer::new(), Entities::empty());
    Ok(Box::new(move |index| {
        authorizer.is_authorized(&prepared[index].0, &prepared[index].1, &entities).decision()
            == Decision::Allow
    }))
}
