//! Following a split on anything but the path's prefix.

use super::Evaluation;
use super::walk::prefetch_node;
use crate::format::NONE;
use crate::format::code::Instruction;
use crate::format::lookup::text_hash;
use crate::format::node::{Column, Node, V6_KEY};
use crate::format::pool::{Pool, Ref};
use crate::format::row::Scope;
use crate::names::resource::{Segments, full_region};
use crate::words::short_word;
use core::net::IpAddr;

impl Evaluation<'_> {
    /// Visits the children that the request's keys lead to.
    #[inline(never)]
    pub(super) fn walk_other_split(&mut self, node: &Node, at: usize, position: usize) -> Option<()> {
        let visit = |this: &mut Self, slot: usize| match node.child(this.partition, at, slot)? {
            0 => Some(()),
            child => {
                prefetch_node(this.partition, at + child);
                this.walk(at + child, position)
            }
        };
        let follow = |this: &mut Self, key: u64| visit(this, node.slot(node.hash(key)));
        let follow_id =
            |this: &mut Self, id: u32| if id == NONE { Some(()) } else { follow(this, id.into()) };
        match node.column()? {
            Column::Prefix => None,
            Column::Suffix => {
                let path = self.target.path();
                let end = path.len().checked_sub(node.operand.get() as usize);
                let key = end.and_then(|end| path.get(end.checked_sub(node.width.into())?..end));
                key.map_or(Some(()), |key| follow(self, short_word(key)))
            }
            column @ (Column::Service | Column::Region) => {
                let long = || {
                    Segments::split(self.request.resource)
                        .map(|long| [long.service, full_region(long.region)].map(str::as_bytes))
                };
                let Some([service, region]) = self.target.service_and_region().or_else(long) else {
                    return Some(());
                };
                follow(self, text_hash(if column == Column::Service { service } else { region }, 0))
            }
            Column::Account => follow_id(self, self.target.owner.saturating_add(Scope::LISTED)),
            Column::Attachment => {
                let policy = self.attached_policy();
                follow_id(self, policy)
            }
            Column::Subject => {
                let own = [self.caller.subject.get(), self.root_subject]
                    .into_iter()
                    .filter(|subject| *subject != 0);
                own.chain(self.groups()?.iter().map(|group| group.get()))
                    .try_for_each(|subject| follow_id(self, subject))
            }
            Column::Action => {
                self.action.listed()?.iter().try_for_each(|id| follow_id(self, id.get()))?;
                self.action.keep_wildcards(self.request.action)?;
                let action = self.action;
                action
                    .any_wildcard(self.request.action, &mut |id| follow_id(self, id).map(|()| false))
                    .map(drop)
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
                    follow(this, key).map(|()| false)
                })?;
                // A value that is not an address satisfies every deny.
                (0..if unreadable == Some(true) { node.slots.get() as usize } else { 0 })
                    .try_for_each(|slot| visit(self, slot))
            }
        }
    }
}
