//! The reference evaluator's own reading of callers, actions, regions, keys and COS paths.
//!
//! It repeats rules that the VM and the policy reader also have, on purpose: a mistake in shared code
//! is one that no comparison can find. So nothing here may call `camvm_vm::names` or `read`.

use crate::model::Pattern;

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|letter| letter.is_ascii_digit())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Caller<'a> {
    Anonymous,
    Root { account: &'a str },
    User { account: &'a str, uin: &'a str },
    Role { account: &'a str, name: &'a str },
    Outside,
}

impl<'a> Caller<'a> {
    pub fn read(text: &'a str) -> Option<Self> {
        let is_name =
            |name: &str| !name.is_empty() && name.chars().all(|c| !c.is_whitespace() && !c.is_control());
        let in_account = |account: &'a str, member: &'a str| match member
            .split_once('/')
            .unwrap_or((member, ""))
        {
            _ if member == "root" => Some(Self::Root { account }),
            ("uin", uin) if uin == account => Some(Self::Root { account }),
            ("uin", uin) => is_digits(uin).then_some(Self::User { account, uin }),
            ("roleName", name) => is_name(name).then_some(Self::Role { account, name }),
            ("service" | "saml-provider" | "oidc-provider", name) => is_name(name).then_some(Self::Outside),
            _ => None,
        };
        match text.splitn(6, ':').collect::<Vec<_>>()[..] {
            ["*"]
            | ["qcs", "", "cam", "", "anonymous", "anonymous"]
            | ["qcs", "", "cam", "", "anyone", "anyone"] => Some(Self::Anonymous),
            ["qcs", "", "cam", "", account, member] => {
                in_account(account.strip_prefix("uin/").filter(|uin| is_digits(uin))?, member)
            }
            _ => is_name(text.strip_prefix("service/")?).then_some(Self::Outside),
        }
    }

    pub fn account(self) -> Option<&'a str> {
        match self {
            Self::Root { account } | Self::User { account, .. } | Self::Role { account, .. } => Some(account),
            Self::Anonymous | Self::Outside => None,
        }
    }

    pub fn uin(self) -> Option<&'a str> {
        match self {
            Self::Root { account } => Some(account),
            Self::User { uin, .. } => Some(uin),
            _ => None,
        }
    }
}

/// In lower case and without `name/`; `None` if it is not `service:Name`.
pub(super) fn action(text: &str) -> Option<String> {
    let lower = text.to_ascii_lowercase();
    let name = lower.strip_prefix("name/").unwrap_or(&lower);
    let is_word = |word: &str| !word.is_empty() && word.chars().all(|c| c.is_ascii_graphic() && c != '/');
    matches!(name.split(':').collect::<Vec<_>>()[..], [service, operation] if is_word(service) && is_word(operation))
        .then(|| name.into())
}

pub(super) fn needs_mfa(action: &str) -> bool {
    let guarded =
        ["querykeybysecretid", "setsafeauthflag", "bindtoken", "unbindtoken", "modifymail", "modifyphonenum"];
    action.strip_prefix("account:").is_some_and(|operation| guarded.contains(&operation))
}

pub(super) fn region(text: &str) -> &str {
    match text {
        "gz" | "cn-south" => "ap-guangzhou",
        "sh" | "cn-east" => "ap-shanghai",
        "bj" => "ap-beijing",
        "cn-north" => "ap-beijing-1",
        "cd" | "cn-southwest" => "ap-chengdu",
        "hk" => "ap-hongkong",
        "sg" => "ap-singapore",
        "ca" => "na-toronto",
        "de" => "eu-frankfurt",
        "shjr" => "ap-shanghai-fsi",
        "szjr" => "ap-shenzhen-fsi",
        _ => text,
    }
}

/// A condition key without its aliases.
pub(super) fn key(text: &str) -> String {
    match (text, text.strip_prefix("qcs:tag")) {
        ("ip" | "mfa", _) => format!("qcs:{text}"),
        (_, Some(tag)) if tag.is_empty() || tag.starts_with('/') => format!("qcs:resource_tag{tag}"),
        _ => text.into(),
    }
}

