//! Walking a partition's tree down to the rows that may match.

use super::Evaluation;
use crate::format::filter::Probe;
use crate::format::node::{Column, Entrance, Node};
use crate::simd::prefetch_lines;
use crate::words::{before, from, same_ending};

/// Asks for a node's label, record and filter together, so that the filter does not wait for the record.
#[inline(always)]
pub(super) fn prefetch_node(partition: &[u8], at: usize) {
    prefetch_lines::<14>(partition, at.wrapping_sub(32));
}

/// If `text` has the node's label at `position`: the position after it, and the hash of the path's
/// next bytes. Where the path ends too soon, that hash leads to rows that will not match.
#[inline(always)]
pub(super) fn pass_label(
    Entrance { label, node }: &Entrance,
    text: &[u8],
    position: usize,
) -> Option<(usize, u64)> {
    let position = position + usize::from(node.label);
    if !same_ending(before(text, position)?, label, node.label) {
        return None;
    }
    let next = u64::from_le_bytes(*before(text, text.len().min(position + usize::from(node.width)))?);
    Some((position, node.hash(next.wrapping_shr(u32::from(node.width).wrapping_mul(56)))))
}

/// A bit for each of the first `count` rows; at least one.
#[inline(always)]
pub(super) fn first_rows(count: u8) -> u64 {
    u64::MAX.wrapping_shr(u32::from(count).wrapping_neg())
}

/// A bit for each of the node's rows that passes the probe, and perhaps bits beyond its rows.
#[inline(always)]
pub(super) fn passing(partition: &[u8], at: usize, node: &Node, probe: &Probe, hash: u64) -> Option<u64> {
    let filter = node.filter(partition, at)?;
    Some(probe.combine(node.stride(), hash, |column| {
        from(filter, column).map_or(0, |bytes| u64::from_le_bytes(*bytes))
    }))
}

impl Evaluation<'_> {
    /// Visits the subtree at `at`; `position` is how much of the target's text the tree has matched.
    /// It calls itself only for a split's child, which the verifier bounds to `MAX_DEPTH`.
    pub(super) fn walk(&mut self, mut at: usize, mut position: usize) -> Option<()> {
        loop {
            crate::steps::take(1);
            let entrance = Node::enter(self.partition, at)?;
            let Some((after, hash)) = pass_label(entrance, self.target.text, position) else {
                return Some(());
            };
            let node = &entrance.node;
            position = after;

            if node.rows != 0 {
                let mut rows = passing(self.partition, at, node, &self.probe, hash)? & first_rows(node.rows);
                while rows != 0 {
                    let index = rows.trailing_zeros();
                    if self.tally.settled && index >= node.denies.into() {
                        break;
                    }
                    self.try_row(Node::row(self.partition, at, index as usize)?, position)?;
                    rows &= rows - 1;
                }
            }

            let mut child = 0;
            if node.slots != 0 {
                if node.column == Column::Prefix as u8 {
                    child = node.child(self.partition, at, node.slot(hash))?;
                    prefetch_node(self.partition, at + child);
                } else {
                    self.walk_other_split(node, at, position)?;
                }
            }
            if self.cares_for_more(node) {
                prefetch_node(self.partition, at + node.more.get() as usize);
                if child != 0 {
                    self.walk(at + child, position)?;
                    if !self.cares_for_more(node) {
                        return Some(());
                    }
                }
                child = node.more.get() as usize;
            }
            if child == 0 {
                return Some(());
            }
            at += child;
        }
    }

    #[inline(always)]
    fn cares_for_more(&self, node: &Node) -> bool {
        node.has_more_for(self.probe.action, self.tally.settled)
    }
}
