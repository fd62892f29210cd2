//! Warnings about single names, given while they are read.

use crate::catalogue::{COS_ACTIONS, KEYS, KeyType, REGIONS};
use crate::diagnostic::text::{did_you_mean, nearest, quote};
use crate::diagnostic::{Code, Finding, Findings};
use crate::model::{Pattern, Resource, Test, Values};
use crate::source::Span;
use crate::syntax::{is_space, trim};
use camvm_vm::format::pattern::{STAR, is_mark};
use camvm_vm::names::key::KeyKind;
use camvm_vm::names::{is_id, parse_bool};
use foldhash::HashSet;
use std::sync::LazyLock;

/// Tencent's pages write some abbreviations both ways.
static ACCEPTED_ACTIONS: LazyLock<HashSet<String>> = LazyLock::new(|| {
    let spellings = |name: &String| {
        [name.clone(), name.replace("ACL", "Acl").replace("CORS", "Cors"), name.replace("Acl", "ACL")]
    };
    COS_ACTIONS.iter().flat_map(spellings).collect()
});

pub(crate) fn action(name: &str, span: Span, findings: &mut Findings) {
    let is_cos = name.get(..4).is_some_and(|service| service.eq_ignore_ascii_case("cos:"));
    if !is_cos || name.contains('*') || ACCEPTED_ACTIONS.contains(name) {
        return;
    }
    // Real actions can be two letters apart (Get and Put), so the verb must agree.
    let verb = |name: &str| name.get(4..6).map(str::to_ascii_lowercase);
    let known = || COS_ACTIONS.iter().map(String::as_str);
    let Some(meant) = nearest(name, known(), 1)
        .or_else(|| nearest(name, known(), 2).filter(|meant| verb(meant) == verb(name)))
    else {
        return;
    };
    let finding = if meant.eq_ignore_ascii_case(name) {
        Finding::new(
            Code::LetterCase,
            span,
            format!("camvm ignores the letter case of {}, but COS does not", quote(name)),
        )
    } else {
        Finding::new(Code::MisspelledAction, span, format!("COS has no action {}", quote(name)))
    };
    findings.push(finding.help(did_you_mean(meant)));
}

/// `account` and `path` are as written.
pub(crate) fn resource(resource: &Resource, account: &str, path: &str, findings: &mut Findings) {
    let mut warn = |code, message: String, help: String| {
        findings.push(Finding::new(code, resource.span, message).help(help))
    };
    if let Some(region) = resource.region.as_literal().filter(|region| !REGIONS.contains(region)) {
        let help = nearest(region, REGIONS, 3)
            .map_or("write a region such as `ap-guangzhou`, or nothing for any".into(), did_you_mean);
        warn(Code::UnknownRegion, format!("unknown region {}", quote(region)), help);
    }
    if account.contains('*') && account.contains("**") {
        let message =
            format!("{} looks masked, and as a pattern it matches other accounts too", quote(account));
        warn(Code::MaskedAccount, message, "write the whole number".into());
    }
    if path.ends_with(is_space) {
        warn(
            Code::TrailingSpace,
            "the path ends in a space, which a request must have too".into(),
            "remove it".into(),
        );
    }
    if resource
        .service
        .as_literal()
        .is_some_and(|service| service != "cos" && service.eq_ignore_ascii_case("cos"))
    {
        warn(Code::LetterCase, "a resource's service is case-sensitive".into(), did_you_mean("cos"));
    }
    if !resource.service.is("cos") {
        return;
    }
    if resource.path.has_variable() {
        let message = "variables work in a COS path here, but Tencent's current guide forbids them".into();
        warn(
            Code::VariableInCosPath,
            message,
            "try it on the live service before relying on it there".into(),
        );
    }
    let bytes = resource.path.bytes();
    let bucket = bytes.split(|&byte| byte == b'/').next().unwrap_or_default();
    if !bucket.iter().copied().any(is_mark) {
        let (bucket, own) =
            (String::from_utf8_lossy(bucket), account.strip_prefix("uid/").filter(|id| is_id(id)));
        let suffix = bucket.rsplit_once('-').map(|(_, suffix)| suffix).filter(|suffix| is_id(suffix));
        if suffix.is_none() || own.is_some() && suffix != own {
            let app_id = own.unwrap_or("APPID");
            let (message, help) = match (&*bucket, suffix) {
                ("prefix", _) => (
                    "the path has no APPID and bucket after `prefix//`".into(),
                    format!("write `BUCKET-{app_id}/KEY`"),
                ),
                (_, Some(_)) => (
                    format!("bucket {} does not end in the account's APPID", quote(&bucket)),
                    format!("make it end in `-{app_id}`, or change the account"),
                ),
                _ => (
                    format!("bucket {} has no APPID", quote(&bucket)),
                    did_you_mean(&format!("{bucket}-{app_id}")),
                ),
            };
            warn(Code::BucketWithoutAppId, message + ", so it matches nothing", help);
        }
    }
}

