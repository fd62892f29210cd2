//! `camvm diff`.

mod exact;
mod replay;

use crate::answers::Format;
use crate::flags::{Owner, Reading};
use crate::status::Status;
use crate::terminal::Out;
use anyhow::Result;
use std::path::PathBuf;

/// List what a change newly allows and newly denies, over every request or over those given
#[derive(clap::Args)]
#[command(after_help = "Examples:
  camvm diff live.camb policies/
  camvm diff live/ planned/ --fail-on allowed --markdown
  camvm diff live.camb policies/ --requests decisions.log --json

Exit status: 0 if no request differs, 1 if one does, 2 if an input could not be read, 3 if that is undecided.")]
pub struct Diff {
    /// The set, bundle or lone policy in use
    old: PathBuf,
    /// The one to replace it
    new: PathBuf,
    /// Which differences make the exit status 1
    #[arg(long, value_name = "WHICH", default_value = "any")]
    fail_on: FailOn,
    /// Only this caller's requests, or those of this group's users
    #[arg(long, conflicts_with = "requests")]
    principal: Vec<String>,
    /// Only replay these requests: JSON Lines, or a decision log of `camvm serve`; - is standard input
    #[arg(long, value_name = "FILE", conflicts_with = "markdown")]
    requests: Option<PathBuf>,
    /// With --requests: how many to show for each statement; all are counted
    #[arg(long, value_name = "N", default_value_t = 20)]
    examples: usize,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    owner: Owner,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum FailOn {
    Any,
    /// A change that only narrows passes
    Allowed,
    /// A change that only widens passes
    Denied,
}

impl Diff {
    pub fn run(self, out: &mut Out) -> Result<Status> {
        match &self.requests {
            Some(requests) => self.replay(requests, out),
            None => self.exact(out),
        }
    }

    /// For each difference, whether it is newly allowed.
    fn status(&self, mut differences: impl Iterator<Item = bool>) -> Status {
        Status::findings_if(
            differences
                .any(|is_allowed| self.fail_on != if is_allowed { FailOn::Denied } else { FailOn::Allowed }),
        )
    }
}
