//! The syntax tree. It lives in an arena and borrows its strings from the file.

use crate::source::Span;
use bumpalo::Bump;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Node<'a> {
    pub span: Span,
    pub kind: Kind<'a>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind<'a> {
    Null,
    Bool(bool),
    /// As written, so that no digit is lost.
    Number(&'a str),
    String(&'a str),
    Array(&'a [Node<'a>]),
    Object(&'a [Member<'a>]),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Member<'a> {
    pub key: &'a str,
    pub key_span: Span,
    pub value: Node<'a>,
}

impl<'a> Node<'a> {
    /// The text of a string, number or boolean.
    pub fn scalar(&self) -> Option<&'a str> {
        match self.kind {
            Kind::String(text) | Kind::Number(text) => Some(text),
            Kind::Bool(flag) => Some(if flag { "true" } else { "false" }),
            _ => None,
        }
    }

    /// The items of a list. Any list of one may be written as its element.
    pub fn items(&'a self) -> &'a [Self] {
        match self.kind {
            Kind::Array(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    pub fn members(&self) -> &'a [Member<'a>] {
        match self.kind {
            Kind::Object(members) => members,
            _ => &[],
        }
    }

    /// The value of an element, whatever its letter case and padding.
    pub fn get(&self, name: &str) -> Option<&'a Self> {
        self.members().iter().find(|member| member.is(name)).map(|member| &member.value)
    }

    pub fn type_name(&self) -> &'static str {
        match self.kind {
            Kind::Null => "null",
            Kind::Bool(_) => "a boolean",
            Kind::Number(_) => "a number",
            Kind::String(_) => "a string",
            Kind::Array(_) => "a list",
            Kind::Object(_) => "an object",
        }
    }

    /// The value as strict JSON.
    pub fn to_json(self) -> String {
        let string = |text: &str| serde_json::Value::from(text).to_string();
        match self.kind {
            Kind::String(text) => string(text),
            Kind::Array(items) => {
                format!("[{}]", items.iter().map(|item| item.to_json()).collect::<Vec<_>>().join(","))
            }
            Kind::Object(members) => {
                let members = members.iter().map(|member| string(member.key) + ":" + &member.value.to_json());
                format!("{{{}}}", members.collect::<Vec<_>>().join(","))
            }
            _ => self.scalar().unwrap_or("null").into(),
        }
    }
}

impl Member<'_> {
    pub fn is(&self, name: &str) -> bool {
        self.key == name || super::trim(self.key).eq_ignore_ascii_case(name)
    }
}

/// Gathers the children of open lists and objects on two stacks, and moves them to the arena when
/// their parent closes.
pub(crate) struct Builder<'a> {
    pub arena: &'a Bump,
    pub items: Vec<Node<'a>>,
    pub members: Vec<Member<'a>>,
}

impl<'a> Builder<'a> {
    pub fn array(&mut self, count: usize) -> Kind<'a> {
        Kind::Array(close(self.arena, &mut self.items, count))
    }

    pub fn object(&mut self, count: usize) -> Kind<'a> {
        Kind::Object(close(self.arena, &mut self.members, count))
    }
}

fn close<'a, T: Copy>(arena: &'a Bump, stack: &mut Vec<T>, count: usize) -> &'a [T] {
    let start = stack.len() - count;
    let children = arena.alloc_slice_copy(&stack[start..]);
    stack.truncate(start);
    children
}
