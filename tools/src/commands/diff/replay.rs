//! `camvm diff --requests`.

use super::Diff;
use crate::decider::{Decider, check_owner, now};
use crate::lines::Lines;
use crate::replay;
use crate::result_line::ResultLine;
use crate::status::Status;
use crate::terminal::{self, Out};
use anyhow::Result;
use camvm_compiler::text::counted;
use camvm_runtime::Reason;
use serde::Serialize;
use serde_json::value::RawValue;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// What is responsible for a flip. The order is the report's: newly allowed comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Cause {
    newly_denied: bool,
    /// Whether it is in the new set, or was in the old.
    in_new: bool,
    statement: Option<(String, u32)>,
    reason: &'static str,
}

#[derive(Default)]
struct Group {
    count: usize,
    examples: Vec<Example>,
}

#[derive(Serialize)]
struct Example {
    line: usize,
    request: Box<RawValue>,
    old: ResultLine,
    new: ResultLine,
}

#[derive(Serialize)]
struct GroupJson<'a> {
    change: &'a str,
    side: &'a str,
    reason: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    policy: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    statement: Option<u32>,
    count: usize,
    examples: &'a [Example],
}

/// A flip is put down to the deny that came or went, or else to the allow that did.
fn cause(old: &ResultLine, new: &ResultLine) -> Cause {
    let newly_denied = old.reason.allows();
    let deny = if newly_denied { new } else { old };
    let in_new = (deny.reason != Reason::ImplicitDeny) == newly_denied;
    let responsible = if in_new { new } else { old };
    Cause {
        newly_denied,
        in_new,
        statement: responsible.statement.clone(),
        reason: responsible.reason.as_str(),
    }
}

impl Diff {
    pub(super) fn replay(&self, requests: &Path, out: &mut Out) -> Result<Status> {
        let options = self.reading.options()?;
        let owner = self.owner.uin.as_deref();
        let open = |path: &PathBuf| Decider::open(std::slice::from_ref(path), &options, None, owner, None);
        let (mut old_side, mut new_side) = (open(&self.old)?, open(&self.new)?);
        check_owner(&[&old_side, &new_side], owner)?;
        let mut lines = Lines::open(requests, &options)?.with_progress("replaying");
        let (mut groups, mut total) = (BTreeMap::<Cause, Group>::new(), 0);
        let (mut unreadable, mut first_error, mut invalid) = (0, None, 0);
        while let Some(line) = lines.next()? {
            let request = match line.text.as_deref().map_err(String::clone).and_then(replay::read) {
                // Both sides see one clock.
                Ok(Some(request)) => request.at_time(now()),
                Ok(None) => continue,
                Err(cause) => {
                    unreadable += 1;
                    first_error = first_error.or(ResultLine::invalid(cause).at_line(line.number).error);
                    continue;
                }
            };
            let (old, new) = (old_side.decide(&request, false)?, new_side.decide(&request, false)?);
            total += 1;
            invalid += usize::from(old.error.is_some() && new.error.is_some());
            if old.reason.allows() != new.reason.allows() {
                let group = groups.entry(cause(&old, &new)).or_default();
                group.count += 1;
                if group.examples.len() < self.examples {
                    group.examples.push(Example {
                        line: line.number,
                        request: serde_json::value::to_raw_value(&request)?,
                        old,
                        new,
                    });
                }
            }
        }
        drop(lines);
        groups.iter().try_for_each(|(cause, group)| self.show(cause, group, out))?;
        if !self.format.json {
            let flips = |denied| {
                groups
                    .iter()
                    .filter(|(cause, _)| cause.newly_denied == denied)
                    .map(|(_, group)| group.count)
                    .sum::<usize>()
            };
            out.line(format_args!(
                "{}: {} newly allowed, {} newly denied",
                counted(total, "request", "requests"),
                flips(false),
                flips(true)
            ))?;
        }
        if invalid > 0 {
            terminal::note(format_args!(
                "note: {} invalid on both sides, and so denied",
                counted(invalid, "request is", "requests are")
            ));
        }
        if let Some(first) = first_error {
            anyhow::bail!("{} could not be read; the first is {first}", counted(unreadable, "line", "lines"));
        }
        Ok(self.status(groups.keys().map(|cause| !cause.newly_denied)))
    }

    fn show(&self, cause: &Cause, group: &Group, out: &mut Out) -> std::io::Result<()> {
        let (change, side) = (
            if cause.newly_denied { "newly_denied" } else { "newly_allowed" },
            if cause.in_new { "new" } else { "old" },
        );
        if self.format.json {
            let (policy, statement) =
                cause.statement.as_ref().map(|(policy, index)| (policy.as_str(), *index)).unzip();
            return out.json(&GroupJson {
                change,
                side,
                reason: cause.reason,
                policy,
                statement,
                count: group.count,
                examples: &group.examples,
            });
        }
        let what = cause.statement.as_ref().map_or_else(
            || format!("{} (no statement)", cause.reason),
            |(policy, index)| format!("{policy}, statement {index}"),
        );
        let how = match (cause.newly_denied, cause.in_new) {
            (false, true) => "now allows",
            (false, false) => "no longer denies",
            (true, true) => "now denies",
            (true, false) => "no longer allows",
        };
        out.line(format_args!(
            "{}: {what} {how} {}",
            change.replace('_', " "),
            counted(group.count, "request", "requests")
        ))?;
        group
            .examples
            .iter()
            .try_for_each(|example| out.line(format_args!("  line {}: {}", example.line, example.request)))?;
        match group.count - group.examples.len() {
            0 => Ok(()),
            more => out.line(format_args!("  and {more} more")),
        }
    }
}
