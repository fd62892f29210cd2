//! Policies and their statements.

use super::elements::{Elements, missing, read_all};
use super::reader::PolicyReader;
use crate::diagnostic::text::{did_you_mean, nearest, quote};
use crate::diagnostic::{Code, Finding};
use crate::model::{Principal, Resource, Statement};
use crate::source::input::WRAPPERS;
use crate::source::{MAX_POLICY, Span};
use crate::syntax::{Document, Kind, Node, parse_embedded, trim};
use bumpalo::Bump;
use std::sync::Arc;

impl PolicyReader<'_> {
    /// The statements that have no fault.
    pub fn policy(&mut self, document: Document<'_>) -> Vec<Statement> {
        if document.root.span.range().len() as u64 > MAX_POLICY {
            self.findings.push(Finding::new(
                Code::Limit,
                document.root.span.opening(),
                "the policy is over the limit of 8 MiB",
            ));
            return Vec::new();
        }
        let arena = Bump::new();
        self.unwrap(document, &arena).and_then(|policy| self.statements(policy)).unwrap_or_default()
    }

    fn unwrap<'a>(&mut self, document: Document<'a>, arena: &'a Bump) -> Option<&'a Node<'a>> {
        let mut node = document.root;
        while node.get("statement").is_none() {
            let mut wrappers =
                node.members().iter().filter(|member| WRAPPERS.iter().any(|name| member.is(name)));
            let Some(wrapper) = wrappers.next() else { break };
            if let Some(second) = wrappers.next() {
                let message =
                    format!("both {} and {} could hold the policy", quote(wrapper.key), quote(second.key));
                return self.fail(Finding::new(Code::RepeatedKey, second.key_span, message));
            }
            node = match wrapper.value.kind {
                Kind::String(_) => {
                    parse_embedded(document.text, wrapper.value.span, arena, &mut self.findings)?
                }
                _ => &wrapper.value,
            };
        }
        Some(node)
    }

    fn statements<'a>(&mut self, policy: &'a Node<'a>) -> Option<Vec<Statement>> {
        if let Some((span, sign)) = sign_of_aws(policy) {
            let finding =
                Finding::new(Code::AwsPolicy, span, format!("this is an AWS policy: it has {sign}"));
            return self.fail(
                finding.help("CAM has version `2.0`, `qcs:` resources and operators such as `string_equal`"),
            );
        }
        let [version, statements, principal] =
            self.elements(policy, "a policy", ["version", "statement", "principal"], 2)?;
        version.and_then(|version| self.version(version));
        let shared = principal.map(|principal| self.principals(principal));
        let statements = self.list(statements?, "statements")?;
        let mut read = Vec::with_capacity(statements.len());
        read.extend((0..).zip(statements).filter_map(|(index, node)| self.statement(index, node, &shared)));
        Some(read)
    }

    fn version(&mut self, node: &Node<'_>) -> Option<()> {
        let Some(version) = node.scalar() else { return self.wrong_type(node, "the version", "a string") };
        let is_number = matches!(node.kind, Kind::Number(_));
        match trim(version) {
            "2.0" => Some(()),
            // Tools that rewrite JSON turn the number 2.0 into 2.
            "2" if is_number => Some(()),
            "3.0" => self.fail(
                Finding::new(Code::Version3, node.span, "version 3.0 is read as 2.0").help("write `\"2.0\"`"),
            ),
            _ => self.fail(
                Finding::new(Code::UnknownVersion, node.span, format!("unknown version {}", quote(version)))
                    .help("write `\"2.0\"`"),
            ),
        }
    }

    /// `shared` is the policy's own principal, if it has one, and that is `None` if it has a fault.
    fn statement<'a>(
        &mut self,
        index: u32,
        node: &'a Node<'a>,
        shared: &Option<Option<Arc<[Principal]>>>,
    ) -> Option<Statement> {
        let errors = self.findings.error_count();
        let names = ["effect", "action", "resource", "condition", "principal", "sid"];
        let [effect, action, resource, condition, principal, sid] =
            self.elements(node, "a statement", names, 2)?;
        let may_be_misspelled = self.findings.error_count() > errors
            && node
                .members()
                .iter()
                .any(|member| nearest(trim(member.key), ["resource", "principal"], 2).is_some());
        if let Some(sid) = sid.filter(|sid| sid.scalar().is_none()) {
            self.wrong_type::<()>(sid, "`sid`", "a string");
        }
        let deny = effect.and_then(|effect| self.is_deny(effect));
        let principals = principal.map(|principal| self.principals(principal)).or_else(|| shared.clone());
        let actions =
            action.and_then(|list| read_all(self.list(list, "actions")?, |action| self.action(action)));
        let resources = match resource {
            Some(list) => self
                .list(list, "resources")
                .and_then(|list| read_all(list, |resource| self.resource(resource))),
            None if principals.is_some() => Some(vec![Resource::everything(node.span.opening())]),
            None if may_be_misspelled => None,
            None => self.fail(missing(node.span, "a statement without a principal", "resource")),
        };
        let tests = condition.map_or(Some(Vec::new()), |condition| self.condition(condition));
        let principals = match principals {
            Some(principals) => Some(principals?),
            None => None,
        };
        let statement = Statement {
            index,
            span: node.span,
            deny: deny?,
            principals,
            actions: actions?,
            resources: resources?,
            tests: tests?,
        };
        (self.findings.error_count() == errors).then_some(statement)
    }

    fn is_deny(&mut self, node: &Node<'_>) -> Option<bool> {
        let effect = trim(self.string(node, "the effect")?);
        if effect.eq_ignore_ascii_case("allow") || effect.eq_ignore_ascii_case("deny") {
            return Some(effect.eq_ignore_ascii_case("deny"));
        }
        let help =
            nearest(effect, ["allow", "deny"], 2).map_or("write `allow` or `deny`".into(), did_you_mean);
        self.fail(
            Finding::new(Code::UnknownEffect, node.span, format!("unknown effect {}", quote(effect)))
                .help(help),
        )
    }
}

/// One error says more than the dozen that an AWS policy would get.
fn sign_of_aws<'a>(policy: &'a Node<'a>) -> Option<(Span, &'static str)> {
    let version = policy.get("version");
    match version.and_then(Node::scalar) {
        Some("2012-10-17" | "2008-10-17") => return Some((version?.span, "an AWS version date")),
        // An ARN in a CAM policy is one fault among others.
        Some("2.0") => return None,
        _ => {}
    }
    let mut resources =
        policy.get("statement")?.items().iter().filter_map(|s| s.get("resource")).flat_map(Node::items);
    Some((
        resources.find(|resource| resource.scalar().is_some_and(|text| text.starts_with("arn:")))?.span,
        "an ARN",
    ))
}
