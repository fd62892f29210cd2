//! Opening the bundle that a command is given, from a file or a pipe.

use anyhow::{Context, Result};
use camvm_compiler::PolicySet;
use camvm_compiler::input::Input;
use camvm_runtime::{Bundle, Error, PublicKey, Request};
use camvm_vm::format::envelope::{Content, Envelope, claimed_content};
use camvm_vm::names::principal::Principal;
use camvm_vm::names::resource::{account_segment, is_account};
use std::path::Path;

pub fn open(path: &Path, key: Option<&PublicKey>) -> Result<Bundle> {
    if path == Path::new("-") {
        return read(Input::open(path)?, key);
    }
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

/// Of a split bundle, only the parts that this request needs.
pub fn read_for(request: &Request<'_>, input: Input, key: Option<&PublicKey>) -> Result<Bundle> {
    if !input.is_file() || !input.is_index() {
        return read(input, key);
    }
    let caller = Principal::parse(request.principal()).and_then(Principal::account);
    let owner = account_segment(request.resource())
        .and_then(|owner| std::str::from_utf8(owner).ok())
        .filter(|owner| is_account(owner));
    trusted(Bundle::open_accounts(input.path(), caller.into_iter().chain(owner)), key)
        .with_context(|| input.path().display().to_string())
}

fn trusted(bundle: Result<Bundle, Error>, key: Option<&PublicKey>) -> Result<Bundle> {
    let bundle = bundle?;
    key.into_iter().try_for_each(|key| key.verify(&bundle))?;
    Ok(bundle)
}

/// The set that a bundle of any format carries. Its tables are not opened.
pub fn source(input: Input, key: Option<&PublicKey>) -> Result<PolicySet> {
    let (path, name) = (input.path().to_owned(), input.path().display().to_string());
    let read = || {
        let bytes = input.read_bundle()?;
        if claimed_content(&bytes) == Some(Content::Index as u32) {
            return Ok(PolicySet::from_parts(trusted(Bundle::open(path), key)?.parts())?);
        }
        if let Some(key) = key {
            key.verify_envelope(&Envelope::open(&bytes)?)?;
        }
        anyhow::Ok(PolicySet::from_bundle(&bytes)?)
    };
    read().context(name)
}

/// Writes a set's files into an empty folder.
pub fn write_files(set: &PolicySet, folder: &Path) -> Result<usize> {
    let files = set.files();
    for (name, text) in &files {
        let path = folder.join(name);
        std::fs::create_dir_all(path.parent().unwrap_or(folder))?;
        std::fs::write(path, text.as_bytes())?;
    }
    // A file system can refuse a name or take two for one, as when it ignores letter case.
    for (name, text) in &files {
        anyhow::ensure!(
            std::fs::read(folder.join(name))? == text.as_bytes(),
            "{name} shares its place with another file there"
        );
    }
    Ok(files.len())
}
