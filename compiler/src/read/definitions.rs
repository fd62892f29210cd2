//! The policies that a manifest defines or names, wherever they are kept.

use super::elements::Elements;
use super::reader::PolicyReader;
use crate::catalogue::{PRESETS, is_built_in};
use crate::diagnostic::text::{did_you_mean, nearest, quote};
use crate::diagnostic::{Code, Finding, Findings};
use crate::model::{ActionSets, Policy, PolicyId, Statement};
use crate::source::{FileId, Loader, MAX_POLICY, Span};
use crate::syntax::{Document, Kind, Member, Node, parse};
use bumpalo::Bump;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use std::borrow::Cow;

/// A file can be named as many policies, and each name is compiled. This bounds the repeats.
const MAX_REPEATED_BYTES: usize = 64 << 20;

/// Which of the `policies/NAME.json` beside a manifest belong to its set.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Folder {
    Whole,
    /// For a set written inside a suite, which shares its folder with others.
    OnlyNamed,
    /// For parts of a split bundle. They list all that they use, and all the presets of the whole set.
    OfParts,
}

#[derive(Clone, Copy)]
enum Body<'a> {
    Inline(&'a Node<'a>),
    File(FileId),
    Preset(usize),
    /// Its file could not be loaded, and that has been reported.
    Unreadable,
}

struct Definition<'a> {
    name: String,
    span: Span,
    body: Body<'a>,
}

/// The policies that a manifest defines or names, before their documents are read.
pub(super) struct Definitions<'a, 'l, 'o> {
    pub loader: &'l mut Loader<'o>,
    list: Vec<Definition<'a>>,
    ids: HashMap<String, PolicyId>,
    /// Those of the account that is being read, which hide the set's.
    own_ids: HashMap<String, PolicyId>,
    /// All that accounts have of their own.
    owned: Vec<PolicyId>,
    in_folder: HashSet<String>,
    /// Policies that are used as resource statements, and where.
    pub need_principals: Vec<(PolicyId, &'static str)>,
    suggestions_left: usize,
}

impl Elements for Definitions<'_, '_, '_> {
    fn findings(&mut self) -> &mut Findings {
        &mut self.loader.findings
    }
}

impl<'a, 'l, 'o> Definitions<'a, 'l, 'o> {
    pub fn new(loader: &'l mut Loader<'o>) -> Self {
        Self {
            loader,
            list: Vec::new(),
            ids: HashMap::default(),
            own_ids: HashMap::default(),
            owned: Vec::new(),
            in_folder: HashSet::default(),
            need_principals: Vec::new(),
            suggestions_left: 100,
        }
    }

    fn add(&mut self, name: &str, span: Span, body: Body<'a>) -> PolicyId {
        self.list.push(Definition { name: name.into(), span, body });
        PolicyId(self.list.len() as u32 - 1)
    }

    fn define(&mut self, name: &str, span: Span, body: Body<'a>) -> PolicyId {
        let id = self.add(name, span, body);
        self.ids.insert(name.into(), id);
        id
    }

    fn add_listed(&mut self, node: Option<&Node<'a>>) -> HashMap<String, PolicyId> {
        let members = node.and_then(|node| self.map(node, "`policies`", Into::into)).unwrap_or_default();
        let add = |(name, member): (Cow<'a, str>, &'a Member<'a>)| {
            self.bounded(&name, member.key_span, "a policy's name");
            let body = match member.value.kind {
                Kind::Object(_) => Some(Body::Inline(&member.value)),
                Kind::String(path) => self.load_referenced(path, member.value.span).map(Body::File),
                _ => self.wrong_type(&member.value, "a policy", "an object or a path"),
            };
            let id = self.add(&name, member.key_span, body.unwrap_or(Body::Unreadable));
            (name.into_owned(), id)
        };
        members.into_iter().map(add).collect()
    }

    pub fn define_listed(&mut self, node: Option<&Node<'a>>) {
        self.ids = self.add_listed(node);
    }

    /// They can be named until this is called again.
    pub fn define_own(&mut self, node: Option<&Node<'a>>) -> Vec<PolicyId> {
        self.own_ids = self.add_listed(node);
        let mut ids: Vec<_> = self.own_ids.values().copied().collect();
        ids.sort_unstable();
        self.owned.extend(&ids);
        ids
    }

