//! `camvm what-can`.

use crate::answers::{Cited, Format, read_set, request_text};
use crate::flags::{Reading, Trust};
use crate::request_line::RequestLine;
use crate::slips;
use crate::status::Status;
use crate::terminal::Out;
use anyhow::Result;
use camvm_analysis::{Right, what_can};
use camvm_compiler::familiar;
use camvm_compiler::input::Input;
use camvm_compiler::text::counted;
use serde::Serialize;
use std::path::PathBuf;

/// List a caller's allows, what cuts into each, and the roles that it can assume
#[derive(clap::Args)]
#[command(after_help = "Examples:
  camvm what-can live/ --principal alice
  camvm what-can live/ --principal anonymous --json

Exit status: 0, or 3 if the list may be incomplete.")]
pub struct WhatCan {
    /// A set or a bundle
    source: PathBuf,
    /// A principal, or the name of a user, role or group
    #[arg(long)]
    principal: String,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    trust: Trust,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Serialize)]
struct RightJson<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    role: Option<&'a str>,
    #[serde(flatten)]
    ground: Cited<'a>,
    cuts: Vec<Cited<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    witness: Option<RequestLine<'a>>,
}

impl WhatCan {
    pub fn run(self, out: &mut Out) -> Result<Status> {
        let set = read_set(Input::open(&self.source)?, &self.reading.options()?, self.trust.key()?.as_ref())?;
        let principal = familiar::principal(&set, &self.principal).map_err(anyhow::Error::msg)?;
        let (set, principal) = slips::user_of_group(&set, &principal).unwrap_or((set, principal));
        let answer = what_can(&set, &principal)?;
        answer.found.iter().try_for_each(|right| self.show(right, out))?;
        let (roles, allows): (Vec<_>, Vec<_>) = answer
            .found
            .iter()
            .filter(|right| right.witness.is_some())
            .partition(|right| right.role.is_some());
        let summary = format!(
            "{} in effect, and {} to assume",
            counted(allows.len(), "allow", "allows"),
            counted(roles.len(), "role", "roles")
        );
        self.format.finish(out, &answer.undecided, &summary, Status::Done)
    }

    fn show(&self, Right { ground, role, cuts, witness, .. }: &Right, out: &mut Out) -> std::io::Result<()> {
        let format = self.format;
        if format.json {
            let (cuts, witness) = (cuts.iter().map(Cited::from).collect(), witness.as_ref().map(Into::into));
            return out.json(&RightJson { role: role.as_deref(), ground: ground.into(), cuts, witness });
        }
        match role {
            Some(role) => format
                .entry(out, "can assume", role)
                .and_then(|()| format.detail(out, "because of", &ground.to_string()))?,
            None => format.entry(
                out,
                if witness.is_some() { "allowed by" } else { "nothing from" },
                &ground.to_string(),
            )?,
        }
        cuts.iter().try_for_each(|cut| format.detail(out, "cut by", &cut.to_string()))?;
        witness.iter().try_for_each(|witness| format.detail(out, "witness", &request_text(witness)))
    }
}
