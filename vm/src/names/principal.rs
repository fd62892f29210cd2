//! Principals.

use super::{is_id, split_at};

/// How every principal of an account begins.
pub const ACCOUNT_PREFIX: &str = "qcs::cam::uin/";
/// How a role's name is introduced, in a principal and in a resource path.
pub const ROLE_PREFIX: &str = "roleName/";
/// The anonymous caller. In a policy these mean everyone.
pub const EVERYONE: [&str; 3] = ["qcs::cam::anonymous:anonymous", "qcs::cam::anyone:anyone", "*"];

/// A principal, split into its parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Principal<'a> {
    Everyone,
    Root {
        account: &'a str,
    },
    User {
        account: &'a str,
        uin: &'a str,
    },
    Role {
        account: &'a str,
        name: &'a str,
    },
    Group {
        account: &'a str,
        id: &'a str,
    },
    /// A service or an identity provider.
    Outside,
}

impl<'a> Principal<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let is_name =
            |name: &str| !name.is_empty() && !name.contains(|c: char| c.is_whitespace() || c.is_control());
        let Some(rest) = text.strip_prefix(ACCOUNT_PREFIX) else {
            return match text.strip_prefix("service/") {
                Some(name) => is_name(name).then_some(Self::Outside),
                None => EVERYONE.contains(&text).then_some(Self::Everyone),
            };
        };
        let (account, member) = split_at(rest, b':').filter(|(account, _)| is_id(account))?;
        match split_at(member, b'/') {
            None if member == "root" => Some(Self::Root { account }),
            Some(("uin", uin)) if uin == account => Some(Self::Root { account }),
            Some(("uin", uin)) if is_id(uin) => Some(Self::User { account, uin }),
            Some(("groupid", id)) if is_id(id) => Some(Self::Group { account, id }),
            Some(("roleName", name)) if is_name(name) => Some(Self::Role { account, name }),
            Some(("service" | "saml-provider" | "oidc-provider", name)) if is_name(name) => {
                Some(Self::Outside)
            }
            _ => None,
        }
    }

    /// The uin of the root account that the principal belongs to: `${owner_uin}`.
    pub fn account(self) -> Option<&'a str> {
        match self {
            Self::Root { account }
            | Self::User { account, .. }
            | Self::Role { account, .. }
            | Self::Group { account, .. } => Some(account),
            Self::Everyone | Self::Outside => None,
        }
    }

    /// The principal's own number: `${uin}`.
    pub fn uin(self) -> Option<&'a str> {
        match self {
            Self::Root { account: uin } | Self::User { uin, .. } => Some(uin),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_member_is_told_apart() {
        let account = "7";
        for (text, expected) in [
            ("qcs::cam::uin/7:root", Principal::Root { account }),
            ("qcs::cam::uin/7:uin/7", Principal::Root { account }),
            ("qcs::cam::uin/7:uin/07", Principal::User { account, uin: "07" }),
            ("qcs::cam::uin/7:groupid/3", Principal::Group { account, id: "3" }),
            ("qcs::cam::uin/7:roleName/运维", Principal::Role { account, name: "运维" }),
            ("qcs::cam::uin/7:saml-provider/sso", Principal::Outside),
            ("service/scf.qcloud.com", Principal::Outside),
            ("*", Principal::Everyone),
        ] {
            assert_eq!(Principal::parse(text), Some(expected), "{text}");
        }
    }

    #[test]
    fn an_empty_or_invisible_name_is_no_principal() {
        for text in [
            "service/",
            "service/scf ",
            "service/scf\u{7}",
            "qcs::cam::uin/7:roleName/",
            "qcs::cam::uin/7:roleName/ops\u{3000}",
            "qcs::cam::uin/7:oidc-provider/",
            "qcs::cam::uin/7:groupid/ops",
            "qcs::cam::uin/7:uin/8 ",
            "qcs::cam::uin/7:admin",
            "qcs::cam::uin/:root",
        ] {
            assert_eq!(Principal::parse(text), None, "{text:?}");
        }
    }
}
