//! A workload's statements as Cedar policies.
//!
//! Cedar parses `ip("…")` and `datetime("…")` in a policy on every evaluation, but an entity's
//! attributes only once, so each such constant is an entity. A statement's actions are a group in the
//! hierarchy, so no action wildcard is matched while the clock runs.

use anyhow::Result;
use camvm_benches::plain::{Rule, Rules};
use camvm_benches::{Call, Prepared};
use cedar_policy::{
    Authorizer, Context, Decision, Entities, Entity, EntityUid, Policy, PolicyId, PolicySet, Request,
    RestrictedExpression as Value,
};
use std::collections::{BTreeSet, HashMap, HashSet};
use std::rc::Rc;

fn uid(kind: &str, id: &str) -> Result<EntityUid> {
    Ok(format!("{kind}::{id:?}").parse()?)
}

#[derive(Default)]
struct Store {
    constants: HashMap<String, Value>,
    /// For each action, the groups that it is in.
    groups: HashMap<String, HashSet<EntityUid>>,
    policies: HashMap<String, Policy>,
    sets: HashMap<BTreeSet<String>, Rc<PolicySet>>,
}

impl Store {
    fn constant(&mut self, text: &str, parsed: Value) -> String {
        self.constants.insert(text.into(), parsed);
        format!("Constant::{text:?}.value")
    }

    fn text(&mut self, rule: &Rule, call: &Call) -> Result<String> {
        let group = rule.actions.iter().map(|action| action.pattern()).collect::<Vec<_>>().join(" ") + " ";
        let groups = self.groups.entry(call.action.clone()).or_default();
        if rule.actions.iter().any(|action| action.fit(&call.action)) {
            groups.insert(uid("Action", &group)?);
        }
        let blocks = rule.networks.iter().map(|(address, bits)| format!("{address}/{bits}"));
        let clauses = [
            rule.targets
                .iter()
                .map(|target| format!("context.target like {:?}", target.pattern(call)))
                .collect::<Vec<_>>(),
            blocks
                .map(|block| {
                    format!("context.client.isInRange({})", self.constant(&block, Value::new_ip(&block)))
                })
                .collect(),
            rule.deadline
                .iter()
                .map(|end| format!("context.now < {}", self.constant(end, Value::new_datetime(end))))
                .collect(),
            rule.tags.iter().map(|tag| format!("context.labels.contains({tag:?})")).collect(),
        ];
        let clauses = clauses
            .iter()
            .filter(|choices| !choices.is_empty())
            .map(|choices| format!(" when {{ {} }}", choices.join(" || ")));
        let effect = if rule.deny { "forbid" } else { "permit" };
        Ok(format!(
            "{effect} (principal, action in Action::{group:?}, resource){};",
            clauses.collect::<String>()
        ))
    }

    /// Equal sets are one set, and equal policies in different sets share their syntax tree.
    fn set(&mut self, texts: BTreeSet<String>) -> Result<Rc<PolicySet>> {
        if let Some(known) = self.sets.get(&texts) {
            return Ok(known.clone());
        }
        let mut set = PolicySet::new();
        for text in &texts {
            if !self.policies.contains_key(text) {
                let policy = Policy::parse(Some(PolicyId::new(self.policies.len().to_string())), text)?;
                self.policies.insert(text.clone(), policy);
            }
            set.add(self.policies[text].clone())?;
        }
        Ok(self.sets.entry(texts).or_insert(set.into()).clone())
    }

    fn entities(self) -> Result<Entities> {
        let constants = self.constants.into_iter().map(|(text, value)| {
            Ok(Entity::new(uid("Constant", &text)?, [("value".into(), value)].into(), HashSet::new())?)
        });
        let actions = self
            .groups
            .into_iter()
            .map(|(name, groups)| Ok(Entity::new_no_attrs(uid("Action", &name)?, groups)));
        Ok(Entities::from_entities(constants.chain(actions).collect::<Result<Vec<_>>>()?, None)?)
    }
}

pub fn prepare(rules: &Rules, calls: &[&Call]) -> Result<Prepared> {
    let (mut store, mut prepared) = (Store::default(), Vec::new());
    for call in calls {
        let context = [
            ("target", Value::new_string(call.resource.clone())),
            ("client", Value::new_ip(&call.context.ip)),
            ("now", Value::new_datetime(&call.context.time)),
            ("labels", Value::new_set(call.context.tags.iter().cloned().map(Value::new_string))),
        ];
        let context = Context::from_pairs(context.map(|(name, value)| (name.to_owned(), value)))?;
        let request = Request::new(
            uid("Caller", "")?,
            uid("Action", &call.action)?,
            uid("Resource", "")?,
            context,
            None,
        )?;
        let texts = rules.slice(call).map(|rule| store.text(rule, call)).collect::<Result<_>>()?;
        prepared.push((request, store.set(texts)?));
    }
    let (authorizer, entities) = (Authorizer::new(), store.entities()?);
    Ok(Box::new(move |index| {
        authorizer.is_authorized(&prepared[index].0, &prepared[index].1, &entities).decision()
            == Decision::Allow
    }))
}
