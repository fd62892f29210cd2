//! Tables put together by hand, with one of everything, for a test to spoil in one place.

use camvm_vm::format::automaton::{State, Wildcard};
use camvm_vm::format::code::{Instruction, Op};
use camvm_vm::format::directory::*;
use camvm_vm::format::envelope::*;
use camvm_vm::format::filter::MOST_BYTES;
use camvm_vm::format::lookup::{SLOTS_START, Shape, Slot};
use camvm_vm::format::node::Node;
use camvm_vm::format::pool::{Ref, UNIT, ZERO_PREFIX};
use camvm_vm::format::row::{Binding, DENY, Row};
use camvm_vm::format::{U16, U32, U64};
use camvm_vm::names::key::KeyKind;
use zerocopy::{FromZeros, Immutable, IntoBytes, Unaligned};

pub const NOWHERE: Ref = Ref::new(1 << 28);
/// The first thing in any pool.
pub const FIRST: Ref = Ref::new((ZERO_PREFIX / UNIT) as u32);

pub fn add(pool: &mut Vec<u8>, bytes: &[u8]) -> Ref {
    let at = Ref::new((pool.len() / UNIT) as u32);
    pool.extend(bytes);
    pool.resize(pool.len().next_multiple_of(UNIT), 0);
    at
}

pub fn add_list<T: IntoBytes + Immutable>(pool: &mut Vec<u8>, items: &[T]) -> Ref {
    add(pool, &[&(items.len() as u32).to_le_bytes(), items.as_bytes()].concat())
}

fn table<const W: usize>(value: impl IntoBytes + Immutable + Unaligned) -> Vec<u8> {
    let mut bytes = Shape { seed: 0.into(), slots: 1.into(), pilots: 1.into() }.as_bytes().to_vec();
    bytes.resize(SLOTS_START, 0);
    [&bytes, Slot { words: [U64::ZERO; W], len: 1, value }.as_bytes(), &[0; 2]].concat()
}

/// A node and what hangs from it. The `gap` fields put stray bytes where there should be none.
#[derive(Clone)]
pub struct Twig {
    pub node: Node,
    pub rows: Vec<Row<U16>>,
    pub children: Vec<Twig>,
    pub more: Vec<Twig>,
    pub gap_before: usize,
    pub gap_before_rows: usize,
    pub gap_before_slots: usize,
}

impl Twig {
    pub fn leaf() -> Self {
        let node = Node { width: 8, label: 2, ..Node::default() };
        Self {
            node,
            rows: vec![],
            children: vec![],
            more: vec![],
            gap_before: 0,
            gap_before_rows: 0,
            gap_before_slots: 0,
        }
    }

    fn write(&self, out: &mut Vec<u8>) -> usize {
        let at = out.len() + self.gap_before + usize::from(self.node.label);
        let mut node = Node { rows: self.rows.len() as u8, ..self.node };
        out.resize(at + node.rows_offset() + self.gap_before_rows, 0);
        for (index, row) in self.rows.iter().enumerate() {
            out.resize(out.len() + usize::from(row.head), b'h');
            let offset = ((out.len() - at) as u16).to_le_bytes();
            out[at + size_of::<Node>() + 2 * index..][..2].copy_from_slice(&offset);
            out.extend(row.as_bytes());
            out.resize(out.len() + usize::from(row.tail.get()), b't');
        }
        let slots = out.len() + self.gap_before_slots;
        node.slots_offset = ((slots - at) as u32).into();
        node.slots += self.children.len() as u32;
        out.resize(slots + 4 * self.children.len(), 0);
        for (slot, child) in self.children.iter().enumerate() {
            let offset = ((child.write(out) - at) as u32).to_le_bytes();
            out[slots + 4 * slot..][..4].copy_from_slice(&offset);
        }
        self.more.iter().for_each(|more| node.more = ((more.write(out) - at) as u32).into());
        out[at..at + size_of::<Node>()].copy_from_slice(node.as_bytes());
        at
    }
}

pub struct Forge {
    pub pool: Vec<u8>,
    pub policy_name_end: u32,
    pub caller: CallerEntry,
    pub account_name: u32,
    pub account: Account,
    /// For each line, the places of its partitions. There are two of those.
    pub lines: Vec<Vec<u32>>,
    pub adjust_lines: fn(&mut [Line]),
    pub attachment: Attachment,
    pub role_paths: Vec<Ref>,
    pub action: ActionEntry,
    pub wildcards: Ref,
    pub states: Vec<State>,
    /// The account's partition: its pool's binding and instruction, then its tree.
    pub binding: Binding,
    pub instruction: [u8; size_of::<Instruction>()],
    /// Where each listed program starts, from the first of two real ones.
    pub programs: Vec<u32>,
    pub tree: Twig,
    /// The last word on the account's partition and the shared one.
    pub adjust: fn(&mut Partition, &mut Partition),
}

/// States that have these numbers of children, and the closing one.
pub fn states(children: &[u32]) -> Vec<State> {
    let firsts =
        children.iter().chain([&0]).scan(1, |next, count| Some(std::mem::replace(next, *next + count)));
    firsts.map(|first| State { first_child: first.into(), ..State::default() }).collect()
}

