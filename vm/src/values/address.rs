//! IP addresses. An IPv4 address ranks as its IPv4-mapped form, which means the same.
//!
//! A bundle has a test's merged IPv4 ranges, and its IPv6 ranges apart. A session policy has its
//! blocks. IPv4 is the prefix's length, then four bytes. IPv6 is [`FIRST_V6_TAG`] plus the prefix's
//! length, a little-endian mask of the bytes that are not zero, and those: `::1` is `a1 00 80 01`.

use super::{Rank, Ranked, Unreadable};
use crate::Value;
use crate::format::code::{Instruction, V4Range, V6Range, in_ranges};
use crate::format::pool::Pool;
use crate::format::session::Reader;
use crate::format::{Damaged, Read};
use crate::simd::equal_bytes;
use crate::words::short_word;
use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};

pub const FIRST_V6_TAG: u8 = 33;
/// The top bit is flipped, so that signed ranks are in the addresses' order.
const SIGN: u128 = 1 << 127;

#[inline(always)]
pub fn rank(address: IpAddr) -> Rank {
    let v6 = match address {
        IpAddr::V4(v4) => v4.to_ipv6_mapped(),
        IpAddr::V6(v6) => v6,
    };
    (v6.to_bits() ^ SIGN).cast_signed()
}

#[inline(always)]
pub(crate) fn of_rank(rank: Rank) -> IpAddr {
    let bits = rank.cast_unsigned() ^ SIGN;
    if bits >> 32 == 0xffff {
        Ipv4Addr::from_bits(bits as u32).into()
    } else {
        Ipv6Addr::from_bits(bits).into()
    }
}

pub(crate) struct Address;

impl Ranked for Address {
    const MEMORY: usize = 3;

    #[inline(always)]
    fn of_text(text: &[u8]) -> Result<Rank, Unreadable> {
        match parse_v4(text) {
            Some(bits) => Ok((u128::from(bits) | 0xffff << 32 | SIGN).cast_signed()),
            None => parse(text).map(rank).ok_or(Unreadable),
        }
    }

    #[inline(always)]
    fn of_typed(value: &Value<'_>) -> Option<Rank> {
        if let Value::Ip(address) = value { Some(rank(*address)) } else { None }
    }

    #[inline(always)]
    fn is_in_bundle(rank: Rank, instruction: &Instruction, pool: Pool<'_>) -> Read<bool> {
        Ok(match of_rank(rank) {
            IpAddr::V4(v4) => in_ranges(pool.list::<V4Range>(instruction.first)?, v4.to_bits()),
            IpAddr::V6(v6) => in_ranges(pool.list::<V6Range>(instruction.second)?, v6.to_bits()),
        })
    }

    fn is_in_session(rank: Rank, _: u8, blocks: Reader<'_>) -> Read<bool> {
        blocks.any(|blocks| {
            let tag = blocks.byte()?;
            let (same_bits, needed) = match (tag.checked_sub(FIRST_V6_TAG), of_rank(rank)) {
                (None, address) => {
                    let block = u32::from_be_bytes(*blocks.bytes(4)?.first_chunk().ok_or(Damaged)?);
                    let IpAddr::V4(v4) = address else { return Ok(false) };
                    ((v4.to_bits() ^ block).leading_zeros(), tag)
                }
                (Some(length), address) => {
                    let block = read_v6(blocks)?;
                    let IpAddr::V6(v6) = address else { return Ok(false) };
                    ((v6.to_bits() ^ block).leading_zeros(), length)
                }
            };
            Ok(same_bits >= needed.into())
        })
    }
}

fn read_v6(blocks: &mut Reader<'_>) -> Read<u128> {
    let mask = u16::from_le_bytes([blocks.byte()?, blocks.byte()?]);
    (0..16).try_fold(0, |bits, place| {
        Ok(bits << 8 | if mask >> place & 1 == 0 { 0 } else { blocks.byte()?.into() })
    })
}

/// Reads an address. An IPv4-mapped address comes back as IPv4.
#[inline]
pub fn parse(text: &[u8]) -> Option<IpAddr> {
    match parse_v4(text) {
        Some(bits) => Some(Ipv4Addr::from_bits(bits).into()),
        None => core::str::from_utf8(text).ok()?.parse::<Ipv6Addr>().ok().map(|v6| v6.to_canonical()),
    }
}

