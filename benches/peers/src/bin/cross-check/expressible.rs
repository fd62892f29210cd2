//! Removing what Cedar cannot express.
//!
//! It has no loops, so a key has one value, except for the list of tags under a plain `string_equal`.
//! It cannot join strings, so variables go, except as a whole value or in a path (see `names`). It has
//! no case folding, and times end at the millisecond. Its star cannot be held to digits, so old spellings
//! that leave a bucket open go too. The translation gives a role one name, and knows only the built-in presets.

use camvm_corpus::Sample;
use serde_json::Value;

fn can_express(operator: &str, key: &str, values: &Value) -> bool {
    let text = values.to_string();
    let is_tag_list = key.ends_with("tag");
    !operator.contains("ignore_case")
        && !text.contains(".000000001")
        && (!text.contains("${") || operator.contains("string_") && operator.contains("equal"))
        && (!is_tag_list
            || ["string_equal", "string_equal_if_exist", "for_all_value:string_equal", "null_equal"]
                .contains(&operator))
}

/// Whether an old spelling of a COS path has a star or a variable before its key, or lacks its APPID or its key.
fn is_open(resource: &str) -> bool {
    let [.., account, path] = resource.splitn(6, ':').collect::<Vec<_>>()[..] else { return false };
    let Some(rest) = path.strip_prefix("prefix/") else { return path.contains(".cos.*") };
    let mut parts = rest.trim_start_matches('/').split('/').peekable();
    let is_id = |text: &&str| text.parse::<u64>().is_ok();
    let app_id = parts.next_if(is_id).or(account.strip_prefix("uid/").filter(is_id));
    app_id.is_none()
        || parts.next().is_none_or(|bucket| bucket.contains(['*', '$']))
        || parts.next().is_none()
}

pub fn restrict(manifest: &mut Value) {
    manifest["presets"] = Value::Array(Vec::new());
    let accounts = manifest["accounts"].as_array_mut().into_iter().flatten();
    for role in accounts
        .filter_map(|account| account["roles"].as_array_mut())
        .flatten()
        .filter_map(Value::as_object_mut)
    {
        role.retain(|field, _| field != "id" && field != "service_linked");
    }
    let policies =
        manifest["policies"].as_object_mut().into_iter().flat_map(|policies| policies.values_mut());
    for statement in policies.filter_map(|policy| policy["statement"].as_array_mut()).flatten() {
        for resource in statement["resource"].as_array_mut().into_iter().flatten() {
            if resource.as_str().is_some_and(is_open) {
                *resource = "qcs::cos:::p-73/*".into();
            }
        }
        if let Some(condition) = statement.get_mut("condition").and_then(Value::as_object_mut) {
            condition.retain(|operator, keys| {
                keys.as_object_mut().is_some_and(|keys| {
                    keys.retain(|key, values| can_express(operator, key, values));
                    !keys.is_empty()
                })
            });
        }
    }
}

pub fn restrict_request(sample: &mut Sample) {
    let mut seen = std::collections::HashSet::new();
    sample.context.retain(|(key, value)| {
        let key = crate::names::key(key);
        // Whichever way a tag is given, it may have one value.
        let slot = if key.ends_with("tag") {
            format!("{key}/{}", value.split('&').next().unwrap_or_default())
        } else {
            key
        };
        !value.contains(".000000001") && seen.insert(slot)
    });
    if !seen.contains("qcs:current_time") {
        sample.context.push(("qcs:current_time".into(), "2027-01-01T00:00:00Z".into()));
    }
}
