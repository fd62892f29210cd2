//! Which requests a question is about.

use crate::Error;
use crate::callers::{Caller, Callers};
use crate::sets::{Rule, Side, digest};
use camvm_compiler::model::Key;
use camvm_compiler::{familiar, inside};
use camvm_vm::names::principal::Principal;
use std::borrow::Cow;

/// Which requests a question is about. The default is all of them.
///
/// ```
/// let scope = camvm_analysis::Scope::default().action("cos:Delete*").resource("cos://reports/*").except("group:admins");
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Scope {
    actions: Vec<String>,
    resources: Vec<String>,
    pub(crate) principals: Vec<String>,
    except: Vec<String>,
    context: Vec<(String, String)>,
}

impl Scope {
    /// Only actions that match this pattern, or another that is given.
    pub fn action(mut self, pattern: impl Into<String>) -> Self {
        self.actions.push(pattern.into());
        self
    }

    /// Only resources that match this pattern, or another that is given. It is written as in a policy, where an
    /// empty account now means any, or as `cos://BUCKET/KEY`.
    pub fn resource(mut self, pattern: impl Into<String>) -> Self {
        self.resources.push(pattern.into());
        self
    }

    /// Only this caller or this group's users, and any others that are given. A name will do.
    pub fn principal(mut self, principal: impl Into<String>) -> Self {
        self.principals.push(principal.into());
        self
    }

    /// Not this caller, or not this group's users.
    pub fn except(mut self, principal: impl Into<String>) -> Self {
        self.except.push(principal.into());
        self
    }

    /// Only requests that give the key just this value. Repeat a key for a list.
    pub fn context(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.context.push((key.into(), value.into()));
        self
    }

    /// Reads it against the sets. A name may be any one's.
    pub(crate) fn frame(&self, sides: &[Side<'_>]) -> Result<Frame, Error> {
        let in_any = |read: &dyn Fn(&Side<'_>) -> Result<String, String>| {
            sides
                .iter()
                .map(read)
                .reduce(|older, newer| newer.or(older))
                .unwrap_or(Ok(String::new()))
                .map_err(Error::Scope)
        };
        let or_all = |patterns: Vec<String>| if patterns.is_empty() { vec!["*".into()] } else { patterns };
        let resources =
            self.resources.iter().map(|text| in_any(&|side| familiar::resource(Some(side.set), text)));
        let statement = serde_json::json!({"effect": "allow", "action": or_all(self.actions.clone()), "resource": or_all(resources.collect::<Result<_, _>>()?)});
        let document = serde_json::json!({"version": "2.0", "statement": statement}).to_string();
        let read = inside::read_document(&document, &sides[0].model.action_sets).map_err(|error| {
            Error::Scope(format!(
                "{}{}",
                error.message,
                error.help.map_or(String::new(), |help| format!("; {help}"))
            ))
        })?;
        let statement = read.into_iter().next().ok_or(Error::Scope("the question has no pattern".into()))?;
        let spelled = |names: &[String]| {
            let spell = |name: &String| match in_any(&|side| familiar::principal(side.set, name))? {
                full if sides.iter().any(|side| is_group_of(side, &full)) => Ok(full),
                full => Caller::parse(&full)
                    .map(|caller| caller.principal)
                    .ok_or(Error::Scope(format!("`{name}` is no caller, and no group of the set"))),
            };
            names.iter().map(spell).collect::<Result<Vec<_>, _>>()
        };
        let rule = Rule::new(None, Cow::Owned(statement), &sides[0].digests);
        Ok(Frame {
            digest: digest((rule.digest, &self.context)),
            rule,
            // As in a policy, a star is everyone.
            principals: spelled(if self.principals.iter().any(|name| name == "*") {
                &[]
            } else {
                &self.principals
            })?,
            except: spelled(&self.except)?,
            context: self.context.iter().map(|(key, value)| (Key::new(key), value.clone())).collect(),
        })
    }
}

fn is_group_of(side: &Side<'_>, principal: &str) -> bool {
    let Some(Principal::Group { account, id }) = Principal::parse(principal) else { return false };
    side.account(account).is_some_and(|account| account.groups.iter().any(|group| group.id == id))
}

/// A scope that has been read.
pub(crate) struct Frame {
    pub rule: Rule<'static>,
    pub context: Vec<(Key, String)>,
    /// Of those two.
    pub digest: u128,
    principals: Vec<String>,
    except: Vec<String>,
}

impl Frame {
    pub fn named(&self) -> impl Iterator<Item = &str> {
        self.principals.iter().chain(&self.except).map(String::as_str)
    }

    pub fn includes(&self, callers: &Callers<'_, '_>, caller: &Caller) -> bool {
        let is_among = |names: &[String]| names.iter().any(|name| callers.is_meant(name, caller));
        (self.principals.is_empty() || is_among(&self.principals)) && !is_among(&self.except)
    }
}
