//! Action names, and the few that the decision treats specially.

use super::split_at;

/// Actions that a signed caller may use only with MFA.
pub const NEED_MFA: [&str; 6] = [
    "account:querykeybysecretid",
    "account:setsafeauthflag",
    "account:bindtoken",
    "account:unbindtoken",
    "account:modifymail",
    "account:modifyphonenum",
];
/// The action with which an owner can always mend a bucket policy that locks it out.
pub const PUT_BUCKET_POLICY: &str = "cos:putbucketpolicy";
/// How the actions that assume a role begin.
pub const ASSUME_ROLE: &str = "sts:assumerole";

/// Which bytes a service or an operation may have.
#[allow(clippy::indexing_slicing, reason = "evaluated at compile time")]
const IN_NAME: [bool; 256] = {
    let (mut allowed, mut byte) = ([false; 256], b'!');
    while byte.is_ascii_graphic() {
        allowed[byte as usize] = !matches!(byte, b':' | b'/');
        byte += 1;
    }
    allowed
};

/// Drops the optional `name/`.
#[inline(always)]
pub fn without_prefix(action: &str) -> &str {
    match action.as_bytes().first_chunk::<5>() {
        Some(head) if head[4] == b'/' && head.eq_ignore_ascii_case(b"name/") => {
            action.get(5..).unwrap_or(action)
        }
        _ => action,
    }
}

/// The service of a request's action, if it is `service:Name`. Spaces and other invisible
/// characters are refused: `cos:GetObject ` would match `cos:*` and escape a deny of the name.
pub fn service(name: &str) -> Option<&str> {
    let (service, operation) = split_at(name, b':')?;
    let is_plain = |part: &str| {
        part.bytes()
            .fold(!part.is_empty(), |plain, byte| plain & (IN_NAME.get(usize::from(byte)) == Some(&true)))
    };
    (is_plain(service) && is_plain(operation)).then_some(service)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_name_prefix_is_dropped() {
        assert_eq!(without_prefix("Name/cos:GetObject"), "cos:GetObject");
        assert_eq!(without_prefix("nome/cos:GetObject"), "nome/cos:GetObject");
        assert_eq!(without_prefix("name:GetObject"), "name:GetObject");
    }
}
