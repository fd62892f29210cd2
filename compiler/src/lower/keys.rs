//! The keys of a row in each column by which a tree can split.

use super::partition::Entry;
use crate::model::{Key, Pattern, Test, Values};
use camvm_vm::format::lookup::text_hash;
use camvm_vm::format::node::{Column, V6_KEY};
use camvm_vm::format::pattern::is_mark;
use camvm_vm::format::row::Scope;
use camvm_vm::format::short_word;
use foldhash::HashMap;
use ipnet::IpNet;

/// How many low bits of an IPv4 address a split may drop.
const ADDRESS_WIDTHS: [usize; 5] = [0, 4, 8, 12, 16];

pub(super) type Keys = Vec<u64>;

/// What a split asks of a request.
#[derive(Clone, Copy)]
pub(super) struct Question<'e> {
    pub column: Column,
    pub width: usize,
    /// The bytes of the path before a prefix's key, or after a suffix's.
    pub offset: usize,
    pub key: Option<&'e Key>,
}

/// The literal text after a pattern's last mark. A path without marks is left to the prefix.
pub(super) fn suffix<'e>(entry: &'e Entry<'_>) -> &'e [u8] {
    entry.path[entry.prefix..].rsplit(|&byte| is_mark(byte)).next().unwrap_or_default()
}

/// The column of a test that holds only if one of the request's values is among those that it lists.
pub(super) fn column_of(test: &Test) -> Option<Column> {
    match &test.values {
        _ if test.operator.negated || test.operator.if_exist || test.operator.ignore_case => None,
        Values::Text(values) => {
            values.iter().all(|value| value.as_literal().is_some()).then_some(Column::Text)
        }
        Values::Address(_) => Some(Column::Address),
        _ => None,
    }
}

impl<'e> Question<'e> {
    pub fn of(column: Column) -> Self {
        Self { column, width: 0, offset: 0, key: None }
    }

    /// Questions on the condition key that the most entries test in a way that can be indexed.
    pub fn of_conditions(entries: impl Iterator<Item = &'e Entry<'e>>) -> Vec<Self> {
        let (mut places, mut counts) = (HashMap::default(), Vec::new());
        for (column, key) in
            entries.flat_map(|entry| &entry.rule.indexed_tests).map(|(column, test, _)| (*column, &test.key))
        {
            let place = *places.entry((column, key)).or_insert(counts.len());
            counts.resize(counts.len().max(place + 1), (0, column, key));
            counts[place].0 += 1;
        }
        counts.sort_by_key(|(count, ..)| std::cmp::Reverse(*count));
        let questions = counts.into_iter().take(2).flat_map(|(_, column, key)| {
            let widths = if column == Column::Address { &ADDRESS_WIDTHS[..] } else { &[0] };
            widths.iter().map(move |width| Self { width: *width, key: Some(key), ..Self::of(column) })
        });
        questions.collect()
    }

    fn test<'t>(&self, entry: &'t Entry<'_>) -> Option<&'t (Column, &'t Test, u32)> {
        entry
            .rule
            .indexed_tests
            .iter()
            .find(|(column, test, _)| *column == self.column && Some(&test.key) == self.key)
    }

    /// The split's operand, given an entry that has a key.
    pub fn operand(&self, entry: &Entry<'_>) -> u32 {
        if self.column == Column::Suffix {
            self.offset as u32
        } else {
            self.test(entry).map_or(0, |(.., instruction)| *instruction)
        }
    }

    /// Adds the entry's keys; none if any request could match it. It may stop once past `most`.
    pub fn keys(&self, entry: &Entry<'_>, most: usize, keys: &mut Keys) {
        let ids =
            |ids: &[u32], keys: &mut Keys| keys.extend(ids.iter().take(most + 1).map(|id| u64::from(*id)));
        let text = |pattern: &Pattern| pattern.as_literal().map(|text| text_hash(text.as_bytes(), 0));
        match (self.column, self.test(entry).map(|(_, test, _)| &test.values)) {
            (Column::Prefix, _) => keys.extend(
                entry.path[..entry.prefix].get(self.offset..self.offset + self.width).map(short_word),
            ),
            (Column::Suffix, _) => {
                let suffix = suffix(entry);
                keys.extend(
                    suffix
                        .len()
                        .checked_sub(self.offset + self.width)
                        .map(|start| short_word(&suffix[start..start + self.width])),
                );
            }
            (Column::Service, _) => keys.extend(entry.resource.and_then(|resource| text(&resource.service))),
            (Column::Region, _) => keys.extend(entry.resource.and_then(|resource| text(&resource.region))),
            (Column::Account, _) => {
                keys.extend(Some(entry.account).filter(|account| *account >= Scope::LISTED).map(u64::from))
            }
            (Column::Attachment, _) => ids(entry.attachment.as_slice(), keys),
            (Column::Subject, _) => ids(entry.rule.audience.subjects.as_deref().unwrap_or_default(), keys),
            (Column::Action, _) => ids(&entry.rule.actions.ids, keys),
            (_, Some(Values::Text(values))) => keys.extend(values.iter().take(most + 1).filter_map(text)),
            (_, Some(Values::Address(networks))) => {
                let blocks = networks.iter().flat_map(|network| match network {
                    IpNet::V4(v4) => {
                        u64::from(v4.network().to_bits() >> self.width)
                            ..=u64::from(v4.broadcast().to_bits() >> self.width)
                    }
                    IpNet::V6(_) => V6_KEY..=V6_KEY,
                });
                keys.extend(blocks.take(most + 1));
            }
            (Column::Text | Column::Address, _) => {}
        }
    }
}
