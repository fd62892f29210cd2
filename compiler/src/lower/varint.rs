//! Writing the numbers, blocks and patterns of a session policy.

use super::pattern::encode;
use crate::model::Pattern;
use camvm_vm::format::session::{GENERAL, LITERAL, PREFIX};

/// As unsigned LEB128.
pub(super) fn number(mut number: u128, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number.to_le_bytes()[0] | 0x80);
        number >>= 7;
    }
    out.push(number.to_le_bytes()[0]);
}

pub(super) fn block(bytes: &[u8], out: &mut Vec<u8>) {
    number(bytes.len() as u128, out);
    out.extend_from_slice(bytes);
}

/// A block of what `write` makes of each item.
pub(super) fn list<T>(
    items: impl IntoIterator<Item = T>,
    out: &mut Vec<u8>,
    mut write: impl FnMut(T, &mut Vec<u8>),
) {
    let mut bytes = Vec::new();
    items.into_iter().for_each(|item| write(item, &mut bytes));
    block(&bytes, out);
}

pub(super) fn pattern(pattern: &Pattern, out: &mut Vec<u8>) {
    let shape = match pattern.size() - pattern.prefix().len() {
        0 => LITERAL,
        1 if pattern.has_star() => PREFIX,
        _ => GENERAL,
    };
    number((4 * pattern.size() + shape) as u128, out);
    out.extend_from_slice(&encode(pattern));
}
