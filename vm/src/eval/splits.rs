//! Following a split on a column for which the walk has no short way.
//!
//! A request can have many keys in a column, and many of them can lead to one child. So the children
//! are collected first, and each is then visited once.

use super::Evaluation;
use super::action::Unlisted;
use super::context::{Given, Presence};
use super::tally::Flow;
use super::walk::prefetch_node;
use crate::format::automaton::Automaton;
use crate::format::code::{Instruction, Op};
use crate::format::lookup::text_hash;
use crate::format::node::{Column, MOST_CHILDREN, NodeAt, Place, Spare, V6_KEY};
use crate::format::pool::{Pool, Ref};
use crate::format::row::Scope;
use crate::format::{Damaged, I128, Read};
use crate::short_set::ShortSet;
use crate::values::address::{self, Address};
use crate::values::boolean::Boolean;
use crate::values::date::Date;
use crate::values::number::Number;
use crate::values::text::{could_fold_to, with_folded};
use crate::values::{Rank, Ranked, Unreadable};
use crate::words::short_word;
use core::net::IpAddr;

/// The children of one node that a request leads to.
struct Leads<'a> {
    node: NodeAt<'a>,
    /// Children up to this place have been visited.
    visited: Place,
    /// The next few, by their offsets from the node.
    children: ShortSet<MOST_CHILDREN>,
    /// The request's keys cannot be listed, so any child may have a row for it.
    to_all: bool,
}

impl Leads<'_> {
    #[inline(always)]
    fn add(&mut self, child: Option<Place>) {
        if let Some(child) = child.filter(|child| *child > self.visited) {
            self.children.insert((child.0 - self.node.at.0) as u32);
        }
    }

    #[inline(always)]
    fn key(&mut self, key: impl Into<u64>) -> Read<()> {
        self.node.child(self.node.slot(self.node.hash(key.into()))).map(|child| self.add(child))
    }

    fn spare(&mut self, spare: Spare) -> Read<()> {
        self.node.spare_child(spare).map(|child| self.add(child))
    }
}

impl<'a> Evaluation<'a> {
    #[inline(never)]
    pub(super) fn walk_other_split(&mut self, node: NodeAt<'a>, position: usize) -> Flow {
        let mut visited = node.at;
        loop {
            let mut leads = Leads { node, visited, children: ShortSet::new(), to_all: false };
            self.find_leads(&mut leads, position)?;
            let has_more = leads.children.has_overflowed();
            if leads.to_all || has_more {
                match node.spare_child(Spare::Crowded)? {
                    Some(every_row) => return self.walk(every_row, position),
                    None if leads.to_all => return self.walk_all_children(node, position),
                    None => {}
                }
            }
            let children = leads.children.as_slice().iter().map(|offset| Place(node.at.0 + *offset as usize));
            children.clone().for_each(|child| prefetch_node(self.partition, child));
            for child in children {
                self.walk(child, position)?;
                visited = child;
            }
            if !has_more {
                return Ok(());
            }
        }
    }

    #[cold]
    fn walk_all_children(&mut self, node: NodeAt<'a>, position: usize) -> Flow {
        (0..node.slots.get() as usize)
            .try_for_each(|slot| node.child(slot)?.map_or(Ok(()), |child| self.walk(child, position)))
    }

    /// Apart from the walk, so that its buffers are off the stack before a child is entered.
    #[inline(never)]
    fn find_leads(&mut self, leads: &mut Leads<'a>, position: usize) -> Read<()> {
        let (node, pool) = (leads.node, Pool(self.partition));
        let test = || Instruction::read(pool, Ref::new(node.operand.get()));
        match node.column()? {
            Column::Prefix | Column::ActionColumn => Err(Damaged),
            Column::Suffix => {
                let path = self.target.path();
                let end = path.len().checked_sub(node.operand.get() as usize);
                let key = end.and_then(|end| path.get(end.checked_sub(node.width.into())?..end));
                key.map_or(Ok(()), |key| leads.key(short_word(key)))
            }
            column @ (Column::Service | Column::Region) => match self.service_and_region() {
                Some([service, region]) => {
                    leads.key(text_hash(if column == Column::Service { service } else { region }, 0))
                }
                None => Ok(()),
            },
            Column::Account => {
                self.target.owner.get().map_or(Ok(()), |owner| leads.key(Scope::listed(owner.into())))
            }
            Column::Attachment => {
                self.attached_policy().get().map_or(Ok(()), |policy| leads.key(policy.number()))
            }
            Column::Subject => {
                let own =
                    [self.caller.subject, self.root_subject].into_iter().filter_map(|subject| subject.get());
                own.chain(self.groups()?.iter().copied()).try_for_each(|subject| leads.key(subject.number()))
            }
            Column::Action => {
                self.action.listed()?.iter().try_for_each(|id| leads.key(id.number()))?;
                match self.action.unlisted(self.request.action)? {
                    Unlisted::These(ids) => ids.iter().try_for_each(|id| leads.key(*id))?,
                    Unlisted::Unknown => leads.to_all = true,
                }
                Ok(())
            }
            Column::Text => self.lead_by_text(leads, test()?),
            Column::Address => self.lead_by_block(leads, test()?),
            Column::Range => match test()? {
                test @ Instruction { op: Op::Address, .. } => self.lead_by_range::<Address>(leads, test),
                test @ Instruction { op: Op::Bool, .. } => self.lead_by_range::<Boolean>(leads, test),
                test @ Instruction { op: Op::Date, .. } => self.lead_by_range::<Date>(leads, test),
                test @ Instruction { op: Op::Number, .. } => self.lead_by_range::<Number>(leads, test),
                // Only presence counts, and every value is in the one stretch.
                test @ Instruction { op: Op::Null, .. } => {
                    self.lead_by_values(leads, test, |_, leads, _| leads.key(0u8))
                }
                _ => Err(Damaged),
            },
            Column::Pieces => self.lead_by_pieces(leads, test()?),
            Column::PathPieces => {
                let rest = self.target.text.get(position..).ok_or(Damaged)?;
                Automaton::read(pool.text(test()?.first)?)?.scan(rest, &mut |piece| leads.key(piece.units()))
            }
            Column::Key => self.each_named_key(|key| leads.key(text_hash(key.name, key.kind as u64))),
        }
    }

