//! Instants, and ISO 8601.

use core::fmt;

const NANOS: u32 = 1_000_000_000;
const DAY: i64 = 86_400;
/// Days from 0000-03-01 to 1970-01-01.
const EPOCH_DAYS: i64 = 719_468;
/// Days in the 400 years after which the calendar repeats.
const ERA_DAYS: i64 = 146_097;

/// An instant, to the nanosecond.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp {
    seconds: i64,
    nanos: u32,
}

impl Timestamp {
    /// The instant `seconds` and `nanos` after 1970-01-01T00:00:00Z.
    pub const fn from_unix(seconds: i64, nanos: u32) -> Self {
        Self { seconds: seconds.saturating_add((nanos / NANOS) as i64), nanos: nanos % NANOS }
    }

    /// Reads a date as conditions do: ISO 8601, in UTC unless it has an offset.
    pub fn parse(text: &str) -> Option<Self> {
        parse(text.as_bytes())
    }

    /// Nanoseconds since 1970-01-01T00:00:00Z.
    pub const fn unix_nanos(self) -> i128 {
        self.seconds as i128 * NANOS as i128 + self.nanos as i128
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (days, time) = (self.seconds.div_euclid(DAY) + EPOCH_DAYS, self.seconds.rem_euclid(DAY));
        let (era, day) = (days.div_euclid(ERA_DAYS), days.rem_euclid(ERA_DAYS));
        let year = (day - day / 1460 + day / 36_524 - day / (ERA_DAYS - 1)) / 365;
        let day = day - days_before_march(year);
        let month = (5 * day + 2) / 153;
        let day = day - days_before_month(month) + 1;
        let (year, month) = (era * 400 + year + i64::from(month >= 10), (month + 2) % 12 + 1);
        write!(f, "{year:04}-{month:02}-{day:02}T{:02}:{:02}:{:02}", time / 3600, time / 60 % 60, time % 60)?;
        if self.nanos != 0 {
            write!(f, ".{:09}", self.nanos)?;
        }
        f.write_str("Z")
    }
}

// Counting years from March puts the leap day last, where it shifts no month.
fn days_before_march(year: i64) -> i64 {
    year * 365 + year / 4 - year / 100 + year / 400
}

fn days_before_month(since_march: i64) -> i64 {
    (153 * since_march + 2) / 5
}

fn days_since_epoch(year: i64, month: i64, day: i64) -> Option<i64> {
    let days_in_month = match month {
        2 => 28 + i64::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)),
        4 | 6 | 9 | 11 => 30,
        1..=12 => 31,
        _ => return None,
    };
    (year >= 1 && (1..=days_in_month).contains(&day)).then(|| {
        days_before_march(year - i64::from(month <= 2)) + days_before_month((month + 9) % 12) + day
            - 1
            - EPOCH_DAYS
    })
}

struct Cursor<'a>(&'a [u8]);

impl Cursor<'_> {
    #[inline(always)]
    fn eat(&mut self, wanted: u8) -> bool {
        let found = self.0.first() == Some(&wanted);
        if found {
            self.0.split_off_first();
        }
        found
    }

    #[inline(always)]
    fn digits<const N: usize>(&mut self) -> Option<i64> {
        let (digits, rest) = self.0.split_first_chunk::<N>()?;
        let value =
            digits.iter().try_fold(0, |value, byte| Some(value * 10 + (*byte as char).to_digit(10)?))?;
        self.0 = rest;
        Some(value.into())
    }

    #[inline(always)]
    fn spaces(&mut self) -> bool {
        let found = self.eat(b' ');
        while self.eat(b' ') {}
        found
    }

    /// Two digits after `mark`, which ISO 8601's basic format leaves out.
    #[inline(always)]
    fn field(&mut self, mark: u8, extended: bool) -> Option<i64> {
        (self.eat(mark) == extended).then_some(())?;
        self.digits::<2>()
    }

    /// Digits past the ninth are dropped.
    fn fraction(&mut self) -> Option<u32> {
        let mut nanos = self.digits::<1>()? as u32 * (NANOS / 10);
        let mut unit = NANOS / 100;
        while let Some(digit) = self.digits::<1>() {
            nanos += digit as u32 * unit;
            unit /= 10;
        }
        Some(nanos)
    }

    /// Seconds east of UTC.
    #[inline(always)]
    fn offset(&mut self) -> Option<i64> {
        if self.0.is_empty() || self.eat(b'Z') || self.eat(b'z') {
            return Some(0);
        }
        let sign = if self.eat(b'-') { -1 } else { self.eat(b'+').then_some(1)? };
        let hours = self.digits::<2>()?;
        let minutes = if self.eat(b':') || !self.0.is_empty() { self.digits::<2>()? } else { 0 };
        (hours < 24 && minutes < 60).then_some(sign * (hours * 3600 + minutes * 60))
    }
}

