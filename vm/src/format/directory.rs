//! What the bundle knows of callers, accounts, buckets, roles and action names.

use super::id::{AccountId, Maybe, PolicyId, Subject};
use super::lookup::Slot;
use super::pool::Ref;
use super::{U16, U32, record};
use crate::names::action::{ASSUME_ROLE, NEED_MFA, PUT_BUCKET_POLICY};

/// Words of key in each table's slots.
pub const CALLER_WORDS: usize = 6;
pub const ACCOUNT_WORDS: usize = 2;
pub const ATTACHMENT_WORDS: usize = 4;
pub const ACTION_WORDS: usize = 4;

const _: () = assert!(size_of::<Slot<CALLER_WORDS, CallerEntry>>() == 64, "a caller costs one cache line");

record! {
    pub struct Summary {
        pub users: U32,
        pub groups: U32,
        pub roles: U32,
        pub buckets: U32,
        pub statements: U32,
        /// The rows of policies that many accounts hold. A format 1 session policy has all its rows here.
        pub shared: Partition,
    }
}

record! {
    /// A stretch of the partitions section: a pool, then a tree of nodes.
    pub struct Partition {
        pub start: U32,
        pub length: U32,
        /// Where the tree starts, from `start`.
        pub root: U32,
        /// A list of the pool's programs, for the verifier and the disassembler.
        pub programs: Ref,
    }
}

record! {
    pub struct Account {
        pub partition: Partition,
        pub root_subject: Subject,
        pub uin: Ref,
        pub app_id: Ref,
        /// The sorted ids of the policies that are its grants.
        pub grants: Ref,
        pub flags: U32,
    }
}

impl Account {
    /// The shared partition has rows for it.
    pub const SHARES: u32 = 1;
    /// It has a [`Line`] of control policies that can deny something.
    pub const CONTROLLED: u32 = 2;
    pub const IN_ORGANIZATION: u32 = 4;

    #[inline(always)]
    pub fn has(&self, flags: u32) -> bool {
        self.flags.get() & flags != 0
    }
}

record! {
    /// The control policies over one account. Each level above it has a bit.
    pub struct Line {
        /// The levels that must show an allow. The others allow everything that they do not deny.
        pub needed: U32,
        /// A list of [`Control`], in the order of their partitions.
        pub controls: Ref,
    }
}

record! {
    pub struct Control {
        /// Its place in the `controls` section.
        pub partition: U32,
        /// The needed levels that have the policies of this partition.
        pub levels: U32,
    }
}

record! {
    /// A principal that the set lists or a policy names.
    pub struct CallerEntry {
        pub flags: u8,
        /// The filter's crowd columns that it probes, a nibble each.
        pub crowds: U16,
        pub subject: Maybe<Subject>,
        /// The sorted subjects of its groups, then zeros if there are fewer than three.
        pub groups: Ref,
        pub account: Maybe<AccountId>,
    }
}

impl CallerEntry {
    /// No flag at all is the anonymous caller.
    pub const SIGNED: u8 = 1;
    pub const ROOT: u8 = 2;
    pub const MEMBER: u8 = 4;
    pub const HAS_BOUNDARY: u8 = 8;
    /// Policies can name a group, but it makes no requests.
    pub const GROUP: u8 = 16;
    /// A service-linked role of an account in the organisation, which no control policy binds.
    pub const EXEMPT: u8 = 32;

    pub fn unlisted(flags: u8, account: Maybe<AccountId>) -> Self {
        Self { flags, account, ..Self::default() }
    }
}

record! {
    /// The policy of a bucket, by the bucket's name, or the trust policy of a role, by its path.
    pub struct Attachment {
        pub account: AccountId,
        pub policy: PolicyId,
    }
}

record! {
    /// A role that has several names as a resource, by each of them.
    pub struct RoleEntry {
        pub account: AccountId,
        /// A list of all its paths.
        pub paths: Ref,
    }
}

record! {
    /// A part lists its groups in the order of their subjects, since other parts know them only by name.
    pub struct GroupName {
        pub subject: Subject,
        /// The group's principal.
        pub name: Ref,
    }
}

/// By name and by id, each also in the form of a service-linked role.
pub const MOST_ROLE_PATHS: usize = 4;

record! {
    /// What is known of one action name.
    pub struct ActionEntry {
        pub flags: u8,
        /// Its column in the filter.
        pub column: u8,
        /// The sorted ids of the action patterns that match it.
        pub patterns: Ref,
    }
}

/// The filter's first action columns each stand for one name, so passing the filter settles the action.
/// The other names share the rest, by service.
pub const EXACT_ACTION_COLUMNS: u8 = 28;

impl ActionEntry {
    pub const NEEDS_MFA: u8 = 1;
    pub const ASSUMES_ROLE: u8 = 2;
    pub const PUTS_BUCKET_POLICY: u8 = 4;
    /// `patterns` leaves out the wildcards; the automaton finds them.
    pub const ASK_AUTOMATON: u8 = 8;

    /// The entry of a name that the bundle does not list.
    pub fn unlisted(name: &str, service: &str) -> Self {
        let is = |known: &str| name.eq_ignore_ascii_case(known);
        let flag = |flag, set| if set { flag } else { 0 };
        let assumes =
            name.get(..ASSUME_ROLE.len()).is_some_and(|head| head.eq_ignore_ascii_case(ASSUME_ROLE));
        Self {
            flags: Self::ASK_AUTOMATON
                | flag(Self::NEEDS_MFA, NEED_MFA.into_iter().any(is))
                | flag(Self::ASSUMES_ROLE, assumes)
                | flag(Self::PUTS_BUCKET_POLICY, is(PUT_BUCKET_POLICY)),
            column: service_column(service),
            patterns: Ref::EMPTY,
        }
    }
}

/// The filter's column for those names of `service` that have none of their own.
pub fn service_column(service: &str) -> u8 {
    let sum = service.bytes().fold(0, |sum: u8, byte| sum.wrapping_add(byte.to_ascii_lowercase()));
    EXACT_ACTION_COLUMNS + sum % (32 - EXACT_ACTION_COLUMNS)
}