/// Warns of `dir/` in a statement that does not also have `dir/*`.
pub(super) fn folders(resources: &[Resource], findings: &mut Findings) {
    let is_folder = |resource: &&Resource| {
        resource.service.is("cos")
            && resource.path.bytes().strip_suffix(b"/").is_some_and(|rest| rest.contains(&b'/'))
    };
    let mut folders = resources.iter().filter(is_folder).peekable();
    if folders.peek().is_some() {
        let starred: HashSet<&[u8]> =
            resources.iter().filter_map(|resource| resource.path.bytes().strip_suffix(&[STAR])).collect();
        for folder in folders.filter(|folder| !starred.contains(folder.path.bytes())) {
            let finding = Finding::new(
                Code::FolderWithoutStar,
                folder.span,
                "this matches the folder's own entry, not what is in it",
            );
            findings.push(finding.help("end it with `/*`"));
        }
    }
}

/// `written` is the key before its spaces were dropped.
pub(crate) fn test(test: &Test, written: &str, findings: &mut Findings) {
    let mut warn = |code, message: String, help: String| {
        findings.push(Finding::new(code, test.span, message).help(help))
    };
    let is_tag = matches!(test.key.kind, KeyKind::ResourceTag | KeyKind::RequestTag);
    if is_tag && written.split_once('/').is_some_and(|(_, tag)| trim(tag).contains(is_space)) {
        let message = format!("spaces in a key are dropped, so this tests the tag {}", quote(&test.key.name));
        warn(
            Code::SpaceInTag,
            message,
            "test `\"KEY&VALUE\"` in `qcs:resource_tag` or `qcs:request_tag`, which keeps them".into(),
        );
    }
    let key = if test.key.kind == KeyKind::Plain {
        &test.key.name
    } else {
        test.key.kind.prefix().trim_end_matches('/')
    };
    let Some((_, key_type)) = KEYS.iter().find(|(known, _)| *known == key) else {
        let (family, tag) = key.split_at(key.find('/').unwrap_or(key.len()));
        let is_ours = ["qcs:", "cos:"].iter().any(|service| family.to_ascii_lowercase().starts_with(service));
        let known = KEYS.iter().map(|(known, _)| *known).chain(["ip", "mfa"]);
        if let Some(meant) =
            nearest(family, known, if is_ours { 2 } else { 0 }).filter(|meant| *meant != family)
        {
            let code =
                if meant.eq_ignore_ascii_case(family) { Code::LetterCase } else { Code::MisspelledKey };
            warn(
                code,
                format!("no request will have the key {}", quote(key)),
                did_you_mean(&format!("{meant}{tag}")),
            );
        }
        return;
    };
    let (is, family) = match key_type {
        KeyType::Text | KeyType::EncodedText => ("text", "string"),
        KeyType::Id | KeyType::Number => ("a number", "numeric"),
        KeyType::Date => ("a date", "date"),
        KeyType::Address => ("an address", "ip"),
        KeyType::Bool => ("a boolean", "bool"),
    };
    let is_flag = |value: &Pattern| parse_bool(value.bytes()).is_some();
    let fits = match (&test.values, key_type) {
        (Values::Absent(_), _) => true,
        // A tag's value can be of any type.
        _ if is_tag => true,
        (Values::Text(values), KeyType::Bool) => values.iter().all(is_flag),
        (Values::Text(_), KeyType::Text | KeyType::EncodedText | KeyType::Id) => true,
        (Values::Number(_), KeyType::Number | KeyType::Id) => true,
        (Values::Number(_), KeyType::Bool) => key.starts_with("qcs:"),
        (Values::Date(_), KeyType::Date)
        | (Values::Address(_), KeyType::Address)
        | (Values::Bool(_), KeyType::Bool) => true,
        _ => false,
    };
    if !fits {
        warn(
            Code::OperatorType,
            format!("`{key}` is {is}, which `{}` does not compare", test.operator.name),
            format!("use one of the `{family}_` operators"),
        );
    }
    if let (Values::Text(values), KeyType::EncodedText) = (&test.values, key_type)
        && let Some(value) =
            values.iter().find(|value| value.bytes().iter().any(|&byte| needs_encoding(byte)))
    {
        let message =
            format!("`{key}` is compared URL-encoded, so {} never matches", quote(&value.to_string()));
        warn(Code::UnencodedValue, message, "percent-encode it: `/` is `%2F`".into());
    }
}

fn needs_encoding(byte: u8) -> bool {
    !(byte.is_ascii_alphanumeric() || is_mark(byte) || b"-_.~%".contains(&byte))
}
