//! `camvm decide`.

use crate::decider::{Decider, check_owner};
use crate::flags::{Owner, Reading, Trust, key_and_value};
use crate::lines::{Lines, read_small_file};
use crate::replay;
use crate::request_line::RequestLine;
use crate::result_line::ResultLine;
use crate::slips::Slips;
use crate::status::Status;
use crate::terminal::{self, Out};
use anyhow::{Context, Result, bail};
use camvm_compiler::familiar;
use camvm_compiler::text::counted;
use camvm_runtime::Request;
use std::io::{IsTerminal, Write};
use std::path::PathBuf;

/// Decide one request, or a stream of them
#[derive(clap::Args)]
#[command(after_help = "Examples:
  camvm decide policies.camb --principal qcs::cam::uin/100001:uin/100002 --action cos:GetObject \\
      --resource qcs::cos:gz:uid/1250000000:photos-1250000000/a.jpg --context qcs:ip=10.1.2.3 --explain
  camvm decide live/ --principal alice --action cos:GetObject --resource cos://photos/a.jpg
  camvm decide readers.json --action vpc:DescribeVpcs --resource '*'
  camvm decide bucket-policy.json --owner 100001 --principal qcs::cam::uin/200001:root --action cos:GetObject \\
      --resource qcs::cos:gz:uid/1250000000:photos-1250000000/a.jpg
  camvm decide policies.camb --requests requests.jsonl

Exit status: 0 allowed, 1 denied, 2 invalid. With --requests: 0, or 2 if a line was invalid.")]
pub struct Decide {
    /// A bundle, a set, or one or more lone policy files
    #[arg(required = true)]
    source: Vec<PathBuf>,
    /// The caller: a principal, or the name of a user, role or group [default: anonymous; with lone policies, a user who holds them]
    #[arg(long)]
    principal: Option<String>,
    /// Such as cos:GetObject
    #[arg(long, required_unless_present = "requests")]
    action: Option<String>,
    /// qcs:project:service:region:account:path, cos://BUCKET/KEY, or *
    #[arg(long, required_unless_present = "requests")]
    resource: Option<String>,
    /// A condition key. Repeat a key to give it several values
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    context: Vec<(String, String)>,
    /// The policy of the caller's temporary credential. With --requests, of each line that has none of its own
    #[arg(long, value_name = "FILE")]
    session_policy: Option<PathBuf>,
    /// Decide each line of a JSON Lines file, or of a decision log of `camvm serve`; - is standard input
    #[arg(long, value_name = "FILE", conflicts_with_all = ["principal", "action", "resource", "context"])]
    requests: Option<PathBuf>,
    /// Print a JSON result line, as --requests always does
    #[arg(long)]
    json: bool,
    /// Say which step and statement decided, or which allows came nearest
    #[arg(long)]
    explain: bool,
    #[command(flatten)]
    owner: Owner,
    #[command(flatten)]
    trust: Trust,
    #[command(flatten)]
    reading: Reading,
}

impl Decide {
    pub fn run(mut self, out: &mut Out) -> Result<Status> {
        let options = self.reading.options()?;
        let owner = self.owner.uin.as_deref();
        let only = self
            .resource
            .as_deref()
            .map(|resource| Request::new(self.principal.as_deref().unwrap_or_default(), "", resource));
        // A name could be any account's.
        let only =
            only.filter(|only| !familiar::is_name(only.principal()) && !familiar::is_url(only.resource()));
        let mut decider =
            Decider::open(&self.source, &options, self.trust.key()?.as_ref(), owner, only.as_ref())?;
        check_owner(&[&decider], owner)?;
        if let Some(resource) = &mut self.resource
            && let Err(error) = decider.spell_out(&mut self.principal, resource)
        {
            // Scripts expect a result line for a request that is invalid.
            let result = ResultLine::invalid(error.to_string());
            if self.json {
                out.json(&result)?
            } else {
                out.line(&result)?
            }
            bail!("invalid request: {error}");
        }
        let read =
            |path: &PathBuf| read_small_file(path, &options).with_context(|| path.display().to_string());
        let session = self.session_policy.as_ref().map(read).transpose()?;
        let status = match &self.requests {
            Some(path) => self.stream(&mut decider, Lines::open(path, &options)?, session.as_deref(), out),
            None => self.single(&mut decider, session.as_deref(), out),
        };
        // Freeing a large set takes longer than ending the process.
        std::mem::forget(decider);
        status
    }

    fn single(&self, decider: &mut Decider, session: Option<&str>, out: &mut Out) -> Result<Status> {
        let line = RequestLine {
            principal: self.principal.as_deref().map(Into::into),
            action: self.action.as_deref().unwrap_or_default().into(),
            resource: self.resource.as_deref().unwrap_or_default().into(),
            context: self.context.iter().map(|(key, value)| (key.into(), value.into())).collect(),
            session_policy: session.map(Into::into),
        };
        let result = decider.decide(&line, self.explain)?;
        if result.error.is_none() {
            let mut slips = Slips::default();
            slips.look_at(&line, String::new);
            slips.report();
        }
        if self.json {
            out.json(&result)?;
        } else {
            out.line(&result)?;
            result.explanation.iter().try_for_each(|explanation| writeln!(out, "{explanation}"))?;
        }
        match &result.error {
            Some(cause) => Err(anyhow::anyhow!("invalid request: {cause}")),
            None => Ok(Status::findings_if(!result.reason.allows())),
        }
    }

    fn stream(
        &self,
        decider: &mut Decider,
        mut lines: Lines,
        session: Option<&str>,
        out: &mut Out,
    ) -> Result<Status> {
        // Results on the terminal are their own sign of progress.
        if !std::io::stdout().is_terminal() {
            lines = lines.with_progress("deciding");
        }
        let (mut invalid, mut first_error, mut slips) = (0, None, Slips::default());
        let mut passed_over = 0;
        while !out.is_closed()
            && let Some(line) = lines.next()?
        {
            let result = match line.text.as_deref().map_err(String::clone).and_then(replay::read) {
                Ok(None) => {
                    passed_over += 1;
                    continue;
                }
                Ok(Some(mut request)) => {
                    request.session_policy = request.session_policy.or(session.map(Into::into));
                    let result = decider.decide(&request, self.explain)?;
                    if result.error.is_none() {
                        slips.look_at(&request, || format!("line {}: ", line.number));
                    }
                    result
                }
                Err(cause) => ResultLine::invalid(cause),
            };
            let result = result.at_line(line.number);
            out.json(&result)?;
            invalid += usize::from(result.error.is_some());
            first_error = first_error.or(result.error);
            // A program that writes one request at a time waits for its answer.
            if lines.is_drained() {
                out.flush()?;
            }
        }
        drop(lines);
        out.flush()?;
        slips.report();
        if passed_over > 0 {
            let calls = counted(passed_over, "logged call that has", "logged calls that have");
            terminal::note(format_args!("note: passed over {calls} no request"));
        }
        let Some(first) = first_error else { return Ok(Status::Done) };
        terminal::note(format_args!(
            "error: {}; the first is {first}",
            counted(invalid, "invalid request", "invalid requests")
        ));
        Ok(Status::Unusable)
    }
}
