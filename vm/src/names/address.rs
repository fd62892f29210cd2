//! IP addresses in requests.

use crate::simd::equal_bytes;
use crate::words::short_word;
use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};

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
    fn a_mapped_address_is_ipv4() {
        assert_eq!(parse(b"::ffff:10.0.0.1"), "10.0.0.1".parse().ok());
        assert_eq!(parse(b"2001:db8::1"), "2001:db8::1".parse().ok());
        assert_eq!(parse(b"10.0.0.0/8"), None);
    }
}
