//! Dates. An instant's rank is its nanoseconds since 1970, and is stored as a number's is.

use super::number::Number;
use super::{Rank, Ranked, Unreadable};
use crate::format::Read;
use crate::format::code::Instruction;
use crate::format::pool::Pool;
use crate::format::session::Reader;
use crate::timestamp::parse;
use crate::{Timestamp, Value};

pub(crate) struct Date;

impl Ranked for Date {
    const MEMORY: usize = 2;

    #[inline]
    fn of_text(text: &[u8]) -> Result<Rank, Unreadable> {
        parse(text).map(Timestamp::unix_nanos).ok_or(Unreadable)
    }

    #[inline(always)]
    fn of_typed(value: &Value<'_>) -> Option<Rank> {
        if let Value::Time(time) = value { Some(time.unix_nanos()) } else { None }
    }

    #[inline(always)]
    fn is_in_bundle(rank: Rank, instruction: &Instruction, pool: Pool<'_>) -> Read<bool> {
        Number::is_in_bundle(rank, instruction, pool)
    }

    fn is_in_session(rank: Rank, accepts: u8, limits: Reader<'_>) -> Read<bool> {
        Number::is_in_session(rank, accepts, limits)
    }
}
