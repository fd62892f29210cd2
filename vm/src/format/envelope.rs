//! The outside of a bundle: header, checksum, signature and section directory.
//!
//! This layout, and the first two sections, are the same in every format version, so that any
//! release can recover the source of an older bundle.

use super::{U32, U64, record};
use crate::BundleError;
use zerocopy::{FromBytes, IntoBytes};

/// The version of the tables that this release writes. Each version only adds sections, columns and
/// instructions to the one before, so one VM runs them all.
pub const FORMAT_VERSION: u32 = 2;
/// The high byte and the line end catch transfers that took the file for text.
pub const MAGIC: [u8; 8] = *b"\x89camvm\r\n";
pub const UNSIGNED: [u8; 64] = [0; 64];

/// What the bytes hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Content {
    Set = 1,
    /// Only format 1 writes session policies as tables.
    SessionPolicy = 2,
    /// Some of a set's accounts. It has the sections of a set, and is never used without its index.
    Part = 3,
    /// Which part has which account. It has no tables.
    Index = 4,
}

record! {
    /// The part of the header that the digest covers.
    pub struct Preamble {
        pub magic: [u8; 8],
        pub version: U32,
        pub content: U32,
        /// Of the whole file.
        pub length: U64,
        pub sections: U64,
    }
}

record! {
    pub struct Header {
        pub preamble: Preamble,
        /// BLAKE3 of the digest and the signature.
        pub checksum: [u8; 32],
        /// Ed25519, in two halves.
        pub signature: [[u8; 32]; 2],
    }
}

record! {
    /// One entry of the directory that follows the header.
    pub struct Extent {
        pub start: U64,
        pub length: U64,
    }
}

/// The sections, in the directory's order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    Source,
    ActionSets,
    Summary,
    PolicyNames,
    Callers,
    AccountNames,
    Accounts,
    Attachments,
    Actions,
    Automaton,
    Pool,
    Partitions,
    // Since format 2.
    Roles,
    Wildcards,
    Serial,
    GroupNames,
    Controls,
    Lines,
    // Only in an index.
    Parts,
    PartAccounts,
    Recipe,
}

impl Section {
    pub const ALL: [(Self, &str); 21] = [
        (Self::Source, "source"),
        (Self::ActionSets, "action_sets"),
        (Self::Summary, "summary"),
        (Self::PolicyNames, "policy_names"),
        (Self::Callers, "callers"),
        (Self::AccountNames, "account_names"),
        (Self::Accounts, "accounts"),
        (Self::Attachments, "attachments"),
        (Self::Actions, "actions"),
        (Self::Automaton, "automaton"),
        (Self::Pool, "pool"),
        (Self::Partitions, "partitions"),
        (Self::Roles, "roles"),
        (Self::Wildcards, "wildcards"),
        (Self::Serial, "serial"),
        (Self::GroupNames, "group_names"),
        (Self::Controls, "controls"),
        (Self::Lines, "lines"),
        (Self::Parts, "parts"),
        (Self::PartAccounts, "part_accounts"),
        (Self::Recipe, "recipe"),
    ];
}

/// Bytes whose length and checksum are right, of this format version or an older one.
#[derive(Clone, Copy, Debug)]
pub struct Envelope<'b> {
    pub header: &'b Header,
    /// BLAKE3 of everything but the checksum and the signature. It identifies the bundle.
    pub digest: [u8; 32],
    bytes: &'b [u8],
    directory: &'b [Extent],
}

