//! A node's filter: the decision table proper, with a bit for each row in each of 96 columns.
//!
//! A request reads a few columns and intersects them. Whatever a node's size, that is a fixed
//! number of loads with no branch. A row that matches always passes; one that passes is then checked.
//!
//! | columns | a row's bit is set for |
//! |---|---|
//! | 32 of actions | each name or service that one of its actions matches |
//! | 16 of crowds | everyone, and each group or root that it is for |
//! | 32 of individuals | three columns for each user or role that it is for: a Bloom filter |
//! | 16 of paths | the hash of its path's next bytes; all of them if it has none |

pub const COLUMNS: usize = 96;
pub const ACTIONS: u8 = 0;
pub const CROWDS: u8 = 32;
pub const INDIVIDUALS: u8 = 48;
pub const PATHS: u8 = 80;

/// Among the crowd columns: the rows for any caller, and the rows for any group or root at all.
pub const EVERYONE: u8 = 0;
pub const ANY_CROWD: u8 = 15;

/// A subject is a number for a principal; never 0. Groups and roots stand for many callers and are odd.
pub const fn subject(index: u32, is_crowd: bool) -> u32 {
    (index + 1) << 1 | is_crowd as u32
}

/// The crowd column of a group or root.
pub const fn crowd_column(subject: u32) -> u8 {
    1 + (subject / 2 % 14) as u8
}

#[inline(always)]
const fn individual_columns(subject: u32) -> [u8; 3] {
    let mixed = (subject as u64).wrapping_mul(super::lookup::MIX);
    [(mixed >> 59) as u8, (mixed >> 43) as u8 % 32, (mixed >> 27) as u8 % 32]
}

/// The columns that a row for `subject` sets.
pub fn subject_columns(subject: u32) -> u128 {
    match subject % 2 {
        1 => (1 << crowd_column(subject) | 1 << ANY_CROWD) << CROWDS,
        _ => individual_columns(subject).iter().fold(0, |bits, column| bits | 1 << (INDIVIDUALS + column)),
    }
}

/// Which path column a hash picks.
#[inline(always)]
pub const fn path_column(hash: u64) -> u8 {
    (hash >> 60) as u8
}

/// How many crowds of a caller are probed one by one. With more, it probes [`ANY_CROWD`].
pub const PROBED_CROWDS: usize = 3;

/// The columns that one request reads.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Probe {
    pub action: u8,
    /// A crowd column in each of the low nibbles.
    pub crowds: u16,
    subject: u32,
}

impl Probe {
    #[inline(always)]
    pub fn new(action: u8, subject: u32, crowds: u16) -> Self {
        Self { action, crowds, subject }
    }

    /// Combines the columns as `read` gives them, by where they start in a filter of `stride` bytes
    /// a column. The result has a bit for each row that passes, and perhaps bits beyond the rows.
    #[inline(always)]
    pub fn combine(&self, stride: usize, path_hash: u64, read: impl Fn(usize) -> u64) -> u64 {
        let read = |first: u8, column: u8| read(usize::from(first + column) * stride);
        let crowd = |nibble: u16| read(CROWDS, (self.crowds >> (4 * nibble)) as u8 % 16);
        let [x, y, z] = individual_columns(self.subject);
        let named = read(CROWDS, EVERYONE)
            | crowd(0)
            | crowd(1)
            | crowd(2)
            | read(INDIVIDUALS, x) & read(INDIVIDUALS, y) & read(INDIVIDUALS, z);
        named & read(ACTIONS, self.action % 32) & read(PATHS, path_column(path_hash))
    }
}

/// The size of a full node's filter. Every filter is read as if it were this long, which spares
/// each load its bounds check.
pub const MOST_BYTES: usize = COLUMNS * 8;
