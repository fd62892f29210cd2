//! Fetching the parts that an index names, and checking each against it.

use super::routes::{Route, Routes};
use super::{Loaded, Split};
use crate::Error;
use crate::bundle::clock;
use crate::storage::{CACHE_LINE, Storage};
use camvm_vm::Vm;
use camvm_vm::format::envelope::{Envelope, Section};
use camvm_vm::format::index::{Index, Listed, PARTS_FOLDER, PartName, PartRecord};
use foldhash::{HashMap, HashSet};
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Parts that come together share a block of memory of about this size, so that it can have huge pages.
/// It is freed with the last of them.
const BLOCK_BYTES: usize = 16 << 20;
/// What the format's 32-bit offsets allow, with the source.
const LONGEST_PART: u64 = 16 << 30;

self_cell::self_cell! {
    pub(crate) struct Part {
        owner: (Arc<Storage>, Range<usize>),
        #[covariant]
        dependent: Vm,
    }
}

impl Part {
    pub fn vm(&self) -> &Vm<'_> {
        self.borrow_dependent()
    }

    pub fn bytes(&self) -> &[u8] {
        let (block, place) = self.borrow_owner();
        &block.bytes()[place.clone()]
    }
}

/// Where parts come from.
pub(crate) trait Fetch {
    /// Fills `bytes` with the whole of the file that has this name.
    fn fetch(&mut self, name: &PartName, bytes: &mut [u8]) -> Result<(), Error>;

    fn most_bytes(&self) -> u64 {
        u64::MAX
    }
}

pub(crate) fn read_exactly(mut source: impl Read, bytes: &mut [u8]) -> io::Result<()> {
    let wrong_length =
        || io::Error::new(io::ErrorKind::InvalidData, "it does not have the length that the index gives");
    source
        .read_exact(bytes)
        .map_err(|error| if error.kind() == io::ErrorKind::UnexpectedEof { wrong_length() } else { error })?;
    if source.read(&mut [0])? == 0 { Ok(()) } else { Err(wrong_length()) }
}

pub(crate) struct InFolder(pub PathBuf);

impl InFolder {
    /// The index may be a link, into the folder of one release.
    pub fn beside(index: &Path) -> Self {
        Self(std::fs::canonicalize(index).unwrap_or_else(|_| index.into()).with_file_name(PARTS_FOLDER))
    }
}

impl Fetch for InFolder {
    fn fetch(&mut self, name: &PartName, bytes: &mut [u8]) -> Result<(), Error> {
        let path = self.0.join(name.to_string());
        // Opening a pipe would wait for a writer.
        if !std::fs::metadata(&path)?.is_file() {
            return Err(io::Error::other("it is not a regular file").into());
        }
        Ok(read_exactly(std::fs::File::open(path)?, bytes)?)
    }
}

/// The accounts to load, as `uin/N` or `uid/N`. The default is all.
#[derive(Clone, Default)]
pub(crate) struct Selection(Option<HashSet<String>>);

