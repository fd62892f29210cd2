//! Exact decimal numbers. A number's rank is its count of billionths.
//!
//! A bundle has the merged ranges that pass a test. A session policy has its limits, each as a
//! zigzag LEB128 number and one byte for a power of ten: 1.5 is 15 and 8, written `1e 08`.

use super::{Rank, Ranked, Unreadable};
use crate::Value;
use crate::format::code::{Instruction, WideRange, accepts_order, in_ranges};
use crate::format::pool::Pool;
use crate::format::session::Reader;
use crate::format::{Damaged, Read};

/// A number is held as a count of this fraction.
pub const SCALE: i128 = 1_000_000_000;
const DECIMALS: i64 = 9;
const WHOLE_DIGITS: i64 = 19;

/// Reads a decimal number, with an optional sign and exponent, in units of `1 / SCALE`.
/// `None` if it needs more than 19 digits before the point or 9 after it: nothing is rounded.
pub fn parse(text: &[u8]) -> Option<i128> {
    let (negative, unsigned) = match text {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, text),
    };
    let (mantissa, exponent) = match split(unsigned, |byte| matches!(byte, b'e' | b'E')) {
        Some((mantissa, exponent)) => (mantissa, core::str::from_utf8(exponent).ok()?.parse::<i32>().ok()?),
        None => (unsigned, 0),
    };
    let (whole, fraction) = split(mantissa, |byte| byte == b'.').unwrap_or((mantissa, b"0"));
    if whole.is_empty() || fraction.is_empty() {
        return None;
    }
    let mut place = whole.len() as i64 + i64::from(exponent);
    let mut units = 0;
    for &byte in whole.iter().chain(fraction) {
        place -= 1;
        match byte {
            b'0' => {}
            b'1'..=b'9' if (-DECIMALS..WHOLE_DIGITS).contains(&place) => {
                units += i128::from(byte - b'0') * 10i128.pow((place + DECIMALS) as u32);
            }
            _ => return None,
        }
    }
    Some(if negative { -units } else { units })
}

pub(crate) struct Number;

impl Ranked for Number {
    const MEMORY: usize = 1;

    fn of_text(text: &[u8]) -> Result<Rank, Unreadable> {
        parse(text).ok_or(Unreadable)
    }

    fn of_typed(value: &Value<'_>) -> Option<Rank> {
        if let Value::Int(whole) = value { Some(i128::from(*whole) * SCALE) } else { None }
    }

    #[inline(always)]
    fn is_in_bundle(rank: Rank, instruction: &Instruction, pool: Pool<'_>) -> Read<bool> {
        Ok(in_ranges(pool.list::<WideRange>(instruction.first)?, rank))
    }

    fn is_in_session(rank: Rank, accepts: u8, limits: Reader<'_>) -> Read<bool> {
        limits.any(|limits| Ok(accepts_order(accepts, rank.cmp(&read_limit(limits)?))))
    }
}

fn read_limit(limits: &mut Reader<'_>) -> Read<Rank> {
    let (zigzag, zeros) = (limits.wide_number()?, limits.byte()?);
    let digits = (zigzag >> 1).cast_signed() ^ -(zigzag & 1).cast_signed();
    10i128.checked_pow(zeros.into()).and_then(|power| power.checked_mul(digits)).ok_or(Damaged)
}

fn split(text: &[u8], is_mark: impl Fn(u8) -> bool) -> Option<(&[u8], &[u8])> {
    let at = text.iter().position(|&byte| is_mark(byte))?;
    Some((text.get(..at)?, text.get(at + 1..)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_exact() {
        for (text, units) in [
            ("0", 0),
            ("-3", -3 * SCALE),
            ("+1.50", 1_500_000_000),
            ("9007199254740993", 9_007_199_254_740_993 * SCALE),
            ("9999999999999999999.999999999", 10i128.pow(28) - 1),
            ("0.0000000010000", 1),
            ("12e2", 1200 * SCALE),
            ("12E-1", 1_200_000_000),
        ] {
            assert_eq!(parse(text.as_bytes()), Some(units), "{text}");
        }
    }

    #[test]
    fn a_limit_is_its_digits_and_a_power_of_ten() {
        let limit = |bytes: &[u8]| read_limit(&mut Reader(bytes));
        assert_eq!(
            [limit(&[0x1e, 8]), limit(&[0x01, 9]), limit(&[0x02, 39])],
            [Ok(1_500_000_000), Ok(-SCALE), Err(Damaged)]
        );
    }

    #[test]
    fn what_would_be_rounded_or_guessed_is_refused() {
        for text in ["", "-", ".5", "5.", "1,000", " 1", "1e", "0x10", "NaN", "1e19", "0.0000000001", "1.2.3"]
        {
            assert_eq!(parse(text.as_bytes()), None, "{text}");
        }
    }
}
