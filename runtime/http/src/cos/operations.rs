//! Finding a call's operation: in the table of COS calls, or among the operator's own.

use crate::Refusal;
use crate::config::Config;
use crate::routes::{check_action, method_name};
use crate::target::Query;
use camvm_auth::wire::starts_as;
use camvm_vm::names::cos_calls::{Extra, OPERATIONS, On, Operation, WITHOUT_ACTION};
use serde::Deserialize;

/// What else S3's clients put in a signed URL after `X-Amz-`. None sets anything that a policy can test.
const S3_SIGNING: [&str; 5] =
    ["security-token", "content-sha256", "user-agent", "sdk-checksum-algorithm", "te"];

/// Whether any call may have this parameter: it is part of a signature, or says nothing of what is done.
fn is_neutral(name: &str) -> bool {
    match name {
        "q-sign-algorithm"
        | "q-ak"
        | "q-sign-time"
        | "q-key-time"
        | "q-header-list"
        | "q-url-param-list"
        | "q-signature"
        | "sign"
        | "x-cos-security-token" => true,
        "AWSAccessKeyId" | "Expires" | "Signature" => true,
        "X-Amz-Algorithm" | "X-Amz-Credential" | "X-Amz-Date" | "X-Amz-Expires" => true,
        "X-Amz-SignedHeaders" | "X-Amz-Signature" => true,
        "x-id" | "x-cos-traffic-limit" => true,
        _ if starts_as(name.as_bytes(), "x-amz-") && !name.contains('%') => {
            let rest = &name["x-amz-".len()..];
            S3_SIGNING.iter().any(|known| known.eq_ignore_ascii_case(rest))
                || ["checksum-", "meta-"].iter().any(|start| starts_as(rest.as_bytes(), start))
        }
        _ => false,
    }
}

/// Whether COS gives this name a meaning that camvm checks, in any letter case.
fn has_meaning(name: &str) -> bool {
    let mut known = OPERATIONS.iter().flat_map(|row| row.required.iter().chain(row.optional));
    known.any(|known| known.eq_ignore_ascii_case(name))
        || ["x-cos-", "x-amz-"].iter().any(|family| starts_as(name.as_bytes(), family))
}

fn is_plain_name(name: &str) -> bool {
    !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
}

/// A parameter that the operator says makes no difference.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Ignored(String);

impl Ignored {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for Ignored {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        if !is_plain_name(&name) {
            return Err(format!(
                "{name:?} is not a parameter's name: write letters, digits, `-`, `_` and `.`"
            ));
        }
        if !is_neutral(&name)
            && (has_meaning(&name) || WITHOUT_ACTION.iter().any(|known| known.eq_ignore_ascii_case(&name)))
        {
            return Err(format!("{name:?} is a sub-resource or a parameter of COS, so it cannot be ignored"));
        }
        Ok(Self(name))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    name: String,
    method: String,
    action: String,
    #[serde(default)]
    parameters: Vec<String>,
}

/// A sub-resource to which the operator has given an action.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Written")]
pub(crate) struct SubResource {
    name: String,
    method: String,
    action: String,
    parameters: Vec<String>,
}

impl TryFrom<Written> for SubResource {
    type Error = String;

    fn try_from(Written { name, method, action, parameters }: Written) -> Result<Self, String> {
        check_action(&action)?;
        if let Some(name) = parameters.iter().chain([&name]).find(|name| !is_plain_name(name)) {
            return Err(format!(
                "{name:?} is not a parameter's name: write letters, digits, `-`, `_` and `.`"
            ));
        }
        let method = method_name(&method)?;
        // A method that the table lacks is free: `POST ?inventory`, say.
        let rows = OPERATIONS.iter().filter(|row| row.method == method);
        let mut taken = rows.clone().flat_map(|row| row.required.iter().chain(row.optional));
        if is_neutral(&name) || taken.any(|known| known.eq_ignore_ascii_case(&name)) {
            return Err(format!("{name:?} has a meaning already in a {method}"));
        }
        let mut sub_resources = rows.filter_map(|row| row.required.first());
        if let Some(other) =
            sub_resources.find(|known| parameters.iter().any(|name| name.eq_ignore_ascii_case(known)))
        {
            return Err(format!(
                "{other:?} is a sub-resource of its own, so it cannot be a parameter of {name:?}"
            ));
        }
        Ok(Self { name, method, action, parameters })
    }
}

impl SubResource {
    /// Image processing writes its arguments into the name: `imageMogr2/thumbnail/!50p`.
    pub fn is_named(&self, name: &str) -> bool {
        name.strip_prefix(&self.name)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('/') || starts_as(rest.as_bytes(), "%2f"))
    }

    fn fits(&self, method: &str, query: &Query<'_>) -> bool {
        self.method == method
            && query.names().any(|name| self.is_named(name))
            && query
                .names()
                .all(|name| self.is_named(name) || self.parameters.iter().any(|known| known == name))
    }
}

/// The action that accounts for every parameter, once those that make no difference are taken out of
/// `query`. One that is left over could be a sub-resource, so the call is never taken for a plainer one.
#[inline]
pub(super) fn find<'g>(
    config: &'g Config,
    on: On,
    method: &str,
    query: &mut Query<'_>,
) -> Result<(&'g str, Extra), Refusal> {
    if query.names().next().is_some() {
        query.retain(|name| {
            !is_neutral(name) && config.ignored_parameters.iter().all(|ignored| ignored.0 != name)
        });
    }
    // A backend could take `?uploadId=` for no upload at all.
    let is_given = |name: &&str| {
        query
            .get(name)
            .is_some_and(|value| !value.is_empty() || !matches!(*name, "uploadId" | "partNumber" | "id"))
    };
    let fits = |row: &&Operation| {
        row.on == on
            && row.method.as_bytes().first() == method.as_bytes().first()
            && row.method == method
            && row.required.iter().all(is_given)
            && query.names().all(|name| row.required.contains(&name) || row.optional.contains(&name))
    };
    if let Some(row) = OPERATIONS.iter().find(fits) {
        return Ok((row.action, row.extra));
    }
    match config.sub_resources.iter().find(|mapped| on != On::Service && mapped.fits(method, query)) {
        Some(mapped) => Ok((&mapped.action, Extra::Nothing)),
        None if query.names().any(|name| name.contains('%')) => Err(Refusal::AmbiguousQuery),
        None => Err(Refusal::UnknownCall),
    }
}
