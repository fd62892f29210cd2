//! Snapshots of the commands' JSON fields and flags. A release may add to them, and must not change what is there.

use crate::{Desk, policy};
use serde_json::Value;
use std::collections::BTreeSet;

/// Each field's path and type.
pub fn fields(values: &[Value]) -> String {
    fn collect(path: String, value: &Value, found: &mut BTreeSet<String>) {
        match value {
            Value::Object(_) if path.ends_with(".context") => _ = found.insert(format!("{path}: object\n")),
            Value::Object(members) => {
                members.iter().for_each(|(name, member)| collect(format!("{path}.{name}"), member, found))
            }
            Value::Array(items) => items.iter().for_each(|item| collect(format!("{path}[]"), item, found)),
            Value::String(_) => _ = found.insert(format!("{path}: string\n")),
            Value::Number(_) => _ = found.insert(format!("{path}: number\n")),
            Value::Bool(_) | Value::Null => _ = found.insert(format!("{path}: boolean\n")),
        }
    }
    let mut found = BTreeSet::new();
    values.iter().for_each(|value| collect(String::new(), value, &mut found));
    found.into_iter().collect()
}

#[test]
fn json_fields_are_as_they_were() {
    let desk = Desk::new();
    desk.write("r.jsonl", [desk.read("company/requests.jsonl"), b"{}".into()].concat());
    desk.write("p.json", policy(r#"{"effect": "alow"}"#));
    desk.edit("company/policies/reports-from-office.json", "10.20.0.0/16", "203.0.113.0/24");
    let commands = [
        "decide company.camb --requests r.jsonl --explain",
        "check p.json --json",
        "diff company.camb company --requests company/requests.jsonl --json",
        "bench company.camb --requests company/requests.jsonl --json",
        "inspect company.camb --json",
    ];
    insta::assert_snapshot!(
        commands
            .map(|command| format!("# {command}\n{}", fields(&desk.run(command).json_lines())))
            .join("\n")
    );
}

#[cfg(feature = "serve")]
#[test]
fn flags_are_as_they_were() {
    let desk = Desk::new();
    let flags =
        ["compile", "decide", "check", "test", "diff", "bench", "inspect", "serve", "keygen", "completions"]
            .map(|command| {
                let help = desk.run(&format!("{command} -h")).exits(0).says("Example").out;
                let options = help
                    .lines()
                    .take_while(|line| !line.starts_with("Example"))
                    .map(str::trim)
                    .filter(|line| line.starts_with(['-', '<']));
                format!(
                    "{command}: {}\n",
                    options.filter_map(|line| line.split("  ").next()).collect::<Vec<_>>().join(" | ")
                )
            });
    insta::assert_snapshot!(flags.concat());
}
