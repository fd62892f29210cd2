//! `camvm add-key`.

use crate::status::Status;
use crate::terminal::{self, Out};
use anyhow::{Context, Result};
use camvm_auth::{Error, KeysFile};
use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

/// Add a fresh key to a keys file, and print it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  camvm add-key --keys keys.json --principal qcs::cam::uin/100001:uin/100002
  camvm add-key --keys keys.json --token-key

The file is made if it is missing, and only its owner can read it. To revoke a key, delete it from the file.")]
pub struct AddKey {
    /// The keys file
    #[arg(long, value_name = "FILE", value_parser = crate::flags::real_path())]
    keys: PathBuf,
    /// Whose key it is
    #[arg(long, required_unless_present = "token_key")]
    principal: Option<String>,
    /// Add a token key, which seals temporary credentials from now on. A file that has none always gets one
    #[arg(long)]
    token_key: bool,
}

impl AddKey {
    pub fn run(self, out: &mut Out) -> Result<Status> {
        let added = self.add().with_context(|| self.keys.display().to_string())?;
        added.iter().try_for_each(|key| out.json(key))?;
        terminal::note(format_args!("wrote {}", self.keys.display()));
        Ok(Status::Done)
    }

    fn add(&self) -> Result<Option<serde_json::Value>> {
        // A link keeps pointing at the file.
        let path = std::fs::canonicalize(&self.keys).or_else(|_| std::path::absolute(&self.keys))?;
        let folder = path.parent().context("it has no folder")?;
        // The folder is locked, since the file is replaced. Two commands at once would otherwise lose a key.
        let locked = File::open(folder).and_then(|folder| folder.lock().map(|()| folder));
        let mut file = match KeysFile::open(&path) {
            Err(Error::Io(error)) if error.kind() == ErrorKind::NotFound => KeysFile::default(),
            file => file?,
        };
        let key = self.principal.as_deref().map(|principal| file.add_key(principal)).transpose()?;
        if self.token_key || !file.has_token_key() {
            file.add_token_key()?;
        }
        file.checked()?;
        replace(&path, folder, &file)?;
        _ = locked.and_then(|folder| folder.sync_all());
        Ok(key.map(|(id, secret)| serde_json::json!({"SecretId": id, "SecretKey": *secret})))
    }
}

/// A temporary file is readable by its owner alone from the start.
fn replace(path: &Path, folder: &Path, keys: &KeysFile) -> Result<()> {
    let mut new = tempfile::NamedTempFile::new_in(folder)?;
    if let Ok(old) = std::fs::metadata(path) {
        anyhow::ensure!(old.is_file(), "it is not a regular file");
        // The gateway's user may own it, and must still be able to read it.
        #[cfg(unix)]
        std::os::unix::fs::fchown(&new, Some(std::os::unix::fs::MetadataExt::uid(&old)), None)
            .context("cannot keep its owner")?;
    }
    let mut buffered = std::io::BufWriter::new(new.as_file_mut());
    keys.write(&mut buffered)?;
    writeln!(buffered)?;
    buffered.into_inner().map_err(|failed| failed.into_error())?.sync_all()?;
    new.persist(path)?;
    Ok(())
}
