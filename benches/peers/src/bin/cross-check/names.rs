//! The spellings that the generator uses, read afresh.

use serde_json::Value;

pub fn items(value: &Value) -> &[Value] {
    match value {
        Value::Array(items) => items,
        Value::Null => &[],
        one => std::slice::from_ref(one),
    }
}

pub fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

pub fn texts(value: &Value) -> Vec<String> {
    items(value).iter().map(text).collect()
}

pub fn key(key: &str) -> String {
    match key {
        "ip" | "mfa" => format!("qcs:{key}"),
        _ => key.replacen("qcs:tag", "qcs:resource_tag", 1),
    }
}

pub fn action(action: &str) -> String {
    action.trim_start_matches("name/").to_lowercase()
}

pub fn region(region: &str) -> &str {
    match region {
        "gz" | "cn-south" => "ap-guangzhou",
        "sh" => "ap-shanghai",
        other => other,
    }
}

/// `None` for everyone.
pub fn principal(name: &str) -> Option<String> {
    let own_number = name.rsplit_once(":uin/").filter(|(front, uin)| front.ends_with(&format!("/{uin}")));
    (name != "*" && !name.contains("::an"))
        .then(|| own_number.map_or(name.into(), |(front, _)| format!("{front}:root")))
}

/// The uin of the account that a root, user or role belongs to.
pub fn account_of(principal: &str) -> Option<&str> {
    let (uin, member) = principal.strip_prefix("qcs::cam::uin/")?.split_once(':')?;
    ["root", "uin/", "roleName/"].iter().any(|kind| member.starts_with(kind)).then_some(uin)
}

pub fn cos_path(path: &str, account: &str) -> String {
    let (first, rest) = path.split_once('/').unwrap_or((path, ""));
    if first != "prefix" {
        let bucket = first.strip_suffix(".cos.ap-guangzhou.myqcloud.com").unwrap_or(first);
        return if first == path && path.contains('*') { path.into() } else { format!("{bucket}/{rest}") };
    }
    let (app_id, rest) = match rest.trim_start_matches('/').split_once('/') {
        Some((app_id, after))
            if app_id.parse::<u64>().is_ok()
                && (rest.starts_with('/')
                    || !account.starts_with("uid/")
                    || account.contains('*')
                    || account.ends_with(&format!("/{app_id}"))) =>
        {
            (app_id, after)
        }
        _ => (account.strip_prefix("uid/").unwrap_or("*"), rest),
    };
    rest.split_once('/').map_or(rest.into(), |(bucket, key)| format!("{bucket}-{app_id}/{key}"))
}

/// A Cedar string, or with `like` a pattern in which nothing is special.
pub fn literal(text: &str, like: bool) -> String {
    if like { format!("{text:?}").replace('*', "\\*") } else { format!("{text:?}") }
}

pub fn any(choices: impl IntoIterator<Item = String>) -> String {
    format!("({})", choices.into_iter().chain(["false".into()]).collect::<Vec<_>>().join(" || "))
}

/// Tenths, which is as fine as the generator's numbers go.
pub fn tenths(number: &str) -> Option<i64> {
    let (whole, tenth) = number.split_once('.').unwrap_or((number, "0"));
    format!("{whole}{tenth}").parse().ok()
}
