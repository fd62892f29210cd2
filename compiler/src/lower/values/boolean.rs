//! Booleans, and presence.

use camvm_vm::format::code::{FALSE, TRUE};
use camvm_vm::values::Rank;

pub(super) fn accepts(flags: &[bool]) -> u8 {
    flags.iter().fold(0, |bits, flag| bits | if *flag { TRUE } else { FALSE })
}

pub(super) fn spans(flags: &[bool]) -> Vec<(Rank, Rank)> {
    [false, true]
        .into_iter()
        .filter(|flag| flags.contains(flag))
        .map(|flag| (flag.into(), flag.into()))
        .collect()
}
