//! Walking a partition's tree down to the rows that may match.

use super::Evaluation;
use super::tally::Flow;
use super::target::Target;
use crate::format::filter::Probe;
use crate::format::lookup::text_hash;
use crate::format::node::{Column, NodeAt, Place};
use crate::simd::prefetch_lines;
use crate::words::WINDOW;

/// Asks for a node's label, record and filter together, so that the filter does not wait for the record.
#[inline(always)]
pub(super) fn prefetch_node(partition: &[u8], at: Place) {
    prefetch_lines::<14>(partition, at.0.wrapping_sub(WINDOW));
}

/// The hash of a request's one key, for the splits that usual sets have. They need no list of children.
#[inline(always)]
pub(super) fn only_hash(node: NodeAt<'_>, path_hash: u64, probe: &Probe, target: &Target<'_>) -> Option<u64> {
    if node.column == Column::Prefix as u8 {
        Some(path_hash)
    } else if node.column == Column::ActionColumn as u8 {
        Some(node.hash(probe.action.into()))
    } else if node.column == Column::Region as u8 {
        Some(node.hash(text_hash(target.service_and_region()?[1], 0)))
    } else {
        None
    }
}

impl Evaluation<'_> {
    /// Visits the subtree at `at`; `position` is how much of the target's text the tree has matched.
    /// It calls itself only for a split's child, which the verifier bounds to `MAX_DEPTH`.
    pub(super) fn walk(&mut self, mut at: Place, mut position: usize) -> Flow {
        loop {
            crate::steps::take(1);
            let node = NodeAt::read(self.partition, at)?;
            let Some((after, hash)) = node.pass_label(self.target.text, position) else { return Ok(()) };
            position = after;

            let mut rows = if node.rows == 0 { 0 } else { node.passing(&self.probe, hash)? };
            while rows != 0 {
                let index = rows.trailing_zeros();
                if self.tally.settled && index >= node.denies.into() {
                    break;
                }
                self.try_row(node.row(index as usize)?, position)?;
                rows &= rows - 1;
            }

            let mut next = None;
            if node.slots != 0 {
                match only_hash(node, hash, &self.probe, &self.target) {
                    Some(hash) => {
                        next = node
                            .child(node.slot(hash))?
                            .inspect(|child| prefetch_node(self.partition, *child))
                    }
                    None => self.walk_other_split(node, position)?,
                }
            }
            if let Some(more) = self.more_worth_trying(node) {
                prefetch_node(self.partition, more);
                if let Some(child) = next {
                    self.walk(child, position)?;
                }
                // The child may have settled the request.
                next = self.more_worth_trying(node);
            }
            let Some(next) = next else { return Ok(()) };
            at = next;
        }
    }

    #[inline(always)]
    fn more_worth_trying(&self, node: NodeAt<'_>) -> Option<Place> {
        if node.has_more_for(self.probe.action, self.tally.settled) { node.next() } else { None }
    }
}
