//! Slips in a request. It is data and is decided as written, so a slip quietly passes a deny by.

use super::{action_names, spelling};
use crate::catalogue::KeyType;
use crate::diagnostic::text::quote;
use crate::diagnostic::{Code, Finding};
use crate::source::Span;
use crate::syntax::{is_space, without_spaces};
use camvm_vm::Request;
use camvm_vm::names::action::without_prefix;
use camvm_vm::names::resource::full_region;
use foldhash::HashMap;

/// Finding the nearest name is slow, and a stream repeats its names. This many are remembered.
const MOST_REMEMBERED: usize = 1024;

/// Something in a request that its author is unlikely to have meant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Slip {
    /// The same for all slips of one kind.
    pub kind: &'static str,
    /// The cause, and the likely mend.
    pub message: String,
}

impl Slip {
    fn new(kind: &'static str, message: String, help: &str) -> Self {
        Self { kind, message: format!("{message}; {help}") }
    }
}

impl From<Finding> for Slip {
    fn from(finding: Finding) -> Self {
        Self::new(finding.code.name(), finding.message, &finding.help.unwrap_or_default())
    }
}

/// Looks for slips in one request after another.
#[derive(Debug, Default)]
pub struct SlipFinder {
    /// What was found in recent actions, regions and keys.
    recent: [HashMap<String, Option<Slip>>; 3],
}

impl SlipFinder {
    /// At most one of each kind.
    pub fn slips(&mut self, request: &Request<'_>) -> Vec<Slip> {
        let [actions, regions, keys] = &mut self.recent;
        let mut slips = Vec::from_iter(remembered(actions, without_prefix(request.action()), action));
        if let Some([_, _, service, region, _, path]) = segments(request.resource()) {
            slips.extend(remembered(regions, full_region(region), |region| {
                Some(spelling::region(region, Span::default()).filter(|_| !region.is_empty())?.into())
            }));
            slips.extend(spelling::service(service, Span::default()).map(Slip::from));
            if service == "cos" && region.is_empty() && path != "*" {
                let message = "the bucket has no region, so no statement that names a region applies".into();
                slips.push(Slip::new("empty-region", message, "write the bucket's, such as `ap-guangzhou`"));
            }
        }
        for (name, value) in request.context() {
            slips.extend(remembered(keys, name, key));
            if spelling::key_type(name) == Some(KeyType::EncodedText) {
                let value = value.to_string();
                slips.extend(spelling::needs_encoding(&value).then(|| {
                    let message = format!("`{name}` is compared URL-encoded, and {} is not", quote(&value));
                    Slip::new(Code::UnencodedValue.name(), message, spelling::ENCODING_HELP)
                }));
            }
        }
        slips.sort_by_key(|slip| slip.kind);
        slips.dedup_by_key(|slip| slip.kind);
        slips
    }
}

fn segments(resource: &str) -> Option<[&str; 6]> {
    let mut parts = resource.splitn(6, ':');
    Some([parts.next()?, parts.next()?, parts.next()?, parts.next()?, parts.next()?, parts.next()?])
}

fn remembered(
    recent: &mut HashMap<String, Option<Slip>>,
    name: &str,
    check: impl FnOnce(&str) -> Option<Slip>,
) -> Option<Slip> {
    if let Some(known) = recent.get(name) {
        return known.clone();
    }
    if recent.len() == MOST_REMEMBERED {
        recent.clear();
    }
    recent.entry(name.into()).or_insert(check(name)).clone()
}

fn action(name: &str) -> Option<Slip> {
    if name.contains('*') {
        let message =
            format!("in a request `*` is an ordinary character, so {} is one made-up action", quote(name));
        return Some(Slip::new("wildcard-action", message, "ask about each action by its name"));
    }
    action_names::check(name, Span::default()).map(Slip::from)
}

fn key(name: &str) -> Option<Slip> {
    if name.contains(is_space) {
        let message = format!("policies' keys lose their spaces, so none tests {}", quote(name));
        return Some(Slip::new("space-in-key", message, &format!("write {}", quote(&without_spaces(name)))));
    }
    spelling::key(name, Span::default()).map(Slip::from)
}
