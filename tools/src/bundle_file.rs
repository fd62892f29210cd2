//! Opening the bundle that a command is given, from a file or a pipe.

use anyhow::{Context, Result};
use camvm_compiler::PolicySet;
use camvm_compiler::input::Input;
use camvm_runtime::{Bundle, PublicKey};
use camvm_vm::format::envelope::Envelope;
use std::path::Path;

pub fn open(path: &Path, key: Option<&PublicKey>) -> Result<Bundle> {
    trusted(Bundle::open(path), key).with_context(|| path.display().to_string())
}

/// For a file whose start has been looked at.
pub fn read(input: Input, key: Option<&PublicKey>) -> Result<Bundle> {
    if input.is_file() {
        return open(input.path(), key);
    }
    let name = input.path().display().to_string();
    let bundle = input.read_bundle().map_err(Into::into).and_then(|bytes| Bundle::from_bytes(&bytes));
    trusted(bundle, key).context(name)
}

fn trusted(bundle: Result<Bundle, camvm_runtime::Error>, key: Option<&PublicKey>) -> Result<Bundle> {
    let bundle = bundle?;
    key.into_iter().try_for_each(|key| key.verify(&bundle))?;
    Ok(bundle)
}

/// The set that a bundle of any format carries. Its tables are not opened.
pub fn source(input: Input, key: Option<&PublicKey>) -> Result<PolicySet> {
    let name = input.path().display().to_string();
    let read = || {
        let bytes = input.read_bundle()?;
        if let Some(key) = key {
            key.verify_envelope(&Envelope::open(&bytes)?)?;
        }
        anyhow::Ok(PolicySet::from_bundle(&bytes)?)
    };
    read().context(name)
}