    /// Has `lead` place each value of the key that `test` is about.
    #[inline(always)]
    fn lead_by_values(
        &mut self,
        leads: &mut Leads<'a>,
        test: &Instruction,
        mut lead: impl FnMut(&mut Self, &mut Leads<'a>, Given<'_>) -> Read<()>,
    ) -> Read<()> {
        let key = test.key(Pool(self.partition))?;
        match self.any_value(key, |this, given| lead(this, leads, given).map(|()| false))? {
            Presence::Absent => leads.spare(Spare::Absent),
            Presence::NoneWanted | Presence::Wanted => Ok(()),
        }
    }

    fn lead_by_text(&mut self, leads: &mut Leads<'a>, test: &Instruction) -> Read<()> {
        let pool = Pool(self.partition);
        self.lead_by_values(leads, test, |this, leads, given| {
            this.with_text(given, |_, text| match test.has(Instruction::IGNORE_CASE) {
                false => leads.key(text_hash(text, 0)),
                true if pool.any_text(test.first, |longest| Ok(could_fold_to(text, longest.len())))? => {
                    with_folded(text, |folded| leads.key(text_hash(folded, 0)))
                }
                true => Ok(()),
            })
        })
    }

    fn lead_by_pieces(&mut self, leads: &mut Leads<'a>, test: &Instruction) -> Read<()> {
        let automaton = Automaton::read(Pool(self.partition).text(test.first)?)?;
        let scan =
            |leads: &mut Leads<'a>, text: &[u8]| automaton.scan(text, &mut |piece| leads.key(piece.units()));
        if test.op != Op::Text {
            return self.any_spelling(test.op, |text| scan(leads, text).map(|()| false)).map(drop);
        }
        self.lead_by_values(leads, test, |this, leads, given| {
            this.with_text(given, |_, text| match test.has(Instruction::IGNORE_CASE) {
                true => with_folded(text, |folded| scan(leads, folded)),
                false => scan(leads, text),
            })
        })
    }

    /// With the bounds 10 and 20, the stretches are "below 10", "10 to 19" and "from 20", and their
    /// keys are 0, 1 and 2.
    fn lead_by_range<T: Ranked>(&mut self, leads: &mut Leads<'a>, test: &Instruction) -> Read<()> {
        let bounds = Pool(self.partition).list::<I128>(test.first)?;
        let stretch_of = |rank: Rank| bounds.partition_point(|bound| bound.get() <= rank) as u64;
        let mut first = None;
        self.lead_by_values(leads, test, |this, leads, given| match this.rank::<T>(given)? {
            Ok(rank) => {
                let stretch = stretch_of(rank);
                // A window's two tests can each pass on another value, with the window between them.
                leads.to_all |= leads.node.width != 0 && *first.get_or_insert(stretch) != stretch;
                leads.key(stretch)
            }
            Err(Unreadable) => leads.spare(Spare::Unreadable),
        })
    }

    /// Format 1's way with addresses.
    #[cold]
    fn lead_by_block(&mut self, leads: &mut Leads<'a>, test: &Instruction) -> Read<()> {
        self.lead_by_values(leads, test, |this, leads, given| {
            match this.rank::<Address>(given)?.map(address::of_rank) {
                Ok(IpAddr::V4(v4)) => {
                    leads.key(u64::from(v4.to_bits()).wrapping_shr(leads.node.width.into()))
                }
                Ok(IpAddr::V6(_)) => leads.key(V6_KEY),
                Err(Unreadable) => {
                    leads.to_all = true;
                    Ok(())
                }
            }
        })
    }
}
