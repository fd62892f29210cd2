//! Each invariant of the verifier, broken alone, and kept at its very limit.

mod forge;

use camvm_vm::BundleError;
use camvm_vm::format::Invariant::{self, *};
use camvm_vm::format::Tables;
use camvm_vm::format::automaton::{MAX_PIECE, Wildcard};
use camvm_vm::format::code::Op;
use camvm_vm::format::envelope::Content;
use camvm_vm::format::id::{AccountId, PolicyId};
use camvm_vm::format::node::{Column, MAX_DEPTH};
use camvm_vm::format::pool::Ref;
use camvm_vm::format::row::{DENY, PATTERN};
use forge::{FIRST, Forge, NOWHERE, Twig, add_list, instruction, states};

type Change = fn(&mut Forge);

fn forged(change: Change) -> Vec<u8> {
    let mut forge = Forge::sound();
    change(&mut forge);
    forge.bytes()
}

fn chain(depth: usize) -> Twig {
    (0..depth).fold(Twig::leaf(), |child, _| Twig { children: vec![child], ..Twig::leaf() })
}

fn fan(children: usize) -> Vec<u32> {
    [vec![children as u32], vec![0; children]].concat()
}

fn line(depth: usize) -> Vec<u32> {
    [vec![1; depth], vec![0]].concat()
}

/// The ways to break an invariant. The match makes a new invariant need one.
fn breaches(invariant: Invariant) -> &'static [Change] {
    const EMPTY: Ref = Ref::EMPTY;
    match invariant {
        PolicyNameExists => &[|f| f.policy_name_end = 2],
        CallerRefersWithin => {
            &[|f| f.caller.account = AccountId::new(1).into(), |f| f.caller.groups = NOWHERE]
        }
        AccountNameRefersWithin => &[|f| f.account_name = 1],
        AccountRefersWithin => {
            &[|f| f.account.uin = NOWHERE, |f| f.account.app_id = NOWHERE, |f| f.account.grants = NOWHERE]
        }
        LinesAreInOrder => &[
            |f| f.adjust_lines = |lines| lines[0].controls = NOWHERE,
            |f| f.adjust_lines = |lines| lines[2] = lines[0],
        ],
        ControlsAreInOrder => {
            &[|f| f.lines[0] = vec![1, 1], |f| f.lines[0] = vec![1, 0], |f| f.lines[2] = vec![2]]
        }
        AttachmentRefersWithin => &[|f| f.attachment.account = AccountId::new(1)],
        // With no path, no tree would be walked and no deny found.
        RoleHasFewPaths => &[|f| f.role_paths.clear(), |f| f.role_paths = vec![FIRST; 5]],
        RolePathExists => &[|f| f.role_paths.push(NOWHERE), |f| f.role_paths.push(Ref::new(7))],
        ActionRefersWithin => &[|f| f.action.column = 32, |f| f.action.patterns = NOWHERE],
        WildcardListExists => &[|f| f.wildcards = NOWHERE],
        StatesFormATree => &[
            // The closing state as a child: its own links are never checked, and could form a loop.
            |f| f.states = states(&[1]),
            |f| f.states = states(&[]),
            // The root as its own child, a state without a parent, and children that run backwards.
            |f| f.states[0].first_child = 0.into(),
            |f| f.states = states(&[0, 1]),
            |f| f.states[2].first_child = 2.into(),
        ],
        StateHasFewChildren => &[|f| f.states = states(&fan(257))],
        PieceIsShort => &[|f| f.states = states(&line(MAX_PIECE + 1))],
        LinkLeadsUp => &[
            |f| f.states[0].next_output = 1.into(),
            |f| f.states[1].fail = 1.into(),
            // An earlier state of the same depth makes each byte cost as many steps as there are states.
            |f| f.states[4].fail = 3.into(),
            |f| f.states[2].next_output = 1.into(),
        ],
        OutputExists => &[
            |f| f.states[1].output = NOWHERE,
            |f| {
                let list = add_list(&mut f.pool, &[Wildcard::default(); 100]);
                f.states.iter_mut().for_each(|state| state.output = list);
            },
        ],
        PartitionsAreInOrder => &[|f| f.adjust = |own, shared| *shared = *own],
        ProgramsAreInOrder => &[
            |f| f.programs = vec![0, 0],
            |f| f.programs = vec![0, 3],
            |f| f.adjust = |own, _| own.programs = NOWHERE,
        ],
        InstructionIsWhole => &[
            |f| f.programs = vec![1 << 20],
            |f| f.instruction[0] = 200,
            |f| f.instruction[1] = 200,
            |f| f.instruction = instruction(Op::Bool, [NOWHERE, EMPTY, EMPTY]),
            |f| f.instruction = instruction(Op::Bool, [EMPTY, FIRST, EMPTY]),
            |f| f.instruction = instruction(Op::Text, [EMPTY, EMPTY, NOWHERE]),
            |f| f.instruction = instruction(Op::Patterns, [EMPTY, EMPTY, NOWHERE]),
            |f| f.instruction = instruction(Op::Date, [EMPTY, NOWHERE, EMPTY]),
            |f| f.instruction = instruction(Op::Address, [EMPTY, NOWHERE, EMPTY]),
            |f| f.instruction = instruction(Op::Address, [EMPTY, EMPTY, NOWHERE]),
        ],
        NodeIsWhole => &[
            |f| f.tree.node.column = 200,
            |f| f.tree.more[0].node.more = (1 << 20).into(),
            |f| f.adjust = |own, _| own.root = (1 << 20).into(),
            |f| f.adjust = |_, shared| shared.start = (1 << 20).into(),
        ],
        NodeHasFewRows => &[|f| f.tree.node.denies = 3, |f| f.tree.rows.resize(65, f.tree.rows[1])],
        SpareSlotsExist => &[
            |f| f.tree.node.spare = 1,
            |f| (f.tree.children, f.tree.node.spare) = (vec![Twig::leaf(); 3], 3),
        ],
        TextFitsWindow => &[
            |f| f.tree.node.label = 33,
            |f| f.tree.node.width = 0,
            |f| f.tree.node.width = 9,
            |f| f.tree.rows[0].head = 33,
            |f| f.tree.rows[0].tail = 33.into(),
        ],
        TreeIsContiguous => &[
            |f| f.tree.children[1].gap_before = 1,
            |f| f.tree.more[0].gap_before = 1,
            |f| f.tree.gap_before_rows = 1,
            |f| f.tree.gap_before_slots = 1,
            |f| f.adjust = |own, _| own.length -= 1,
        ],
        TreeIsShallow => &[|f| f.tree = chain(MAX_DEPTH + 1)],
        MoreRowsExist => &[|f| f.tree.more.clear()],
        DeniesComeFirst => &[|f| f.tree.rows[1].flags = DENY, |f| f.tree.rows[0].flags = 0],
        RowRefersWithin => &[
            |f| f.tree.rows[1].binding = u16::MAX.into(),
            |f| f.tree.rows[1].scope = u16::MAX.into(),
            |f| f.tree.rows[1].actions = u16::MAX.into(),
            |f| f.tree.rows[1].condition = u16::MAX.into(),
            |f| f.binding.capacity = 200,
            |f| f.binding.reach = 200,
            |f| f.binding.subjects = u32::MAX.into(),
            |f| f.binding.policy = PolicyId::new(1).into(),
        ],
    }
}

