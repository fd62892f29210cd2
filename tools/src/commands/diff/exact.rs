//! `camvm diff` over every request.

use super::Diff;
use crate::answers::{Cited, few_of, read_set, request_text};
use crate::progress::Progress;
use crate::request_line::RequestLine;
use crate::status::Status;
use crate::terminal::Out;
use anyhow::{Result, bail};
use camvm_analysis::{Answer, Change, Scope, diff, diff_lone};
use camvm_compiler::input::{Holds, Input};
use camvm_compiler::lone::LonePolicies;
use serde::Serialize;

#[derive(Serialize)]
struct ChangeJson<'a> {
    change: &'a str,
    side: &'a str,
    reason: &'a str,
    #[serde(flatten)]
    cause: Cited<'a>,
    public: bool,
    callers: &'a [String],
    principals: &'a [String],
    witness: RequestLine<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    owner: Option<&'a str>,
}

impl Diff {
    pub(super) fn exact(&self, out: &mut Out) -> Result<Status> {
        let answer = self.compare()?;
        answer.found.iter().try_for_each(|change| self.show_change(change, out))?;
        let count = |is_counted: fn(&&Change) -> bool| answer.found.iter().filter(is_counted).count();
        let summary = match (answer.found.len(), answer.undecided.len()) {
            (0, 0) => "no difference: every request is decided the same".into(),
            _ => format!(
                "{} newly allowed ({} of them public), {} newly denied",
                count(|change| change.is_newly_allowed),
                count(|change| change.is_newly_allowed && change.is_public),
                count(|change| !change.is_newly_allowed)
            ),
        };
        self.format.finish(
            out,
            &answer.undecided,
            &summary,
            self.status(answer.found.iter().map(|change| change.is_newly_allowed)),
        )
    }

    fn compare(&self) -> Result<Answer<Change>> {
        let (_progress, options) = (Progress::new("comparing", None), self.reading.options()?);
        let (inputs, scope) = (
            [Input::open(&self.old)?, Input::open(&self.new)?],
            self.principal.iter().fold(Scope::default(), Scope::principal),
        );
        match inputs.each_ref().map(|input| matches!(input.holds(), Holds::Policy | Holds::Unknown)) {
            [true, true] => {
                let [old, new] = inputs.map(|input| LonePolicies::open(vec![input], &options));
                Ok(diff_lone(&old?, &new?, self.owner.uin.as_deref(), &scope)?)
            }
            [false, false] if self.owner.uin.is_some() => {
                bail!("--owner is for lone policies: a set says who owns what")
            }
            [false, false] => {
                let [old, new] = inputs.map(|input| read_set(input, &options, None));
                let sets = [old?, new?];
                let answer = diff(&sets[0], &sets[1], &scope)?;
                // Freeing large sets takes longer than ending the process.
                std::mem::forget(sets);
                Ok(answer)
            }
            _ => bail!(
                "one of the two is a lone policy and the other a set, so they do not have the same callers"
            ),
        }
    }

    fn show_change(&self, change: &Change, out: &mut Out) -> std::io::Result<()> {
        let (format, side) = (self.format, if change.is_in_new { "new" } else { "old" });
        if format.json {
            return out.json(&ChangeJson {
                change: if change.is_newly_allowed { "newly_allowed" } else { "newly_denied" },
                side,
                reason: change.reasons[usize::from(change.is_in_new)].as_str(),
                cause: (&change.cause).into(),
                public: change.is_public,
                callers: &change.callers,
                principals: &change.principals,
                witness: (&change.witness).into(),
                owner: change.owner.as_deref(),
            });
        }
        let heading = match (change.is_newly_allowed, change.is_public) {
            (true, true) => "newly public",
            (true, false) => "newly allowed",
            (false, _) => "newly denied",
        };
        format.entry(out, heading, &few_of(&change.callers))?;
        format.detail(out, if change.is_in_new { "added" } else { "removed" }, &change.cause.to_string())?;
        format.detail(out, "witness", &request_text(&change.witness))?;
        change
            .owner
            .iter()
            .try_for_each(|uin| format.detail(out, "decide it with", &format!("--owner {uin}")))
    }
}
