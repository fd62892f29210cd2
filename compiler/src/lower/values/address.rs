//! Addresses and CIDR blocks.

use crate::lower::pool::PoolBuilder;
use crate::lower::varint;
use crate::ranges;
use camvm_vm::format::code::Range;
use camvm_vm::format::pool::Ref;
use camvm_vm::format::{U32, U128};
use camvm_vm::values::Rank;
use camvm_vm::values::address::{FIRST_V6_TAG, rank};
use ipnet::IpNet;
use std::net::Ipv4Addr;

pub(super) fn for_bundle(networks: &[IpNet], pool: &mut PoolBuilder) -> [Ref; 2] {
    let [v4, v6] = ranges::of_networks(networks);
    let narrow = |address: u128| U32::new(address.try_into().unwrap_or(u32::MAX));
    let v4: Vec<_> =
        v4.into_iter().map(|(low, high)| Range { low: narrow(low), high: narrow(high) }).collect();
    let v6: Vec<_> =
        v6.into_iter().map(|(low, high)| Range { low: U128::new(low), high: U128::new(high) }).collect();
    [pool.list(&v4), pool.list(&v6)]
}

pub(super) fn for_session(networks: &[IpNet], out: &mut Vec<u8>) {
    varint::list(networks, out, |network, out| match network {
        IpNet::V4(v4) => out.extend([v4.prefix_len()].into_iter().chain(v4.network().octets())),
        IpNet::V6(v6) => {
            let bytes = v6.network().octets();
            let mask = bytes.iter().rev().fold(0u16, |mask, byte| mask << 1 | u16::from(*byte != 0));
            out.push(FIRST_V6_TAG + v6.prefix_len());
            out.extend(mask.to_le_bytes().into_iter().chain(bytes.into_iter().filter(|byte| *byte != 0)));
        }
    });
    varint::block(&[], out);
}

/// IPv4's ranks lie among IPv6's, but no IPv6 block matches them: `::/0` is the ranks on either side.
pub(super) fn spans(networks: &[IpNet]) -> Vec<(Rank, Rank)> {
    let [first_v4, last_v4] =
        [Ipv4Addr::UNSPECIFIED, Ipv4Addr::BROADCAST].map(|address| rank(address.into()));
    let spans = networks.iter().flat_map(|network| {
        let (low, high) = (rank(network.network()), rank(network.broadcast()));
        match network {
            IpNet::V4(_) => [Some((low, high)), None],
            IpNet::V6(_) => [(low, high.min(first_v4 - 1)), (low.max(last_v4 + 1), high)].map(Some),
        }
    });
    ranges::merge(spans.flatten().filter(|(low, high)| low <= high).collect(), |rank| rank.checked_add(1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ipv6_block_spans_no_ipv4_address() {
        let (spans, v4) = (spans(&["::/0".parse().unwrap()]), rank([10, 0, 0, 1].into()));
        assert!(matches!(spans[..], [(Rank::MIN, below), (above, Rank::MAX)] if below < v4 && v4 < above));
    }

    #[test]
    fn zero_bytes_are_left_out_of_a_session_policy() {
        let mut out = Vec::new();
        for_session(&["::1/128", "10.0.0.0/8"].map(|text| text.parse().unwrap()), &mut out);
        assert_eq!(out, [9, 0xa1, 0, 0x80, 1, 8, 10, 0, 0, 0, 0]);
    }
}
