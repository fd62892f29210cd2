//! A listing of a bundle's tables and code.

use crate::diagnostic::text::printable;
use crate::lower::pattern::decode;
use camvm_vm::Timestamp;
use camvm_vm::format::automaton::Wildcard;
use camvm_vm::format::code::{Instruction, Operand, PatternIndex, V4Range, V6Range, WideRange};
use camvm_vm::format::directory::{Control, Partition};
use camvm_vm::format::filter::ACTIONS;
use camvm_vm::format::id::{Id, Maybe, PolicyId};
use camvm_vm::format::lookup::{IN_POOL, Lookup, Slot};
use camvm_vm::format::node::{Column, NodeAt, Place, Spare};
use camvm_vm::format::pool::{Pool, Ref};
use camvm_vm::format::row::{Binding, DENY, EXACT, Index, PATTERN, Scope, read_any};
use camvm_vm::format::{Read, Tables, U32};
use camvm_vm::values::number::SCALE;
use foldhash::HashSet;
use std::cell::RefCell;
use std::io::{self, Write};
use std::net::{Ipv4Addr, Ipv6Addr};
use zerocopy::{FromBytes, Immutable};

/// Many rows can share one list or text. One with more items or bytes than these is printed in full
/// only once, so that the listing grows no faster than the bundle.
const SHORT_LIST: usize = 8;
const SHORT_TEXT: usize = 128;

fn text(bytes: &[u8]) -> String {
    printable(&decode(bytes)).into_owned()
}

/// A pool, and which of its long lists and texts have been printed.
struct Shown<'b> {
    pool: Pool<'b>,
    printed: RefCell<HashSet<Ref>>,
}

impl<'b> Shown<'b> {
    fn new(pool: Pool<'b>) -> Self {
        Self { pool, printed: RefCell::default() }
    }

    /// `@12=…` the first time, and `@12` from then on.
    fn once(&self, at: Ref, is_long: bool, show: impl FnOnce() -> String) -> String {
        if !is_long {
            return show();
        }
        let is_new = self.printed.borrow_mut().insert(at);
        if is_new { format!("@{}={}", at.units(), show()) } else { format!("@{}", at.units()) }
    }

    /// Verified tables can still have a text that leads nowhere, which shows as `?`.
    fn text(&self, at: Ref) -> String {
        self.pool.text(at).map_or("?".into(), |bytes| self.once(at, bytes.len() > SHORT_TEXT, || text(bytes)))
    }

    fn list<T: FromBytes + Immutable>(&self, at: Ref, show: impl Fn(&T) -> String) -> String {
        self.pool.list(at).map_or("?".into(), |items| {
            self.once(at, items.len() > SHORT_LIST, || {
                format!("[{}]", items.iter().map(show).collect::<Vec<_>>().join(", "))
            })
        })
    }

    fn ids(&self, at: Ref) -> String {
        self.list(at, U32::to_string)
    }
}

fn id<T: Id + ToString>(id: Maybe<T>) -> String {
    id.get().map_or("none".into(), |id| id.to_string())
}

fn table<const W: usize, T: FromBytes + Immutable>(
    out: &mut dyn Write,
    title: &str,
    lookup: &Lookup<'_, W, T>,
    pool: &Shown<'_>,
    show: impl Fn(&T) -> String,
) -> io::Result<()> {
    let name = |slot: &Slot<W, T>| match slot.len {
        IN_POOL => pool.text(Ref::new(slot.words[0].get() as u32)),
        _ => slot.text(pool.pool, &mut [[0; 8]; W]).map_or("?".into(), text),
    };
    let mut slots: Vec<_> = lookup.occupied().map(|slot| (name(slot), &slot.value)).collect();
    slots.sort_by(|a, b| a.0.cmp(&b.0));
    writeln!(out, "{title}")?;
    slots.iter().try_for_each(|(name, value)| writeln!(out, "  {name}  {}", show(value)))
}