    pub fn load_referenced(&mut self, path: &str, span: Span) -> Option<FileId> {
        let file = self.loader.load_named(path, span, MAX_POLICY, "8 MiB")?;
        self.loader.sources.references.push((span, file));
        Some(file)
    }

    fn load_from_folder(&mut self, name: &str, span: Span) -> Option<FileId> {
        self.loader.load_named(&format!("policies/{name}.json"), span, MAX_POLICY, "8 MiB")
    }

    pub fn define_from_folder(&mut self, manifest: Span, folder: Folder) {
        let names = self.loader.policy_folder().unwrap_or_else(|error| {
            self.findings().push(Finding::new(
                Code::UnreadableFile,
                manifest,
                format!("cannot list `policies/`: {error}"),
            ));
            Vec::new()
        });
        self.in_folder = names.iter().filter(|_| folder != Folder::OfParts).cloned().collect();
        let listed: HashSet<FileId> = self.loader.sources.references.iter().map(|(_, file)| *file).collect();
        for name in names.iter().filter(|_| folder == Folder::Whole) {
            let file = self.load_from_folder(name, manifest);
            match (self.ids.get(name), file) {
                (_, Some(file)) if listed.contains(&file) => {}
                (Some(id), _) => {
                    let message = format!("policy {} is defined both here and in `policies/`", quote(name));
                    let finding = Finding::new(Code::RepeatedName, self.list[id.0 as usize].span, message);
                    self.findings().push(finding.help("remove one of the two"));
                }
                (None, file) => {
                    self.define(
                        name,
                        file.map_or(manifest, |file| Span::new(file, 0..1)),
                        file.map_or(Body::Unreadable, Body::File),
                    );
                }
            }
        }
    }

