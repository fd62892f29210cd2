//! Putting sections together into a file.

use camvm_vm::format::envelope::{
    Content, Extent, FORMAT_VERSION, Header, MAGIC, Preamble, Section, UNSIGNED, seal,
};
use zerocopy::IntoBytes;

/// Each section starts on a cache line.
const ALIGNMENT: usize = 64;

/// The sections of a bundle, each in pieces to be joined.
#[derive(Default)]
pub(crate) struct Sections([Vec<Vec<u8>>; Section::ALL.len()]);

impl Sections {
    pub fn put(&mut self, section: Section, bytes: Vec<u8>) {
        self.0[section as usize].push(bytes);
    }

    /// A serial of 0 is the same as none.
    pub fn put_serial(&mut self, serial: u64) {
        self.0[Section::Serial as usize].extend((serial != 0).then(|| serial.to_le_bytes().into()));
    }

    /// The whole file, with its checksum.
    pub fn assemble(self, content: Content) -> Vec<u8> {
        let mut end = size_of::<Header>() + self.0.len() * size_of::<Extent>();
        let directory = self.0.each_ref().map(|pieces| {
            let start = end.next_multiple_of(ALIGNMENT);
            end = start + pieces.iter().map(Vec::len).sum::<usize>();
            Extent { start: (start as u64).into(), length: ((end - start) as u64).into() }
        });
        let preamble = Preamble {
            magic: MAGIC,
            version: FORMAT_VERSION.into(),
            content: (content as u32).into(),
            length: (end as u64).into(),
            sections: (directory.len() as u64).into(),
        };
        let mut bytes = Vec::with_capacity(end);
        bytes.extend_from_slice(Header { preamble, ..Header::default() }.as_bytes());
        bytes.extend_from_slice(directory.as_bytes());
        for pieces in self.0 {
            bytes.resize(bytes.len().next_multiple_of(ALIGNMENT), 0);
            pieces.into_iter().for_each(|piece| bytes.extend_from_slice(&piece));
        }
        seal(&mut bytes, |_| UNSIGNED);
        bytes
    }
}