/// Reads dotted IPv4 with no branch on the lengths of its parts. Leading zeros are refused, since
/// some software reads them as octal.
///
/// In `10.20.0.7` the dots and the end are at 2, 5, 7 and 9, found in one comparison. Each part is then
/// shifted into three bytes, as `010`, `020`, `000` and `007`. Adding 6 to a digit carries only if it is above 9.
#[inline]
fn parse_v4(text: &[u8]) -> Option<u32> {
    let len = text.len();
    if !(7..=15).contains(&len) {
        return None;
    }
    let (front, back) = match text.first_chunk().zip(text.last_chunk()) {
        Some((front, back)) => {
            (u64::from_le_bytes(*front), u64::from_le_bytes(*back) >> 8 >> (8 * (15 - len)))
        }
        None => (short_word(text), 0),
    };
    let bytes = u128::from(front) | u128::from(back) << 64;
    let mut ends = equal_bytes(&bytes.to_le_bytes(), &[b'.'; 16]) | 1 << len;
    let (mut start, mut address, mut bad) = (0, 0, false);
    for _ in 0..4 {
        let end = ends.trailing_zeros();
        ends &= ends.wrapping_sub(1);
        let width = end.wrapping_sub(start);
        let part = (bytes.wrapping_shr(8 * start) as u32) ^ 0x30_3030;
        // Right-aligned in three bytes: hundreds, tens, units.
        let digits = part.wrapping_shl(3u32.wrapping_sub(width).wrapping_mul(8)) & 0xff_ffff;
        let octet = (digits & 0xff) * 100 + (digits >> 8 & 0xff) * 10 + (digits >> 16);
        bad |= width.wrapping_sub(1) > 2;
        bad |= (digits | (digits + 0x06_0606)) & 0xf0_f0f0 != 0;
        bad |= (octet > 255) | ((width > 1) & (part & 0xff == 0));
        address = address << 8 | octet;
        start = end + 1;
    }
    (!bad && ends == 0).then_some(address)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_what_the_standard_library_reads() {
        let mut rng = fastrand::Rng::with_seed(3);
        let parts = [
            "0", "1", "9", "10", "99", "100", "255", "7", "256", "00", "01", "", "1000", "a", " 1", "/", ":",
        ];
        let mut valid = 0;
        for _ in 0..100_000 {
            let reach = if rng.bool() { 8 } else { parts.len() };
            let text = (0..rng.usize(3..=5)).map(|_| parts[rng.usize(..reach)]).collect::<Vec<_>>().join(".");
            assert_eq!(parse(text.as_bytes()), text.parse().ok(), "{text}");
            valid += usize::from(parse(text.as_bytes()).is_some());
        }
        assert!(valid > 10_000);
    }

    #[test]
    fn ranks_are_in_order_and_give_the_address_back() {
        let addresses = ["::", "::1", "0.0.0.0", "10.0.0.1", "255.255.255.255", "2001:db8::", "ffff::"];
        let ranks = addresses.map(|text| Address::of_text(text.as_bytes()).unwrap());
        assert!(ranks.is_sorted());
        assert_eq!(ranks.map(|rank| of_rank(rank).to_string()), addresses);
    }

    #[test]
    fn a_block_of_a_session_policy_holds_only_its_own_family() {
        let holds = |blocks: &[u8], text: &str| {
            Address::is_in_session(rank(text.parse().unwrap()), 0, Reader(blocks))
        };
        assert_eq!(
            [holds(&[0xa1, 0, 0x80, 1], "::1"), holds(&[8, 10, 0, 0, 0], "::ffff:10.9.0.1")],
            [Ok(true); 2]
        );
        assert_eq!(
            [holds(&[FIRST_V6_TAG, 0, 0], "10.0.0.1"), holds(&[8, 10, 0, 0, 0], "11.0.0.0")],
            [Ok(false); 2]
        );
    }

    #[test]
    fn a_mapped_address_is_ipv4() {
        assert_eq!(parse(b"::ffff:10.0.0.1"), "10.0.0.1".parse().ok());
        assert_eq!(parse(b"2001:db8::1"), "2001:db8::1".parse().ok());
        assert_eq!(parse(b"10.0.0.0/8"), None);
    }
}