pub fn instruction(op: Op, [name, first, second]: [Ref; 3]) -> [u8; size_of::<Instruction>()] {
    zerocopy::transmute!(Instruction { op, key: KeyKind::Plain, flags: 0, accepts: 0, name, first, second })
}

impl Forge {
    pub fn sound() -> Self {
        let mut pool = vec![0; ZERO_PREFIX];
        let (text, mut states) = (add_list(&mut pool, b"a"), states(&[2, 1, 1, 0, 0]));
        states[3].fail = 2.into();
        states[2].output = add_list(&mut pool, &[Wildcard { id: Default::default(), pattern: text }]);
        let allow =
            Row { head: 1, tail: 1.into(), binding: (FIRST.units() as u16).into(), ..Row::new_zeroed() };
        let mut tree = Twig { rows: vec![Row { flags: DENY, ..allow }, allow], ..Twig::leaf() };
        (tree.children, tree.more) = (vec![Twig::leaf(); 2], vec![Twig::leaf()]);
        (tree.node.denies, tree.node.more_actions) = (1, [U32::new(1); 2]);
        Self {
            pool,
            policy_name_end: 1,
            caller: CallerEntry::default(),
            account_name: 0,
            account: Account::default(),
            lines: vec![vec![0, 1], vec![], vec![1]],
            adjust_lines: |_| {},
            attachment: Attachment::default(),
            role_paths: vec![text],
            action: ActionEntry::default(),
            wildcards: Ref::EMPTY,
            states,
            binding: Binding::default(),
            instruction: instruction(Op::Bool, [Ref::EMPTY; 3]),
            programs: vec![0, 5],
            tree,
            adjust: |_, _| {},
        }
    }

    fn partition(&self, tree: &Twig, start: usize) -> (Vec<u8>, Partition) {
        let mut bytes = vec![0; ZERO_PREFIX];
        add(&mut bytes, self.binding.as_bytes());
        let program = add_list(&mut bytes, &[self.instruction]).units();
        add_list(&mut bytes, &[self.instruction]);
        let programs: Vec<_> = self.programs.iter().map(|offset| Ref::new(program + offset)).collect();
        let programs = add_list(&mut bytes, &programs);
        let root = tree.write(&mut bytes);
        let [start, length, root] = [start, bytes.len(), root].map(|number| U32::new(number as u32));
        (bytes, Partition { start, length, root, programs })
    }

    pub fn bytes(mut self) -> Vec<u8> {
        let (own_bytes, mut own) = self.partition(&self.tree, 0);
        let (shared_bytes, mut shared) = self.partition(&Twig::leaf(), own_bytes.len());
        let controls =
            [1, 2].map(|place| self.partition(&Twig::leaf(), own_bytes.len() + place * shared_bytes.len()).1);
        (self.adjust)(&mut own, &mut shared);
        let line = |places: &Vec<u32>| {
            let controls =
                places.iter().map(|place| Control { partition: (*place).into(), levels: 1.into() });
            Line { needed: 1.into(), controls: add_list(&mut self.pool, &controls.collect::<Vec<_>>()) }
        };
        let mut lines: Vec<_> = self.lines.iter().map(line).collect();
        (self.adjust_lines)(&mut lines);
        let role =
            RoleEntry { account: Default::default(), paths: add_list(&mut self.pool, &self.role_paths) };
        let sections = Section::ALL.map(|(section, _)| match section {
            Section::Summary => Summary { shared, ..Summary::default() }.as_bytes().into(),
            Section::PolicyNames => [[U32::new(1), self.policy_name_end.into()].as_bytes(), b"p"].concat(),
            Section::Callers => table::<CALLER_WORDS>(self.caller),
            Section::AccountNames => table::<ACCOUNT_WORDS>(U32::new(self.account_name)),
            Section::Accounts => Account { partition: own, ..self.account }.as_bytes().into(),
            Section::Attachments => table::<ATTACHMENT_WORDS>(self.attachment),
            Section::Roles => table::<ATTACHMENT_WORDS>(role),
            Section::Actions => table::<ACTION_WORDS>(self.action),
            Section::Wildcards => self.wildcards.as_bytes().into(),
            Section::Automaton => [self.states.as_bytes(), &vec![b'a'; self.states.len()]].concat(),
            Section::Controls => controls.as_bytes().into(),
            Section::Lines => lines.as_bytes().into(),
            Section::Pool => self.pool.clone(),
            Section::Partitions => [&own_bytes[..], &shared_bytes.repeat(3), &[0; MOST_BYTES]].concat(),
            _ => Vec::new(),
        });
        let mut end = (size_of::<Header>() + sections.len() * size_of::<Extent>()) as u64;
        let directory = sections.each_ref().map(|section| {
            let start = std::mem::replace(&mut end, 0);
            end = start + section.len() as u64;
            Extent { start: start.into(), length: (end - start).into() }
        });
        let preamble = Preamble {
            magic: MAGIC,
            version: FORMAT_VERSION.into(),
            content: (Content::Set as u32).into(),
            length: end.into(),
            sections: (sections.len() as u64).into(),
        };
        let mut bytes =
            [Header { preamble, ..Header::default() }.as_bytes(), directory.as_bytes(), &sections.concat()]
                .concat();
        seal(&mut bytes, |_| UNSIGNED);
        bytes
    }
}