pub fn disassemble(tables: &Tables<'_>, out: &mut dyn Write) -> io::Result<()> {
    let pool = &Shown::new(tables.pool);
    table(out, "callers", &tables.callers, pool, |caller| {
        format!(
            "subject {} account {} groups {}",
            id(caller.subject),
            id(caller.account),
            pool.ids(caller.groups)
        )
    })?;
    table(out, "account names", &tables.account_names, pool, |index| format!("account {index}"))?;
    table(out, "attachments", &tables.attachments, pool, |attached| {
        format!("account {} policy {}", attached.account, policy_name(tables, attached.policy.into()))
    })?;
    table(out, "roles", &tables.roles, pool, |role| {
        format!("account {} paths {}", role.account, pool.list(role.paths, |path| pool.text(*path)))
    })?;
    table(out, "actions", &tables.actions, pool, |action| {
        format!("column {} patterns {}", action.column, pool.ids(action.patterns))
    })?;
    writeln!(out, "wildcards")?;
    for (index, state) in
        tables.automaton.states.iter().enumerate().filter(|(_, state)| state.output != Ref::EMPTY)
    {
        let wildcards = pool.list(state.output, |wildcard: &Wildcard| {
            format!("{} is pattern {}", pool.text(wildcard.pattern), wildcard.id)
        });
        writeln!(out, "  state {index}  {wildcards}")?;
    }
    for (index, account) in tables.accounts.iter().enumerate() {
        writeln!(out, "partition of account {index}, uin/{}", pool.text(account.uin))?;
        partition(tables, &account.partition, out)?;
    }
    writeln!(out, "shared partition")?;
    partition(tables, &tables.summary.shared, out)?;
    for (index, line) in tables.lines.iter().enumerate() {
        let controls = pool.list(line.controls, |control: &Control| {
            format!("{} for {:b}", control.partition, control.levels.get())
        });
        writeln!(
            out,
            "line of account {index}  needs levels {:b}, has control partitions {controls}",
            line.needed.get()
        )?;
    }
    tables.controls.iter().enumerate().try_for_each(|(index, control)| {
        writeln!(out, "control partition {index}")?;
        partition(tables, control, out)
    })
}

fn policy_name(tables: &Tables<'_>, policy: Maybe<PolicyId>) -> String {
    let name = policy.get().and_then(|policy| tables.policy_names.get(policy)).unwrap_or("-");
    let start = &name[..name.floor_char_boundary(SHORT_TEXT)];
    printable(start).into_owned() + if start == name { "" } else { "…" }
}

fn partition(tables: &Tables<'_>, partition: &Partition, out: &mut dyn Write) -> io::Result<()> {
    let bytes = tables.partition(partition).map_err(io::Error::other)?;
    let (shown, mut pending) = (&Shown::new(Pool(bytes)), vec![(Place::root(partition), 1)]);
    while let Some((at, depth)) = pending.pop() {
        let lines = node(tables, shown, at, |next, down| pending.push((next, depth + down)))
            .map_err(io::Error::other)?;
        lines.iter().try_for_each(|line| writeln!(out, "{}{line}", "  ".repeat(depth)))?;
    }
    for program in shown.pool.list::<Ref>(partition.programs).map_err(io::Error::other)? {
        writeln!(out, "  program {}", program.units())?;
        for line in Instruction::program(shown.pool, *program).map_err(io::Error::other)? {
            writeln!(out, "    {}", instruction(shown, line.map_err(io::Error::other)?))?;
        }
    }
    Ok(())
}

/// A node's lines. `later` gets the nodes that it leads to, the last first, and how much deeper each is.
fn node(
    tables: &Tables<'_>,
    pool: &Shown<'_>,
    at: Place,
    mut later: impl FnMut(Place, usize),
) -> Read<Vec<String>> {
    let node = NodeAt::read(pool.pool.0, at)?;
    let mut lines = vec![format!("node \"{}\"{}", text(node.label_text()), split(node, pool)?)];
    let columns = (0..32).map(|column| node.filter_column(ACTIONS + column)).collect::<Read<Vec<_>>>()?;
    for index in 0..node.rows.into() {
        let actions =
            columns.iter().rev().fold(0, |bits, rows| bits << 1 | u32::from(rows >> index & 1 != 0));
        lines.push(format!("  {}", row(tables, pool, node.row(index)?, actions)?));
    }
    node.next().into_iter().for_each(|next| later(next, 0));
    for slot in (0..node.slots.get() as usize).rev() {
        node.child(slot)?.into_iter().for_each(|child| later(child, 1));
    }
    Ok(lines)
}

