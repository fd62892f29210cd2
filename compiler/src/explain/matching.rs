//! Whether each part of a statement matches a request.

use super::facts::Facts;
use super::names;
use crate::model::{Comparison, Number, Pattern, Resource, Test, Values};
use camvm_vm::Timestamp;
use camvm_vm::values::text::fold_case;
use camvm_vm::values::{boolean, number};
use std::net::IpAddr;

/// The segments of a resource, in the order in which they are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Segment {
    /// The request's resource is `*`, and the pattern is not.
    Whole,
    Service,
    Path,
    Account,
    Region,
}

impl Facts<'_> {
    fn path_matches(&self, pattern: &Resource, path: &str) -> bool {
        if !pattern.service.is("cos") {
            return self.matches(&pattern.path, path);
        }
        let fill = |text: &str| self.fill(&Pattern::with_variables(text, Pattern::glob).ok()?);
        let (written, app_id) = (pattern.written_path(), self.bucket_app_id());
        names::cos_pattern_matches(written, &pattern.account, app_id, fill, |plain| plain.matches(path))
            == Some(true)
    }

    /// The first segment that does not match. `holder` is the uin of the account that holds the policy.
    pub fn resource_mismatch(&self, pattern: &Resource, holder: Option<&str>) -> Option<Segment> {
        let resource = match &self.resource {
            _ if pattern.is_everything => return None,
            None => return Some(Segment::Whole),
            Some(resource) => resource,
        };
        let account_matches = |spelling: &String| match pattern.account.is("") {
            true => holder.is_some() && spelling.strip_prefix("uin/") == holder,
            false => pattern.account.matches(spelling),
        };
        if !pattern.service.matches(resource.service) {
            Some(Segment::Service)
        } else if !resource
            .other_paths
            .iter()
            .chain([&resource.path])
            .any(|path| self.path_matches(pattern, path))
        {
            Some(Segment::Path)
        } else if !resource.accounts.iter().any(account_matches) {
            Some(Segment::Account)
        } else if !pattern.region.matches(resource.region) {
            Some(Segment::Region)
        } else {
            None
        }
    }

    pub fn holds(&self, test: &Test, deny: bool) -> bool {
        let given = self.values(&test.key);
        let satisfies = |value: &String| self.satisfies(test, value).unwrap_or(deny);
        match &test.values {
            Values::Absent(wanted) => wanted.contains(&given.is_empty()),
            _ if given.is_empty() => test.operator.if_exist,
            _ if test.operator.for_all => given.iter().all(satisfies),
            _ => given.iter().any(satisfies),
        }
    }

    /// Whether one value satisfies a test; `None` if it cannot be read as the test's type.
    pub fn satisfies(&self, test: &Test, value: &str) -> Option<bool> {
        let compares = |value: i128, limit: i128| match test.operator.comparison {
            Comparison::Equal => value == limit,
            Comparison::Less => value < limit,
            Comparison::LessOrEqual => value <= limit,
            Comparison::Greater => value > limit,
            Comparison::GreaterOrEqual => value >= limit,
        };
        let matched = match &test.values {
            Values::Text(patterns) => {
                let value: String =
                    if test.operator.ignore_case { fold_case(value).collect() } else { value.into() };
                patterns.iter().any(|pattern| self.matches(pattern, &value))
            }
            Values::Number(limits) => {
                let value = number::parse(value.as_bytes())?;
                let limits = limits.iter().filter_map(|limit| match limit {
                    Number::Fixed(units) => Some(*units),
                    Number::WithVariables(pattern) => number::parse(self.fill(pattern)?.prefix().as_bytes()),
                });
                limits.into_iter().any(|limit| compares(value, limit))
            }
            Values::Date(limits) => {
                let value = Timestamp::parse(value)?;
                limits.iter().any(|limit| compares(value.unix_nanos(), limit.unix_nanos()))
            }
            Values::Address(networks) => {
                let address = value.parse::<IpAddr>().ok()?.to_canonical();
                networks.iter().any(|network| network.contains(&address))
            }
            Values::Bool(flags) | Values::Absent(flags) => flags.contains(&boolean::parse(value.as_bytes())?),
        };
        Some(matched != test.operator.negated)
    }
}
