//! The index of a split bundle.
//!
//! Its `parts` section has a [`PartRecord`] for each part. The first is the base, which has no account.
//! Its `part_accounts` section has a line for each account, part by part: the uin, a space, and the APPID
//! if there is one. Its `recipe` section is the digest of a file that only the compiler reads.

use super::envelope::{Envelope, Section};
use super::{U32, U64, record};
use crate::BundleError;
use crate::names::is_id;
use zerocopy::FromBytes;

/// The index's name in its folder, and that of the folder beside it that has the parts.
pub const INDEX_FILE: &str = "index.camb";
pub const PARTS_FOLDER: &str = "parts";

record! {
    pub struct PartRecord {
        pub digest: [u8; 32],
        /// Of its file.
        pub length: U64,
        pub accounts: U32,
    }
}

/// A part's file is named by its digest.
pub struct PartName(pub [u8; 32]);

impl core::fmt::Display for PartName {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))?;
        f.write_str(".part")
    }
}

#[derive(Clone, Copy)]
pub struct Index<'b> {
    pub parts: &'b [PartRecord],
    lines: &'b str,
}

/// An account, and the place of its part.
#[derive(Clone, Copy)]
pub struct Listed<'b> {
    pub uin: &'b str,
    pub app_id: Option<&'b str>,
    pub part: usize,
}

impl<'b> Index<'b> {
    pub fn read(envelope: &Envelope<'b>) -> Result<Self, BundleError> {
        let parts = <[PartRecord]>::ref_from_bytes(envelope.section(Section::Parts)?).ok();
        let parts = parts
            .filter(|parts| parts.first().is_some_and(|base| base.accounts == 0))
            .ok_or(Section::Parts.malformed())?;
        let count: u64 = parts.iter().map(|part| u64::from(part.accounts.get())).sum();
        let is_account = |line: &str| {
            line.split_once(' ')
                .is_some_and(|(uin, app_id)| is_id(uin) && (app_id.is_empty() || is_id(app_id)))
        };
        let lines = core::str::from_utf8(envelope.section(Section::PartAccounts)?).ok();
        let lines =
            lines.filter(|lines| lines.lines().all(is_account) && lines.lines().count() as u64 == count);
        Ok(Self { parts, lines: lines.ok_or(Section::PartAccounts.malformed())? })
    }

    pub fn accounts(&self) -> impl Iterator<Item = Listed<'b>> + use<'b> {
        let places = self
            .parts
            .iter()
            .enumerate()
            .flat_map(|(place, part)| core::iter::repeat_n(place, part.accounts.get() as usize));
        self.lines.lines().zip(places).map(|(line, part)| {
            let (uin, app_id) = line.split_once(' ').unwrap_or_default();
            Listed { uin, app_id: Some(app_id).filter(|id| !id.is_empty()), part }
        })
    }
}
