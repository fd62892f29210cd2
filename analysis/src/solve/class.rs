//! Sets of a condition key's values.

use super::glob::Glob;
use camvm_compiler::model::Number;
use camvm_vm::Timestamp;
use camvm_vm::values::text::fold_case;
use camvm_vm::values::{boolean, number};
use ipnet::IpNet;
use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::rc::Rc;

/// A type whose values lie on a line. A value's *rank* is its place there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Family {
    Address,
    Bool,
    Number,
    Date,
}

/// Inclusive.
pub(crate) type Range = (i128, i128);

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) enum Listed {
    Text {
        literals: BTreeSet<String>,
        patterns: Vec<Glob>,
    },
    /// In any letter case.
    Folded(BTreeSet<String>),
    /// Sorted, and apart.
    Ranked(Family, Vec<Range>),
}

/// The values that are listed, or those that are not.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Class {
    pub listed: Rc<Listed>,
    pub is_inside: bool,
    /// Whether it has the texts that its family cannot read.
    pub has_unreadable: bool,
}

const SECOND: i128 = 1_000_000_000;

/// IPv4 lies where IPv6 maps it.
pub(crate) fn address_rank(address: IpAddr) -> i128 {
    let wide = match address {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    };
    wide.to_bits().cast_signed() ^ i128::MIN
}

/// An IPv6 block has no IPv4 address, even if it spans the mapped ones.
pub(crate) fn network_ranges(network: &IpNet) -> Vec<Range> {
    let [low, high, first, last] =
        [network.network(), network.broadcast(), Ipv4Addr::UNSPECIFIED.into(), Ipv4Addr::BROADCAST.into()]
            .map(address_rank);
    if matches!(network, IpNet::V4(_)) {
        vec![(low, high)]
    } else {
        vec![(low, high.min(first - 1)), (low.max(last + 1), high)]
    }
}

impl Family {
    pub fn rank(self, text: &str) -> Option<i128> {
        match self {
            Self::Address => text.parse().ok().map(address_rank),
            Self::Bool => boolean::parse(text.as_bytes()).map(i128::from),
            Self::Number => number::parse(text.as_bytes()),
            Self::Date => Timestamp::parse(text).map(Timestamp::unix_nanos),
        }
    }

    /// The ranks in a whole number or a second.
    pub fn unit(self) -> i128 {
        if matches!(self, Self::Number | Self::Date) { SECOND } else { 1 }
    }

    /// `None` if no text has this rank.
    pub fn spell(self, rank: i128) -> Option<String> {
        let date = |offset: i128, zone: &str| {
            let seconds = i64::try_from(rank.div_euclid(SECOND) + offset)
                .ok()
                .filter(|seconds| seconds.abs() < 1 << 40)?;
            Some(Timestamp::from_unix(seconds, rank.rem_euclid(SECOND) as u32).to_string().replace('Z', zone))
        };
        let texts = match self {
            Self::Address => {
                vec![Ipv6Addr::from_bits((rank ^ i128::MIN).cast_unsigned()).to_canonical().to_string()]
            }
            Self::Bool => vec![(rank != 0).to_string()],
            Self::Number => vec![Number::fixed_text(rank)],
            // An offset reaches a day beyond the first and the last year.
            Self::Date => [date(0, "Z"), date(86_340, "+23:59"), date(-86_340, "-23:59")]
                .into_iter()
                .flatten()
                .collect(),
        };
        texts.into_iter().find(|text| self.rank(text) == Some(rank))
    }
}

impl Listed {
    pub fn text(globs: impl IntoIterator<Item = Glob>) -> Self {
        let (plain, patterns): (Vec<_>, _) = globs
            .into_iter()
            .collect::<BTreeSet<_>>()
            .into_iter()
            .partition(|glob| glob.as_literal().is_some());
        Self::Text { literals: plain.iter().filter_map(Glob::as_literal).map(Into::into).collect(), patterns }
    }

