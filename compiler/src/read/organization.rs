//! The organisation's nodes and members.

use super::definitions::Definitions;
use super::elements::Elements;
use crate::diagnostic::{Code, Finding};
use crate::model::{Account, ControlLevel, DEFAULT_CONTROL, MOST_LEVELS};
use crate::source::Span;
use crate::syntax::{Kind, Node};
use foldhash::HashMap;

/// A level, and where it names the node above it.
type Entry<'a> = (ControlLevel, Option<&'a Node<'a>>);

impl Definitions<'_, '_, '_> {
    /// Its levels. Each member's account is given its place among them.
    pub(super) fn organization<'n>(
        &mut self,
        node: &'n Node<'n>,
        accounts: &mut [Account],
    ) -> Vec<ControlLevel> {
        let [nodes, members] =
            self.elements(node, "the organization", ["nodes", "members"], 1).unwrap_or_default();
        let mut entries = Vec::new();
        for (list, what, is_member) in [(nodes, "nodes", false), (members, "members", true)] {
            let list = list.and_then(|list| self.list(list, what)).unwrap_or_default();
            entries.extend(list.iter().filter_map(|entry| self.level(entry, is_member)));
        }
        let levels = self.linked(entries);
        self.check_shape(&levels);
        let mut by_uin: HashMap<_, _> =
            accounts.iter_mut().map(|account| (&*account.uin, &mut account.level)).collect();
        for (place, member) in levels.iter().enumerate().filter(|(_, level)| level.is_member) {
            match by_uin.get_mut(&*member.id) {
                Some(level) => **level = Some(place),
                None => self.refuse(
                    Code::UndefinedName,
                    member.span,
                    format!("the set has no account {}", member.id),
                    "add it to `accounts`",
                ),
            }
        }
        levels
    }

    fn refuse(&mut self, code: Code, object: Span, message: String, help: &str) {
        self.findings().push(Finding::new(code, object.opening(), message).help(help));
    }

    fn level<'n>(&mut self, node: &'n Node<'n>, is_member: bool) -> Option<Entry<'n>> {
        let [id, parent, policies] = match is_member {
            true => self.elements(node, "a member", ["uin", "node", "policies"], 2)?,
            false => self.elements(node, "a node", ["id", "parent", "policies"], 1)?,
        };
        let default = Node { kind: Kind::String(DEFAULT_CONTROL), span: node.span.opening() };
        let names = self.list(policies.unwrap_or(&default), "control policies").unwrap_or_default();
        let (policies, id) =
            (self.resolve_all(names), self.id(id?, if is_member { "account" } else { "node" })?);
        Some((ControlLevel { span: node.span, is_member, id: id.into(), parent: None, policies }, parent))
    }

    fn linked(&mut self, entries: Vec<Entry<'_>>) -> Vec<ControlLevel> {
        let (mut places, mut has_root) = (HashMap::default(), false);
        for (place, (level, parent)) in entries.iter().enumerate() {
            if places.insert((level.is_member, level.id.clone()), place).is_some() {
                self.refuse(
                    Code::RepeatedName,
                    level.span,
                    format!("{level} is listed twice"),
                    "merge the two entries",
                );
            } else if parent.is_none() && !level.is_member && std::mem::replace(&mut has_root, true) {
                self.refuse(
                    Code::MalformedOrganization,
                    level.span,
                    format!("{level} is a second root"),
                    "give it a `parent`",
                );
            }
        }
        let mut place_of = |node: &Node<'_>| {
            let id = self.id(node, "node")?;
            places.get(&(false, id.into())).copied().or_else(|| {
                self.refuse(
                    Code::UndefinedName,
                    node.span,
                    format!("the organization has no node {id}"),
                    "add it to `nodes`",
                );
                None
            })
        };
        entries
            .into_iter()
            .map(|(level, parent)| ControlLevel { parent: parent.and_then(&mut place_of), ..level })
            .collect()
    }

    /// A cycle is a line without end, so one bound finds both faults.
    fn check_shape(&mut self, levels: &[ControlLevel]) {
        let above = |place: usize| {
            std::iter::successors(levels[place].parent, |place| levels[*place].parent).take(MOST_LEVELS)
        };
        let in_cycle = (0..levels.len()).find(|place| above(*place).any(|other| other == *place));
        if let Some(level) = in_cycle.map(|place| &levels[place]) {
            self.refuse(
                Code::MalformedOrganization,
                level.span,
                format!("{level} is its own ancestor"),
                "every line of parents must end at the root",
            );
        } else if let Some(level) =
            (0..levels.len()).find(|place| above(*place).count() == MOST_LEVELS).map(|place| &levels[place])
        {
            let message = format!("{level} is in a line of more than {MOST_LEVELS} levels");
            self.refuse(
                Code::MalformedOrganization,
                level.span,
                message,
                "move it nearer the root, and see that no parents form a cycle",
            );
        }
    }
}
