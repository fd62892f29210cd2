//! Notes on standard error about what a person is unlikely to have meant. They change no decision.

use crate::request_line::RequestLine;
use crate::terminal;
use camvm_compiler::PolicySet;
use camvm_compiler::slips::SlipFinder;
use camvm_compiler::text::counted;
use std::collections::BTreeMap;

/// The slips in a run of requests: for each kind, the first one and how many there were.
#[derive(Default)]
pub struct Slips {
    finder: SlipFinder,
    kinds: BTreeMap<&'static str, (String, usize)>,
}

impl Slips {
    /// `place` says where the request is, as in `line 7: `.
    pub fn look_at(&mut self, line: &RequestLine<'_>, place: impl Fn() -> String) {
        for slip in self.finder.slips(&line.request(&line.context())) {
            self.kinds.entry(slip.kind).or_insert_with(|| (place() + &slip.message, 0)).1 += 1;
        }
    }

    pub fn report(self) {
        for (first, count) in self.kinds.into_values() {
            let more = (count > 1)
                .then(|| format!(" (and {})", counted(count - 1, "request like it", "requests like it")));
            terminal::note(format_args!("note: {first}{}", more.unwrap_or_default()));
        }
    }
}

pub fn note_ignored_files(set: &PolicySet) {
    let mut files = set.ignored_files();
    if let Some(first) = files.next() {
        let more = Some(files.count()).filter(|count| *count > 0);
        let more = more.map(|count| {
            format!(" (and {}; `camvm check` lists them)", counted(count, "more file", "more files"))
        });
        terminal::note(format_args!("note: {first}{}", more.unwrap_or_default()));
    }
}

/// If `principal` is a group: the set with a user to stand for it, and that user. A note says so.
pub fn user_of_group(set: &PolicySet, principal: &str) -> Option<(PolicySet, String)> {
    let found = camvm_compiler::familiar::with_user_of_group(set, principal)?;
    terminal::note(format_args!(
        "note: the caller is taken to be a user who is in {principal} and holds nothing else"
    ));
    Some(found)
}
