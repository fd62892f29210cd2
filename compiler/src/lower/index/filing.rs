//! Rows by their answers to one question.

use super::question::Question;
use crate::lower::narrow::narrow;
use crate::lower::pieces::Piece;
use crate::lower::rule::{Entry, Placed, Redundant};
use camvm_vm::format::node::{Column, Spare};
use camvm_vm::values::Rank;
use foldhash::HashMap;

/// About how many keys a request has in a column in which it can have several.
const KEYS_PER_REQUEST: usize = 3;

/// A row's place among those that are being divided.
pub(super) type RowIndex = u32;

/// What the VM needs to work out a request's keys.
#[derive(Default)]
pub(super) enum Table<'e> {
    #[default]
    None,
    LongestText(&'e str),
    /// The key of each is its place, from 1.
    Pieces(Vec<Piece>),
    Bounds {
        bounds: Vec<Rank>,
        has_windows: bool,
    },
}

pub(super) struct Filing<'e> {
    pub question: Question<'e>,
    pub table: Table<'e>,
    pub keys: Vec<(u64, RowIndex)>,
    /// The rows for [`Spare::Absent`] and [`Spare::Unreadable`].
    pub spare: [Vec<RowIndex>; 2],
    /// The rows that any request could match. A row that is nowhere at all is redundant.
    pub rest: Vec<RowIndex>,
}

impl<'e> Filing<'e> {
    pub fn new(question: Question<'e>) -> Self {
        Self { question, table: Table::None, keys: Vec::new(), spare: Default::default(), rest: Vec::new() }
    }

    /// Files a row under `keys` and `spares`, or with the rest if it cannot have that many copies.
    pub fn file(
        &mut self,
        index: RowIndex,
        row: &Placed<'_>,
        keys: impl IntoIterator<Item = u64>,
        spares: &[Spare],
    ) {
        let (start, most) = (self.keys.len(), row.copies as usize);
        self.keys.extend(keys.into_iter().take(most + 1).map(|key| (key, index)));
        if self.keys.len() - start + spares.len() > most {
            self.keys.truncate(start);
            self.rest.push(index);
        } else {
            spares.iter().for_each(|spare| self.spare[*spare as usize].push(index));
        }
    }

    /// Files each row under the keys that `keys_of` gives it, or with the rest if it gives none.
    pub fn by<K: IntoIterator<Item = u64>>(
        question: Question<'e>,
        rows: &[Placed<'e>],
        keys_of: impl Fn(&'e Entry<'e>) -> K,
    ) -> Self {
        let mut filing = Self::new(question);
        for (row, index) in rows.iter().zip(0..) {
            let mut keys = keys_of(row.entry).into_iter().peekable();
            if keys.peek().is_some() { filing.file(index, row, keys, &[]) } else { filing.rest.push(index) }
        }
        filing
    }

    pub fn sorted(mut self) -> Self {
        self.keys.sort_unstable();
        self.keys.dedup();
        self.rest.sort_unstable();
        self
    }

    pub fn groups(&self) -> impl Iterator<Item = &[(u64, RowIndex)]> {
        self.keys.chunk_by(|a, b| a.0 == b.0)
    }

    /// How many rows the unluckiest request still meets. The spare slots count for little: their rows
    /// pass the test, and are divided further by others.
    pub fn cost(&self) -> usize {
        let mut sizes: Vec<usize> =
            self.groups().map(|group| group.len().max(self.question.rows_per_slot())).collect();
        sizes.sort_unstable();
        let has_several = matches!(self.question.column(), Column::Subject | Column::Action);
        let heaviest = sizes.iter().rev().take(if has_several { KEYS_PER_REQUEST } else { 1 });
        let spare = self.spare.iter().map(Vec::len).max().unwrap_or_default();
        self.rest.len() + heaviest.sum::<usize>() + spare / 16 + self.question.overhead()
    }
}

/// Numbers rows so that those which are the same but for some tests get the same number. Where one of
/// them passes those tests, it can stand in for all.
pub(super) struct Classes<'e> {
    redundant: Redundant,
    known: HashMap<Class<'e>, u32>,
    count: u32,
}

#[derive(PartialEq, Eq, Hash)]
struct Class<'e> {
    numbers: [u32; 6],
    path: &'e [u8],
    actions: &'e [camvm_vm::format::id::PatternId],
    other_tests: Vec<&'e camvm_vm::format::code::Encoded>,
}

impl<'e> Classes<'e> {
    pub fn new(redundant: Redundant) -> Self {
        Self { redundant, known: HashMap::default(), count: 0 }
    }

    /// A number that no other row gets.
    pub fn unique(&mut self) -> u32 {
        self.count += 1;
        self.count
    }

    /// `tests` are the places in the entry's program that may differ.
    pub fn of(&mut self, entry: &'e Entry<'e>, tests: &[usize]) -> u32 {
        let (rule, fresh) = (&entry.rule, self.unique());
        // Each row looks at a long list again, so statements that are long in two ways are left alone.
        if self.redundant == Redundant::Kept || rule.actions.ids.len() + rule.instructions.len() > 256 {
            return fresh;
        }
        let attachment = entry.attachment.map_or(0, |policy| policy.number() + 1);
        let numbers = [
            rule.audience.class,
            entry.scope.units(),
            attachment,
            entry.flags.into(),
            rule.deny.into(),
            narrow(tests.len()),
        ];
        let others = rule.instructions.iter().enumerate().filter(|(place, _)| !tests.contains(place));
        let class = Class {
            numbers,
            path: &entry.path,
            actions: &rule.actions.ids,
            other_tests: others.map(|(_, test)| test).collect(),
        };
        *self.known.entry(class).or_insert(fresh)
    }
}
