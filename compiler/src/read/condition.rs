//! Conditions and their values.

use super::elements::{Elements, read_all};
use super::operator::{self, Family};
use super::reader::PolicyReader;
use crate::diagnostic::text::quote;
use crate::diagnostic::{Code, Finding};
use crate::lint;
use crate::model::{Key, Number, Operator, Pattern, Test, Values};
use crate::source::Span;
use crate::syntax::{Kind, Member, Node, trim, without_spaces};
use camvm_vm::Timestamp;
use camvm_vm::values::text::fold_case;
use camvm_vm::values::{boolean, number};
use ipnet::{IpNet, Ipv4Net};
use std::net::IpAddr;

impl PolicyReader<'_> {
    pub(super) fn condition<'a>(&mut self, node: &'a Node<'a>) -> Option<Vec<Test>> {
        if matches!(node.kind, Kind::Array([])) {
            return Some(Vec::new());
        }
        let operators = self.map(node, "a condition", |name| trim(name).to_ascii_lowercase().into())?;
        let tests = read_all(operators, |(name, member)| {
            let Some((operator, family)) = operator::parse(&name) else {
                let finding = Finding::new(
                    Code::UnknownOperator,
                    member.key_span,
                    format!("unknown operator {}", quote(member.key)),
                );
                return self.fail(finding.help(operator::mend(&name)));
            };
            let keys = self.map(&member.value, "what an operator tests", without_spaces)?;
            if keys.is_empty() {
                return self.empty(member.value.span, "keys");
            }
            read_all(keys, |(key, member)| self.test(operator, family, &key, member))
        });
        Some(tests?.into_iter().flatten().collect())
    }

    fn test<'a>(
        &mut self,
        operator: Operator,
        family: Family,
        key: &str,
        member: &'a Member<'a>,
    ) -> Option<Test> {
        let span = member.key_span;
        let key = self.key(key, span);
        let nodes = self.list(&member.value, "values")?;
        let values = match family {
            Family::String if operator.ignore_case => {
                Values::Text(self.values(nodes, |this, text, span| {
                    this.with_variables(text, span, |part| {
                        Pattern::literal(&fold_case(part).collect::<String>())
                    })
                })?)
            }
            Family::String => Values::Text(
                self.values(nodes, |this, text, span| this.with_variables(text, span, Pattern::literal))?,
            ),
            Family::Like => Values::Text(
                self.values(nodes, |this, text, span| this.with_variables(text, span, Pattern::glob))?,
            ),
            Family::Numeric => Values::Number(self.values(nodes, Self::number)?),
            Family::Date => Values::Date(self.values(nodes, Self::date)?),
            Family::Ip => Values::Address(self.values(nodes, Self::network)?),
            Family::Bool => Values::Bool(self.values(nodes, Self::boolean)?),
            Family::Null => Values::Absent(self.values(nodes, Self::boolean)?),
        };
        let test = Test { span, operator, key: key?, values };
        lint::spelling::test(&test, member.key, &mut self.findings);
        Some(test)
    }

    fn key(&mut self, text: &str, span: Span) -> Option<Key> {
        match self.bounded(text, span, "a condition key")? {
            "" => self.fail(Finding::new(Code::MalformedName, span, "a condition key cannot be empty")),
            _ if text.contains("${") => {
                let finding =
                    Finding::new(Code::UnknownVariable, span, "a condition key cannot hold a variable");
                self.fail(finding.help("variables work in paths, and in string and numeric values"))
            }
            _ => Some(Key::new(text)),
        }
    }

    fn values<T>(
        &mut self,
        nodes: &[Node<'_>],
        read: impl Fn(&mut Self, &str, Span) -> Option<T>,
    ) -> Option<Vec<T>> {
        read_all(nodes, |node| match node.scalar() {
            Some(text) => {
                self.bounded(text, node.span, "a value").and_then(|text| read(self, text, node.span))
            }
            None => self.wrong_type(node, "a value", "a string, number or boolean"),
        })
    }

    fn unreadable<T>(&mut self, text: &str, span: Span, what: &str, help: String) -> Option<T> {
        self.fail(
            Finding::new(Code::UnreadableValue, span, format!("{} is not {what}", quote(text))).help(help),
        )
    }

    fn number(&mut self, text: &str, span: Span) -> Option<Number> {
        let pattern = self.with_variables(trim(text), span, Pattern::literal)?;
        let sample = pattern.filled(|_| Some("1"))?;
        match number::parse(sample.prefix().as_bytes()) {
            Some(_) if pattern.has_variable() => Some(Number::WithVariables(pattern)),
            Some(units) => Some(Number::Fixed(units)),
            None => self.unreadable(
                text,
                span,
                "a number",
                "write up to 19 digits and 9 decimal places, with no units or separators".into(),
            ),
        }
    }

    fn date(&mut self, text: &str, span: Span) -> Option<Timestamp> {
        let help = "write a real date as ISO 8601, year first: `2016-06-01T00:00:00Z` or `2016-06-01 08:00:00+08:00`";
        Timestamp::parse(trim(text)).or_else(|| self.unreadable(text, span, "a date", help.into()))
    }

    fn boolean(&mut self, text: &str, span: Span) -> Option<bool> {
        boolean::parse(trim(text).as_bytes())
            .or_else(|| self.unreadable(text, span, "a boolean", "write `true` or `false`".into()))
    }

    fn network(&mut self, text: &str, span: Span) -> Option<IpNet> {
        parse_network(trim(text))
            .or_else(|| self.unreadable(text, span, "an address or a CIDR block", mend_network(trim(text))))
    }
}

/// The standard library reads the address, since it refuses leading zeros, which could mean octal.
fn parse_network(text: &str) -> Option<IpNet> {
    let network = match text.split_once('/') {
        Some((address, bits)) if !bits.starts_with('+') => {
            IpNet::new(address.parse().ok()?, bits.parse().ok()?).ok()?
        }
        _ => text.parse::<IpAddr>().ok()?.into(),
    };
    Some(match (network.addr().to_canonical(), network) {
        (IpAddr::V4(mapped), IpNet::V6(v6)) if v6.prefix_len() >= 96 => {
            Ipv4Net::new(mapped, v6.prefix_len() - 96).ok()?.trunc().into()
        }
        _ => network.trunc(),
    })
}

fn mend_network(text: &str) -> String {
    let parts: Vec<&str> = text.split('.').collect();
    let fixed = parts.iter().take_while(|part| part.parse::<u8>().is_ok()).count();
    if parts.len() <= 4 && fixed < parts.len() && parts[fixed..].iter().all(|part| *part == "*") {
        let octets: Vec<&str> = parts[..fixed].iter().copied().chain(["0"; 4]).take(4).collect();
        return format!("{} is written `{}/{}`", quote(text), octets.join("."), 8 * fixed);
    }
    let start = if text.contains('*') { "addresses have no wildcards or masks: write" } else { "write" };
    format!("{start} one real address such as `10.1.2.3`, or a block such as `10.1.2.0/24`")
}
