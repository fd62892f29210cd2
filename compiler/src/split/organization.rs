//! The organisation, dealt out to parts. Each has its own members, and the nodes above them.

use crate::diagnostic::Findings;
use crate::model::{DEFAULT_CONTROL, MOST_LEVELS};
use crate::read::Elements;
use crate::syntax::Node;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// As a manifest writes it. Both lists are in the order of their ids' text.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Organization {
    nodes: Vec<Level>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    members: Vec<Member>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Level {
    id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    parent: Option<String>,
    policies: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Member {
    uin: String,
    node: String,
    policies: Vec<String>,
}

fn level<'n>(entry: &'n Node<'n>, names: [&str; 3], findings: &mut Findings) -> Option<Level> {
    let [id, parent, policies] = findings.elements(entry, "a level", names, 1)?;
    let policies = match policies {
        Some(list) => list
            .items()
            .iter()
            .map(|name| findings.string(name, "a name").map(Into::into))
            .collect::<Option<_>>()?,
        None => vec![DEFAULT_CONTROL.into()],
    };
    let parent = parent.and_then(|parent| findings.id(parent, "node")).map(Into::into);
    Some(Level { id: findings.id(id?, "node")?.into(), parent, policies })
}

impl Organization {
    /// What is wrong with its shape is found when the parts are read.
    pub fn read<'n>(node: &'n Node<'n>, findings: &mut Findings) -> Option<Self> {
        let [nodes, members] = findings.elements(node, "the organization", ["nodes", "members"], 1)?;
        let mut levels = |list: Option<&'n Node<'n>>, names| {
            let entries = list.map_or(Some(&[][..]), |list| findings.list(list, "levels"))?;
            let mut levels =
                entries.iter().map(|entry| level(entry, names, findings)).collect::<Option<Vec<_>>>()?;
            levels.sort_by(|a, b| a.id.cmp(&b.id));
            levels.is_sorted_by(|a, b| a.id < b.id).then_some(levels)
        };
        let (nodes, members) =
            (levels(nodes, ["id", "parent", "policies"])?, levels(members, ["uin", "node", "policies"])?);
        let member =
            |level: Level| Some(Member { uin: level.id, node: level.parent?, policies: level.policies });
        Some(Self { nodes, members: members.into_iter().map(member).collect::<Option<_>>()? })
    }

    pub fn uins(&self) -> impl Iterator<Item = &String> {
        self.members.iter().map(|member| &member.uin)
    }

    pub fn policies(&self) -> impl Iterator<Item = &String> {
        self.nodes
            .iter()
            .flat_map(|node| &node.policies)
            .chain(self.members.iter().flat_map(|member| &member.policies))
    }

    pub fn remove(&mut self, uin: &str) {
        self.members.retain(|member| member.uin != uin);
    }

    /// For the base part, which keeps even the nodes that have no member.
    pub fn nodes_alone(&self) -> Self {
        Self { nodes: self.nodes.clone(), members: Vec::new() }
    }

    /// `None` if none of these accounts is a member.
    pub fn above<'u>(&self, uins: impl Iterator<Item = &'u String>) -> Option<Self> {
        let node =
            |id: &String| self.nodes.binary_search_by(|node| node.id.cmp(id)).ok().map(|at| &self.nodes[at]);
        let members = uins.filter_map(|uin| self.members.binary_search_by(|member| member.uin.cmp(uin)).ok());
        let members: Vec<_> = members.map(|at| self.members[at].clone()).collect();
        let lines = members.iter().flat_map(|member| {
            std::iter::successors(node(&member.node), |below| node(below.parent.as_ref()?)).take(MOST_LEVELS)
        });
        let nodes = lines.cloned().collect();
        Self::merged(vec![Self { nodes, members }]).filter(|part| !part.members.is_empty())
    }

    pub fn merged(parts: Vec<Self>) -> Option<Self> {
        let (mut nodes, mut members, is_any) = (BTreeMap::new(), BTreeMap::new(), !parts.is_empty());
        for part in parts {
            nodes.extend(part.nodes.into_iter().map(|node| (node.id.clone(), node)));
            members.extend(part.members.into_iter().map(|member| (member.uin.clone(), member)));
        }
        is_any
            .then(|| Self { nodes: nodes.into_values().collect(), members: members.into_values().collect() })
    }
}
