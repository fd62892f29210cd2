//! Numbers, and dates as numbers.

use crate::lower::pattern::encode;
use crate::lower::pool::PoolBuilder;
use crate::lower::varint;
use crate::model::{Comparison, Number, Pattern};
use crate::ranges;
use camvm_vm::format::I128;
use camvm_vm::format::code::{EQUAL, GREATER, LESS, Range};
use camvm_vm::format::pool::Ref;
use camvm_vm::values::Rank;

fn fixed(limits: &[Number]) -> impl Iterator<Item = Rank> {
    limits.iter().filter_map(|limit| if let Number::Fixed(units) = limit { Some(*units) } else { None })
}

fn with_variables(limits: &[Number]) -> impl Iterator<Item = &Pattern> {
    limits
        .iter()
        .filter_map(|limit| if let Number::WithVariables(pattern) = limit { Some(pattern) } else { None })
}

pub(super) fn accepts(comparison: Comparison) -> u8 {
    match comparison {
        Comparison::Equal => EQUAL,
        Comparison::Less => LESS,
        Comparison::LessOrEqual => LESS | EQUAL,
        Comparison::Greater => GREATER,
        Comparison::GreaterOrEqual => GREATER | EQUAL,
    }
}

/// The values that compare so with any of the fixed `limits`.
pub(super) fn spans(comparison: Comparison, limits: &[Number]) -> Vec<(Rank, Rank)> {
    ranges::merge(fixed(limits).map(|limit| comparison.range(limit)).collect(), |value| value.checked_add(1))
}

pub(super) fn for_bundle(comparison: Comparison, limits: &[Number], pool: &mut PoolBuilder) -> [Ref; 2] {
    let ranges = spans(comparison, limits)
        .into_iter()
        .map(|(low, high)| Range { low: I128::new(low), high: I128::new(high) });
    [
        pool.list(&ranges.collect::<Vec<_>>()),
        pool.texts(&with_variables(limits).map(encode).collect::<Vec<_>>()),
    ]
}

pub(super) fn for_session(limits: &[Number], out: &mut Vec<u8>) {
    varint::list(fixed(limits), out, |mut digits, out| {
        let mut zeros = 0;
        while digits != 0 && digits % 10 == 0 {
            (digits, zeros) = (digits / 10, zeros + 1);
        }
        // Zigzag: 0, -1, 1, -2 become 0, 1, 2, 3.
        varint::number((digits << 1 ^ digits >> 127).cast_unsigned(), out);
        out.push(zeros);
    });
    varint::list(with_variables(limits), out, varint::pattern);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_is_written_without_its_zeros() {
        let mut out = Vec::new();
        for_session(&[1_500_000_000, -1_000_000_000, 0].map(Number::Fixed), &mut out);
        assert_eq!(out, [6, 0x1e, 8, 0x01, 9, 0, 0, 0]);
    }
}
