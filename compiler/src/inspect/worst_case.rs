//! How many rows the unluckiest request has to try.
//!
//! It is an estimate from the filters and the splits, for a caller in three groups whose request has
//! one value for each condition key. It takes no account of a deny or an allow that ends the search early.

use camvm_vm::format::directory::{Account, Control, Partition};
use camvm_vm::format::filter::{
    ACTIONS, ANY_CROWD, COLUMNS, CROWDS, EVERYONE, INDIVIDUALS, PATHS, PROBED_CROWDS,
};
use camvm_vm::format::id::PolicyId;
use camvm_vm::format::node::{Column, NodeAt, Place, Spare};
use camvm_vm::format::pool::Pool;
use camvm_vm::format::row::{Binding, Index, read_any};
use camvm_vm::format::{Read, Tables};

/// Rows that no split divides.
pub(crate) struct Run {
    /// How many of them one request can have to try.
    pub rows: usize,
    /// The first one's statement.
    pub policy: PolicyId,
    pub statement: u32,
}

/// A walk over one partition's tree.
pub(crate) struct Survey<'b> {
    bytes: &'b [u8],
    pub rows: usize,
    /// The runs with more rows than were asked about.
    pub long_runs: Vec<Run>,
    most_in_run: usize,
}

/// For each account, its uin and the rows that a request to it can have to try.
pub fn worst_cases(tables: &Tables<'_>) -> Read<Vec<(String, usize)>> {
    let rows = |partition| Survey::of(tables, partition, usize::MAX).map(|survey| survey.rows);
    let shared = rows(&tables.summary.shared)?;
    let controls = tables.controls.iter().map(rows).collect::<Read<Vec<_>>>()?;
    let accounts = tables.accounts.iter().enumerate().map(|(place, account)| {
        let line =
            tables.lines.get(place).map_or(Ok(&[][..]), |line| tables.pool.list::<Control>(line.controls))?;
        let above: usize =
            line.iter().filter_map(|control| controls.get(control.partition.get() as usize)).sum();
        let uin = String::from_utf8_lossy(tables.pool.text(account.uin)?).into();
        Ok((uin, rows(&account.partition)? + above + if account.has(Account::SHARES) { shared } else { 0 }))
    });
    accounts.collect()
}

impl<'b> Survey<'b> {
    pub fn of(tables: &Tables<'b>, partition: &Partition, most_in_run: usize) -> Read<Self> {
        let mut survey =
            Self { bytes: tables.partition(partition)?, rows: 0, long_runs: Vec::new(), most_in_run };
        survey.rows = survey.subtree(Place::root(partition))?;
        Ok(survey)
    }

    fn subtree(&mut self, first: Place) -> Read<usize> {
        let (mut next, mut below, mut in_run, mut first_row) = (Some(first), 0, 0, None);
        while let Some(at) = next {
            let node = NodeAt::read(self.bytes, at)?;
            if node.rows != 0 {
                first_row = first_row.or(Some(node.row(0)?));
                in_run += most_passing(node)?;
            }
            below += self.children(node)?;
            next = node.next();
        }
        if let Some(row) = first_row.filter(|_| in_run > self.most_in_run) {
            let (row, ..) = read_any(self.bytes, row)?;
            let policy = Pool(self.bytes).record::<Binding>(row.binding.to_ref())?.policy.get();
            self.long_runs.extend(policy.map(|policy| Run {
                rows: in_run,
                policy,
                statement: row.statement.get(),
            }));
        }
        Ok(in_run + below)
    }

    fn children(&mut self, node: NodeAt<'_>) -> Read<usize> {
        let (mut costs, crowded) = (Vec::new(), node.spare_child(Spare::Crowded)?);
        for slot in 0..node.slots.get() as usize {
            if let Some(child) = node.child(slot)?.filter(|child| Some(*child) != crowded) {
                costs.push(self.subtree(child)?);
            }
        }
        let has_several = matches!(
            node.column()?,
            Column::Subject | Column::Action | Column::Key | Column::Pieces | Column::PathPieces
        );
        Ok(largest(costs, if has_several { PROBED_CROWDS } else { 1 }))
    }
}

/// The sum of the `count` largest.
fn largest(mut numbers: Vec<usize>, count: usize) -> usize {
    numbers.sort_unstable();
    numbers.iter().rev().take(count).sum()
}

/// A row must pass for its action, its path and its caller, so the fewest of those three is a bound.
fn most_passing(node: NodeAt<'_>) -> Read<usize> {
    let counts = (0..).take(COLUMNS).map(|column| Ok(node.filter_column(column)?.count_ones() as usize));
    let counts = counts.collect::<Read<Vec<_>>>()?;
    let most = |from: u8, to: u8, count| largest(counts[from.into()..to.into()].into(), count);
    let callers = counts[usize::from(CROWDS + EVERYONE)]
        + most(CROWDS + 1, CROWDS + ANY_CROWD, PROBED_CROWDS)
        + most(INDIVIDUALS, PATHS, 1);
    Ok(most(ACTIONS, CROWDS, 1).min(most(PATHS, PATHS + 16, 1)).min(callers))
}
