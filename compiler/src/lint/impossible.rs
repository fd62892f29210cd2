//! Conditions that can never hold. A key other than a list of tags is taken to have one value.

use crate::diagnostic::{Code, Finding, Findings};
use crate::model::{Key, Number, Pattern, Test, Values};
use crate::ranges;
use camvm_vm::names::key::KeyKind;
use foldhash::{HashMap, HashSet};
use std::mem::discriminant;

type Ranges = Vec<(u128, u128)>;

pub(super) fn check(tests: &[Test], findings: &mut Findings) {
    // The usual case, and never impossible.
    let is_plain = |test: &Test| !test.operator.negated && !matches!(test.values, Values::Absent(_));
    if tests.len() <= 4
        && tests
            .iter()
            .enumerate()
            .all(|(at, test)| is_plain(test) && tests[..at].iter().all(|other| other.key != test.key))
    {
        return;
    }
    let mut by_key: HashMap<&Key, Vec<&Test>> = HashMap::default();
    tests.iter().for_each(|test| by_key.entry(&test.key).or_default().push(test));
    for (key, tests) in by_key {
        let always_present = matches!(key.kind, KeyKind::CurrentTime | KeyKind::Mfa);
        let holds_when_absent = !always_present && tests.iter().all(|test| allows_absence(test, true));
        let holds_when_present =
            tests.iter().all(|test| allows_absence(test, false)) && some_value_fits(key, &tests);
        if let Some(last) = tests.last().filter(|_| !holds_when_absent && !holds_when_present) {
            let message = format!(
                "no request can pass {} on `{key}`, so the statement never applies",
                if tests.len() == 1 { "the test" } else { "all the tests" }
            );
            findings.push(
                Finding::new(Code::ImpossibleCondition, last.span, message)
                    .help("every test must hold; alternatives go in separate statements"),
            );
        }
    }
}

fn allows_absence(test: &Test, absent: bool) -> bool {
    match &test.values {
        Values::Absent(wanted) => wanted.contains(&absent),
        _ => !absent || test.operator.if_exist,
    }
}

fn some_value_fits(key: &Key, tests: &[&Test]) -> bool {
    let is_list = matches!(key.kind, KeyKind::ResourceTags | KeyKind::RequestTags);
    let fits_type = |first: &&Test| {
        let same_type = tests.iter().filter(|test| discriminant(&test.values) == discriminant(&first.values));
        let both =
            |all: Ranges, next: Ranges| complement(&merged([complement(&all), complement(&next)].concat()));
        same_type.filter_map(|test| accepted(test)).reduce(both).is_none_or(|all| !all.is_empty())
    };
    let mut types = HashSet::default();
    is_list
        || tests.iter().filter(|test| types.insert(discriminant(&test.values))).all(fits_type)
            && some_text_fits(tests)
}

fn some_text_fits(tests: &[&Test]) -> bool {
    let (mut candidates, mut excluded): (Option<HashSet<&Pattern>>, HashSet<&Pattern>) = Default::default();
    for test in tests.iter().filter(|test| !test.operator.ignore_case) {
        match &test.values {
            Values::Text(values) if test.operator.negated => excluded.extend(values),
            Values::Text(values) if values.iter().all(|value| value.as_literal().is_some()) => {
                candidates = Some(
                    values
                        .iter()
                        .filter(|value| candidates.as_ref().is_none_or(|so_far| so_far.contains(value)))
                        .collect(),
                );
            }
            _ => {}
        }
    }
    !excluded.contains(&Pattern::star()) && candidates.is_none_or(|values| !values.is_subset(&excluded))
}

/// The values that pass a test, mapped in order onto `u128`; `None` where that is not known.
fn accepted(test: &Test) -> Option<Ranges> {
    const MAPPED_V4: u128 = 0xffff << 32;
    let compared = |limit: i128| {
        let (low, high) = test.operator.comparison.range(limit);
        (low.abs_diff(i128::MIN), high.abs_diff(i128::MIN))
    };
    let matched = merged(match &test.values {
        Values::Number(numbers) => numbers
            .iter()
            .map(|number| if let Number::Fixed(units) = number { Some(compared(*units)) } else { None })
            .collect::<Option<_>>()?,
        Values::Date(dates) => dates.iter().map(|date| compared(date.unix_nanos())).collect(),
        Values::Bool(flags) => flags.iter().map(|flag| compared((*flag).into())).collect(),
        Values::Address(networks) => {
            let [v4, v6] = ranges::of_networks(networks);
            // An IPv6 block never holds an IPv4 address, even where it spans the mapped ones.
            let v6 = complement(&merged(
                [complement(&v6), vec![(MAPPED_V4, MAPPED_V4 | u128::from(u32::MAX))]].concat(),
            ));
            v4.into_iter().map(|(low, high)| (MAPPED_V4 | low, MAPPED_V4 | high)).chain(v6).collect()
        }
        Values::Text(_) | Values::Absent(_) => return None,
    });
    Some(if test.operator.negated { complement(&matched) } else { matched })
}

fn merged(list: Ranges) -> Ranges {
    ranges::merge(list, |value| value.checked_add(1))
}

fn complement(list: &Ranges) -> Ranges {
    let starts = [Some(0)].into_iter().chain(list.iter().map(|(_, high)| high.checked_add(1)));
    let ends = list.iter().map(|(low, _)| low.checked_sub(1)).chain([Some(u128::MAX)]);
    starts.zip(ends).filter_map(|(start, end)| start.zip(end)).collect()
}
