//! The spellings of a COS path in a pattern. Requests have simpler rules, which are in the VM.

use crate::model::{Part, Pattern, Variable};
use camvm_vm::names::is_id;

/// A path as `BUCKET-APPID/KEY`.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Respelled {
    pub path: Pattern,
    /// What the bucket's APPID must match, where the path alone would not hold it to that.
    pub app_id: Option<Pattern>,
}

/// `None` if `path` needs no change. `account` is the resource's account segment.
pub(super) fn respell(path: &Pattern, account: &str) -> Option<Respelled> {
    let is_usual = |bucket: &str| bucket != "prefix" && !bucket.ends_with(HOST_SUFFIX);
    if path.is_star() || path.bucket().is_some_and(is_usual) {
        return None;
    }
    let (first, rest) =
        path.split_once('/').map_or((path.clone(), None), |(first, rest)| (first, Some(rest)));
    match rest {
        Some(rest) if first.is("prefix") => after_prefix(&rest, account),
        key if first.ends_with(HOST_SUFFIX) => {
            Some(plain(joined(&first.split_once('.')?.0, "/", &key.unwrap_or_default())))
        }
        None if !path.has_star() => Some(plain(joined(path, "/", &Pattern::default()))),
        _ => None,
    }
}

const HOST_SUFFIX: &str = ".myqcloud.com";

fn plain(path: Pattern) -> Respelled {
    Respelled { path, app_id: None }
}

fn joined(before: &Pattern, mark: &str, after: &Pattern) -> Pattern {
    before.parts().chain([Part::Text(mark)]).chain(after.parts()).collect()
}

/// Reads what follows `prefix/`.
fn after_prefix(rest: &Pattern, account: &str) -> Option<Respelled> {
    let own = account.strip_prefix("uid/").filter(|id| is_id(id));
    let is_callers = |id: &Pattern| id.parts().eq([Part::Variable(Variable::AppId)]);
    match rest.split_once('/') {
        Some((nothing, rest)) if nothing.is("") => match rest.split_once('/') {
            Some((id, rest)) if is_callers(&id) || is_digit_glob(&id) => in_bucket(&rest, id, true),
            None if rest.is_star() => Some(plain(rest)),
            _ => None,
        },
        Some((id, rest))
            if is_callers(&id)
                || id.as_literal().is_some_and(|id| own.map_or(is_id(id), |own| own == id)) =>
        {
            in_bucket(&rest, id, true)
        }
        _ => in_bucket(rest, own.map_or_else(Pattern::star, Pattern::literal), false),
    }
}

fn is_digit_glob(id: &Pattern) -> bool {
    !id.is("") && !id.has_variable() && id.texts().all(is_id)
}

/// Puts `app_id` into `BUCKET/KEY`.
///
/// A star in the APPID cannot go into the path, where it would match slashes: `p-*/a` also matches
/// `p-125/b/a`. So the path gets the request's own APPID, as a variable, and that is matched apart.
fn in_bucket(rest: &Pattern, app_id: Pattern, is_written: bool) -> Option<Respelled> {
    if rest.is("") {
        return None;
    }
    let (bucket, key) =
        rest.split_once('/').map_or((rest.clone(), None), |(bucket, key)| (bucket, Some(key)));
    let is_open = bucket.without_last_star().is_some() || bucket.has_star() && key.is_none();
    let path = if is_open {
        rest.clone()
    } else {
        let ending = match app_id.has_star() {
            true => Pattern::from_iter([Part::Variable(Variable::BucketAppId)]),
            false => app_id.clone(),
        };
        joined(&joined(&bucket, "-", &ending), "/", &key.unwrap_or_default())
    };
    let needs_test = is_written && !app_id.is_star() && (app_id.has_star() || bucket.has_star());
    Some(Respelled { path, app_id: needs_test.then_some(app_id) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_means_bucket_and_key() {
        for (path, account, expected, app_id) in [
            ("b-12/k", "uid/12", "b-12/k", ""),
            ("b-12", "uid/12", "b-12/", ""),
            ("b-${app_id}", "", "b-${app_id}/", ""),
            ("*.jpg", "uid/12", "*.jpg", ""),
            ("*/a", "uid/12", "*/a", ""),
            ("prefix//12/b/x/y", "uin/1", "b-12/x/y", ""),
            ("prefix//12/b", "uid/12", "b-12/", ""),
            ("prefix//12/*", "uid/12", "*", "12"),
            ("prefix//12/pho*", "*", "pho*", "12"),
            ("prefix//12/*.exe", "*", "*.exe", "12"),
            ("prefix//12/*/a", "*", "*/a", "12"),
            ("prefix//12/a*b/k", "*", "a*b-12/k", "12"),
            ("prefix//*/b/k", "", "b-APPID/k", ""),
            ("prefix//1*/b/k", "", "b-APPID/k", "1*"),
            ("prefix//${app_id}/b/*", "", "b-${app_id}/*", ""),
            ("prefix//${app_id}/*", "", "*", "${app_id}"),
            ("prefix//*", "", "*", ""),
            ("prefix//12/", "uid/12", "prefix//12/", ""),
            ("prefix//12", "uid/12", "prefix//12", ""),
            ("prefix///b", "uid/12", "prefix///b", ""),
            ("prefix//${uin}/b", "uid/12", "prefix//${uin}/b", ""),
            ("prefix//name/*", "uid/12", "prefix//name/*", ""),
            ("prefix/12/b/k", "uid/12", "b-12/k", ""),
            ("prefix/12/b/k", "uin/1", "b-12/k", ""),
            ("prefix/${app_id}/b/k", "uid/12", "b-${app_id}/k", ""),
            ("prefix/2024/k", "uid/12", "2024-12/k", ""),
            ("prefix/b/k", "uid/12", "b-12/k", ""),
            ("prefix/b/k", "uid/*", "b-APPID/k", ""),
            ("prefix/b/", "uin/1", "b-APPID/", ""),
            ("prefix/*/k", "uid/12", "*/k", ""),
            ("b-12.cos.ap-beijing.myqcloud.com/k", "uid/12", "b-12/k", ""),
            ("b-12.cos.*.myqcloud.com/*", "uid/12", "b-12/*", ""),
            ("b-12.cn-south.myqcloud.com", "uid/12", "b-12/", ""),
            ("b-12/a.myqcloud.com/k", "uid/12", "b-12/a.myqcloud.com/k", ""),
        ] {
            let written = Pattern::with_variables(path, Pattern::glob).unwrap();
            let read = respell(&written, account).unwrap_or(plain(written));
            let read = [read.path, read.app_id.unwrap_or_default()].map(|pattern| pattern.to_string());
            assert_eq!(read, [expected, app_id], "{account}:{path}");
        }
    }
}
