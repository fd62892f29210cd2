//! Following a split on anything but the path's prefix.
//!
//! A request can have many keys in a column, and many of them can lead to one child. So the children
//! are collected first, and each is then visited once.

use super::Evaluation;
use super::action::Unlisted;
use super::walk::prefetch_node;
use crate::format::NONE;
use crate::format::code::Instruction;
use crate::format::lookup::text_hash;
use crate::format::node::{Column, Node, V6_KEY};
use crate::format::pool::{Pool, Ref};
use crate::format::row::Scope;
use crate::names::resource::{Segments, full_region};
use crate::short_set::ShortSet;
use crate::words::short_word;
use core::net::IpAddr;

/// How many children are collected in one reading of the request.
const AT_ONCE: usize = 16;

/// Which children a request's keys lead to.
enum Lead {
    ToSome,
    ToAll,
}

impl Evaluation<'_> {
    #[inline(never)]
    pub(super) fn walk_other_split(&mut self, node: &Node, at: usize, position: usize) -> Option<()> {
        let (partition, mut last) = (self.partition, 0);
        loop {
            let mut children = ShortSet::<AT_ONCE>::new();
            let lead = self.each_key(node, &mut |key| {
                let child = node.child(partition, at, node.slot(node.hash(key)))? as u32;
                // An empty slot is 0, and the children up to `last` have been visited.
                if child > last {
                    prefetch_node(partition, at + child as usize);
                    children.insert(child);
                }
                Some(())
            })?;
            if let Lead::ToAll = lead {
                return self.walk_all_children(node, at, position);
            }
            for &child in children.as_slice() {
                self.walk(at + child as usize, position)?;
                last = child;
            }
            if !children.has_overflowed() {
                return Some(());
            }
        }
    }

    #[cold]
    fn walk_all_children(&mut self, node: &Node, at: usize, position: usize) -> Option<()> {
        (0..node.slots.get() as usize).try_for_each(|slot| match node.child(self.partition, at, slot)? {
            0 => Some(()),
            child => self.walk(at + child, position),
        })
    }

    /// Calls `found` with each of the request's keys in the node's column.
    #[inline(never)]
    fn each_key(&mut self, node: &Node, found: &mut dyn FnMut(u64) -> Option<()>) -> Option<Lead> {
        let mut found_id = |id: u32| if id == NONE { Some(()) } else { found(id.into()) };
        match node.column()? {
            Column::Prefix => return None,
            Column::Suffix => {
                let path = self.target.path();
                let end = path.len().checked_sub(node.operand.get() as usize);
                if let Some(key) = end.and_then(|end| path.get(end.checked_sub(node.width.into())?..end)) {
                    found(short_word(key))?;
                }
            }
            column @ (Column::Service | Column::Region) => {
                let long = || {
                    Segments::split(self.request.resource)
                        .map(|long| [long.service, full_region(long.region)].map(str::as_bytes))
                };
                if let Some([service, region]) = self.target.service_and_region().or_else(long) {
                    found(text_hash(if column == Column::Service { service } else { region }, 0))?;
                }
            }
            Column::Account => found_id(self.target.owner.saturating_add(Scope::LISTED))?,
            Column::Attachment => found_id(self.attached_policy())?,
            Column::Subject => {
                let own = [self.caller.subject.get(), self.root_subject].into_iter().filter(|id| *id != 0);
                own.chain(self.groups()?.iter().map(|group| group.get())).try_for_each(found_id)?;
            }
            Column::Action => {
                self.action.listed()?.iter().try_for_each(|id| found_id(id.get()))?;
                match self.action.unlisted(self.request.action)? {
                    Unlisted::These(ids) => ids.iter().copied().try_for_each(found_id)?,
                    Unlisted::Unknown => return Some(Lead::ToAll),
                }
            }
            column @ (Column::Text | Column::Address) => {
                let pool = Pool(self.partition);
                let test = Instruction::read(pool, Ref::new(node.operand.get()))?;
                let unreadable = self.any_value(test.key, pool.text(test.name)?, |this, given| {
                    let key = match column {
                        Column::Text => this.with_text(given, |_, text| Some(text_hash(text, 0)))?,
                        _ => match this.as_address(given) {
                            Some(IpAddr::V4(address)) => {
                                u64::from(address.to_bits()).wrapping_shr(node.width.into())
                            }
                            Some(IpAddr::V6(_)) => V6_KEY,
                            None => return Some(true),
                        },
                    };
                    found(key).map(|()| false)
                })?;
                // A value that is not an address satisfies every deny.
                if unreadable == Some(true) {
                    return Some(Lead::ToAll);
                }
            }
        }
        Some(Lead::ToSome)
    }
}
