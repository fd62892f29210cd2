//! A workload's statements as data for one Rego module, run on regorus's bytecode machine.

use anyhow::{Result, bail};
use camvm_benches::plain::{Rule, Rules};
use camvm_benches::{Call, Prepared};
use regorus::languages::rego::compiler::Compiler;
use regorus::rvm::vm::RegoVM;
use serde_json::{Value, json};
use std::collections::HashMap;

const ENTRY: &str = "data.race.verdict";
/// Patterns come cut into pieces, since these built-ins are far cheaper than `glob.match`. A test
/// that a statement lacks is given values that always pass.
const MODULE: &str = r#"package race

default verdict := false

verdict if matching == {false}

matching contains rule.deny if {
    some rule in input.rules
    some verb in rule.verbs
    startswith(input.verb, verb.head)
    contains(input.verb, verb.body)
    endswith(input.verb, verb.tail)
    some target in rule.targets
    startswith(input.target, target.head)
    contains(input.target, target.body)
    endswith(input.target, target.tail)
    input.now < rule.deadline
    some label in rule.labels
    label in input.labels
    some network in rule.networks
    net.cidr_contains(network, input.client)
}
"#;

fn pieces(pattern: String) -> Result<Value> {
    let (head, body, tail) = match pattern.split('*').collect::<Vec<_>>()[..] {
        [whole] => (whole, "", whole),
        [head, tail] => (head, "", tail),
        [head, body, tail] => (head, body, tail),
        _ => bail!("{pattern} has more stars than the module handles"),
    };
    Ok(json!({"head": head, "body": body, "tail": tail}))
}

fn data(rule: &Rule, call: &Call) -> Result<Value> {
    let or_else =
        |items: Vec<String>, always: &str| if items.is_empty() { vec![always.to_owned()] } else { items };
    Ok(json!({
        "deny": rule.deny,
        "verbs": rule.actions.iter().map(|action| pieces(action.pattern())).collect::<Result<Vec<_>>>()?,
        "targets": rule.targets.iter().map(|target| pieces(target.pattern(call))).collect::<Result<Vec<_>>>()?,
        "deadline": rule.deadline.as_deref().unwrap_or("never"),
        "labels": or_else(rule.tags.clone(), "any"),
        "networks": or_else(rule.networks.iter().map(|(address, bits)| format!("{address}/{bits}")).collect(), "0.0.0.0/0"),
    }))
}

pub fn prepare(rules: &Rules, calls: &[&Call]) -> Result<Prepared> {
    // A value is counted by reference, so equal statements are in memory once.
    let (mut inputs, mut shared) = (Vec::new(), HashMap::new());
    for call in calls {
        let mut sliced = Vec::new();
        for rule in rules.slice(call) {
            let text = data(rule, call)?.to_string();
            let parsed = regorus::Value::from_json_str(&text)?;
            sliced.push(shared.entry(text).or_insert(parsed).clone());
        }
        let labels = [&call.context.tags[..], &["any".into()]].concat();
        let input = json!({"verb": call.action, "target": call.resource, "client": call.context.ip, "now": call.context.time, "labels": labels});
        let mut input = regorus::Value::from_json_str(&input.to_string())?;
        input.as_object_mut()?.insert("rules".into(), sliced.into());
        inputs.push(input);
    }
    let (mut engine, mut machine) = (regorus::Engine::new(), RegoVM::new());
    engine.add_policy("race.rego".into(), MODULE.into())?;
    machine.load_program(Compiler::compile_from_policy(
        &engine.compile_with_entrypoint(&ENTRY.into())?,
        &[ENTRY],
    )?);
    machine.set_max_instructions(usize::MAX);
    Ok(Box::new(move |index| {
        machine.set_input(inputs[index].clone());
        machine.execute().expect("the module runs") == true.into()
    }))
}
