//! Condition keys that have aliases or a meaning of their own.

use zerocopy::{Immutable, IntoBytes, KnownLayout, TryFromBytes, Unaligned};

/// What a condition key refers to.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Hash, TryFromBytes, IntoBytes, KnownLayout, Immutable, Unaligned,
)]
#[repr(u8)]
pub enum KeyKind {
    /// Any other key, by its name.
    Plain,
    Ip,
    Mfa,
    CurrentTime,
    Uin,
    OwnerUin,
    /// All the tags, as `K&V`.
    ResourceTags,
    RequestTags,
    /// The value of one tag, by its name.
    ResourceTag,
    RequestTag,
}

/// A condition key without its aliases.
#[derive(Clone, Copy, Debug)]
pub struct Key<'a> {
    pub kind: KeyKind,
    /// Empty unless the kind takes one.
    pub name: &'a [u8],
}

impl KeyKind {
    /// Whether its keys are told apart by their names.
    pub const fn takes_name(self) -> bool {
        matches!(self, Self::Plain | Self::ResourceTag | Self::RequestTag)
    }

    /// For the key of all the tags, the kind of a single tag.
    pub const fn single_tag(self) -> Option<Self> {
        match self {
            Self::ResourceTags => Some(Self::ResourceTag),
            Self::RequestTags => Some(Self::RequestTag),
            _ => None,
        }
    }

    /// A key's kind, and its name where the kind takes one.
    #[inline(always)]
    pub fn of(key: &str) -> (Self, &str) {
        let kind = match key {
            "qcs:ip" | "ip" => Self::Ip,
            "qcs:mfa" | "mfa" => Self::Mfa,
            "qcs:current_time" => Self::CurrentTime,
            "qcs:uin" => Self::Uin,
            "qcs:owner_uin" => Self::OwnerUin,
            "qcs:resource_tag" | "qcs:tag" => Self::ResourceTags,
            "qcs:request_tag" => Self::RequestTags,
            _ => return Self::named(key),
        };
        (kind, "")
    }

    fn named(key: &str) -> (Self, &str) {
        if let Some(tag) = key.strip_prefix("qcs:resource_tag/").or_else(|| key.strip_prefix("qcs:tag/")) {
            return (Self::ResourceTag, tag);
        }
        key.strip_prefix("qcs:request_tag/").map_or((Self::Plain, key), |tag| (Self::RequestTag, tag))
    }

    /// The key's usual spelling, up to its name.
    pub const fn prefix(self) -> &'static str {
        match self {
            Self::Plain => "",
            Self::Ip => "qcs:ip",
            Self::Mfa => "qcs:mfa",
            Self::CurrentTime => "qcs:current_time",
            Self::Uin => "qcs:uin",
            Self::OwnerUin => "qcs:owner_uin",
            Self::ResourceTags => "qcs:resource_tag",
            Self::RequestTags => "qcs:request_tag",
            Self::ResourceTag => "qcs:resource_tag/",
            Self::RequestTag => "qcs:request_tag/",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::KeyKind::*;
    use super::*;

    #[test]
    fn the_usual_spelling_reads_back_as_its_kind() {
        for kind in [Ip, Mfa, CurrentTime, Uin, OwnerUin, ResourceTags, RequestTags, ResourceTag, RequestTag]
        {
            assert_eq!(KeyKind::of(kind.prefix()), (kind, ""));
        }
    }

    #[test]
    fn aliases_and_names_are_read() {
        assert_eq!(KeyKind::of("ip"), (Ip, ""));
        assert_eq!(KeyKind::of("qcs:tag/team"), (ResourceTag, "team"));
        assert_eq!(KeyKind::of("qcs:ipv6"), (Plain, "qcs:ipv6"));
    }
}
