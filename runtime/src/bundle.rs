//! A bundle that owns its bytes.

use crate::Error;
use crate::storage::Storage;
use camvm_vm::format::envelope::{Header, MAGIC, Preamble, claimed_length};
use camvm_vm::{
    BundleError, Decision, InvalidRequest, Request, ResolvedAction, ResolvedCaller, Timestamp, Vm,
};
use std::fmt;
use std::io::Read;
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

self_cell::self_cell! {
    struct Verified {
        owner: Storage,
        #[covariant]
        dependent: Vm,
    }
}

/// A verified bundle in memory. It never changes, so threads share it with no lock.
pub struct Bundle(Verified);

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

impl Bundle {
    /// Reads and verifies a file. What happens to the file afterwards does not matter.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let mut file = std::fs::File::open(path)?;
        // A large file of some other kind is refused unread.
        let mut bytes = Vec::new();
        file.by_ref().take(MAGIC.len() as u64).read_to_end(&mut bytes)?;
        if !MAGIC.starts_with(&bytes) {
            return Err(BundleError::NotABundle.into());
        }
        let metadata = file.metadata()?;
        let Some(size) =
            usize::try_from(metadata.len()).ok().filter(|size| metadata.is_file() && *size >= bytes.len())
        else {
            // A pipe may never end, so it is read only just past the length that its header gives.
            file.by_ref().take((size_of::<Preamble>() - MAGIC.len()) as u64).read_to_end(&mut bytes)?;
            let most = claimed_length(&bytes).unwrap_or(0).max(size_of::<Header>() as u64).saturating_add(1);
            file.take(most - bytes.len() as u64).read_to_end(&mut bytes)?;
            return Self::from_bytes(&bytes);
        };
        let mut storage = Storage::new(size)?;
        bytes.as_slice().chain(file).read_exact(storage.bytes_mut())?;
        Self::verify(storage)
    }

    /// Copies and verifies a bundle's bytes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let mut storage = Storage::new(bytes.len())?;
        storage.bytes_mut().copy_from_slice(bytes);
        Self::verify(storage)
    }

    fn verify(storage: Storage) -> Result<Self, Error> {
        Ok(Self(Verified::try_new(storage, |storage| {
            Vm::verify(storage.bytes(), || timestamp(SystemTime::now()))
        })?))
    }

    /// Decides one request, without allocating. A malformed request is denied. One that lacks
    /// `qcs:current_time` gets the system clock's.
    #[inline]
    pub fn decide(&self, request: &Request<'_>) -> Decision<'_> {
        self.vm().decide(request)
    }

    /// Decides each request into the same place of `decisions`. On a bundle larger than the
    /// processor's caches this is faster than one at a time. See [`Vm::decide_batch`].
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
        self.vm().decide_batch(requests, decisions);
    }

    /// Looks a caller up once, say per connection, for [`Request::with_caller`].
    pub fn resolve_caller<'a>(&self, principal: &'a str) -> Result<ResolvedCaller<'a>, InvalidRequest> {
        self.vm().resolve_caller(principal)
    }

    /// Looks an action up once, say per route, for [`Request::with_action`].
    pub fn resolve_action<'a>(&self, action: &'a str) -> Result<ResolvedAction<'a>, InvalidRequest> {
        self.vm().resolve_action(action)
    }

    /// The BLAKE3 digest that identifies the bundle. Signing does not change it.
    pub fn digest(&self) -> [u8; 32] {
        self.vm().digest()
    }

    /// The bundle's file.
    pub fn as_bytes(&self) -> &[u8] {
        self.0.borrow_owner().bytes()
    }

    #[doc(hidden)]
    #[inline]
    pub fn vm(&self) -> &Vm<'_> {
        self.0.borrow_dependent()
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
