//! Booleans. A test's values are just its bits [`FALSE`] and [`TRUE`] of `accepts`.

use super::{Rank, Ranked, Unreadable};
use crate::Value;
use crate::format::Read;
use crate::format::code::{FALSE, Instruction, TRUE};
use crate::format::pool::Pool;
use crate::format::session::Reader;

/// Reads `true`, `false`, `1` or `0`, in any letter case.
pub fn parse(text: &[u8]) -> Option<bool> {
    let is = |word: &[u8], digit: &[u8]| text == digit || text.eq_ignore_ascii_case(word);
    if is(b"true", b"1") { Some(true) } else { is(b"false", b"0").then_some(false) }
}

#[inline(always)]
pub(crate) const fn is_accepted(flag: bool, accepts: u8) -> bool {
    accepts & if flag { TRUE } else { FALSE } != 0
}

pub(crate) struct Boolean;

impl Ranked for Boolean {
    const MEMORY: usize = 0;

    fn of_text(text: &[u8]) -> Result<Rank, Unreadable> {
        parse(text).map(Rank::from).ok_or(Unreadable)
    }

    fn of_typed(value: &Value<'_>) -> Option<Rank> {
        if let Value::Bool(flag) = value { Some((*flag).into()) } else { None }
    }

    fn is_in_bundle(rank: Rank, instruction: &Instruction, _: Pool<'_>) -> Read<bool> {
        Ok(is_accepted(rank != 0, instruction.accepts))
    }

    fn is_in_session(rank: Rank, accepts: u8, _: Reader<'_>) -> Read<bool> {
        Ok(is_accepted(rank != 0, accepts))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_four_words_are_booleans() {
        assert_eq!(
            [&b"TRUE"[..], b"1", b"False", b"0"].map(parse),
            [Some(true), Some(true), Some(false), Some(false)]
        );
        assert_eq!([&b""[..], b"01", b"yes", b"true "].map(parse), [None; 4]);
    }
}