    /// A built-in is a preset anyway, so listing one does not bring it into the set. An account's own
    /// policy of a listed name is a preset too.
    pub fn listed_presets(&mut self, names: &[Node<'_>], folder: Folder) -> Vec<PolicyId> {
        let listed: HashSet<&str> = names.iter().filter_map(Node::scalar).collect();
        let name = |id: &PolicyId| self.list[id.0 as usize].name.as_str();
        let mut presets: Vec<_> = self.owned.iter().copied().filter(|id| listed.contains(name(id))).collect();
        let owned: HashSet<String> = presets.iter().map(|id| name(id).into()).collect();
        for node in names {
            let may_be_absent =
                |name: &str| is_built_in(name) || owned.contains(name) || folder == Folder::OfParts;
            if !node.scalar().is_some_and(|name| may_be_absent(name) && !self.ids.contains_key(name)) {
                presets.extend(self.resolve(node));
            }
        }
        presets
    }

    /// A deny in a file that looks like a part of the set, and is not, would be lost without a word.
    pub fn report_passed_over(&mut self, manifest: Span) {
        for path in self.loader.passed_over([].into_iter()) {
            let message = format!("{} is not part of the set, so nothing in it counts", quote(&path));
            let help = "only `policies/NAME.json` is read by itself: move it there, or give its path under `policies`";
            self.findings().push(Finding::new(Code::IgnoredFile, manifest, message).help(help));
        }
    }

    /// Sorted, without repeats.
    pub fn resolve_all(&mut self, names: &[Node<'_>]) -> Vec<PolicyId> {
        let mut ids: Vec<_> = names.iter().filter_map(|name| self.resolve(name)).collect();
        ids.sort_unstable();
        ids.dedup();
        ids
    }

    /// The policy that `node` names.
    pub fn resolve(&mut self, node: &Node<'_>) -> Option<PolicyId> {
        let name = self.string(node, "a policy's name")?;
        if let Some(id) = self.own_ids.get(name).or_else(|| self.ids.get(name)) {
            return Some(*id);
        }
        let body = if self.in_folder.contains(name) {
            self.load_from_folder(name, node.span).map_or(Body::Unreadable, Body::File)
        } else if let Some(preset) = PRESETS.iter().position(|(preset, ..)| *preset == name) {
            Body::Preset(preset)
        } else {
            // Each suggestion costs a pass over all the names.
            self.suggestions_left = self.suggestions_left.saturating_sub(1);
            let visible = self
                .list
                .iter()
                .map(|policy| policy.name.as_str())
                .filter(|name| self.ids.contains_key(*name) || self.own_ids.contains_key(*name));
            let known = visible.chain(PRESETS.map(|(name, ..)| name));
            let meant = nearest(name, known.take(if self.suggestions_left > 0 { usize::MAX } else { 0 }), 2);
            let help =
                meant.map_or("define it under `policies`, or as `policies/NAME.json`".into(), did_you_mean);
            return self.fail(
                Finding::new(Code::UndefinedName, node.span, format!("no policy is called {}", quote(name)))
                    .help(help),
            );
        };
        Some(self.define(name, node.span, body))
    }

    fn has_too_many_repeats(&mut self) -> bool {
        let (mut seen, mut repeated) = (HashSet::default(), 0);
        let sources = &self.loader.sources;
        let over = self.list.iter().find(|definition| {
            if let Body::File(file) = definition.body
                && !seen.insert(file)
            {
                repeated += sources.file(file).text.len();
            }
            repeated > MAX_REPEATED_BYTES
        });
        let Some(span) = over.map(|definition| definition.span) else { return false };
        let finding = Finding::new(
            Code::Limit,
            span,
            "files named as more than one policy are over the limit of 64 MiB",
        );
        self.findings().push(finding.help("give each file one name; any number of holders can share it"));
        true
    }

    pub fn read(mut self, action_sets: &ActionSets) -> Vec<Policy> {
        if self.has_too_many_repeats() {
            self.list.iter_mut().for_each(|definition| definition.body = Body::Unreadable);
        }
        let sources = &self.loader.sources;
        let read_one = |Definition { name, span: name_span, body }| {
            let mut reader = PolicyReader::new(action_sets);
            let (span, statements) = match body {
                Body::Inline(root) => {
                    (root.span, reader.policy(Document { text: &sources.file(root.span.file).text, root }))
                }
                Body::File(file) => {
                    let (text, arena) = (&sources.file(file).text, Bump::new());
                    let document = parse(text, file, &arena, &mut reader.findings);
                    (
                        Span::new(file, 0..text.len()),
                        document.map(|document| reader.policy(document)).unwrap_or_default(),
                    )
                }
                Body::Preset(index) => (name_span, preset(index, name_span, action_sets)),
                Body::Unreadable => (name_span, Vec::new()),
            };
            let (is_preset, is_built_in) = (is_built_in(&name), matches!(body, Body::Preset(_)));
            (Policy { name, name_span, span, is_preset, is_built_in, statements }, reader.findings)
        };
        let (policies, findings): (Vec<Policy>, Vec<Findings>) =
            self.list.into_par_iter().with_min_len(16).map(read_one).unzip();
        findings.into_iter().for_each(|found| self.loader.findings.append(found));

        self.need_principals.sort();
        self.need_principals.dedup_by_key(|(id, _)| *id);
        for (id, role) in self.need_principals {
            let policy = &policies[id.0 as usize];
            for statement in policy.statements.iter().filter(|statement| statement.principals.is_none()) {
                let message =
                    format!("{} is {role}, so each of its statements needs a principal", quote(&policy.name));
                let finding = Finding::new(Code::MissingPrincipal, statement.span.opening(), message);
                self.loader.findings.push(finding.help("add `principal` to the statement, or to the policy"));
            }
        }
        policies
    }
}

/// A preset goes through the same reader as any policy, and then takes the place that names it.
fn preset(index: usize, span: Span, action_sets: &ActionSets) -> Vec<Statement> {
    let (_, actions, resource) = PRESETS[index];
    let text = serde_json::json!({"version": "2.0", "statement": {"effect": "allow", "action": actions, "resource": resource}}).to_string();
    let (arena, mut reader) = (Bump::new(), PolicyReader::new(action_sets));
    let mut statements = parse(&text, span.file, &arena, &mut reader.findings)
        .map(|document| reader.policy(document))
        .unwrap_or_default();
    for statement in &mut statements {
        statement.span = span;
        statement.resources.iter_mut().for_each(|resource| resource.span = span);
    }
    statements
}