/// Reads an ISO 8601 date, with or without a time.
pub(crate) fn parse(text: &[u8]) -> Option<Timestamp> {
    let mut cursor = Cursor(text);
    let year = cursor.digits::<4>()?;
    let extended = cursor.0.starts_with(b"-");
    let (month, day) = (cursor.field(b'-', extended)?, cursor.field(b'-', extended)?);
    let midnight = days_since_epoch(year, month, day)? * DAY;
    if cursor.0.is_empty() {
        return Some(Timestamp::from_unix(midnight, 0));
    }
    if !((cursor.eat(b'T') || cursor.eat(b't')) | cursor.spaces()) {
        return None;
    }
    let (hour, minute) = (cursor.digits::<2>()?, cursor.field(b':', extended)?);
    let (mut second, mut nanos) = (0, 0);
    if matches!(cursor.0.first(), Some(b':' | b'0'..=b'9')) {
        second = cursor.field(b':', extended)?;
        if cursor.eat(b'.') || cursor.eat(b',') {
            nanos = cursor.fraction()?;
        }
    }
    cursor.spaces();
    let offset = cursor.offset()?;
    (cursor.0.is_empty() && hour < 24 && minute < 60 && second < 60)
        .then(|| Timestamp { seconds: midnight + hour * 3600 + minute * 60 + second - offset, nanos })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_instant_agree() {
        for text in [
            "2016-06-01",
            "2016-06-01T00:00:00Z",
            "2016-06-01t00:00z",
            "2016-06-01T 00:00:00Z",
            "2016-06-01  00:00:00",
            "2016-06-01T00:00:00.000Z",
            "2016-06-01T08:00:00+08:00",
            "2016-06-01 05:30:00 +0530",
            "2016-05-31T19:00:00-05",
            "20160601T000000Z",
        ] {
            assert_eq!(Timestamp::parse(text), Some(Timestamp::from_unix(1_464_739_200, 0)), "{text}");
        }
    }

    #[test]
    fn the_ends_of_the_range_and_fractions_are_exact() {
        let nanos = |text| Timestamp::parse(text).unwrap().unix_nanos();
        assert_eq!(nanos("0001-01-01"), -62_135_596_800_000_000_000);
        assert_eq!(nanos("9999-12-31T23:59:59Z"), 253_402_300_799_000_000_000);
        assert_eq!(nanos("1970-01-01T00:00:01,25Z"), 1_250_000_000);
        assert_eq!(nanos("1970-01-01T00:00:00.1234567899Z"), 123_456_789);
        assert_eq!(Timestamp::from_unix(1, 2_000_000_003).to_string(), "1970-01-01T00:00:03.000000003Z");
    }

    #[test]
    fn impossible_and_ambiguous_dates_are_refused() {
        for text in [
            "06/01/2016",
            "2016-6-1",
            "2016-0601",
            "0000-01-01",
            "2016-13-01",
            "2016-04-31",
            "2016-04-00",
            "2015-02-29",
            "1900-02-29",
            "2016-06-01T",
            "2016-06-0100:00",
            "2016-06-01T24:00:00Z",
            "2016-06-01T00:60:00Z",
            "2016-06-01T00:00:60Z",
            "2016-06-01T00:00:00.Z",
            "2016-06-01T00:00:00+24:00",
            "2016-06-01T00:00:00+08:60",
            "2016-06-01T00:00:00+08:",
            "2016-06-01T00:00:00 CST",
            "2016-06-01T00:00:00Zx",
        ] {
            assert_eq!(Timestamp::parse(text), None, "{text}");
        }
    }

    #[test]
    fn every_day_of_four_centuries_prints_and_reads_back() {
        for day in 0..ERA_DAYS {
            let time = Timestamp::from_unix(day * DAY + day % DAY, 0);
            assert_eq!(Timestamp::parse(&time.to_string()), Some(time));
        }
    }
}
