//! The three shapes of file, as one list of resources.

use crate::error::{Result, fail};
use crate::json::Fields;
use serde_json::Value;
use std::collections::BTreeMap;

pub(super) struct File {
    /// Tencent's alone, by address.
    pub resources: Vec<Resource>,
    /// A plan's root module, as it is written.
    pub configuration: Value,
}

#[derive(Default)]
pub(super) struct Resource {
    pub address: String,
    /// The address of its module; empty for the root.
    pub module: String,
    /// Its type, without `tencentcloud_`.
    pub kind: String,
    pub name: String,
    pub is_data: bool,
    pub provider: Option<String>,
    /// Null if it is deleted.
    pub after: Value,
    /// In a plan: what it was, if that changes; whether that is destroyed; and which attributes are not known yet.
    pub before: Value,
    pub is_destroyed: bool,
    pub unknown: Value,
}

impl Resource {
    /// `None` if it is another provider's.
    fn new(entry: &Value, module: &str, address: String, after: &Value) -> Option<Self> {
        Some(Self {
            address,
            module: module.into(),
            kind: entry["type"].as_str()?.strip_prefix("tencentcloud_")?.into(),
            name: entry.optional("name")?,
            is_data: entry["mode"] == "data",
            provider: entry.optional("provider"),
            after: after.clone(),
            ..Self::default()
        })
    }

    pub fn is_unknown(&self, attribute: &str) -> bool {
        match &self.unknown[attribute] {
            Value::Array(items) => items.contains(&Value::Bool(true)),
            flag => flag == true,
        }
    }

    /// Its block in `module`, a module of the configuration.
    pub fn block<'c>(&self, module: &'c Value) -> &'c Value {
        let address =
            format!("{}tencentcloud_{}.{}", if self.is_data { "data." } else { "" }, self.kind, self.name);
        module["resources"]
            .as_array()
            .into_iter()
            .flatten()
            .find(|block| block["address"] == *address)
            .unwrap_or(&Value::Null)
    }
}

impl File {
    pub fn read(mut json: Value) -> Result<Self> {
        let mut found = BTreeMap::new();
        match json["format_version"].as_str() {
            None if json["version"] == 4 && json["resources"].is_array() => raw_state(&json, &mut found)?,
            None if json["terraform_version"].is_string() => {
                fail!("it is a state of version {}, and only 4 is read", json["version"])
            }
            None => fail!("it is neither a Terraform state nor what `terraform show -json` prints"),
            Some(version) if !version.starts_with(['0', '1']) || version.get(1..2) != Some(".") => {
                fail!("its format, {version}, is newer than this camvm's")
            }
            Some(_) if json["errored"] == true || !json.list("deferred_changes")?.is_empty() => {
                fail!("the plan failed, or puts changes off, so it is not the whole of them")
            }
            Some(_) => {
                shown_module(&json["values"]["root_module"], &mut found)?;
                shown_module(&json["prior_state"]["values"]["root_module"], &mut found)?;
                changes(&json, &mut found)?;
            }
        }
        let configuration =
            json.pointer_mut("/configuration/root_module").map(Value::take).unwrap_or_default();
        let mut file = Self { resources: Vec::new(), configuration };
        for mut resource in found.into_values() {
            resource.provider = resource
                .provider
                .take()
                .or(resource.block(file.module(&resource.module)).optional("provider_config_key"));
            file.resources.push(resource);
        }
        Ok(file)
    }

    pub fn managed(&self) -> impl Iterator<Item = &Resource> {
        self.resources.iter().filter(|resource| !resource.is_data)
    }

    /// The configuration of the module at this address.
    pub fn module(&self, address: &str) -> &Value {
        steps(address).chunks(2).fold(&self.configuration, |module, call| {
            &module["module_calls"][without_index(call[call.len() - 1])]["module"]
        })
    }
}

/// An address's steps: `module.a["x.y"].b` has `module`, `a["x.y"]` and `b`.
pub(super) fn steps(address: &str) -> Vec<&str> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    let is_dot = move |letter: char| {
        is_quoted ^= letter == '"' && !is_escaped;
        is_escaped = letter == '\\' && !is_escaped;
        letter == '.' && !is_quoted
    };
    address.split(is_dot).filter(|step| !step.is_empty()).collect()
}

pub(super) fn without_index(step: &str) -> &str {
    step.split('[').next().unwrap_or(step)
}

type Found = BTreeMap<String, Resource>;

fn add(found: &mut Found, resource: Option<Resource>) {
    found.extend(resource.map(|resource| (resource.address.clone(), resource)));
}

fn raw_state(state: &Value, found: &mut Found) -> Result<()> {
    for entry in state.list("resources")? {
        let (module, data) = (
            entry.optional("module").unwrap_or_default(),
            if entry["mode"] == "data" { "data." } else { "" },
        );
        let start = format!(
            "{module}{}{data}{}.{}",
            if module.is_empty() { "" } else { "." },
            entry.text("type")?,
            entry.text("name")?
        );
        for instance in entry.list("instances")?.iter().filter(|instance| instance["deposed"].is_null()) {
            let address = if instance["index_key"].is_null() {
                start.clone()
            } else {
                format!("{start}[{}]", instance["index_key"])
            };
            match Resource::new(entry, &module, address, &instance["attributes"]) {
                Some(resource) if !resource.after.is_object() => {
                    fail!("{} has no attributes", resource.address)
                }
                resource => add(found, resource),
            }
        }
    }
    Ok(())
}

fn shown_module(module: &Value, found: &mut Found) -> Result<()> {
    let address = module.optional("address").unwrap_or_default();
    for entry in module.list("resources")?.iter().filter(|entry| entry["deposed_key"].is_null()) {
        match Resource::new(entry, &address, entry.text("address")?, &entry["values"]) {
            Some(resource) if !resource.after.is_object() => fail!("{} has no values", resource.address),
            resource => add(found, resource),
        }
    }
    module.list("child_modules")?.iter().try_for_each(|child| shown_module(child, found))
}

fn changes(plan: &Value, found: &mut Found) -> Result<()> {
    for entry in plan.list("resource_changes")?.iter().filter(|entry| entry["deposed"].is_null()) {
        let change = &entry["change"];
        let does = |action: &str| {
            change["actions"].as_array().is_some_and(|actions| actions.contains(&action.into()))
        };
        // What Terraform forgets is still there.
        let after = &change[if does("forget") && !does("create") { "before" } else { "after" }];
        let resource = Resource::new(
            entry,
            &entry.optional("module_address").unwrap_or_default(),
            entry.text("address")?,
            after,
        );
        let before = if does("delete") || does("update") { change["before"].clone() } else { Value::Null };
        if resource.as_ref().is_some_and(|resource| {
            !(after.is_object() || after.is_null() && (does("delete") || resource.is_data))
        }) {
            fail!("{} has no values", entry.text("address")?);
        }
        entry.optional("previous_address").map(|address| found.remove(&address));
        add(
            found,
            resource.map(|resource| Resource {
                before,
                is_destroyed: does("delete"),
                unknown: change["after_unknown"].clone(),
                ..resource
            }),
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_dot_in_an_index_is_no_step() {
        assert_eq!(super::steps(r#"module.a["x.\".y"].b[0].id"#), ["module", r#"a["x.\".y"]"#, "b[0]", "id"]);
    }
}
