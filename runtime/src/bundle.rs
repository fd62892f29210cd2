//! A bundle that owns its bytes.

use crate::Error;
use crate::split::{InFolder, Parts, Selection, Split};
use crate::storage::Storage;
use camvm_vm::format::envelope::{Content, Envelope, claimed_content};
use camvm_vm::format::index::INDEX_FILE;
use camvm_vm::{Decision, InvalidRequest, Request, ResolvedAction, ResolvedCaller, Timestamp, Vm};
use std::fmt;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

self_cell::self_cell! {
    struct Verified {
        owner: Storage,
        #[covariant]
        dependent: Vm,
    }
}

/// A verified bundle in memory. It never changes, so threads share it with no lock.
pub struct Bundle(Shape);

enum Shape {
    Whole(Verified),
    Split(Box<Split>, Identity),
}

/// What the index says of itself.
struct Identity {
    digest: [u8; 32],
    signature: Option<[u8; 64]>,
    serial: u64,
}

const _: fn() = || {
    fn shareable<T: Send + Sync>() {}
    shareable::<Bundle>();
};

/// A system time as a context value's instant.
pub fn timestamp(time: SystemTime) -> Timestamp {
    let seconds = |duration: std::time::Duration| i64::try_from(duration.as_secs()).unwrap_or(i64::MAX);
    match time.duration_since(UNIX_EPOCH).map_err(|before| before.duration()) {
        Ok(after) => Timestamp::from_unix(seconds(after), after.subsec_nanos()),
        Err(before) => Timestamp::from_unix(-1 - seconds(before), 1_000_000_000 - before.subsec_nanos()),
    }
}

pub(crate) fn clock() -> Timestamp {
    timestamp(SystemTime::now())
}

/// A split bundle's folder stands for its index.
pub(crate) fn file_of(path: &Path) -> PathBuf {
    if path.is_dir() { path.join(INDEX_FILE) } else { path.into() }
}

