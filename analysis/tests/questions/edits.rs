//! Random edits of a manifest.

use camvm_corpus::Generator;
use serde_json::{Value, json};

fn pick<'v>(list: &'v mut Value, generator: &mut Generator) -> &'v mut Value {
    let count = list.as_array().map_or_else(|| list.as_object().unwrap().len(), Vec::len);
    let place = generator.rng().usize(..count);
    match list {
        Value::Object(members) => members.values_mut().nth(place).unwrap(),
        list => &mut list[place],
    }
}

/// Takes one field from another random manifest, or changes one statement.
pub fn any(manifest: &Value, generator: &mut Generator) -> Value {
    let (mut edited, mut other) = (manifest.clone(), generator.manifest());
    let graft = |to: &mut Value, from: &Value, field: &str| match &from[field] {
        Value::Null => _ = to.as_object_mut().unwrap().remove(field),
        value => to[field] = value.clone(),
    };
    let (place, choice) = (generator.rng().usize(..2), generator.rng().u8(..16));
    let (account, theirs) = (&mut edited["accounts"][place], other["accounts"][place].take());
    match choice {
        0 => graft(
            &mut account["users"][place],
            &theirs["users"][place],
            generator.rng().choice(["groups", "policies", "boundary"]).unwrap(),
        ),
        1 => graft(
            &mut account["roles"][0],
            &theirs["roles"][0],
            generator.rng().choice(["id", "trust", "service_linked", "policies"]).unwrap(),
        ),
        2 => graft(account, &theirs, generator.rng().choice(["grants", "groups"]).unwrap()),
        3 if !account["buckets"].is_null() && !theirs["buckets"].is_null() => {
            graft(
                &mut account["buckets"][0],
                &theirs["buckets"][0],
                generator.rng().choice(["acl", "object_acls", "policy"]).unwrap(),
            );
        }
        4 => ["app_id", "buckets"].into_iter().for_each(|field| graft(account, &theirs, field)),
        5 => graft(&mut edited, &other, "presets"),
        6 if !edited["organization"].is_null() => {
            pick(&mut edited["organization"]["members"], generator)["node"] = generator.rng().u8(1..=4).into()
        }
        7 if edited["organization"].is_null() => _ = edited["accounts"].as_array_mut().unwrap().remove(place),
        7 => graft(&mut edited, &other, "organization"),
        _ => {
            let statements = &mut pick(&mut edited["policies"], generator)["statement"];
            let fresh = generator.statement(!statements[0]["principal"].is_null());
            match choice {
                8 | 9 => statements.as_array_mut().unwrap().push(fresh),
                10 if statements.as_array().unwrap().len() > 1 => {
                    _ = statements.as_array_mut().unwrap().remove(0)
                }
                _ => graft(
                    &mut statements[0],
                    &fresh,
                    generator
                        .rng()
                        .choice(["effect", "action", "resource", "condition", "principal"])
                        .unwrap(),
                ),
            }
        }
    }
    edited
}

/// Says the same in another way.
pub fn harmless(manifest: &Value, generator: &mut Generator) -> Value {
    let mut edited = manifest.clone();
    for _ in 0..3 {
        let statements = pick(&mut edited["policies"], generator)["statement"].as_array_mut().unwrap();
        generator.rng().shuffle(statements);
        let field = generator.rng().choice(["action", "resource"]).unwrap();
        let first = statements.swap_remove(0);
        for item in first[field].as_array().cloned().unwrap_or_else(|| vec![first[field].clone()]) {
            statements.extend(respelled(item.as_str().unwrap()).map(|text| {
                let mut part = first.clone();
                part[field] = json!([text]);
                part
            }));
        }
    }
    edited
}

/// Another spelling of a pattern, and a narrower one that adds nothing to it.
fn respelled(text: &str) -> [String; 2] {
    let text = text
        .replace(":gz:", ":cn-south:")
        .replace(":p-1250000071/", ":prefix//1250000071/p/")
        .replace("name/cos:", "COS:");
    let narrower = text
        .strip_suffix("/*")
        .filter(|start| start.contains("-12") && !start.contains("prefix"))
        .map_or(text.clone(), |start| format!("{start}/x*y"));
    [text, narrower]
}
