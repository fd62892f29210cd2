//! The commands, and the options that several share.

use crate::Status;
use crate::commands::{bench, check, compile, decide, diff, inspect, keygen, test};
use crate::terminal::Out;
use anyhow::{Context, Result};
use camvm_compiler::Options;
use camvm_runtime::PublicKey;
use clap::{Args, CommandFactory, Parser, Subcommand};
use std::io::Write;
use std::path::PathBuf;

/// Compiles Tencent Cloud CAM and COS policies into a bundle, and decides requests from it.
#[derive(Parser)]
#[command(
    name = "camvm",
    version,
    after_help = "Examples:
  camvm check policies/
  camvm compile policies/ -o policies.camb
  camvm decide policies.camb --requests requests.jsonl

Exit status: 0 done or allowed; 1 denied, or findings; 2 wrong usage or unusable input."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    Compile(compile::Compile),
    Decide(decide::Decide),
    Check(check::Check),
    Test(test::Test),
    Diff(diff::Diff),
    Bench(bench::Bench),
    Inspect(inspect::Inspect),
    #[cfg(feature = "serve")]
    Serve(crate::serve::Serve),
    Keygen(keygen::Keygen),
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  camvm completions bash > ~/.local/share/bash-completion/completions/camvm"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

impl Command {
    pub fn run(self, out: &mut Out) -> Result<Status> {
        match self {
            Self::Compile(command) => command.run(),
            Self::Decide(command) => command.run(out),
            Self::Check(command) => command.run(out),
            Self::Test(command) => command.run(out),
            Self::Diff(command) => command.run(out),
            Self::Bench(command) => command.run(out),
            Self::Inspect(command) => command.run(out),
            #[cfg(feature = "serve")]
            Self::Serve(command) => command.run(),
            Self::Keygen(command) => command.run(),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "camvm", &mut script);
                out.write_all(&script)?;
                Ok(Status::Done)
            }
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Reading files")]
pub struct Reading {
    /// Refuse comments, trailing commas, odd spaces and version 3.0
    #[arg(long)]
    strict: bool,
    /// The encoding of files that are not Unicode: gbk, big5, euc-kr, windows-1252, …
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
}

impl Reading {
    pub fn options(&self) -> Result<Options> {
        let options = Options::default().strict(self.strict);
        Ok(match &self.encoding {
            Some(label) => options.encoding(label)?,
            None => options,
        })
    }
}

#[derive(Args)]
pub struct Trust {
    /// Refuse anything but a bundle signed with this key's secret half
    #[arg(long, value_name = "FILE")]
    pub public_key: Option<PathBuf>,
}

impl Trust {
    pub fn key(&self) -> Result<Option<PublicKey>> {
        self.public_key.as_ref().map(|path| read_key(path, PublicKey::from_pem)).transpose()
    }
}

#[derive(Args)]
pub struct Owner {
    /// With lone policies: the account that owns the resource [default: the caller's]
    #[arg(long = "owner", value_name = "UIN", value_parser = uin)]
    pub uin: Option<String>,
}

fn uin(text: &str) -> Result<String, &'static str> {
    let digits = text.strip_prefix("uin/").unwrap_or(text);
    camvm_vm::names::is_id(digits)
        .then(|| digits.into())
        .ok_or("write the root account's number, as in 100001")
}

pub fn read_key<K>(path: &std::path::Path, parse: fn(&str) -> Result<K, camvm_runtime::Error>) -> Result<K> {
    let read = || anyhow::Ok(parse(&crate::lines::read_small_file(path, &Options::default())?)?);
    read().with_context(|| path.display().to_string())
}
