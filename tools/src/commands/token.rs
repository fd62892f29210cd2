//! `camvm token`.

use crate::credential::CredentialJson;
use crate::flags::Reading;
use crate::lines::read_small_file;
use crate::status::Status;
use crate::terminal::Out;
use anyhow::{Context, Result};
use camvm_auth::{Grant, KeysFile};
use camvm_compiler::SessionCompiler;
use camvm_compiler::input::standard_input;
use std::path::{Path, PathBuf};

/// Issue a temporary credential
#[derive(clap::Args)]
#[command(after_help = "Example:
  camvm token --keys keys.json --principal qcs::cam::uin/100001:uin/100002 --policy one-folder.json

It stops working when it expires, or when the file loses the token key that sealed it or the principal's first key.")]
pub struct Token {
    /// The keys file, which must have a token key
    #[arg(long, value_name = "FILE")]
    keys: PathBuf,
    /// Whose rights it has
    #[arg(long)]
    principal: String,
    /// A session policy, which limits those rights
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// How long it lasts, up to 129600
    #[arg(long, value_name = "N", default_value_t = 1800)]
    seconds: u32,
    #[command(flatten)]
    reading: Reading,
}

impl Token {
    pub fn run(self, out: &mut Out) -> Result<Status> {
        let read = match self.keys == Path::new("-") {
            true => KeysFile::from_stream(standard_input()?),
            false => KeysFile::open(&self.keys),
        };
        let opened = read.and_then(|file| Ok((file.checked()?, file)));
        let (keys, file) = opened.with_context(|| self.keys.display().to_string())?;
        let compile = |path: &PathBuf| {
            let compiled = || {
                anyhow::Ok(
                    SessionCompiler::default().compile(&read_small_file(path, &self.reading.options()?)?)?,
                )
            };
            compiled().with_context(|| path.display().to_string())
        };
        let policy = self.policy.as_ref().map(compile).transpose()?;
        let mut grant = Grant::new(&self.principal, self.seconds);
        grant = policy.iter().fold(grant, |grant, policy| grant.with_session_policy(policy.as_bytes()));
        grant = file.key_of(&self.principal).into_iter().fold(grant, Grant::with_issuer);
        out.json(&CredentialJson::from(&grant.issue(&keys)?))?;
        Ok(Status::Done)
    }
}