impl Selection {
    /// A bare number is a uin.
    pub fn of(accounts: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self, Error> {
        let spell = |given: &str| {
            let name = if given.contains('/') { given.into() } else { format!("uin/{given}") };
            camvm_vm::names::resource::is_account(&name)
                .then_some(name)
                .ok_or_else(|| Error::Account(given.into()))
        };
        Ok(Self(Some(
            accounts.into_iter().map(|given| spell(given.as_ref().trim())).collect::<Result<_, _>>()?,
        )))
    }

    pub fn is_all(&self) -> bool {
        self.0.is_none()
    }
}

fn names(account: &Listed<'_>) -> impl Iterator<Item = String> {
    [Some(["uin/", account.uin].concat()), account.app_id.map(|id| ["uid/", id].concat())]
        .into_iter()
        .flatten()
}

/// Parts in memory, by their digests.
#[derive(Default)]
pub(crate) struct Parts(HashMap<[u8; 32], Arc<Part>>);

impl Parts {
    /// Fetches only what is not here yet. Afterwards it holds just this index's parts, or after a failure
    /// those of them that have come so far.
    pub fn assemble(
        &mut self,
        index: Storage,
        selection: &Selection,
        source: &mut dyn Fetch,
    ) -> Result<Split, Error> {
        let listing = Index::read(&Envelope::open(index.bytes())?)?;
        let (mut routes, mut is_wanted) = (Routes::default(), vec![false; listing.parts.len()]);
        is_wanted[0] = true;
        for account in listing.accounts() {
            let is_selected = selection
                .0
                .as_ref()
                .is_none_or(|selected| names(&account).any(|name| selected.contains(&name)));
            is_wanted[account.part] |= is_selected;
            let route = if is_selected { Route(account.part as u32) } else { Route::ELSEWHERE };
            if !names(&account).all(|name| routes.insert(name.as_bytes(), route)) {
                return Err(Section::PartAccounts.malformed().into());
            }
        }
        let wanted = || {
            listing.parts.iter().zip(&is_wanted).filter(|(_, is_wanted)| **is_wanted).map(|(part, _)| part)
        };
        let digests: HashSet<_> = wanted().map(|part| part.digest).collect();
        self.0.retain(|digest, _| digests.contains(digest));
        self.fetch(&wanted().filter(|part| !self.0.contains_key(&part.digest)).collect::<Vec<_>>(), source)?;

        let parts: Vec<_> = listing.parts.iter().map(|part| self.0.get(&part.digest).cloned()).collect();
        if !agree(&listing, &parts) {
            return Err(Section::PartAccounts.malformed().into());
        }
        let base = parts[0].clone().ok_or(Section::Parts.malformed())?;
        let loaded = Loaded::new(parts, |parts| {
            parts.iter().map(|part| part.as_ref().map(|part| part.vm().clone())).collect()
        });
        Ok(Split { index, routes, loaded, base })
    }

    fn fetch(&mut self, mut missing: &[&PartRecord], source: &mut dyn Fetch) -> Result<(), Error> {
        while !missing.is_empty() {
            let (mut places, mut end) = (Vec::new(), 0);
            while let Some(part) = missing.split_off_first() {
                let length = usize::try_from(part.length.get())
                    .ok()
                    .filter(|_| part.length.get() <= LONGEST_PART.min(source.most_bytes()));
                let length =
                    length.ok_or_else(|| in_part(part, Error::Download("it is over the limit".into())))?;
                places.push((*part, end..end + length));
                end = (end + length).next_multiple_of(CACHE_LINE);
                if end >= BLOCK_BYTES {
                    break;
                }
            }
            let mut block = Storage::tight(end)?;
            for (part, place) in &places {
                source
                    .fetch(&PartName(part.digest), &mut block.bytes_mut()[place.clone()])
                    .map_err(|cause| in_part(part, cause))?;
            }
            let block = Arc::new(block);
            for (record, place) in places {
                let part = Part::try_new((block.clone(), place), |(block, place)| {
                    Vm::verify_part(&block.bytes()[place.clone()], clock)
                });
                let part = part.map_err(|cause| in_part(record, cause.into()))?;
                if part.vm().digest() != record.digest {
                    return Err(in_part(
                        record,
                        io::Error::other("it is not the part that the index names").into(),
                    ));
                }
                self.0.insert(record.digest, part.into());
            }
        }
        Ok(())
    }
}

fn in_part(part: &PartRecord, cause: Error) -> Error {
    Error::Part { name: PartName(part.digest).to_string(), cause: cause.into() }
}

/// Whether each part has just the accounts that the index gives it. One that it lacked would lose its denies.
fn agree(listing: &Index<'_>, parts: &[Option<Arc<Part>>]) -> bool {
    let mut listed = listing.accounts();
    listing.parts.iter().zip(parts).all(|(record, part)| {
        let expected: Vec<_> = listed.by_ref().take(record.accounts.get() as usize).collect();
        part.as_ref().map(|part| part.vm().tables()).is_none_or(|tables| {
            let found = tables
                .accounts
                .iter()
                .map(|account| [account.uin, account.app_id].map(|text| tables.pool.text(text).ok()));
            found.eq(expected.iter().map(|account| {
                [account.uin, account.app_id.unwrap_or_default()].map(|id| Some(id.as_bytes()))
            }))
        })
    })
}
