//! Actions that no call has.

use crate::catalogue::{BORROWED_NAMES, COS_ACTIONS, cos_actions_matching};
use crate::diagnostic::text::{did_you_mean, nearest, quote};
use crate::diagnostic::{Code, Finding};
use crate::model::Pattern;
use crate::source::Span;
use foldhash::HashSet;
use std::sync::LazyLock;

/// Tencent's pages write some abbreviations both ways.
static ACCEPTED: LazyLock<HashSet<String>> = LazyLock::new(|| {
    let spellings = |name: &String| {
        [name.clone(), name.replace("ACL", "Acl").replace("CORS", "Cors"), name.replace("Acl", "ACL")]
    };
    COS_ACTIONS.iter().flat_map(|action| spellings(&action.name)).collect()
});

/// Other clouds' services, each with Tencent's for the same job.
const FOREIGN_SERVICES: [(&str, &str); 6] =
    [("s3", "cos"), ("oss", "cos"), ("obs", "cos"), ("iam", "cam"), ("ec2", "cvm"), ("lambda", "scf")];

/// `name` is `service:Name` as written, perhaps with stars.
pub(crate) fn check(name: &str, span: Span) -> Option<Finding> {
    let (service, operation) = name.split_once(':')?;
    if !service.eq_ignore_ascii_case("cos") {
        let meant = meant_service(&service.to_ascii_lowercase(), operation)?;
        let finding = Finding::new(
            Code::MisspelledAction,
            span,
            format!("Tencent has no such action as {}", quote(name)),
        );
        return Some(finding.help(did_you_mean(&format!("{meant}:{operation}"))));
    }
    match operation.contains('*') {
        true => wildcard(name, span),
        false => literal(name, span),
    }
}

/// Many real services are one letter from `cos` (`cas`, `cfs`, `cls`), so a changed letter alone is no sign.
fn meant_service(service: &str, operation: &str) -> Option<&'static str> {
    if let Some((_, ours)) = FOREIGN_SERVICES.iter().find(|(foreign, _)| *foreign == service) {
        return Some(ours);
    }
    let is_cos_call = || {
        let pattern = Pattern::glob(&format!("cos:{operation}")).lower_ascii();
        ["object", "bucket"].iter().any(|word| operation.to_ascii_lowercase().contains(word))
            && cos_actions_matching(&pattern).next().is_some()
    };
    let is_near = service.len() <= 4
        && service.bytes().filter(|letter| b"cos".contains(letter)).count() >= 2
        && !service.contains('*')
        && strsim::osa_distance(service, "cos") == 1;
    let is_jumbled = || "cos".chars().all(|letter| service.contains(letter));
    (is_near && (is_jumbled() || is_cos_call())).then_some("cos")
}

fn wildcard(name: &str, span: Span) -> Option<Finding> {
    if cos_actions_matching(&Pattern::glob(name).lower_ascii()).next().is_some() {
        return None;
    }
    // Each start of a known name, such as `cos:Delete`, could be what a stem such as `cos:Delte` meant.
    let stem = name.strip_suffix('*').filter(|stem| !stem.contains('*')).unwrap_or_default();
    let starts = COS_ACTIONS.iter().flat_map(|action| {
        let words = action.name.match_indices(char::is_uppercase).map(|(at, _)| at);
        words.chain([action.name.len()]).map(|end| &action.name[..end])
    });
    let finding =
        Finding::new(Code::UnknownAction, span, format!("{} matches no known COS action", quote(name)));
    Some(finding.help(
        nearest(stem, starts, 2).map_or(UNKNOWN_HELP.into(), |meant| did_you_mean(&format!("{meant}*"))),
    ))
}

const UNKNOWN_HELP: &str = "look it up among COS's actions; if it is real, it works here too";

fn literal(name: &str, span: Span) -> Option<Finding> {
    if ACCEPTED.contains(name) {
        return None;
    }
    // Real actions can be two letters apart (Get and Put), so the verb must agree.
    let verb = |name: &str| name.get(4..6).map(str::to_ascii_lowercase);
    let known = || COS_ACTIONS.iter().map(|action| action.name.as_str());
    let borrowed = BORROWED_NAMES.iter().find(|(borrowed, _)| borrowed.eq_ignore_ascii_case(name));
    let meant = borrowed
        .map(|(_, real)| *real)
        .or_else(|| nearest(name, known(), 1))
        .or_else(|| nearest(name, known(), 2).filter(|meant| verb(meant) == verb(name)));
    let (code, message) = match meant {
        Some(meant) if meant.eq_ignore_ascii_case(name) => {
            (Code::LetterCase, format!("camvm ignores the letter case of {}, but COS does not", quote(name)))
        }
        Some(_) => (Code::MisspelledAction, format!("COS has no action {}", quote(name))),
        None if has_known_reader(name) => return None,
        None => (Code::UnknownAction, format!("{} is not a known COS action", quote(name))),
    };
    Some(Finding::new(code, span, message).help(meant.map_or(UNKNOWN_HELP.into(), did_you_mean)))
}

/// Tencent's lists lag behind its service, and what has a Get mostly has a Put and a Delete too.
fn has_known_reader(name: &str) -> bool {
    let noun = ["cos:Put", "cos:Delete"].iter().find_map(|verb| name.strip_prefix(verb));
    noun.is_some_and(|noun| ACCEPTED.contains(&format!("cos:Get{noun}")))
}