/// A COS path of the `prefix/` family, taken apart.
struct Prefixed<'a> {
    /// If the path writes one.
    app_id: Option<&'a str>,
    bucket: &'a str,
    key: Option<&'a str>,
}

impl<'a> Prefixed<'a> {
    /// `own` is the account segment's APPID. `is_pattern` lets `${app_id}` and stars be one too.
    fn read(path: &'a str, own: Option<&str>, is_pattern: bool) -> Option<Self> {
        let is_variable = |id: &str| is_pattern && id == "${app_id}";
        let is_glob = |id: &str| is_digits(&if is_pattern { id.replace('*', "0") } else { id.into() });
        let steps: Vec<&str> = path.split('/').collect();
        let (app_id, skipped) = match steps[..] {
            ["prefix", "", id, _, ..] if is_variable(id) || is_glob(id) => (Some(id), 3),
            ["prefix", "", "*"] if is_pattern => (None, 2),
            ["prefix", "", ..] => return None,
            ["prefix", id, _, ..] if is_variable(id) || is_digits(id) && own.unwrap_or(id) == id => {
                (Some(id), 2)
            }
            ["prefix", _, ..] => (None, 1),
            _ => return None,
        };
        let mut rest = path.splitn(skipped + 2, '/').skip(skipped);
        let (bucket, key) = (rest.next()?, rest.next());
        (!bucket.is_empty() || key.is_some()).then_some(Self { app_id, bucket, key })
    }
}

/// The two spellings that do not start with `prefix/`: a host name, and a bucket without its slash.
fn with_plain_bucket(path: &str, is_open: bool) -> String {
    let (first, key) = path.split_once('/').unwrap_or((path, ""));
    match first.split_once('.') {
        Some((bucket, _)) if first.ends_with(".myqcloud.com") => format!("{bucket}/{key}"),
        _ if is_open || path.contains('/') => path.into(),
        _ => format!("{path}/"),
    }
}

fn own_app_id(account: &str) -> Option<&str> {
    account.strip_prefix("uid/").filter(|id| is_digits(id))
}

/// A request's COS path as `BUCKET-APPID/KEY`.
pub(super) fn cos_path(path: &str, account: &str) -> String {
    let own = own_app_id(account);
    match Prefixed::read(path, own, false) {
        Some(Prefixed { app_id, bucket, key }) => {
            format!("{bucket}-{}/{}", app_id.or(own).unwrap_or_default(), key.unwrap_or_default())
        }
        None => with_plain_bucket(path, path == "*"),
    }
}

/// Whether a COS pattern, as its author wrote it, matches a request whose bucket has `given_app_id`.
/// `matches_path` tries a plain pattern on the request's path, and `fill` puts in the caller's variables.
pub(super) fn cos_pattern_matches(
    written: &Pattern,
    account: &Pattern,
    given_app_id: Option<&str>,
    fill: impl Fn(&str) -> Option<Pattern>,
    matches_path: impl Fn(&Pattern) -> bool,
) -> Option<bool> {
    let (written, own) = (written.to_string(), account.as_literal().and_then(own_app_id));
    let Some(Prefixed { app_id, bucket, key }) = Prefixed::read(&written, own, true) else {
        return Some(matches_path(&fill(&with_plain_bucket(&written, written.contains('*')))?));
    };
    if let Some(app_id) = app_id.filter(|id| *id != "*")
        && !fill(app_id)?.matches(given_app_id?)
    {
        return Some(false);
    }
    let path = match key {
        Some(key) if bucket.ends_with('*') => format!("{bucket}/{key}"),
        None if bucket.contains('*') => bucket.into(),
        _ => {
            let ending = own.filter(|_| app_id.is_none()).or(given_app_id)?;
            format!("{bucket}-{ending}/{}", key.unwrap_or_default())
        }
    };
    Some(matches_path(&fill(&path)?))
}
