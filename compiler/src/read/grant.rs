//! The two halves of an ACL's grant, in headers and in XML alike.

use super::principal::is_concrete;
use crate::diagnostic::text::quote;
use crate::diagnostic::{Code, Finding};
use crate::model::acl::{Level, Right};
use crate::model::{Principal, user_name};
use crate::source::Span;

/// The rights that a permission such as `read-acp` stands for.
pub(super) fn rights(permission: &str, level: Level, span: Span) -> Result<&'static [Right], Finding> {
    let all = Right::all(level);
    let malformed = |message: String| Finding::new(Code::MalformedAcl, span, message);
    match all.iter().find(|right| right.name() == permission) {
        Some(right) => Ok(std::slice::from_ref(right)),
        None if permission == "full-control" => Ok(all),
        None if permission == "write" => Err(malformed("an object or folder has no write right".into())
            .help("grant it on the bucket, or in a policy")),
        None => Err(malformed(format!("unknown permission {}", quote(permission)))
            .help("write READ, WRITE, READ_ACP, WRITE_ACP or FULL_CONTROL")),
    }
}

/// Reads `ROOT`, `ROOT/SUB` or `qcs::cam::…`.
pub(super) fn grantee(id: &str) -> Option<Principal> {
    let (root, user) = id.split_once('/').unwrap_or((id, id));
    Principal::parse(&if id.starts_with("qcs:") { id.into() } else { user_name(root, user) })
        .filter(is_concrete)
}
