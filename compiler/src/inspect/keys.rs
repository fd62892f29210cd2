//! Which condition keys a bundle tests.

use camvm_vm::format::code::{Instruction, Op};
use camvm_vm::format::pool::{Pool, Ref};
use camvm_vm::format::{Read, Tables};
use foldhash::HashSet;

/// In their usual spellings, sorted.
pub fn tested_keys(tables: &Tables<'_>) -> Read<Vec<String>> {
    let mut keys = HashSet::default();
    for partition in tables.all_partitions() {
        let pool = Pool(tables.partition(partition)?);
        for program in pool.list::<Ref>(partition.programs)? {
            for instruction in Instruction::program(pool, *program)? {
                let instruction = instruction?;
                if !matches!(
                    instruction.op,
                    Op::Subject | Op::Service | Op::Region | Op::Account | Op::BucketAppId
                ) {
                    keys.insert(instruction.key(pool).map(|key| (key.kind, key.name))?);
                }
            }
        }
    }
    let spelled =
        keys.into_iter().map(|(kind, name)| kind.prefix().to_owned() + &String::from_utf8_lossy(name));
    let mut keys: Vec<_> = spelled.collect();
    keys.sort();
    Ok(keys)
}
