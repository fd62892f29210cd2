//! Sets of numbers, as inclusive ranges.

use ipnet::IpNet;

/// Sorts ranges and joins those that overlap or touch. `next` is the number after one, if any.
pub(crate) fn merge<T: Copy + Ord>(mut ranges: Vec<(T, T)>, next: impl Fn(T) -> Option<T>) -> Vec<(T, T)> {
    ranges.sort_unstable();
    ranges.dedup_by(|later, earlier| {
        let joins = next(earlier.1).is_none_or(|after| later.0 <= after);
        if joins {
            earlier.1 = earlier.1.max(later.1);
        }
        joins
    });
    ranges
}

/// The merged IPv4 ranges and IPv6 ranges of some networks.
pub(crate) fn of_networks(networks: &[IpNet]) -> [Vec<(u128, u128)>; 2] {
    let (mut v4, mut v6) = (Vec::with_capacity(networks.len()), Vec::new());
    for network in networks {
        match network {
            IpNet::V4(net) => v4.push((net.network().to_bits().into(), net.broadcast().to_bits().into())),
            IpNet::V6(net) => v6.push((net.network().to_bits(), net.broadcast().to_bits())),
        }
    }
    [v4, v6].map(|ranges| merge(ranges, |address: u128| address.checked_add(1)))
}
