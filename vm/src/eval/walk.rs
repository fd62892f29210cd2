//! Walking a partition's tree down to the rows that may match.

use super::Evaluation;
use crate::format::NONE;
use crate::format::node::{Column, Node, Split};
use crate::format::row::Scope;
use crate::simd::{Probe, passing_rows};
use crate::words::{last_word, same_ending};

/// Where the path in `text` stands after a node's label, if it has the label at `position`.
#[inline(always)]
pub(super) fn after_label(partition: &[u8], node: &Node<'_>, text: &[u8], position: usize) -> Option<usize> {
    let end = position + node.label.len;
    same_ending(text.get(..end)?, partition.get(..node.label.end)?, node.label.len).then_some(end)
}

/// The key of a prefix split, if the path is long enough to have one.
#[inline(always)]
pub(super) fn prefix_key(split: &Split, text: &[u8], position: usize) -> Option<u64> {
    Some(last_word(text.get(..position + usize::from(split.width))?, split.width.into()))
}

/// A bit for each of the node's first `count` rows that passes the probe.
#[inline(always)]
pub(super) fn candidates(partition: &[u8], node: &Node<'_>, count: usize, probe: Probe) -> Option<u64> {
    let (actions, subjects) = node.lanes();
    let bytes = 16 * count.div_ceil(4);
    let actions = partition.get(actions..actions + bytes)?.as_chunks().0;
    let subjects = partition.get(subjects..subjects + bytes)?.as_chunks().0;
    let lanes = actions.iter().zip(subjects).rev();
    let passing = lanes
        .fold(0, |mask, (actions, subjects)| mask << 4 | u64::from(passing_rows(actions, subjects, probe)));
    Some(passing & u64::MAX.checked_shr(64u32.checked_sub(count as u32)?).unwrap_or(0))
}

impl Evaluation<'_> {
    /// Visits the subtree at `at`; `position` is how much of the target's text the tree has matched.
    /// It calls itself only for a split's child, which the verifier bounds to `MAX_DEPTH`.
    pub(super) fn walk(&mut self, mut at: usize, mut position: usize) -> Option<()> {
        let (partition, text) = (self.partition, self.target.text);
        loop {
            let node = Node::read(partition, at)?;
            let Some(after) = after_label(partition, &node, text, position) else { return Some(()) };
            position = after;

            let count = if self.tally.settled { node.denies } else { node.rows };
            let mut rows = candidates(partition, &node, count, self.probe)?;
            while rows != 0 {
                self.try_row(node.row(partition, rows.trailing_zeros() as usize)?, position)?;
                rows &= rows - 1;
                if self.tally.settled {
                    rows &= u64::MAX.checked_shl(node.denies as u32).map_or(u64::MAX, |allows| !allows);
                }
            }

            let child = match node.split {
                None => 0,
                Some(split) if split.column == Column::Prefix => match prefix_key(split, text, position) {
                    Some(key) => node.child(partition, split.slot(key))?,
                    None => 0,
                },
                Some(_) => self.walk_other_split(at, position).map(|()| 0)?,
            };
            match node.more.filter(|more| self.cares_for(more.actions.get(), more.deny_actions.get())) {
                None if child == 0 => return Some(()),
                None => at += child,
                Some(more) => {
                    if child != 0 {
                        self.walk(at + child, position)?;
                    }
                    if !self.cares_for(more.actions.get(), more.deny_actions.get()) {
                        return Some(());
                    }
                    at += more.offset.get() as usize;
                }
            }
        }
    }

    #[inline(always)]
    fn cares_for(&self, actions: u32, deny_actions: u32) -> bool {
        (if self.tally.settled { deny_actions } else { actions }) & self.probe.action != 0
    }

    /// Visits the children that the request's keys lead to, in a split on anything but the prefix.
    #[inline(never)]
    fn walk_other_split(&mut self, at: usize, position: usize) -> Option<()> {
        let node = Node::read(self.partition, at)?;
        let (split, target) = (node.split?, self.target);
        let follow = |this: &mut Self, key: u64| match node.child(this.partition, split.slot(key))? {
            0 => Some(()),
            child => this.walk(at + child, position),
        };
        let follow_id =
            |this: &mut Self, id: u32| if id == NONE { Some(()) } else { follow(this, id.into()) };
        match split.column {
            Column::Prefix => None,
            Column::Suffix => {
                let (path, width) = (target.path(), usize::from(split.width));
                match path.len().checked_sub(split.skip.get().into()).filter(|end| *end >= width) {
                    Some(end) => follow(self, last_word(target.text.get(..target.path_start + end)?, width)),
                    None => Some(()),
                }
            }
            Column::Service => follow(self, target.service),
            Column::Region => follow(self, Split::region_key(target.region)),
            Column::Account => follow_id(self, target.owner.saturating_add(Scope::LISTED)),
            Column::Attachment => {
                let policy = self.attached_policy();
                follow_id(self, policy)
            }
            Column::Subject => {
                follow_id(self, self.caller.subject.get())?;
                follow_id(self, self.root_subject)?;
                self.groups()?.iter().try_for_each(|group| follow_id(self, group.get()))
            }
            Column::Action => {
                self.action.listed()?.iter().try_for_each(|id| follow_id(self, id.get()))?;
                self.action.keep_wildcards()?;
                let action = self.action;
                action.any_wildcard(&mut |id| follow_id(self, id).map(|()| false)).map(drop)
            }
        }
    }
}
