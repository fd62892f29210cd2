//! The commands.

use crate::commands::{
    add_key, bench, check, compile, decide, diff, import, inspect, keygen, test, token, what_can, who_can,
};
use crate::status::Status;
use crate::terminal::Out;
use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use std::io::Write;

/// Compiles Tencent Cloud CAM and COS policies into a bundle, and decides requests from it.
#[derive(Parser)]
#[command(
    name = "camvm",
    version,
    after_help = "Examples:
  camvm check policies/
  camvm compile policies/ -o policies.camb
  camvm decide policies.camb --requests requests.jsonl

Exit status: 0 done or allowed; 1 denied, or findings; 2 wrong usage or unusable input; 3 undecided."
)]
pub struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    Compile(compile::Compile),
    Decide(decide::Decide),
    Check(check::Check),
    Test(test::Test),
    Diff(diff::Diff),
    WhoCan(who_can::WhoCan),
    WhatCan(what_can::WhatCan),
    Import(import::Import),
    Bench(bench::Bench),
    Inspect(inspect::Inspect),
    #[cfg(feature = "serve")]
    Serve(crate::serve::Serve),
    Keygen(keygen::Keygen),
    AddKey(add_key::AddKey),
    Token(token::Token),
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  camvm completions bash > ~/.local/share/bash-completion/completions/camvm"
    )]
    Completions {
        #[arg(ignore_case = true)]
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
            Self::WhoCan(command) => command.run(out),
            Self::WhatCan(command) => command.run(out),
            Self::Import(command) => command.run(),
            Self::Bench(command) => command.run(out),
            Self::Inspect(command) => command.run(out),
            #[cfg(feature = "serve")]
            Self::Serve(command) => command.run(),
            Self::Keygen(command) => command.run(),
            Self::AddKey(command) => command.run(out),
            Self::Token(command) => command.run(out),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "camvm", &mut script);
                out.write_all(&script)?;
                Ok(Status::Done)
            }
        }
    }
}
