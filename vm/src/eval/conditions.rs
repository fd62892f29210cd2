//! The tests of a condition, wherever their values are stored.

use super::Evaluation;
use super::context::{Given, Presence};
use crate::format::code::{Instruction, Op, accepts_order};
use crate::format::{Damaged, Read};
use crate::names::MAX_CONTEXT_VALUES;
use crate::names::key::Key;
use crate::values::address::Address;
use crate::values::boolean::{Boolean, is_accepted};
use crate::values::date::Date;
use crate::values::number::{self, Number};
use crate::values::text::{could_fold_to, with_folded};
use crate::values::{Rank, Ranked, Unreadable};

/// A text up to this long is folded without first asking whether it could match.
const QUICK_TO_FOLD: usize = 128;

/// A test, less its values.
#[derive(Clone, Copy)]
pub(super) struct Test<'t> {
    pub key: Key<'t>,
    /// Those of an [`Instruction`].
    pub flags: u8,
    pub accepts: u8,
    pub is_in_deny: bool,
}

impl Test<'_> {
    #[inline(always)]
    fn has(&self, flag: u8) -> bool {
        self.flags & flag != 0
    }
}

/// A test's values, as a bundle or a session policy stores them.
pub(super) trait Operands: Copy {
    fn has_rank<T: Ranked>(self, rank: Rank) -> Read<bool>;

    /// `matches` tries a pattern on the text.
    fn has_text(self, text: &[u8], matches: impl Fn(&[u8]) -> bool) -> Read<bool>;

    /// Offers every value that has a star or a variable, and the longest of the other texts.
    fn any_pattern(self, wanted: impl FnMut(&[u8]) -> Read<bool>) -> Read<bool>;
}

impl Evaluation<'_> {
    #[inline(always)]
    pub(super) fn test_holds(&mut self, op: Op, test: Test<'_>, operands: impl Operands) -> Read<bool> {
        match op {
            Op::Address => self.rank_holds::<Address>(test, operands),
            Op::Date => self.rank_holds::<Date>(test, operands),
            Op::Text | Op::Patterns => self.over_values(test, |this, given| {
                this.with_text(given, |this, text| this.text_matches(test, operands, text)).map(Ok)
            }),
            _ => self.rarer_test_holds(op, test, operands),
        }
    }

    #[inline(never)]
    fn rarer_test_holds(&mut self, op: Op, test: Test<'_>, operands: impl Operands) -> Read<bool> {
        match op {
            Op::Null => {
                Ok(is_accepted(self.any_value(test.key, |_, _| Ok(true))? == Presence::Absent, test.accepts))
            }
            Op::Bool => self.rank_holds::<Boolean>(test, operands),
            Op::Number => self.number_holds(test, operands),
            _ => Err(Damaged),
        }
    }

    /// Applies a test to its key's values. One that cannot be read fails closed: it satisfies a deny,
    /// and not an allow.
    #[inline(always)]
    fn over_values(
        &mut self,
        test: Test<'_>,
        mut matches: impl FnMut(&mut Self, Given<'_>) -> Read<Result<bool, Unreadable>>,
    ) -> Read<bool> {
        let (negated, for_all) = (test.has(Instruction::NEGATED), test.has(Instruction::FOR_ALL));
        // One value settles it: one that satisfies "any", or one that fails "all".
        let settling = self.any_value(test.key, |this, given| {
            Ok(matches(this, given)?.map_or(test.is_in_deny, |matched| matched != negated) != for_all)
        })?;
        Ok(match settling {
            Presence::Absent => test.has(Instruction::IF_EXIST),
            Presence::Wanted => !for_all,
            Presence::NoneWanted => for_all,
        })
    }

    #[inline(always)]
    fn rank_holds<T: Ranked>(&mut self, test: Test<'_>, operands: impl Operands) -> Read<bool> {
        self.over_values(test, |this, given| match this.rank::<T>(given)? {
            Ok(rank) => operands.has_rank::<T>(rank).map(Ok),
            Err(unreadable) => Ok(Err(unreadable)),
        })
    }

    #[inline(always)]
    fn text_matches(&self, test: Test<'_>, operands: impl Operands, text: &[u8]) -> Read<bool> {
        let is_listed = |text: &[u8]| operands.has_text(text, |pattern| self.pattern_matches(pattern, text));
        if !test.has(Instruction::IGNORE_CASE) {
            return is_listed(text);
        }
        let could_equal =
            |value: &[u8]| Ok(self.variables().width(value).is_some_and(|width| could_fold_to(text, width)));
        Ok((text.len() <= QUICK_TO_FOLD || operands.any_pattern(could_equal)?)
            && with_folded(text, is_listed)?)
    }

    /// Limits with variables go first, each against all the values, so that each is filled in once.
    fn number_holds(&mut self, test: Test<'_>, operands: impl Operands) -> Read<bool> {
        let mut matched = [0u64; MAX_CONTEXT_VALUES / 64];
        operands.any_pattern(|pattern| {
            let Some(limit) = self.variables().with_filled(pattern, number::parse) else { return Ok(false) };
            let mut place = 0;
            self.any_value(test.key, |this, given| {
                let passes = this
                    .rank::<Number>(given)?
                    .is_ok_and(|value| accepts_order(test.accepts, value.cmp(&limit)));
                *matched.get_mut(place / 64).ok_or(Damaged)? |= u64::from(passes) << (place % 64);
                place += 1;
                Ok(false)
            })
            .map(|_| false)
        })?;
        let mut place = 0;
        self.over_values(test, |this, given| {
            let is_matched = matched.get(place / 64).ok_or(Damaged)? >> (place % 64) & 1 != 0;
            place += 1;
            match this.rank::<Number>(given)? {
                Ok(rank) => Ok(Ok(is_matched || operands.has_rank::<Number>(rank)?)),
                Err(unreadable) => Ok(Err(unreadable)),
            }
        })
    }
}
