//! Actions and action sets.

use super::elements::{Elements, read_all};
use super::reader::PolicyReader;
use crate::catalogue::COS_READ_SET;
use crate::diagnostic::text::{did_you_mean, quote};
use crate::diagnostic::{Code, Finding, Findings};
use crate::lint;
use crate::model::{Action, ActionSets, Pattern};
use crate::source::Span;
use crate::syntax::{Node, trim, without_spaces};
use camvm_vm::names::action::without_prefix;
use camvm_vm::names::is_id;

impl PolicyReader<'_> {
    pub(super) fn action(&mut self, node: &Node<'_>) -> Option<Action> {
        let text = without_spaces(self.string(node, "an action")?);
        let Some(id) = set_id(&text) else {
            return pattern(&text, node.span, &mut self.findings).map(Action::Pattern);
        };
        if !self.action_sets.contains_key(id) {
            let code =
                if self.allows_unknown_sets { Code::UnresolvedActionSet } else { Code::UndefinedActionSet };
            let finding = Finding::new(code, node.span, format!("action set {id} is not defined"));
            self.findings.push(
                finding.help("list its actions under `action_sets` in the manifest, or name them here"),
            );
        }
        Some(Action::Set(id.into()))
    }
}

fn set_id(action: &str) -> Option<&str> {
    let (prefix, id) = action.split_at_checked("permid/".len())?;
    (prefix.eq_ignore_ascii_case("permid/") && is_id(id)).then_some(id)
}

fn is_name(part: &str) -> bool {
    !part.is_empty()
        && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'*' | b'_' | b'-' | b'.'))
}

fn is_action(name: &str) -> bool {
    name == "*"
        || name.split_once(':').is_some_and(|(service, operation)| is_name(service) && is_name(operation))
}

fn pattern(text: &str, span: Span, findings: &mut Findings) -> Option<Pattern> {
    let name = without_prefix(text);
    if !is_action(name) {
        let mended = name.replace(['：', '>', '/'], ":");
        let help = match name.strip_suffix(':') {
            Some(service) if is_name(service) => format!("`{service}:*` means all of the service's actions"),
            _ if is_action(&mended) && !name.starts_with("permid") => did_you_mean(&mended),
            _ if is_name(name) && name.starts_with(char::is_alphabetic) => {
                format!("put the service first, as in {}", quote(&format!("cos:{name}")))
            }
            _ => "an action is `service:Name`, `permid/NUMBER` or `*`, one to a string".into(),
        };
        return findings.fail(
            Finding::new(Code::MalformedAction, span, format!("{} is not an action", quote(text))).help(help),
        );
    }
    findings.extend(lint::action_names::check(name, span));
    // Every action has a colon, so `*:*` is all of them.
    Some(if name == "*:*" { Pattern::star() } else { Pattern::glob(name).lower_ascii() })
}

pub(crate) fn built_in_action_sets() -> ActionSets {
    let (id, patterns) = COS_READ_SET;
    ActionSets::from([(id.into(), patterns.map(Pattern::glob).into())])
}

/// The built-in set and a manifest's `action_sets`. A definition of the built-in id wins.
pub(crate) fn action_sets<'a>(node: Option<&'a Node<'a>>, findings: &mut Findings) -> ActionSets {
    let mut sets = built_in_action_sets();
    for (id, member) in
        node.and_then(|node| findings.map(node, "`action_sets`", |id| trim(id).into())).unwrap_or_default()
    {
        if !is_id(&id) {
            let message = format!("an action set's id is digits, not {}", quote(&id));
            findings.push(Finding::new(Code::MalformedName, member.key_span, message));
        }
        let patterns = findings.list(&member.value, "actions").and_then(|list| {
            read_all(list, |node| match without_spaces(findings.string(node, "an action")?) {
                text if set_id(&text).is_some() => findings.fail(
                    Finding::new(Code::MalformedAction, node.span, "an action set cannot hold another")
                        .help("list its actions here"),
                ),
                text => pattern(&text, node.span, findings),
            })
        });
        sets.insert(id.into(), patterns.unwrap_or_default());
    }
    sets
}
