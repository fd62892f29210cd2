//! Exact decimal numbers.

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
    fn what_would_be_rounded_or_guessed_is_refused() {
        for text in ["", "-", ".5", "5.", "1,000", " 1", "1e", "0x10", "NaN", "1e19", "0.0000000001", "1.2.3"]
        {
            assert_eq!(parse(text.as_bytes()), None, "{text}");
        }
    }
}
