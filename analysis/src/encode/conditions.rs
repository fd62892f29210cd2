//! Tests, as statements about which classes of value a key has.

use super::{Encoder, Value};
use crate::sets::View;
use crate::solve::Bounded;
use crate::solve::class::{Class, Family, Listed, network_ranges};
use crate::solve::formula::{self, Term, Wanted};
use crate::solve::glob::Glob;
use camvm_compiler::model::{Key, Number, Pattern, Test, Values, Variable};
use camvm_vm::names::key::KeyKind;
use camvm_vm::values::number;
use std::rc::Rc;

impl Encoder<'_> {
    /// Whether some value of the key is of this class.
    pub(super) fn has(&mut self, view: &View<'_, '_>, key: &Key, class: Class) -> Term {
        let from_caller = [(KeyKind::Uin, Variable::Uin), (KeyKind::OwnerUin, Variable::OwnerUin)]
            .into_iter()
            .find(|(kind, _)| *kind == key.kind);
        match from_caller.map(|(_, variable)| self.value(view, variable)) {
            Some(Value::Absent) => return Term::FALSE,
            Some(Value::Known(number)) => return class.has(number).into(),
            _ => {}
        }
        let all_tags = [KeyKind::ResourceTags, KeyKind::RequestTags]
            .into_iter()
            .find(|tags| *tags == key.kind || tags.single_tag() == Some(key.kind) && !key.name.contains('&'));
        let described = || formula::Key {
            name: all_tags.map_or_else(|| key.to_string(), |tags| tags.prefix().into()),
            is_tags: all_tags.is_some(),
            is_single: from_caller.is_some(),
            preferred: match key.kind {
                KeyKind::Ip => &["192.0.2.1"],
                KeyKind::Mfa => &["0", "1"],
                KeyKind::CurrentTime => &["2030-01-01T00:00:00Z"],
                KeyKind::ResourceTags | KeyKind::RequestTags => &["example&example"],
                _ => &[],
            },
            wanted: Vec::new(),
        };
        // These have a value even if the request gives none.
        if from_caller.is_some() || matches!(key.kind, KeyKind::Mfa | KeyKind::CurrentTime) {
            let is_there = self.formula.has(described(), Wanted { tag: None, class: Class::everything() });
            self.formula.require(is_there);
        }
        let tag = all_tags.filter(|tags| *tags != key.kind).map(|_| format!("{}&", key.name).into());
        self.formula.has(described(), Wanted { tag, class })
    }

    pub(super) fn test(&mut self, view: &View<'_, '_>, test: &Test, deny: bool) -> Bounded<Term> {
        let (is_there, operator) = (self.has(view, &test.key, Class::everything()), test.operator);
        if let Values::Absent(accepted) = &test.values {
            return Ok(self
                .formula
                .any(accepted.iter().map(|is_absent| if *is_absent { !is_there } else { is_there })));
        }
        self.work.spend(8 + 4 * test.values.count())?;
        let (listed, open) = self.listed(view, test);
        // That all values pass is that there are some, and none fails.
        let (is_inside, has_unreadable) =
            if operator.for_all { (operator.negated, !deny) } else { (!operator.negated, deny) };
        let mut some = self.has(view, &test.key, Class::new(Rc::new(listed), is_inside, has_unreadable));
        let family =
            (&test.key, matches!(test.values, Values::Text(_)), operator.comparison, operator.ignore_case);
        if is_inside {
            let facts: Vec<_> =
                open.iter().map(|value| self.formula.open(format!("{family:?} has {value:?}"))).collect();
            let terms = [is_there, self.formula.any(facts)];
            let terms = [some, self.formula.all(terms)];
            some = self.formula.any(terms);
        } else if !open.is_empty() {
            let terms = [some, self.formula.open(format!("{family:?} has another than {open:?}, {some:?}"))];
            some = self.formula.all(terms);
        }
        let holds = if operator.for_all { self.formula.all([is_there, !some]) } else { some };
        Ok(self.formula.any([holds, if operator.if_exist { !is_there } else { Term::FALSE }]))
    }

    /// A test's values, and apart from them those that have an open variable.
    fn listed(&self, view: &View<'_, '_>, test: &Test) -> (Listed, Vec<Pattern>) {
        let mut open = Vec::new();
        let mut known = |pattern: &Pattern| match self.fill(view, pattern)? {
            filled if filled.has_variable() => (open.push(filled), None).1,
            filled => Some(filled),
        };
        let range = |limit| test.operator.comparison.range(limit);
        let listed = match &test.values {
            Values::Text(words) if test.operator.ignore_case => {
                Listed::Folded(words.iter().filter_map(known).map(|word| word.prefix().into()).collect())
            }
            Values::Text(patterns) => {
                Listed::text(patterns.iter().filter_map(known).map(|pattern| Glob::loosely(&pattern)))
            }
            Values::Number(limits) => {
                let limit = |limit: &Number| match limit {
                    Number::Fixed(units) => Some(*units),
                    Number::WithVariables(pattern) => number::parse(known(pattern)?.prefix().as_bytes()),
                };
                Listed::ranked(Family::Number, limits.iter().filter_map(limit).map(range))
            }
            Values::Date(limits) => {
                Listed::ranked(Family::Date, limits.iter().map(|limit| range(limit.unix_nanos())))
            }
            Values::Address(networks) => {
                Listed::ranked(Family::Address, networks.iter().flat_map(network_ranges))
            }
            Values::Bool(flags) | Values::Absent(flags) => {
                Listed::ranked(Family::Bool, flags.iter().map(|flag| ((*flag).into(), (*flag).into())))
            }
        };
        (listed, open)
    }

    /// Each key has these values and no other. As in a request, the caller's own keys cannot be given.
    pub(super) fn require_context(&mut self, view: &View<'_, '_>, context: &[(Key, String)]) {
        for (key, value) in
            context.iter().filter(|(key, _)| !matches!(key.kind, KeyKind::Uin | KeyKind::OwnerUin))
        {
            let all = Listed::text(
                context.iter().filter(|(other, _)| other == key).map(|(_, value)| Glob::literal(value)),
            );
            for term in [
                self.has(view, key, Listed::text([Glob::literal(value)]).inside()),
                !self.has(view, key, all.inside().complement()),
            ] {
                self.formula.require(term);
            }
        }
    }
}
