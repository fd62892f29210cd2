//! Principals.

use super::elements::{Elements, read_all};
use super::reader::PolicyReader;
use crate::diagnostic::text::quote;
use crate::diagnostic::{Code, Finding};
use crate::model::Principal;
use crate::syntax::{Kind, Node, trim, without_spaces};
use std::sync::Arc;

const KINDS: [&str; 3] = ["qcs", "service", "federated"];

impl PolicyReader<'_> {
    /// Sorted, without repeats.
    pub(super) fn principals<'a>(&mut self, node: &'a Node<'a>) -> Option<Arc<[Principal]>> {
        if !matches!(node.kind, Kind::Object(_)) {
            if matches!(node.items(), [only] if only.scalar().map(trim) == Some("*")) {
                return Some([Principal::Everyone].into());
            }
            let finding =
                Finding::new(Code::MalformedPrincipal, node.span, "a principal is `\"*\"` or an object");
            return self.fail(finding.help("write `{\"qcs\": [\"qcs::cam::uin/ROOT:uin/USER\"]}`"));
        }
        if node.members().is_empty() {
            return self.empty(node.span, "principals");
        }
        let errors = self.findings.error_count();
        let lists = KINDS.into_iter().zip(self.elements(node, "a principal", KINDS, 0)?);
        let lists = read_all(lists.filter_map(|(kind, list)| Some((kind, list?))), |(kind, list)| {
            read_all(self.list(list, "principals")?, |principal| self.principal(kind, principal))
        });
        let mut principals = lists?.concat();
        principals.sort();
        principals.dedup();
        (self.findings.error_count() == errors).then(|| principals.into())
    }

    fn principal(&mut self, kind: &str, node: &Node<'_>) -> Option<Principal> {
        let text = without_spaces(self.string(node, "a principal")?);
        let (principal, form) = match kind {
            "service" => (
                Principal::parse(&format!("service/{text}")).filter(|_| !text.contains(':')),
                "a service's name, such as `scf.qcloud.com`",
            ),
            "federated" => (
                Principal::parse(&text).filter(|_| {
                    [":saml-provider/", ":oidc-provider/", ":service/"].iter().any(|kind| text.contains(kind))
                }),
                "`qcs::cam::uin/ROOT:saml-provider/NAME` or `…:oidc-provider/NAME`",
            ),
            _ => (
                Principal::parse(&text).filter(|_| !text.starts_with("service/")),
                "`qcs::cam::uin/ROOT:` and then `root`, `uin/USER`, `groupid/NUMBER` or `roleName/NAME`, with real numbers",
            ),
        };
        principal.filter(is_concrete).or_else(|| {
            let help = if text.contains('*') { "principals have no wildcards: write " } else { "write " }
                .to_owned()
                + form;
            self.fail(
                Finding::new(
                    Code::MalformedPrincipal,
                    node.span,
                    format!("{} is not a principal", quote(&text)),
                )
                .help(help),
            )
        })
    }
}

/// A wildcard or a template's placeholder would name nobody, and a deny for nobody opens access.
pub(super) fn is_concrete(principal: &Principal) -> bool {
    principal.name().is_none_or(|name| !name.contains(['*', '$', '{', '}', '<', '>', '%', '"']))
}
