//! Which bundles a follower accepts, and the parts that it has so far.

use crate::split::{Fetch, Parts, Selection};
use crate::storage::Storage;
use crate::{Bundle, Error, PublicKey};
use camvm_vm::format::envelope::Envelope;

pub(super) struct Intake {
    key: Option<PublicKey>,
    selection: Selection,
    parts: Parts,
    /// The highest that has been accepted, or seen in the cache.
    serial: u64,
}

impl Intake {
    pub fn new(key: Option<PublicKey>, selection: Selection) -> Self {
        Self { key, selection, parts: Parts::default(), serial: 0 }
    }

    /// Takes note of the cached file's serial, which holds even if a part of it is lost.
    pub fn remember(&mut self, cached: &Storage) {
        let envelope = Envelope::open(cached.bytes()).ok();
        let authentic =
            envelope.filter(|envelope| self.key.iter().all(|key| key.verify_envelope(envelope).is_ok()));
        self.serial = authentic.and_then(|envelope| envelope.serial().ok()).unwrap_or(0);
    }

    /// No part is fetched for an index that is not to be believed.
    pub fn accept(&mut self, file: Storage, source: &mut dyn Fetch) -> Result<Bundle, Error> {
        let (key, current) = (&self.key, self.serial);
        let believe = |envelope: &Envelope<'_>| {
            key.iter().try_for_each(|key| key.verify_envelope(envelope))?;
            let offered = envelope.serial()?;
            if offered < current { Err(Error::Older { offered, current }) } else { Ok(()) }
        };
        let bundle = Bundle::complete(file, &self.selection, |index| {
            believe(&Envelope::open(index.bytes())?)?;
            self.parts.assemble(index, &self.selection, source)
        })?;
        if bundle.parts().next().is_none() {
            believe(&bundle.vm().tables().envelope)?;
            self.parts = Parts::default();
        }
        self.serial = bundle.serial();
        Ok(bundle)
    }
}
