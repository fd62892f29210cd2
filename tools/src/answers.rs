//! What the commands that ask about every request share: their sources, their formats, and what is left undecided.

use crate::request_line::RequestLine;
use crate::status::Status;
use crate::terminal::{self, Out};
use crate::{bundle_file, markdown, slips};
use anyhow::Result;
use camvm_analysis::{Undecided, Witness};
use camvm_compiler::input::{Holds, Input};
use camvm_compiler::{Citation, Options, PolicySet};
use camvm_runtime::PublicKey;
use serde::Serialize;
use std::io;

/// How many callers a line of text names.
const MOST_NAMED: usize = 8;

#[derive(clap::Args, Clone, Copy)]
pub struct Format {
    /// Print JSON lines
    #[arg(long)]
    pub json: bool,
    /// Print Markdown, as for a pull request
    #[arg(long, conflicts_with = "json")]
    pub markdown: bool,
}

/// A set, or the one that a bundle carries.
pub fn read_set(input: Input, options: &Options, key: Option<&PublicKey>) -> Result<PolicySet> {
    if input.holds() == Holds::Bundle {
        return bundle_file::source(input, key);
    }
    anyhow::ensure!(key.is_none(), "--public-key needs a signed bundle as the source");
    let set = PolicySet::from_input(input, options)?;
    slips::note_ignored_files(&set);
    Ok(set)
}

impl<'w> From<&'w Witness> for RequestLine<'w> {
    fn from(Witness { principal, action, resource, context, .. }: &'w Witness) -> Self {
        let context = context.iter().map(|(key, value)| (key.into(), value.into())).collect();
        Self {
            principal: Some(principal.into()),
            action: action.into(),
            resource: resource.into(),
            context,
            session_policy: None,
        }
    }
}

/// As a line for `camvm decide --requests`.
pub fn request_text(witness: &Witness) -> String {
    let mut line = Vec::new();
    _ = terminal::write_json(&mut line, &RequestLine::from(witness));
    String::from_utf8_lossy(&line).trim_end().into()
}

pub fn few_of(names: &[String]) -> String {
    let shown = names[..names.len().min(MOST_NAMED)].join(", ");
    match names.len().saturating_sub(MOST_NAMED) {
        0 => shown,
        more => format!("{shown}, and {more} more"),
    }
}

/// A statement's fields in a JSON line.
#[derive(Serialize)]
pub struct Cited<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    policy: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    statement: Option<u32>,
    file: &'a str,
    line: usize,
    note: &'a str,
}

impl<'a> From<&'a Citation> for Cited<'a> {
    fn from(cited: &'a Citation) -> Self {
        Self {
            policy: cited.policy.as_deref(),
            statement: cited.statement,
            file: &cited.file,
            line: cited.line,
            note: &cited.note,
        }
    }
}

impl Format {
    /// A heading in our own words, about `subject` in users' words.
    pub fn entry(self, out: &mut Out, heading: &str, subject: &str) -> io::Result<()> {
        if self.markdown {
            out.line(format_args!("- **{heading}:** {}", markdown::code(subject)))
        } else {
            out.line(format_args!("{heading}: {subject}"))
        }
    }

    pub fn detail(self, out: &mut Out, label: &str, text: &str) -> io::Result<()> {
        if self.markdown {
            out.line(format_args!("  - {label}: {}", markdown::code(text)))
        } else {
            out.line(format_args!("  {label}: {text}"))
        }
    }

    /// Lists what is undecided, and ends with `summary`. The status is that of `found`, unless something is undecided.
    pub fn finish(
        self,
        out: &mut Out,
        undecided: &[Undecided],
        summary: &str,
        found: Status,
    ) -> Result<Status> {
        for Undecided { cause, principal, statements, .. } in undecided {
            if self.json {
                let statements: Vec<_> = statements.iter().map(Cited::from).collect();
                out.json(
                    &serde_json::json!({"undecided": cause, "caller": principal, "statements": statements}),
                )?;
                continue;
            }
            self.entry(out, "undecided", cause)?;
            Some(principal)
                .filter(|name| !name.is_empty())
                .iter()
                .try_for_each(|name| self.detail(out, "caller", name))?;
            statements.iter().try_for_each(|cited| self.detail(out, "about", &cited.to_string()))?;
        }
        if !self.json {
            self.markdown.then(|| out.line("")).transpose()?;
            out.line(format_args!(
                "{summary}{}",
                if undecided.is_empty() {
                    ""
                } else {
                    "; but the answer is not complete, since some is undecided"
                }
            ))?;
        }
        Ok(if undecided.is_empty() { found } else { Status::Undecided })
    }
}
