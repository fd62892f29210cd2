//! What the verifier proves. `vm/tests/verifier` breaks each of these alone.
#![allow(missing_docs, reason = "reachable only through the hidden format module")]

use crate::format::Read;
use crate::format::envelope::Section;

macro_rules! invariants {
    ($($section:ident { $($(#[$doc:meta])* $name:ident,)* })*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Invariant {
            $($($(#[$doc])* $name,)*)*
        }

        impl Invariant {
            pub const ALL: &[Self] = &[$($(Self::$name,)*)*];

            pub(crate) const fn section(self) -> Section {
                match self {
                    $($(Self::$name)|* => Section::$section,)*
                }
            }
        }
    };
}

invariants! {
    PolicyNames {
        /// Each policy's name is a stretch of the section's text.
        PolicyNameExists,
    }
    Callers {
        /// A caller's account and its list of groups exist.
        CallerRefersWithin,
    }
    AccountNames {
        /// An account's name leads to an account.
        AccountNameRefersWithin,
    }
    Accounts {
        /// An account's uin, APPID and list of grants exist.
        AccountRefersWithin,
    }
    Lines {
        /// The lines' lists exist, and each ends before the next starts, so reading them all is linear.
        LinesAreInOrder,
        /// A line names partitions that exist, in rising order. So a decision walks none twice.
        ControlsAreInOrder,
    }
    Attachments {
        /// A bucket's or role's account exists.
        AttachmentRefersWithin,
    }
    Roles {
        /// A role has one to four paths, since the trees are walked once for each.
        RoleHasFewPaths,
        /// Each of them exists, and has a window's worth of the pool before it.
        RolePathExists,
    }
    Actions {
        /// An action's column is one of the filter's, and its list of patterns exists.
        ActionRefersWithin,
    }
    Wildcards {
        /// Each list of wildcards exists.
        WildcardListExists,
    }
    Automaton {
        /// The states' children are all the states but the root and the closing one, in order. So
        /// each state has one parent, and every state that a search can reach has been checked.
        StatesFormATree,
        /// A state has at most 256 children, which bounds one step of a search.
        StateHasFewChildren,
        /// The tree is at most `MAX_PIECE` deep.
        PieceIsShort,
        /// Both links of a state lead to a shallower one. So following them ends, and soon.
        LinkLeadsUp,
        /// The states' lists exist, and together fit the pool, so reading them all is linear.
        OutputExists,
    }
    Partitions {
        /// Partitions do not overlap, which keeps the verifier itself linear.
        PartitionsAreInOrder,
        /// Nor do a partition's programs.
        ProgramsAreInOrder,
        /// Each instruction has a known operation and key, and the lists that those call for.
        InstructionIsWhole,
        /// A node's record, filter and slots lie within the section, and its column is a known one.
        NodeIsWhole,
        /// A node has at most 64 rows, and no more denies than rows.
        NodeHasFewRows,
        /// A node has no spare slots, or all three and another. So no hash leads past its slots.
        SpareSlotsExist,
        /// Labels, heads and suffixes fit one comparison, and a path key fits one word.
        TextFitsWindow,
        /// Each node, row and run of slots starts where the one before it ends, and the last ends the
        /// partition. So offsets only point forward, and nothing is reached in two ways.
        TreeIsContiguous,
        /// At most `MAX_DEPTH` splits lie above a node, which bounds the stack.
        TreeIsShallow,
        /// Only a node that has a `more` node says that there are more rows.
        MoreRowsExist,
        /// A node's denies come before its allows, which a walk may skip.
        DeniesComeFirst,
        /// A row's binding, scope, actions, condition and policy exist.
        RowRefersWithin,
    }
}

impl Invariant {
    pub(super) fn holds(self, holds: bool) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(self) }
    }

    /// What was read, if this invariant let it be.
    pub(super) fn lets<T>(self, read: Read<T>) -> Result<T, Self> {
        read.or(Err(self))
    }
}
