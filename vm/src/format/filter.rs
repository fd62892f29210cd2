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
//!
//! Say that row 0 lets group G read, row 1 lets user U write, and row 2 lets U read. Writing row 0 on
//! the left, the column of reading is `101`, G's is `100`, and U's three are `011`. If U is not in G,
//! its read leaves `101 & 011`: only row 2 is tried.

use super::id::{Maybe, Subject};

pub const COLUMNS: usize = 96;
pub const ACTIONS: u8 = 0;
pub const CROWDS: u8 = 32;
pub const INDIVIDUALS: u8 = 48;
pub const PATHS: u8 = 80;

/// Among the crowd columns: the rows for any caller, and the rows for any group or root at all.
pub const EVERYONE: u8 = 0;
pub const ANY_CROWD: u8 = 15;

/// The crowd column of a group or root.
pub const fn crowd_column(subject: Subject) -> u8 {
    1 + (subject.number() / 2 % 14) as u8
}

#[inline(always)]
const fn individual_columns(subject: u32) -> [u8; 3] {
    let mixed = (subject as u64).wrapping_mul(super::lookup::MIX);
    [(mixed >> 59) as u8, (mixed >> 43) as u8 % 32, (mixed >> 27) as u8 % 32]
}

/// The columns that a row for `subject` sets.
pub fn subject_columns(subject: Subject) -> u128 {
    match subject.is_crowd() {
        true => (1 << crowd_column(subject) | 1 << ANY_CROWD) << CROWDS,
        false => individual_columns(subject.number())
            .iter()
            .fold(0, |bits, column| bits | 1 << (INDIVIDUALS + column)),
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
    subject: Maybe<Subject>,
}

impl Probe {
    #[inline(always)]
    pub fn new(action: u8, subject: Maybe<Subject>, crowds: u16) -> Self {
        Self { action, crowds, subject }
    }

    /// Combines the columns as `read` gives them, by where they start in a filter of `stride` bytes
    /// a column. The result has a bit for each row that passes, and perhaps bits beyond the rows.
    #[inline(always)]
    pub fn combine(&self, stride: usize, path_hash: u64, read: impl Fn(usize) -> u64) -> u64 {
        let read = |first: u8, column: u8| read(usize::from(first + column) * stride);
        let crowd = |nibble: u16| read(CROWDS, (self.crowds >> (4 * nibble)) as u8 % 16);
        let [x, y, z] = individual_columns(self.subject.stored());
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_passes_the_rows_of_its_action_and_its_subjects() {
        let (group, user, [read, write]) = (Subject::nth(0, true), Subject::nth(1, false), [3, 4]);
        let rows = [(group, read), (user, write), (user, read)]
            .map(|(subject, action)| subject_columns(subject) | 1 << (ACTIONS + action) | 0xffff << PATHS);
        let column = |column: usize| (0..3).map(|row| ((rows[row] >> column) as u64 & 1) << row).sum();
        let passing = |action, crowds| Probe::new(action, user.into(), crowds).combine(1, 0, column);
        assert_eq!([passing(read, 0), passing(write, 0), passing(5, 0)], [0b100, 0b010, 0]);
        assert_eq!(passing(read, crowd_column(group).into()), 0b101);
    }
}
