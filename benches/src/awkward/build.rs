//! The sets and calls that the awkward shapes are made of.

use serde_json::{Value, json};

pub const BUCKET: &str = "qcs::cos:ap-guangzhou:uid/1250000000:data-1250000000";

/// A set of some size, and for each number below that size a call.
pub struct Shape {
    pub name: &'static str,
    pub size: usize,
    pub manifest: fn(usize) -> Value,
    pub call: fn(usize) -> Call,
    /// Whether the calls are allowed.
    pub allowed: bool,
}

/// A shape of 10,000 whose calls are allowed.
pub const fn allowing(name: &'static str, manifest: fn(usize) -> Value, call: fn(usize) -> Call) -> Shape {
    Shape { name, size: 10_000, manifest, call, allowed: true }
}

pub struct Call {
    pub principal: String,
    pub action: String,
    pub resource: String,
    pub context: Vec<(String, String)>,
}

impl Call {
    pub fn with(mut self, key: impl ToString, value: impl ToString) -> Self {
        self.context.push((key.to_string(), value.to_string()));
        self
    }

    pub fn pairs(&self) -> Vec<(&str, camvm_runtime::Value<'_>)> {
        self.context.iter().map(|(key, value)| (key.as_str(), value.as_str().into())).collect()
    }
}

pub fn user(number: usize) -> String {
    format!("qcs::cam::uin/100000000001:uin/{}", 200_000_000_000 + number)
}

pub fn call(caller: usize, action: &str, key: &str) -> Call {
    Call {
        principal: user(caller),
        action: action.into(),
        resource: format!("{BUCKET}/{key}"),
        context: Vec::new(),
    }
}

pub fn read(key: &str) -> Call {
    call(0, "cos:GetObject", key)
}

pub fn allow(action: &str, resource: &str) -> Value {
    json!({"effect": "allow", "action": action, "resource": resource})
}

/// Each list of statements is a policy. User `n` holds those that `holder` maps to `n`.
pub fn set(policies: Vec<Vec<Value>>, holder: fn(usize) -> usize, bucket: Value) -> Value {
    let mut held = vec![Vec::new(); holder(policies.len().saturating_sub(1)) + 1];
    (0..policies.len())
        .filter(|_| bucket["policy"].is_null())
        .for_each(|policy| held[holder(policy)].push(format!("p{policy}")));
    let users: Value = held
        .iter()
        .zip(200_000_000_000u64..)
        .map(|(policies, uin)| json!({"uin": uin, "policies": policies}))
        .collect();
    let policies: Value = policies
        .into_iter()
        .enumerate()
        .map(|(index, list)| (format!("p{index}"), json!({"version": "2.0", "statement": list})))
        .collect();
    json!({"policies": policies, "accounts": [{"uin": "100000000001", "app_id": "1250000000", "users": users, "buckets": bucket}]})
}

pub fn held(policies: impl Iterator<Item = Vec<Value>>, holder: fn(usize) -> usize) -> Value {
    set(policies.collect(), holder, json!([]))
}

pub fn one_policy(size: usize, statement: impl Fn(usize) -> Value) -> Value {
    held([(0..size).map(statement).collect()].into_iter(), |_| 0)
}

pub fn address(number: usize) -> String {
    std::net::Ipv4Addr::from((10 << 24) + 8 * number as u32).to_string()
}

pub fn allow_if(condition: Value) -> Value {
    json!({"effect": "allow", "action": "cos:*", "resource": "*", "condition": condition})
}