impl Bundle {
    /// Reads and verifies a file, or a split bundle by its folder or its index. What happens to the files
    /// afterwards does not matter.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_selected(path.as_ref(), &Selection::default())
    }

    /// Loads only some accounts of a split bundle, each given as its uin or as `uid/APPID`. A request whose
    /// caller or owner is another of the set's is denied, with [`InvalidRequest::AccountNotLoaded`].
    pub fn open_accounts(
        path: impl AsRef<Path>,
        accounts: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self, Error> {
        Self::open_selected(path.as_ref(), &Selection::of(accounts)?)
    }

    fn open_selected(path: &Path, selection: &Selection) -> Result<Self, Error> {
        let path = file_of(path);
        Self::complete(Storage::read(&path)?, selection, |index| {
            Parts::default().assemble(index, selection, &mut InFolder::beside(&path))
        })
    }

    /// Copies and verifies the bytes of a bundle that is one file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        Self::whole(Storage::copy_of(bytes)?)
    }

    fn whole(storage: Storage) -> Result<Self, Error> {
        Ok(Self(Shape::Whole(Verified::try_new(storage, |storage| Vm::verify(storage.bytes(), clock))?)))
    }

    /// `assemble` gets the file if it is an index.
    pub(crate) fn complete(
        file: Storage,
        selection: &Selection,
        assemble: impl FnOnce(Storage) -> Result<Split, Error>,
    ) -> Result<Self, Error> {
        if claimed_content(file.bytes()) != Some(Content::Index as u32) {
            return Self::whole(file)
                .and_then(|bundle| if selection.is_all() { Ok(bundle) } else { Err(Error::NotSplit) });
        }
        let envelope = Envelope::open(file.bytes())?;
        let identity =
            Identity { digest: envelope.digest, signature: envelope.signature(), serial: envelope.serial()? };
        Ok(Self(Shape::Split(assemble(file)?.into(), identity)))
    }

    /// Decides one request, without allocating. A malformed request is denied. One that lacks
    /// `qcs:current_time` gets the system clock's.
    #[inline]
    pub fn decide(&self, request: &Request<'_>) -> Decision<'_> {
        match &self.0 {
            Shape::Whole(whole) => whole.borrow_dependent().decide(request),
            Shape::Split(split, _) => split.decide(request),
        }
    }

    /// Decides each request into the same place of `decisions`. On a bundle larger than the
    /// processor's caches this is faster than one at a time, unless it is split. See [`Vm::decide_batch`].
    ///
    /// ```
    /// # use camvm_runtime::{Bundle, Decision, Request};
    /// # let set = camvm_compiler::PolicySet::from_json(r#"{"accounts": [{"uin": "1"}]}"#, &Default::default())?;
    /// # let bundle = Bundle::from_bytes(&set.compile()?)?;
    /// let requests = ["qcs::cam::uin/1:root", Request::ANONYMOUS].map(|who| Request::new(who, "cos:GetService", "*"));
    /// let mut decisions = [Decision::default(); 2];
    /// bundle.decide_batch(&requests, &mut decisions);
    /// assert_eq!(decisions.map(|decision| decision.is_allowed()), [true, false]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn decide_batch<'s>(&'s self, requests: &[Request<'_>], decisions: &mut [Decision<'s>]) {
        let Shape::Split(split, _) = &self.0 else { return self.vm().decide_batch(requests, decisions) };
        decisions.fill(Decision::default());
        requests.iter().zip(decisions).for_each(|(request, decision)| *decision = split.decide(request));
    }

    /// Looks a caller up once, say per connection, for [`Request::with_caller`].
    pub fn resolve_caller<'a>(&self, principal: &'a str) -> Result<ResolvedCaller<'a>, InvalidRequest> {
        self.split().map_or(self.vm(), |split| split.vm_of_caller(principal)).resolve_caller(principal)
    }

    /// Looks an action up once, say per route, for [`Request::with_action`].
    pub fn resolve_action<'a>(&self, action: &'a str) -> Result<ResolvedAction<'a>, InvalidRequest> {
        self.vm().resolve_action(action)
    }

    /// The BLAKE3 digest that identifies the bundle. Signing does not change it.
    pub fn digest(&self) -> [u8; 32] {
        if let Shape::Split(_, index) = &self.0 { index.digest } else { self.vm().digest() }
    }

    /// The number that it was compiled with, or 0.
    pub fn serial(&self) -> u64 {
        if let Shape::Split(_, index) = &self.0 {
            index.serial
        } else {
            self.vm().tables().envelope.serial().unwrap_or(0)
        }
    }

    /// The bundle's file, or a split bundle's index.
    pub fn as_bytes(&self) -> &[u8] {
        match &self.0 {
            Shape::Whole(whole) => whole.borrow_owner().bytes(),
            Shape::Split(split, _) => split.index.bytes(),
        }
    }

    /// The files of a split bundle's parts, as far as they are loaded. A bundle that is one file has none.
    pub fn parts(&self) -> impl Iterator<Item = &[u8]> {
        self.split().into_iter().flat_map(Split::parts).map(|part| part.bytes())
    }

    fn split(&self) -> Option<&Split> {
        if let Shape::Split(split, _) = &self.0 { Some(split) } else { None }
    }

    #[doc(hidden)]
    pub fn signature(&self) -> Option<[u8; 64]> {
        if let Shape::Split(_, index) = &self.0 {
            index.signature
        } else {
            self.vm().tables().envelope.signature()
        }
    }

    /// Of a split bundle, the base, which has no account.
    #[doc(hidden)]
    #[inline]
    pub fn vm(&self) -> &Vm<'_> {
        match &self.0 {
            Shape::Whole(whole) => whole.borrow_dependent(),
            Shape::Split(split, _) => split.base(),
        }
    }

    /// One for each part, or the only one.
    #[doc(hidden)]
    pub fn vms(&self) -> impl Iterator<Item = &Vm<'_>> {
        let of_parts = self.split().into_iter().flat_map(Split::parts).map(|part| part.vm());
        of_parts.chain(self.split().is_none().then(|| self.vm()))
    }

    /// The one that would have `uin/N` or `uid/N`.
    #[doc(hidden)]
    pub fn vm_of(&self, account: &str) -> &Vm<'_> {
        self.split().map_or(self.vm(), |split| split.vm_of(account))
    }

    /// The parts that explain a request, with their digests. `None` for a bundle that is one file.
    #[doc(hidden)]
    pub fn parts_for(&self, request: &Request<'_>) -> Option<Vec<([u8; 32], &[u8])>> {
        Some(self.split()?.parts_for(request).map(|part| (part.vm().digest(), part.bytes())).collect())
    }
}

impl fmt::Debug for Bundle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bundle").field("bytes", &self.as_bytes().len()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    #[test]
    fn system_times_convert_on_both_sides_of_1970() {
        for nanos in [0, 1, 1_000_000_000, 1_500_000_000] {
            assert_eq!(timestamp(UNIX_EPOCH + Duration::from_nanos(nanos)).unix_nanos(), i128::from(nanos));
            assert_eq!(timestamp(UNIX_EPOCH - Duration::from_nanos(nanos)).unix_nanos(), -i128::from(nanos));
        }
    }
}
