//! The spellings of a COS path.

use super::is_id;

/// How a bucket's host name ends.
const HOST_SUFFIX: &str = ".myqcloud.com";

/// `path` as `BUCKET-APPID/KEY`, in pieces to be joined; `None` if it needs no change.
/// `account` is the resource's account segment.
pub fn respell<'a>(path: &'a str, account: &'a str) -> Option<[&'a str; 5]> {
    if let Some(rest) = path.strip_prefix("prefix//") {
        let is_app_id =
            |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit() || b == b'*');
        return match rest.split_once('/') {
            Some((app_id, rest)) if is_app_id(app_id) => in_bucket(rest, app_id),
            None if rest == "*" => in_bucket(rest, ""),
            _ => None,
        };
    }
    if let Some(rest) = path.strip_prefix("prefix/") {
        let own = account.strip_prefix("uid/");
        return match rest.split_once('/') {
            Some((first, rest)) if own.map_or(is_id(first), |own| own == first) => in_bucket(rest, first),
            _ => in_bucket(rest, own.unwrap_or("*")),
        };
    }
    let (first, key) = path.split_once('/').unwrap_or((path, ""));
    if first.ends_with(HOST_SUFFIX) {
        return Some([first.split('.').next()?, "", "", "/", key]);
    }
    (first == path && !path.contains('*')).then_some([path, "", "", "/", ""])
}

fn in_bucket<'a>(rest: &'a str, app_id: &'a str) -> Option<[&'a str; 5]> {
    match rest.split_once('/') {
        Some((bucket, key)) => Some([bucket, "-", app_id, "/", key]),
        None if rest.ends_with('*') => Some([rest, "", "", "", ""]),
        None if rest.is_empty() => None,
        None => Some([rest, "-", app_id, "/", ""]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_means_bucket_and_key() {
        for (path, account, expected) in [
            ("b-12/k", "uid/12", "b-12/k"),
            ("b-12", "uid/12", "b-12/"),
            ("*.jpg", "uid/12", "*.jpg"),
            ("prefix//12/b/x/y", "uin/1", "b-12/x/y"),
            ("prefix//12/b", "uid/12", "b-12/"),
            ("prefix//12/*", "uid/12", "*"),
            ("prefix//12/pho*", "uid/12", "pho*"),
            ("prefix//*/b/k", "", "b-*/k"),
            ("prefix//*", "", "*"),
            ("prefix//12/", "uid/12", "prefix//12/"),
            ("prefix//12", "uid/12", "prefix//12"),
            ("prefix//name/*", "uid/12", "prefix//name/*"),
            ("prefix/12/b/k", "uid/12", "b-12/k"),
            ("prefix/12/b/k", "uin/1", "b-12/k"),
            ("prefix/2024/k", "uid/12", "2024-12/k"),
            ("prefix/b/k", "uid/12", "b-12/k"),
            ("prefix/b/k", "uin/1", "b-*/k"),
            ("b-12.cos.ap-beijing.myqcloud.com/k", "uid/12", "b-12/k"),
            ("b-12.cn-south.myqcloud.com", "uid/12", "b-12/"),
            ("b-12/a.myqcloud.com/k", "uid/12", "b-12/a.myqcloud.com/k"),
        ] {
            assert_eq!(respell(path, account).map_or(path.into(), |pieces| pieces.concat()), expected);
        }
    }
}
