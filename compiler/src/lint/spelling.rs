//! Warnings about single names, given while they are read.

use crate::catalogue::{KEYS, KeyType, REGIONS};
use crate::diagnostic::text::{did_you_mean, nearest, quote};
use crate::diagnostic::{Code, Finding, Findings};
use crate::model::{Pattern, Resource, Test, Values};
use crate::source::Span;
use crate::syntax::{is_space, trim};
use camvm_vm::names::is_id;
use camvm_vm::names::key::KeyKind;
use camvm_vm::values::boolean;
use foldhash::HashSet;

pub(super) const ENCODING_HELP: &str = "percent-encode it: `/` is `%2F`";

pub(super) fn region(region: &str, span: Span) -> Option<Finding> {
    (!REGIONS.contains(&region)).then(|| {
        let help = nearest(region, REGIONS, 3)
            .or_else(|| {
                REGIONS
                    .into_iter()
                    .find(|known| known.split_once('-').is_some_and(|(_, city)| city == region))
            })
            .map_or("write a region such as `ap-guangzhou`".into(), did_you_mean);
        Finding::new(Code::UnknownRegion, span, format!("unknown region {}", quote(region))).help(help)
    })
}

pub(super) fn service(service: &str, span: Span) -> Option<Finding> {
    (service != "cos" && service.eq_ignore_ascii_case("cos")).then(|| {
        Finding::new(Code::LetterCase, span, "a resource's service is case-sensitive")
            .help(did_you_mean("cos"))
    })
}

/// `account` and `path` are as written.
pub(crate) fn resource(resource: &Resource, account: &str, path: &str, findings: &mut Findings) {
    findings.extend(resource.region.as_literal().and_then(|name| region(name, resource.span)));
    findings.extend(resource.service.as_literal().and_then(|name| service(name, resource.span)));
    let mut warn = |code, message: String, help: String| {
        findings.push(Finding::new(code, resource.span, message).help(help))
    };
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
    if !resource.service.is("cos") {
        if path.starts_with("prefix/") && resource.service.matches("cos") {
            let message =
                "`prefix/` is read as a bucket only where the service is `cos`, so it matches nothing in COS";
            warn(Code::BucketWithoutAppId, message.into(), "write `cos` for the service".into());
        }
        return;
    }
    if account == "uid/*" {
        let message = "`uid/*` works here, but Tencent is reported to refuse it for COS".into();
        warn(Code::WildcardOwner, message, "write the owner's APPID, as in `uid/1250000000`".into());
    }
    if resource.written_path().has_variable() {
        let message = "variables work in a COS path here, but Tencent's current guide forbids them".into();
        warn(
            Code::VariableInCosPath,
            message,
            "try it on the live service before relying on it there".into(),
        );
    }
    if let Some(bucket) = resource.path.bucket() {
        let own = account.strip_prefix("uid/").filter(|id| is_id(id));
        let suffix = bucket.rsplit_once('-').map(|(_, suffix)| suffix).filter(|suffix| is_id(suffix));
        if suffix.is_none() || own.is_some() && suffix != own {
            let app_id = own.unwrap_or("APPID");
            let (message, help) = match (bucket, suffix) {
                ("prefix", _) => (
                    "the path has no APPID and bucket after `prefix//`".into(),
                    format!("write `BUCKET-{app_id}/KEY`"),
                ),
                (_, Some(_)) => (
                    format!("bucket {} does not end in the account's APPID", quote(bucket)),
                    format!("make it end in `-{app_id}`, or change the account"),
                ),
                _ => (
                    format!("bucket {} has no APPID", quote(bucket)),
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
            && resource.path.ends_with("/")
            && resource.path.split_once('/').is_some_and(|(_, key)| !key.is(""))
    };
    let mut folders = resources.iter().filter(is_folder).peekable();
    if folders.peek().is_some() {
        let starred: HashSet<Pattern> =
            resources.iter().filter_map(|resource| resource.path.without_last_star()).collect();
        for folder in folders.filter(|folder| !starred.contains(&folder.path)) {
            let finding = Finding::new(
                Code::FolderWithoutStar,
                folder.span,
                "this matches the folder's own entry, not what is in it",
            );
            findings.push(finding.help("end it with `/*`"));
        }
    }
}

pub(super) fn key_type(key: &str) -> Option<KeyType> {
    KEYS.iter().find(|(known, _)| *known == key).map(|(_, key_type)| *key_type)
}

/// Warns of a key that is near a known one.
pub(super) fn key(key: &str, span: Span) -> Option<Finding> {
    let (family, tag) = key.split_at(key.find('/').unwrap_or(key.len()));
    let is_ours = ["qcs:", "cos:"].iter().any(|service| family.to_ascii_lowercase().starts_with(service));
    let known = KEYS.iter().map(|(known, _)| *known).chain(["ip", "mfa"]);
    let meant = nearest(family, known, if is_ours { 2 } else { 0 }).filter(|meant| *meant != family)?;
    let code = if meant.eq_ignore_ascii_case(family) { Code::LetterCase } else { Code::MisspelledKey };
    let finding = Finding::new(code, span, format!("Tencent has no key {}", quote(key)));
    Some(finding.help(did_you_mean(&format!("{meant}{tag}"))))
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
    let Some(key_type) = key_type(key) else { return findings.extend(self::key(key, test.span)) };
    let (is, family) = match key_type {
        KeyType::Text | KeyType::EncodedText => ("text", "string"),
        KeyType::Id | KeyType::Number => ("a number", "numeric"),
        KeyType::Date => ("a date", "date"),
        KeyType::Address => ("an address", "ip"),
        KeyType::Bool => ("a boolean", "bool"),
    };
    let is_flag =
        |value: &Pattern| value.as_literal().is_some_and(|text| boolean::parse(text.as_bytes()).is_some());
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
        && let Some(value) = values.iter().find(|value| value.texts().any(needs_encoding))
    {
        let message =
            format!("`{key}` is compared URL-encoded, so {} never matches", quote(&value.to_string()));
        warn(Code::UnencodedValue, message, ENCODING_HELP.into());
    }
}

pub(super) fn needs_encoding(text: &str) -> bool {
    !text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.~%".contains(&byte))
}