    pub fn ranked(family: Family, ranges: impl IntoIterator<Item = Range>) -> Self {
        let mut ranges: Vec<_> = ranges.into_iter().filter(|(low, high)| low <= high).collect();
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1.saturating_add(1);
            kept.1 = if touches { kept.1.max(next.1) } else { kept.1 };
            touches
        });
        Self::Ranked(family, ranges)
    }

    pub fn inside(self) -> Class {
        Class::new(self.into(), true, false)
    }
}

impl Class {
    pub fn new(listed: Rc<Listed>, is_inside: bool, has_unreadable: bool) -> Self {
        Self { has_unreadable: has_unreadable && matches!(*listed, Listed::Ranked(..)), listed, is_inside }
    }

    pub fn everything() -> Self {
        Listed::text([Glob::any()]).inside()
    }

    pub fn complement(&self) -> Self {
        Self::new(self.listed.clone(), !self.is_inside, !self.has_unreadable)
    }

    pub fn family(&self) -> Option<Family> {
        if let Listed::Ranked(family, _) = *self.listed { Some(family) } else { None }
    }

    /// The steps of one [`Self::has`].
    pub fn cost(&self) -> usize {
        if let Listed::Text { patterns, .. } = &*self.listed { 2 + patterns.len() } else { 4 }
    }

    pub fn has(&self, value: &str) -> bool {
        let is_listed = match &*self.listed {
            Listed::Text { literals, patterns } => {
                literals.contains(value) || patterns.iter().any(|glob| glob.matches(value))
            }
            Listed::Folded(words) => words.contains(&fold_case(value).collect::<String>()),
            Listed::Ranked(family, ranges) => match family.rank(value) {
                Some(rank) => ranges
                    .get(ranges.partition_point(|(_, high)| *high < rank))
                    .is_some_and(|(low, _)| *low <= rank),
                None => return self.has_unreadable,
            },
        };
        is_listed == self.is_inside
    }

    /// The values `V` for which it has `start` and then `V`. `start` has a `&`, which no family can read.
    pub fn after(&self, start: &str) -> Self {
        let rests = |words: &BTreeSet<String>, start: &str| {
            words.iter().filter_map(|word| word.strip_prefix(start)).map(String::from).collect::<Vec<_>>()
        };
        let listed = match &*self.listed {
            Listed::Text { literals, patterns } => Listed::text(
                rests(literals, start)
                    .iter()
                    .map(|rest| Glob::literal(rest))
                    .chain(patterns.iter().flat_map(|glob| glob.after(start))),
            ),
            Listed::Folded(words) => {
                Listed::Folded(rests(words, &fold_case(start).collect::<String>()).into_iter().collect())
            }
            Listed::Ranked(..) => return Self { is_inside: self.has_unreadable, ..Self::everything() },
        };
        Self::new(listed.into(), self.is_inside, false)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ipv6_block_has_no_ipv4_address() {
        let all = Listed::ranked(Family::Address, network_ranges(&"::/0".parse().unwrap())).inside();
        assert_eq!(
            ["::1", "10.0.0.1", "::ffff:10.0.0.1", "x"].map(|text| all.has(text)),
            [true, false, false, false]
        );
    }

    #[test]
    fn a_tag_is_no_number() {
        let one = Listed::ranked(Family::Number, [(SECOND, SECOND)]).inside();
        assert_eq!([one.after("a&").has("1"), one.complement().after("a&").has("1")], [false, true]);
    }

    #[test]
    fn an_instant_before_the_first_year_is_spelled_with_an_offset() {
        let first = Family::Date.rank("0001-01-01").unwrap();
        assert_eq!(Family::Date.spell(first - SECOND).unwrap(), "0001-01-01T23:58:59+23:59");
        assert_eq!(Family::Date.spell(first - 86_400 * SECOND), None);
    }
}
