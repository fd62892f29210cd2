//! Running a partition's programs.

use super::Evaluation;
use super::conditions::{Operands, Test};
use crate::format::automaton::Automaton;
use crate::format::code::{Instruction, Op, PatternIndex};
use crate::format::pool::{Pool, Ref, contains, intersect};
use crate::format::{Read, any};
use crate::values::{Rank, Ranked};

#[derive(Clone, Copy)]
struct InBundle<'b> {
    pool: Pool<'b>,
    instruction: &'b Instruction,
}

impl InBundle<'_> {
    fn index(&self) -> Read<Option<&PatternIndex>> {
        (self.instruction.op == Op::Patterns).then(|| self.pool.record(self.instruction.second)).transpose()
    }

    /// Tries only the patterns that have a piece in the text, unless it has too many pieces to keep track of.
    #[inline(never)]
    fn any_indexed(&self, index: &PatternIndex, text: &[u8], matches: &dyn Fn(&[u8]) -> bool) -> Read<bool> {
        let any_in = |list: Ref| self.pool.any_text(list, |pattern| Ok(matches(pattern)));
        let lists = Automaton::read(self.pool.text(index.automaton)?)?.outputs(text)?;
        if lists.has_overflowed() {
            return any_in(index.all);
        }
        any(lists.as_slice().iter().copied().map(Ref::new).chain([index.pieceless]), any_in)
    }
}

impl Operands for InBundle<'_> {
    #[inline(always)]
    fn has_rank<T: Ranked>(self, rank: Rank) -> Read<bool> {
        T::is_in_bundle(rank, self.instruction, self.pool)
    }

    #[inline(always)]
    fn has_text(self, text: &[u8], matches: impl Fn(&[u8]) -> bool) -> Read<bool> {
        Ok(self.pool.has_text(self.instruction.first, text)?
            || match self.index()? {
                Some(index) => self.any_indexed(index, text, &matches)?,
                None => self.pool.any_text(self.instruction.second, |pattern| Ok(matches(pattern)))?,
            })
    }

    fn any_pattern(self, mut wanted: impl FnMut(&[u8]) -> Read<bool>) -> Read<bool> {
        let Self { pool, instruction } = self;
        let literals = if instruction.op == Op::Number { &[] } else { pool.list::<Ref>(instruction.first)? };
        Ok(any(literals.last(), |longest| wanted(pool.text(*longest)?))?
            || pool.any_text(self.index()?.map_or(instruction.second, |index| index.all), wanted)?)
    }
}

impl Evaluation<'_> {
    /// Whether every instruction of `program` holds.
    #[inline(never)]
    pub(super) fn holds(&mut self, program: Ref, is_in_deny: bool) -> Read<bool> {
        let pool = Pool(self.partition);
        for instruction in Instruction::program(pool, program)? {
            let instruction = instruction?;
            let Instruction { op, flags, accepts, .. } = *instruction;
            let holds = match op {
                Op::Caller | Op::Subject | Op::Service | Op::Region | Op::Account | Op::BucketAppId => {
                    self.name_matches(instruction)?
                }
                _ => {
                    let test = Test { key: instruction.key(pool)?, flags, accepts, is_in_deny };
                    self.test_holds(op, test, InBundle { pool, instruction })?
                }
            };
            if !holds {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The instructions that are about the caller or the resource, and not the context.
    #[inline(never)]
    fn name_matches(&self, &Instruction { op, first, second, .. }: &Instruction) -> Read<bool> {
        let pool = Pool(self.partition);
        match op {
            Op::Subject => {
                let subjects = pool.list(first)?;
                Ok(self.caller.subject.get().is_some_and(|own| contains(subjects, own))
                    || intersect(subjects, self.groups()?))
            }
            Op::Caller => Ok(pool.has_text(first, self.request.principal.as_bytes())?
                || pool.any_text(second, |group| self.is_in_group(group))?),
            _ => self.any_spelling(op, |text| {
                pool.any_text(second, |pattern| Ok(self.pattern_matches(pattern, text)))
            }),
        }
    }
}
