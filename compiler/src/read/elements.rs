//! The shapes that every reader expects: objects with known elements, maps, lists and strings.

use crate::diagnostic::text::{did_you_mean, nearest, quote};
use crate::diagnostic::{Code, Finding, Findings};
use crate::source::Span;
use crate::syntax::{Kind, Member, Node, trim};
use camvm_vm::names::{MAX_TEXT, is_id};
use std::borrow::Cow;

/// Checks on syntax that report into a list of findings.
pub(crate) trait Elements {
    fn findings(&mut self) -> &mut Findings;

    fn fail<T>(&mut self, finding: Finding) -> Option<T> {
        self.findings().fail(finding)
    }

    fn wrong_type<T>(&mut self, node: &Node<'_>, what: &str, expected: &str) -> Option<T> {
        let span = if node.scalar().is_some() { node.span } else { node.span.opening() };
        self.fail(Finding::new(
            Code::WrongType,
            span,
            format!("{what} must be {expected}, not {}", node.type_name()),
        ))
    }

    /// The values of an object's elements, in the order of `names`. The first `required` must be there.
    fn elements<'a, const N: usize>(
        &mut self,
        node: &Node<'a>,
        what: &str,
        names: [&str; N],
        required: usize,
    ) -> Option<[Option<&'a Node<'a>>; N]> {
        let Kind::Object(members) = node.kind else { return self.wrong_type(node, what, "an object") };
        let (mut values, mut misspelled) = ([None; N], [false; N]);
        for member in members {
            let exact = names.iter().position(|name| member.key == *name);
            match exact.or_else(|| names.iter().position(|name| member.is(name))) {
                Some(index) if values[index].is_some() => self.findings().push(repeated(member)),
                Some(index) => values[index] = Some(&member.value),
                None => {
                    let meant = nearest(trim(member.key), names, 2);
                    if let Some(index) = names.iter().position(|name| Some(*name) == meant) {
                        misspelled[index] = true;
                    }
                    let message = format!("{what} has no element {}", quote(member.key));
                    let help = meant
                        .map_or_else(|| format!("its elements are `{}`", names.join("`, `")), did_you_mean);
                    self.findings()
                        .push(Finding::new(Code::UnknownElement, member.key_span, message).help(help));
                }
            }
        }
        for index in (0..required).filter(|&index| values[index].is_none() && !misspelled[index]) {
            self.findings().push(missing(node.span, what, names[index]));
        }
        Some(values)
    }

    /// An object's members by their keys, as `tidy` spells them. A repeated key is left out.
    fn map<'a>(
        &mut self,
        node: &Node<'a>,
        what: &str,
        tidy: impl Fn(&'a str) -> Cow<'a, str>,
    ) -> Option<Vec<(Cow<'a, str>, &'a Member<'a>)>> {
        let Kind::Object(members) = node.kind else { return self.wrong_type(node, what, "an object") };
        let mut entries: Vec<_> = members.iter().map(|member| (tidy(member.key), member)).collect();
        if entries.len() > 1 {
            let mut seen = foldhash::HashSet::default();
            entries.retain(|(key, member)| {
                seen.insert(key.clone()) || self.fail::<()>(repeated(member)).is_some()
            });
        }
        Some(entries)
    }

    /// A list that must not be empty, or its one element.
    fn list<'a>(&mut self, node: &'a Node<'a>, what: &str) -> Option<&'a [Node<'a>]> {
        match node.items() {
            [] => self.empty(node.span, what),
            items => Some(items),
        }
    }

    fn empty<T>(&mut self, span: Span, what: &str) -> Option<T> {
        let finding = Finding::new(Code::EmptyList, span, format!("the list of {what} is empty"));
        self.fail(finding.help("give at least one, or remove what holds the list"))
    }

    fn string<'a>(&mut self, node: &Node<'a>, what: &str) -> Option<&'a str> {
        match node.kind {
            Kind::String(text) => self.bounded(text, node.span, what),
            _ => self.wrong_type(node, what, "a string"),
        }
    }

    fn id<'a>(&mut self, node: &Node<'a>, what: &str) -> Option<&'a str> {
        let (Kind::String(text) | Kind::Number(text)) = node.kind else {
            return self.wrong_type(node, "an id", "a string or an integer");
        };
        let id = trim(self.bounded(text, node.span, "an id")?);
        if !is_id(id) {
            let message = format!("{what} {} is not a plain number", quote(text));
            return self
                .fail(Finding::new(Code::MalformedName, node.span, message).help("write digits only"));
        }
        Some(id)
    }

    fn bounded<'a>(&mut self, text: &'a str, span: Span, what: &str) -> Option<&'a str> {
        if text.len() > MAX_TEXT {
            let message = format!("{what} of {} bytes is over the limit of 8 KiB", text.len());
            return self.fail(Finding::new(Code::Limit, span, message));
        }
        Some(text)
    }
}

impl Elements for Findings {
    fn findings(&mut self) -> &mut Findings {
        self
    }
}

fn repeated(member: &Member<'_>) -> Finding {
    Finding::new(Code::RepeatedKey, member.key_span, format!("{} is given twice", quote(member.key)))
        .help("merge the two: other readers would silently keep only one")
}

pub(super) fn missing(object: Span, what: &str, name: &str) -> Finding {
    let finding = Finding::new(Code::MissingElement, object.opening(), format!("{what} needs `{name}`"));
    finding.maybe_help(match name {
        "version" => Some("add `\"version\": \"2.0\"`".into()),
        "resource" => Some("`\"resource\": \"*\"` means every resource".into()),
        _ => None,
    })
}

/// Reads every item, so that all their faults are reported, before giving up on the list.
pub(super) fn read_all<I, T>(
    items: impl IntoIterator<Item = I>,
    read: impl FnMut(I) -> Option<T>,
) -> Option<Vec<T>> {
    let items = items.into_iter();
    let (mut values, mut whole) = (Vec::with_capacity(items.size_hint().0), true);
    for value in items.map(read) {
        whole &= value.is_some();
        values.extend(value);
    }
    whole.then_some(values)
}