#[test]
fn each_invariant_is_found_broken_when_it_alone_is() {
    for &invariant in Invariant::ALL {
        for (index, change) in breaches(invariant).iter().enumerate() {
            let bytes = forged(*change);
            assert_eq!(Tables::broken_invariant(&bytes), Ok(Some(invariant)), "breach {index}");
            assert!(matches!(Tables::verify(&bytes, Content::Set), Err(BundleError::Malformed(_))));
        }
    }
}

#[test]
fn tables_at_each_limit_are_accepted() {
    let limits: &[Change] = &[
        |_| {},
        |f| f.caller.account = AccountId::new(0).into(),
        |f| f.binding.policy = PolicyId::new(0).into(),
        |f| (f.tree.children, f.tree.node.spare) = (vec![Twig::leaf(); 4], 3),
        |f| f.role_paths = vec![Ref::new(8); 4],
        |f| f.action.column = 31,
        |f| f.states.clear(),
        |f| f.states = states(&fan(256)),
        |f| f.states = states(&line(MAX_PIECE)),
        |f| f.tree = chain(MAX_DEPTH),
        |f| f.tree.rows.resize(64, f.tree.rows[1]),
        |f| f.tree.rows.truncate(1),
        |f| (f.tree.node.label, f.tree.rows[0].head, f.tree.rows[0].tail) = (32, 32, 32.into()),
        |f| (f.tree.rows[1].flags, f.tree.rows[1].tail) = (PATTERN, 33.into()),
        |f| (f.tree.node.column, f.tree.node.width) = (Column::Subject as u8, 0),
    ];
    for (index, change) in limits.iter().enumerate() {
        assert_eq!(Tables::broken_invariant(&forged(*change)), Ok(None), "limit {index}");
    }
}
