//! `camvm keygen`.

use crate::status::Status;
use crate::terminal;
use anyhow::{Context, Result, ensure};
use camvm_runtime::{SecretKey, write_atomically};
use std::io::Write;
use std::path::{Path, PathBuf};

/// Make an Ed25519 key pair for signing bundles
#[derive(clap::Args)]
#[command(after_help = "Example:
  camvm keygen release
  camvm compile policies/ -o policies.camb --sign release.key
  camvm serve policies.camb --public-key release.pub")]
pub struct Keygen {
    /// Writes NAME.key, the secret half, and NAME.pub. Neither may exist
    #[arg(value_parser = crate::flags::real_path())]
    name: PathBuf,
}

impl Keygen {
    pub fn run(self) -> Result<Status> {
        let [secret, public] = ["key", "pub"].map(|extension| self.name.with_added_extension(extension));
        for path in [&secret, &public] {
            ensure!(
                path.symlink_metadata().is_err(),
                "{} exists, and a key is never overwritten",
                path.display()
            );
        }
        let key = SecretKey::generate()?;
        write_private(&secret, &key.to_pem()?)
            .with_context(|| format!("cannot write {}", secret.display()))?;
        write_atomically(&public, key.public_key().to_pem()?.as_bytes())
            .with_context(|| format!("cannot write {}", public.display()))?;
        terminal::note(format_args!("wrote {} (keep it secret) and {}", secret.display(), public.display()));
        Ok(Status::Done)
    }
}

/// A temporary file is readable by its owner alone from the start.
fn write_private(path: &Path, text: &str) -> Result<()> {
    let mut file =
        tempfile::NamedTempFile::new_in(std::path::absolute(path)?.parent().context("it has no folder")?)?;
    file.write_all(text.as_bytes())?;
    file.as_file().sync_all()?;
    file.persist_noclobber(path)?;
    Ok(())
}
