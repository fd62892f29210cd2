//! The bundle's source section. Its layout is the same in every format version:
//!
//! ```text
//! section = u32 file count, file...          the manifest comes first
//! file    = u32 name length, name, u32 block count, block...
//! block   = u32 text length, u32 packed length, one Zstandard frame
//! ```
//!
//! Names and texts are UTF-8. A block holds at most 4 MiB of text, so blocks are packed in parallel
//! and none can unpack to more than it claims.

use super::{MAX_ACCOUNT, MAX_SET, Sources};
use rayon::prelude::*;
use std::io;

const BLOCK: usize = 4 << 20;
const LEVEL: i32 = 3;

pub(crate) fn pack(sources: &Sources) -> io::Result<Vec<u8>> {
    let number = |value: usize| (value as u32).to_le_bytes();
    let pack_file = |file: &super::SourceFile| {
        let blocks = file.text.as_bytes().par_chunks(BLOCK).map(|block| {
            let packed = zstd::bulk::compress(block, LEVEL)?;
            Ok([&number(block.len())[..], &number(packed.len()), &packed].concat())
        });
        let blocks = blocks.collect::<io::Result<Vec<_>>>()?;
        Ok([&number(file.name.len())[..], file.name.as_bytes(), &number(blocks.len()), &blocks.concat()]
            .concat())
    };
    let files = sources.files.par_iter().map(pack_file).collect::<io::Result<Vec<_>>>()?;
    Ok([&number(files.len())[..], &files.concat()].concat())
}

const CUT_SHORT: &str = "it is cut short";

fn number(rest: &mut &[u8]) -> Result<usize, &'static str> {
    let (bytes, after) = rest.split_first_chunk().ok_or(CUT_SHORT)?;
    *rest = after;
    Ok(u32::from_le_bytes(*bytes) as usize)
}

fn counted_bytes<'a>(rest: &mut &'a [u8]) -> Result<&'a [u8], &'static str> {
    let length = number(rest)?;
    rest.split_off(..length).ok_or(CUT_SHORT)
}

/// A file's name, and its blocks, each with the length that it claims to unpack to.
type Packed<'a> = (&'a str, Vec<(usize, &'a [u8])>);

fn size(blocks: &[(usize, &[u8])]) -> u64 {
    blocks.iter().map(|(length, _)| *length as u64).sum()
}

/// Reads the claims, so that a section that claims too much is refused before any of it is unpacked.
fn list(mut section: &[u8]) -> Result<Vec<Packed<'_>>, &'static str> {
    let (rest, mut files, mut total) = (&mut section, Vec::new(), 0);
    for index in 0..number(rest)? {
        let name = std::str::from_utf8(counted_bytes(rest)?).map_err(|_| "a file's name is not UTF-8")?;
        let blocks = (0..number(rest)?)
            .map(|_| Ok((number(rest)?, counted_bytes(rest)?)))
            .collect::<Result<Vec<_>, _>>()?;
        // Decoding to UTF-8 can make a file three times as long.
        if index > 0 && size(&blocks) > 3 * MAX_ACCOUNT || blocks.iter().any(|(length, _)| *length > BLOCK) {
            return Err("it claims a file or block over the limit");
        }
        total += size(&blocks);
        if total >= MAX_SET {
            return Err("it claims files that are over the limit of 4 GiB together");
        }
        files.push((name, blocks));
    }
    if rest.is_empty() { Ok(files) } else { Err("it has bytes after its last file") }
}

/// Each file's name and text, or what is wrong with the section.
pub(crate) fn unpack(section: &[u8]) -> Result<Vec<(String, String)>, &'static str> {
    const NO_MEMORY: &str = "there is not enough memory to unpack it";
    let mut decompressor = zstd::bulk::Decompressor::new().map_err(|_| NO_MEMORY)?;
    let mut files = Vec::new();
    for (name, blocks) in list(section)? {
        let mut text = Vec::new();
        text.try_reserve_exact(size(&blocks) as usize).map_err(|_| NO_MEMORY)?;
        for (length, packed) in blocks {
            let start = text.len();
            text.resize(start + length, 0);
            if decompressor.decompress_to_buffer(packed, &mut text[start..]).ok() != Some(length) {
                return Err("a block does not unpack to the size that it claims");
            }
        }
        files.push((name.to_owned(), String::from_utf8(text).map_err(|_| "a file is not UTF-8")?));
    }
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Files of five full blocks each, with nothing packed in them.
    fn claiming(files: u32) -> Vec<u8> {
        let file = [0, 5].into_iter().chain([BLOCK as u32, 0].repeat(5));
        [files].into_iter().chain((0..files).flat_map(|_| file.clone())).flat_map(u32::to_le_bytes).collect()
    }

    #[test]
    fn files_that_are_each_within_the_limit_must_also_be_so_together() {
        assert_eq!(list(&claiming(204)).map(|files| files.len()), Ok(204));
        assert_eq!(unpack(&claiming(205)), Err("it claims files that are over the limit of 4 GiB together"));
    }
}
