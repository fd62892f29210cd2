//! `camvm who-can`.

use crate::answers::{Cited, Format, read_set, request_text};
use crate::flags::{Reading, Trust, key_and_value};
use crate::progress::Progress;
use crate::request_line::RequestLine;
use crate::status::Status;
use crate::terminal::Out;
use anyhow::Result;
use camvm_analysis::{Access, Scope, who_can};
use camvm_compiler::input::Input;
use camvm_compiler::text::counted;
use serde::Serialize;
use std::collections::HashMap;
use std::path::PathBuf;

/// List everyone who can do something, with a request that shows it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  camvm who-can live/ --action 'cos:Delete*' --resource 'cos://reports/*'
  camvm who-can live/ --action cvm:TerminateInstances --resource '*' --context qcs:mfa=0 --json

Exit status: 0, or 3 if the list may be incomplete.")]
pub struct WhoCan {
    /// A set or a bundle
    source: PathBuf,
    /// An action, or a pattern such as cos:Delete*
    #[arg(long)]
    action: String,
    /// A resource or a pattern, as in a policy or as cos://BUCKET/KEY
    #[arg(long, default_value = "*")]
    resource: String,
    /// Fix a condition key. The others may have any value
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    context: Vec<(String, String)>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    trust: Trust,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Serialize)]
struct AccessJson<'a> {
    principal: &'a str,
    name: &'a str,
    when: &'a str,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    via: &'a [String],
    #[serde(flatten)]
    ground: Cited<'a>,
    witness: RequestLine<'a>,
}

fn when(access: &Access) -> &'static str {
    if access.is_always { "always" } else { "sometimes" }
}

impl WhoCan {
    pub fn run(self, out: &mut Out) -> Result<Status> {
        let progress = Progress::new("asking", None);
        let set = read_set(Input::open(&self.source)?, &self.reading.options()?, self.trust.key()?.as_ref())?;
        let scope = Scope::default().action(&self.action).resource(&self.resource);
        let answer =
            who_can(&set, &self.context.iter().fold(scope, |scope, (key, value)| scope.context(key, value)))?;
        drop(progress);
        if self.format.json {
            for access in &answer.found {
                let Access { principal, name, via, ground, witness, .. } = access;
                out.json(&AccessJson {
                    principal,
                    name,
                    when: when(access),
                    via,
                    ground: ground.into(),
                    witness: witness.into(),
                })?;
            }
        } else {
            self.show_by_statement(&answer.found, out)?;
        }
        self.format.finish(
            out,
            &answer.undecided,
            &counted(answer.found.len(), "caller can", "callers can"),
            Status::Done,
        )
    }

    fn show_by_statement(&self, found: &[Access], out: &mut Out) -> std::io::Result<()> {
        let (mut groups, mut places) = (Vec::<(&Access, Vec<&str>)>::new(), HashMap::new());
        for access in found {
            let place =
                *places.entry((&access.ground, access.is_always, &access.via)).or_insert(groups.len());
            groups.extend((place == groups.len()).then(|| (access, Vec::new())));
            groups[place].1.push(&access.name);
        }
        for (first, names) in groups {
            self.format.entry(
                out,
                if first.via.is_empty() { when(first) } else { "by assuming a role" },
                &names.join(", "),
            )?;
            first.via.iter().try_for_each(|role| self.format.detail(out, "role", role))?;
            self.format.detail(out, "because of", &first.ground.to_string())?;
            self.format.detail(out, "witness", &request_text(&first.witness))?;
        }
        Ok(())
    }
}
