//! Texts and patterns.

use crate::Error;
use crate::lower::pattern::encode;
use crate::lower::pool::PoolBuilder;
use crate::lower::{automaton, varint};
use crate::model::Pattern;
use camvm_vm::format::code::{Instruction, Op, PatternIndex};
use zerocopy::IntoBytes;

/// Trying this many patterns costs about as much as searching a text for their pieces.
const MOST_UNINDEXED: usize = 6;

pub(super) fn for_bundle(
    values: &[Pattern],
    bare: Instruction,
    pool: &mut PoolBuilder,
) -> Result<Instruction, Error> {
    let literals: Vec<&str> = values.iter().filter_map(Pattern::as_literal).collect();
    let mut patterns: Vec<_> =
        values.iter().filter(|value| value.as_literal().is_none()).map(encode).collect();
    patterns.sort_unstable();
    patterns.dedup();
    let (first, all) = (pool.texts(&literals), pool.texts(&patterns));
    if patterns.len() <= MOST_UNINDEXED {
        return Ok(Instruction { first, second: all, ..bare });
    }
    let records: Vec<_> = patterns.iter().map(|pattern| (pattern, pool.list(pattern))).collect();
    let (automaton, pieceless) = automaton::of_patterns(&records, pool)?;
    let index = PatternIndex { all, pieceless: pool.list(&pieceless), automaton: pool.list(&automaton) };
    Ok(Instruction { op: Op::Patterns, first, second: pool.record(&[index.as_bytes()]), ..bare })
}

pub(super) fn for_session(values: &[Pattern], out: &mut Vec<u8>) {
    varint::block(&[], out);
    varint::list(values, out, varint::pattern);
}
