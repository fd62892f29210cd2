//! Runs programs.

use super::context::Given;
use super::{Evaluation, any};
use crate::format::code::{
    EQUAL, FALSE, GREATER, Instruction, LESS, Op, TRUE, V4Range, V6Range, WideRange, in_ranges,
};
use crate::format::pattern::{Variables, matches};
use crate::format::pool::{Pool, Ref};
use crate::names::principal::Principal;
use crate::names::resource::{Segments, full_region};
use crate::names::{MAX_CONTEXT_VALUES, fold_case, number};
use crate::scratch::{with_joined, with_scratch};
use core::cmp::Ordering;
use core::net::IpAddr;

impl Evaluation<'_> {
    /// Whether every instruction of `program` holds, in a statement that is or is not a deny.
    #[inline(never)]
    pub(super) fn holds(&mut self, program: Ref, deny: bool) -> Option<bool> {
        let pool = Pool(self.partition);
        for instruction in Instruction::program(pool, program)? {
            let instruction = instruction?;
            let holds = match instruction.op {
                Op::Address => self.test(instruction, deny, |this, given| {
                    Some(match this.as_address(given) {
                        Some(IpAddr::V4(v4)) => {
                            Some(in_ranges(pool.list::<V4Range>(instruction.first)?, v4.to_bits()))
                        }
                        Some(IpAddr::V6(v6)) => {
                            Some(in_ranges(pool.list::<V6Range>(instruction.second)?, v6.to_bits()))
                        }
                        None => None,
                    })
                }),
                Op::Date => self.test(instruction, deny, |this, given| {
                    let ranges = pool.list::<WideRange>(instruction.first)?;
                    Some(this.as_date(given).map(|date| in_ranges(ranges, date.unix_nanos())))
                }),
                Op::Text => self.test(instruction, deny, |this, given| {
                    this.with_text(given, |this, text| this.text_matches(instruction, text)).map(Some)
                }),
                _ => self.holds_rarer(instruction, deny),
            };
            if !holds? {
                return Some(false);
            }
        }
        Some(true)
    }

    #[inline(never)]
    fn holds_rarer(&mut self, instruction: &Instruction, deny: bool) -> Option<bool> {
        let accepts = |flag: bool| instruction.accepts & if flag { TRUE } else { FALSE } != 0;
        match instruction.op {
            Op::Null => {
                let name = Pool(self.partition).text(instruction.name)?;
                Some(accepts(self.any_value(instruction.key, name, |_, _| Some(true))?.is_none()))
            }
            Op::Bool => self.test(instruction, deny, |this, given| Some(this.as_bool(given).map(accepts))),
            Op::Number => self.number_holds(instruction, deny),
            Op::Caller => self.caller_matches(instruction),
            Op::Service | Op::Region | Op::Account => self.segment_matches(instruction),
            Op::BucketAppId => any_text(Pool(self.partition), instruction.second, |pattern| {
                Some(self.variables().bucket_app_id.is_some_and(|id| self.pattern_matches(pattern, id)))
            }),
            Op::Address | Op::Date | Op::Text => None,
        }
    }

    /// Applies a test to a key's values. `matches` gives an inner `None` for a value that it cannot
    /// read, which fails closed: it satisfies a deny, and not an allow.
    #[inline(always)]
    fn test(
        &mut self,
        instruction: &Instruction,
        deny: bool,
        mut matches: impl FnMut(&mut Self, Given<'_>) -> Option<Option<bool>>,
    ) -> Option<bool> {
        let (negated, for_all) =
            (instruction.has(Instruction::NEGATED), instruction.has(Instruction::FOR_ALL));
        let name = Pool(self.partition).text(instruction.name)?;
        // One value settles it: one that satisfies "any", or one that fails "all".
        let settled = self.any_value(instruction.key, name, |this, given| {
            Some(matches(this, given)?.map_or(deny, |matched| matched != negated) != for_all)
        })?;
        Some(settled.map_or(instruction.has(Instruction::IF_EXIST), |settled| settled != for_all))
    }

    fn text_matches(&self, instruction: &Instruction, text: &[u8]) -> Option<bool> {
        let pool = Pool(self.partition);
        let is_listed = |text: &[u8]| {
            Some(
                has_text(pool, instruction.first, text)?
                    || any_text(pool, instruction.second, |pattern| {
                        Some(self.pattern_matches(pattern, text))
                    })?,
            )
        };
        if !instruction.has(Instruction::IGNORE_CASE) {
            return is_listed(text);
        }
        // Folding is slow, and at most turns three bytes into one. A text far too long is spared it.
        let literals = pool.list::<Ref>(instruction.first)?;
        let could_equal = |width: usize| text.len() <= 3 * width;
        let fits_pattern = |pattern: &[u8]| Some(self.variables().width(pattern).is_some_and(could_equal));
        if !any(literals.last(), |longest| Some(could_equal(pool.text(*longest)?.len())))?
            && !any_text(pool, instruction.second, fits_pattern)?
        {
            return Some(false);
        }
        with_scratch(text.len() + text.len() / 2, |lower| {
            fold_case(core::str::from_utf8(text).ok()?)
                .try_for_each(|letter| lower.push(letter.encode_utf8(&mut [0; 4]).as_bytes()))?;
            is_listed(lower.filled())
        })
    }

    /// Limits with variables go first, each against all the values, so that each is filled in once.
    fn number_holds(&mut self, instruction: &Instruction, deny: bool) -> Option<bool> {
        let pool = Pool(self.partition);
        let (ranges, name) = (pool.list::<WideRange>(instruction.first)?, pool.text(instruction.name)?);
        let mut matched = [0u64; MAX_CONTEXT_VALUES / 64];
        for pattern in pool.list::<Ref>(instruction.second)? {
            let Some(limit) = self.variables().with_filled(pool.text(*pattern)?, number::parse) else {
                continue;
            };
            let mut places = 0usize..;
            self.any_value(instruction.key, name, |this, given| {
                let bit = this.as_number(given).map_or(0, |value| match value.cmp(&limit) {
                    Ordering::Less => LESS,
                    Ordering::Equal => EQUAL,
                    Ordering::Greater => GREATER,
                });
                let place = places.next()?;
                *matched.get_mut(place / 64)? |= u64::from(instruction.accepts & bit != 0) << (place % 64);
                Some(false)
            })?;
        }
        let mut places = 0usize..;
        self.test(instruction, deny, |this, given| {
            let place = places.next()?;
            let is_matched = matched.get(place / 64)? >> (place % 64) & 1 != 0;
            Some(this.as_number(given).map(|value| is_matched || in_ranges(ranges, value)))
        })
    }

    fn caller_matches(&self, instruction: &Instruction) -> Option<bool> {
        let pool = Pool(self.partition);
        Some(
            has_text(pool, instruction.first, self.request.principal.as_bytes())?
                || any_text(pool, instruction.second, |group| self.is_in_group(group))?,
        )
    }

    fn segment_matches(&self, instruction: &Instruction) -> Option<bool> {
        let (tables, resource) = (&self.vm.tables, self.request.resource);
        let fits = |text: &[u8]| {
            any_text(Pool(self.partition), instruction.second, |pattern| {
                Some(matches(pattern, text, &Variables::NONE))
            })
        };
        let Segments { service, region, account, .. } = Segments::split(resource)?;
        match (instruction.op, tables.accounts.get(self.target.owner as usize)) {
            (Op::Service, _) => fits(service.as_bytes()),
            (Op::Region, _) => fits(full_region(region).as_bytes()),
            (_, Some(owner)) => any([(b"uin/", owner.uin), (b"uid/", owner.app_id)], |(kind, id)| {
                let id = tables.pool.text(id)?;
                Some(!id.is_empty() && with_joined(&[kind, id], fits)?)
            }),
            (_, None) => match Principal::parse(self.request.principal).and_then(Principal::account) {
                Some(uin) if account.is_empty() => with_joined(&[b"uin/", uin.as_bytes()], fits),
                _ => fits(account.as_bytes()),
            },
        }
    }
}

/// Whether a list of texts, sorted by length and then by bytes, has `text`.
#[inline(always)]
fn has_text(pool: Pool<'_>, list: Ref, text: &[u8]) -> Option<bool> {
    let mut damaged = false;
    let found = pool.list::<Ref>(list)?.binary_search_by(|item| {
        let item = pool.text(*item).unwrap_or_else(|| {
            damaged = true;
            &[]
        });
        item.len().cmp(&text.len()).then_with(|| item.cmp(text))
    });
    (!damaged).then_some(found.is_ok())
}

#[inline(always)]
fn any_text(pool: Pool<'_>, list: Ref, mut wanted: impl FnMut(&[u8]) -> Option<bool>) -> Option<bool> {
    any(pool.list::<Ref>(list)?, |item| wanted(pool.text(*item)?))
}
