//! The tests of a condition.

use super::Pattern;
use crate::source::Span;
use camvm_vm::Timestamp;
use camvm_vm::names::key::KeyKind;
use camvm_vm::values::number::SCALE;
use ipnet::IpNet;
use std::fmt;

#[derive(Clone, Debug)]
pub struct Test {
    /// The key's.
    pub span: Span,
    pub operator: Operator,
    pub key: Key,
    pub values: Values,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operator {
    /// Without qualifier or suffix.
    pub name: &'static str,
    pub comparison: Comparison,
    pub negated: bool,
    pub ignore_case: bool,
    pub if_exist: bool,
    pub for_all: bool,
}

/// How a request's number or date must compare with a policy's. Other types only have `Equal`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    pub kind: KeyKind,
    pub name: Box<str>,
}

impl Key {
    pub fn new(text: &str) -> Self {
        let (kind, name) = KeyKind::of(text);
        Self { kind, name: name.into() }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.kind.prefix(), self.name)
    }
}

#[derive(Clone, Debug)]
pub enum Values {
    /// In lower case if the operator ignores case.
    Text(Vec<Pattern>),
    Number(Vec<Number>),
    Date(Vec<Timestamp>),
    Address(Vec<IpNet>),
    Bool(Vec<bool>),
    /// `null_equal`: true asks for the key to be absent.
    Absent(Vec<bool>),
}

impl Values {
    pub fn count(&self) -> usize {
        match self {
            Self::Text(values) => values.len(),
            Self::Number(values) => values.len(),
            Self::Date(values) => values.len(),
            Self::Address(values) => values.len(),
            Self::Bool(values) | Self::Absent(values) => values.len(),
        }
    }
}

#[derive(Clone, Debug)]
pub enum Number {
    /// In billionths.
    Fixed(i128),
    WithVariables(Pattern),
}

impl Number {
    /// A count of billionths as a decimal number.
    pub fn fixed_text(units: i128) -> String {
        let (sign, size, scale) =
            (if units < 0 { "-" } else { "" }, units.unsigned_abs(), SCALE.unsigned_abs());
        format!("{sign}{}.{:09}", size / scale, size % scale)
            .trim_end_matches('0')
            .trim_end_matches('.')
            .into()
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(units) => f.write_str(&Self::fixed_text(*units)),
            Self::WithVariables(pattern) => pattern.fmt(f),
        }
    }
}

impl Comparison {
    /// The inclusive range of values that compare so with `limit`.
    pub fn range(self, limit: i128) -> (i128, i128) {
        match self {
            Self::Equal => (limit, limit),
            Self::Less => (i128::MIN, limit - 1),
            Self::LessOrEqual => (i128::MIN, limit),
            Self::Greater => (limit + 1, i128::MAX),
            Self::GreaterOrEqual => (limit, i128::MAX),
        }
    }
}
