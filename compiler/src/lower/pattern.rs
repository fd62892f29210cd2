//! Patterns as the VM reads them.

use crate::model::{Part, Pattern, Variable};
use camvm_vm::format::pattern::{APP_ID, BUCKET_APP_ID, OWNER_UIN, STAR, UIN};
use smallvec::SmallVec;

pub(super) type Encoded = SmallVec<[u8; 32]>;

const fn mark(variable: Variable) -> u8 {
    match variable {
        Variable::Uin => UIN,
        Variable::OwnerUin => OWNER_UIN,
        Variable::AppId => APP_ID,
        Variable::BucketAppId => BUCKET_APP_ID,
    }
}

pub(super) fn encode(pattern: &Pattern) -> Encoded {
    let mut bytes = Encoded::with_capacity(pattern.size());
    for part in pattern.parts() {
        match part {
            Part::Text(text) => bytes.extend_from_slice(text.as_bytes()),
            Part::Star => bytes.push(STAR),
            Part::Variable(variable) => bytes.push(mark(variable)),
        }
    }
    bytes
}

/// Encoded bytes as a policy would write them. A label can hold part of a character, which shows as `�`.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let hole = |byte: &u8| match Variable::ALL.into_iter().find(|variable| mark(*variable) == *byte) {
        Some(variable) => variable.name(),
        None if *byte == STAR => "*",
        None => "\u{fffd}",
    };
    bytes
        .utf8_chunks()
        .flat_map(|chunk| [chunk.valid()].into_iter().chain(chunk.invalid().iter().map(hole)))
        .collect()
}