impl<'b> Envelope<'b> {
    pub fn open(bytes: &'b [u8]) -> Result<Self, BundleError> {
        if bytes.starts_with(&super::session::MAGIC) {
            return Err(BundleError::WrongContent);
        }
        if bytes.is_empty() || !bytes.iter().zip(&MAGIC).all(|(found, magic)| found == magic) {
            return Err(BundleError::NotABundle);
        }
        let found = bytes.len() as u64;
        let (header, body) = Header::ref_from_prefix(bytes)
            .map_err(|_| BundleError::Truncated { expected: size_of::<Header>() as u64, found })?;
        let (version, expected) = (header.preamble.version.get(), header.preamble.length.get());
        if version > FORMAT_VERSION {
            return Err(BundleError::NewerFormat(version));
        }
        if found < expected {
            return Err(BundleError::Truncated { expected, found });
        }
        if found > expected {
            return Err(BundleError::TrailingBytes(found - expected));
        }
        let digest = digest(&header.preamble, body);
        if checksum(&digest, header.signature.as_bytes()) != header.checksum {
            return Err(BundleError::Checksum);
        }
        let directory = usize::try_from(header.preamble.sections.get())
            .ok()
            .and_then(|count| <[Extent]>::ref_from_prefix_with_elems(body, count).ok())
            .ok_or(BundleError::Malformed("directory"))?
            .0;
        Ok(Self { header, digest, bytes, directory })
    }

    /// A section that is newer than the bundle is empty.
    pub fn section(&self, section: Section) -> Result<&'b [u8], BundleError> {
        if self.header.preamble.version.get() == 1 && section as usize > Section::Partitions as usize {
            return Ok(&[]);
        }
        let find = || {
            let extent = self.directory.get(section as usize)?;
            let rest = self.bytes.get(usize::try_from(extent.start.get()).ok()?..)?;
            rest.get(..usize::try_from(extent.length.get()).ok()?)
        };
        find().ok_or(section.malformed())
    }

    pub fn holds(&self, content: Content) -> bool {
        self.header.preamble.content.get() == content as u32
    }

    /// The error for bytes that hold something else than was wanted.
    pub fn wrong_content(&self) -> BundleError {
        if self.holds(Content::Part) || self.holds(Content::Index) {
            BundleError::Split
        } else {
            BundleError::WrongContent
        }
    }

    /// 0 if the bundle was given none.
    pub fn serial(&self) -> Result<u64, BundleError> {
        match self.section(Section::Serial)? {
            [] => Ok(0),
            bytes => bytes.try_into().map(u64::from_le_bytes).or(Err(Section::Serial.malformed())),
        }
    }

    pub fn signature(&self) -> Option<[u8; 64]> {
        Some(zerocopy::transmute!(self.header.signature)).filter(|signature| *signature != UNSIGNED)
    }
}

impl Section {
    pub fn malformed(self) -> BundleError {
        BundleError::Malformed(Self::ALL.get(self as usize).map_or("unknown", |(_, name)| name))
    }
}

/// The length that a bundle says it has, from its first bytes.
pub fn claimed_length(start: &[u8]) -> Option<u64> {
    let preamble = Preamble::ref_from_prefix(start).ok()?.0;
    (preamble.magic == MAGIC).then(|| preamble.length.get())
}

/// What a bundle says it holds, from its first bytes.
pub fn claimed_content(start: &[u8]) -> Option<u32> {
    Preamble::ref_from_prefix(start).ok().map(|(preamble, _)| preamble.content.get())
}

/// Writes the signature that `sign` makes of the digest, and the checksum. `None` if `bytes` is
/// shorter than a header.
pub fn seal(bytes: &mut [u8], sign: impl FnOnce(&[u8; 32]) -> [u8; 64]) -> Option<()> {
    let (header, body) = Header::mut_from_prefix(bytes).ok()?;
    let digest = digest(&header.preamble, body);
    let signature = sign(&digest);
    header.signature = zerocopy::transmute!(signature);
    header.checksum = checksum(&digest, &signature);
    Some(())
}

fn digest(preamble: &Preamble, body: &[u8]) -> [u8; 32] {
    blake3::Hasher::new().update(preamble.as_bytes()).update(body).finalize().into()
}

fn checksum(digest: &[u8; 32], signature: &[u8]) -> [u8; 32] {
    blake3::Hasher::new().update(digest).update(signature).finalize().into()
}