fn split(node: NodeAt<'_>, pool: &Shown<'_>) -> Read<String> {
    let column = node.column()?;
    let subject = match column {
        _ if node.slots == 0 => return Ok(String::new()),
        Column::Text | Column::Address | Column::Range | Column::Pieces => {
            let test = Instruction::read(pool.pool, Ref::new(node.operand.get()))?;
            format!(
                " of {}",
                instruction(pool, &Instruction { first: Ref::EMPTY, second: Ref::EMPTY, ..*test })
            )
        }
        _ => String::new(),
    };
    let mut words = format!(", split by {column:?}{subject} into {}", node.slots);
    for spare in [Spare::Absent, Spare::Unreadable, Spare::Crowded] {
        words.extend(node.spare_child(spare)?.map(|_| format!(", one for {spare:?}")));
    }
    Ok(words)
}

fn row(tables: &Tables<'_>, pool: &Shown<'_>, at: Place, action_columns: u32) -> Read<String> {
    let (row, [head, tail], _) = read_any(pool.pool.0, at)?;
    let (binding, scope) =
        (pool.pool.record::<Binding>(row.binding.to_ref())?, pool.pool.record::<Scope>(row.scope.to_ref())?);
    let (capacity, reach) = binding.capacity_and_reach()?;
    let account = match scope.listed_account() {
        Some(listed) => format!(" in account {listed}"),
        None if scope.account == Scope::HOME => " in the caller's account".into(),
        None => String::new(),
    };
    let programs =
        [scope.residue, row.condition.to_ref()].into_iter().filter(|program| *program != Ref::EMPTY);
    Ok(format!(
        "{} {}…{}{}{}{account}  {capacity:?} {} #{}  for {reach:?} {}  actions {action_columns:08x} {}{}",
        if row.has(DENY) { "deny " } else { "allow" },
        text(&scope.start[..scope.mask.get().count_ones() as usize]),
        text(head),
        if row.has(EXACT | PATTERN) { "" } else { "*" },
        text(tail),
        policy_name(tables, binding.policy),
        row.statement,
        pool.ids(Binding::subjects_at(row.binding.to_ref())),
        pool.ids(row.actions.to_ref()),
        programs.map(|program| format!("  if program {}", program.units())).collect::<String>(),
    ))
}

fn instruction(pool: &Shown<'_>, instruction: &Instruction) -> String {
    let mut words = vec![
        format!("{:?}", instruction.op).to_uppercase(),
        instruction.key.prefix().to_owned() + &pool.text(instruction.name),
    ];
    let flags = [
        (Instruction::NEGATED, "not"),
        (Instruction::FOR_ALL, "for-all"),
        (Instruction::IF_EXIST, "if-exist"),
        (Instruction::IGNORE_CASE, "ignore-case"),
    ];
    words.extend(flags.into_iter().filter(|(flag, _)| instruction.has(*flag)).map(|(_, word)| word.into()));
    words.extend((instruction.accepts != 0).then(|| format!("accepts {:03b}", instruction.accepts)));
    let wide = |at, show: &dyn Fn(i128) -> String| {
        let end =
            |value: i128| if value == i128::MIN || value == i128::MAX { String::new() } else { show(value) };
        pool.list(at, |range: &WideRange| format!("{}..={}", end(range.low.get()), end(range.high.get())))
    };
    let texts = |at| pool.list(at, |item: &Ref| format!("\"{}\"", pool.text(*item)));
    let operands = instruction.op.operands().into_iter().zip([instruction.first, instruction.second]);
    words.extend(operands.filter(|(_, at)| *at != Ref::EMPTY).map(|(operand, at)| match operand {
        Operand::Unused => String::new(),
        Operand::Subjects => pool.ids(at),
        Operand::PatternIndex => {
            pool.pool.record::<PatternIndex>(at).map_or("?".into(), |index| texts(index.all))
        }
        Operand::Texts => texts(at),
        Operand::NumberRanges => wide(at, &crate::model::Number::fixed_text),
        Operand::DateRanges => wide(at, &|nanos| {
            Timestamp::from_unix(nanos.div_euclid(SCALE) as i64, nanos.rem_euclid(SCALE) as u32).to_string()
        }),
        Operand::V4Ranges => pool.list(at, |range: &V4Range| {
            format!("{}..={}", Ipv4Addr::from(range.low.get()), Ipv4Addr::from(range.high.get()))
        }),
        Operand::V6Ranges => pool.list(at, |range: &V6Range| {
            format!("{}..={}", Ipv6Addr::from(range.low.get()), Ipv6Addr::from(range.high.get()))
        }),
    }));
    words.retain(|word| !word.is_empty());
    words.join(" ")
}
