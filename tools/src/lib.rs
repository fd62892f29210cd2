//! The inside of the `camvm` command. It is a library only so that tests and fuzz targets can reach
//! it; it has no stable API.
#![doc(hidden)]
#![warn(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod answers;
mod bundle_file;
pub mod cli;
mod commands;
mod credential;
mod decider;
mod flags;
mod lines;
mod markdown;
mod progress;
mod replay;
pub mod request_line;
mod result_line;
#[cfg(feature = "serve")]
mod serve;
mod slips;
mod status;
mod terminal;

use clap::Parser;
use status::Status;
use std::io::Write;
use std::process::ExitCode;

pub fn run() -> ExitCode {
    let command = match cli::Cli::try_parse() {
        Ok(cli) => cli.command,
        Err(error) => return ExitCode::from(terminal::usage(&error) as u8),
    };
    let mut out = terminal::Out::new();
    let status = command.run(&mut out).and_then(|status| Ok(out.flush().map(|()| status)?));
    ExitCode::from(status.unwrap_or_else(|error| {
        drop(out);
        terminal::fail(&error);
        Status::Unusable
    }) as u8)
}
