//! Putting into words why an allow did not apply.

use super::facts::Facts;
use super::matching::Segment;
use super::reference::Considered;
use crate::model::{Action, Comparison, Test, Values};

/// How many items of a list are shown.
const SHOWN: usize = 3;

pub(super) struct Miss {
    /// Smaller is nearer: how many parts fail, then which.
    pub distance: (usize, usize),
    pub words: String,
}

fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = items.len().saturating_sub(SHOWN);
    let shown = items.take(SHOWN).collect::<Vec<_>>().join(", ");
    if more == 0 { shown } else { format!("{shown} and {more} more") }
}

/// `None` for a statement so far off that it would only be noise.
pub(super) fn miss(facts: &Facts<'_>, found: &Considered<'_>) -> Option<Miss> {
    let statement = found.statement;
    let action_matches = found.action_matches;
    let mismatches = statement
        .resources
        .iter()
        .map(|resource| facts.resource_mismatch(resource, found.holder).map(|segment| (segment, resource)));
    let shared_prefix = |prefix: &str| {
        facts.resource.as_ref().map_or(0, |resource| {
            prefix.bytes().zip(resource.path.bytes()).take_while(|(a, b)| a == b).count()
        })
    };
    let nearest_resource = mismatches.collect::<Option<Vec<_>>>().and_then(|all| {
        all.into_iter().max_by_key(|(segment, resource)| (*segment, shared_prefix(resource.path.prefix())))
    });
    let matched = match (action_matches, nearest_resource.is_none()) {
        (true, true) => "action and resource match",
        (true, false) => "action matches",
        (false, true) => "resource matches",
        (false, false) => return None,
    };

    let mut failures = Vec::new();
    if !action_matches {
        let actions = statement.actions.iter().map(|action| match action {
            Action::Pattern(pattern) => pattern.to_string(),
            Action::Set(id) => format!("permid/{id}"),
        });
        failures.push((3, format!("{} is not among {}", facts.request.action(), listed(actions))));
    }
    if let Some((segment, pattern)) = nearest_resource {
        let words = match (segment, &facts.resource) {
            (Segment::Service, Some(resource)) => {
                format!("service {} is not {}", resource.service, pattern.service)
            }
            (Segment::Path, Some(resource)) => {
                format!("path {} does not match {}", resource.path, pattern.written_path())
            }
            (Segment::Region, Some(resource)) => {
                format!("region {} is not {}", resource.region, pattern.region)
            }
            (Segment::Account, Some(resource)) if pattern.account.is("") => {
                format!("account {} is not the one that holds the policy", resource.accounts[0])
            }
            (Segment::Account, Some(resource)) => {
                format!("account {} is not {}", resource.accounts[0], pattern.account)
            }
            _ => "only the pattern * matches the resource *".into(),
        };
        failures.push((
            if segment > Segment::Path {
                1
            } else if segment == Segment::Path {
                4
            } else {
                5
            },
            words,
        ));
    }
    if let Some(principals) = statement.principals.as_ref().filter(|_| !found.applies && !found.public) {
        let names =
            principals.iter().map(|principal| principal.name().unwrap_or("any signed caller").to_owned());
        failures.push((2, format!("it is for {}, not this caller", listed(names))));
    }
    failures.extend(
        statement
            .tests
            .iter()
            .filter(|test| !facts.holds(test, false))
            .map(|test| (0, failed_test(facts, test))),
    );

    let distance = (failures.len(), failures.iter().map(|(weight, _)| weight).sum());
    let words = [matched.to_owned()].into_iter().chain(failures.into_iter().map(|(_, words)| words));
    Some(Miss { distance, words: words.collect::<Vec<_>>().join("; ") })
}

fn failed_test(facts: &Facts<'_>, test: &Test) -> String {
    let (key, operator, given) = (&test.key, test.operator, facts.values(&test.key));
    let Some(value) = given
        .iter()
        .find(|value| matches!(test.values, Values::Absent(_)) || facts.satisfies(test, value) != Some(true))
    else {
        return format!("the request has no {key}");
    };
    let (kind, wanted) = match &test.values {
        Values::Absent(_) => return format!("the request has {key}, which must be absent"),
        Values::Text(patterns) => {
            ("text", listed(patterns.iter().map(|pattern| format!("{:?}", pattern.to_string()))))
        }
        Values::Number(numbers) => ("a number", listed(numbers.iter().map(ToString::to_string))),
        Values::Date(dates) => ("a date", listed(dates.iter().map(ToString::to_string))),
        Values::Address(networks) => ("an address", listed(networks.iter().map(ToString::to_string))),
        Values::Bool(flags) => ("a boolean", listed(flags.iter().map(ToString::to_string))),
    };
    if facts.satisfies(test, value).is_none() {
        return format!("{key} {value:?} is not {kind}");
    }
    let is_date = matches!(test.values, Values::Date(_));
    let relation = match (&test.values, operator.comparison, operator.negated) {
        (Values::Address(_), _, false) => "is outside",
        (Values::Address(_), _, true) => "is inside",
        (Values::Text(_), _, false) => "does not match",
        (Values::Text(_), _, true) => "must not match",
        (_, Comparison::Equal, false) => "is not",
        (_, Comparison::Equal, true) => "must not be",
        (_, Comparison::Less, _) if is_date => "is not before",
        (_, Comparison::LessOrEqual, _) if is_date => "is after",
        (_, Comparison::Greater, _) if is_date => "is not after",
        (_, Comparison::GreaterOrEqual, _) if is_date => "is before",
        (_, Comparison::Less, _) => "is not less than",
        (_, Comparison::LessOrEqual, _) => "is greater than",
        (_, Comparison::Greater, _) => "is not greater than",
        (_, Comparison::GreaterOrEqual, _) => "is less than",
    };
    let value = if kind == "text" { format!("{value:?}") } else { value.clone() };
    format!("{key} {value} {relation} {wanted}")
}
