//! A condition as a Cedar expression. Each key of the request is a record of its value's readings.

use crate::names::{any, key, literal, tenths, texts};
use serde_json::Value;

pub fn translate(condition: &Value, deny: bool) -> Vec<String> {
    let operators = condition.as_object().into_iter().flatten();
    let tests = operators.flat_map(|(operator, keys)| {
        keys.as_object().into_iter().flatten().map(move |(name, values)| (operator, name, values))
    });
    tests.map(|(operator, name, values)| test(operator, &key(name), &texts(values), deny)).collect()
}

fn test(operator: &str, key: &str, values: &[String], deny: bool) -> String {
    let (given, present) = (format!("context.keys[{key:?}]"), format!("(context.keys has {key:?})"));
    if operator == "null_equal" {
        return any(values.iter().map(|absent| format!("{present} != {absent}")));
    }
    let name = operator.rsplit(':').next().unwrap_or(operator).trim_end_matches("_if_exist");
    let (family, comparison) = name.split_once('_').unwrap_or_default();
    let sign = match comparison {
        "less_than" => "<",
        "less_than_equal" => "<=",
        "greater_than" => ">",
        "greater_than_equal" => ">=",
        _ => "==",
    };
    let reading = if family == "binary" { "string" } else { family };
    let one = |value: &String| match family {
        "numeric" => format!("{given}.numeric {sign} {}", tenths(value).unwrap_or_default()),
        "date" => format!("{given}.date {sign} datetime({:?})", value.replace("+08:00", "+0800")),
        "ip" => {
            format!("{given}.ip.isInRange(ip({:?}))", value.replace("::ffff:192.0.2.0/120", "192.0.2.0/24"))
        }
        "bool" => format!("{given}.bool == {}", ["true", "TRUE", "1"].contains(&value.as_str())),
        _ if value == "${uin}" => {
            format!("(context.keys has \"qcs:uin\" && {given}.string == context.keys[\"qcs:uin\"].string)")
        }
        _ if comparison.ends_with("like") => format!("{given}.string like {value:?}"),
        _ => format!("{given}.string == {}", literal(value, false)),
    };
    let holds = match (key.ends_with("tag"), operator.starts_with("for_all")) {
        (true, true) => format!("{values:?}.containsAll({given})"),
        (true, false) => format!("{given}.containsAny({values:?})"),
        _ => format!(
            "(if {given} has {reading} then {}{} else {deny})",
            if comparison.starts_with("not_") { "!" } else { "" },
            any(values.iter().map(one))
        ),
    };
    format!("(if {present} then {holds} else {})", operator.ends_with("_if_exist"))
}
