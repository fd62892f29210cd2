//! The spellings of a COS path in a request. Nothing in it is special, so these rules are simpler
//! than the compiler's for patterns.

use super::is_id;

/// How a bucket's host name ends.
const HOST_SUFFIX: &str = ".myqcloud.com";

/// `path` as `BUCKET-APPID/KEY`, in pieces to be joined; `None` if it needs no change.
/// `account` is the resource's account segment.
pub fn respell<'a>(path: &'a str, account: &'a str) -> Option<[&'a str; 5]> {
    if let Some(rest) = path.strip_prefix("prefix//") {
        let (app_id, rest) = rest.split_once('/').filter(|(app_id, _)| is_id(app_id))?;
        return in_bucket(rest, app_id);
    }
    if let Some(rest) = path.strip_prefix("prefix/") {
        let own = account.strip_prefix("uid/");
        return match rest.split_once('/') {
            Some((first, rest)) if own.map_or(is_id(first), |own| own == first) => in_bucket(rest, first),
            _ => in_bucket(rest, own.unwrap_or_default()),
        };
    }
    let (first, key) = path.split_once('/').unwrap_or((path, ""));
    if first.ends_with(HOST_SUFFIX) {
        return Some([first.split('.').next()?, "", "", "/", key]);
    }
    (first == path && path != "*").then_some([path, "", "", "/", ""])
}

fn in_bucket<'a>(rest: &'a str, app_id: &'a str) -> Option<[&'a str; 5]> {
    let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
    (!rest.is_empty()).then_some([bucket, "-", app_id, "/", key])
}

/// The digits after the last hyphen of a bucket's name, if nothing else follows it.
pub fn app_id_of(bucket: &[u8]) -> Option<&[u8]> {
    let digits = bucket.get(memchr::memrchr(b'-', bucket)? + 1..)?;
    digits.iter().all(u8::is_ascii_digit).then_some(digits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_means_bucket_and_key() {
        for (path, account, expected) in [
            ("b-12/k", "uid/12", "b-12/k"),
            ("b-12", "uid/12", "b-12/"),
            ("*", "uid/12", "*"),
            ("*-12", "uid/12", "*-12/"),
            ("prefix//12/b/x/y", "uin/1", "b-12/x/y"),
            ("prefix//12/b", "uid/12", "b-12/"),
            ("prefix//12/*", "uid/12", "*-12/"),
            ("prefix//*/b/k", "", "prefix//*/b/k"),
            ("prefix//12/", "uid/12", "prefix//12/"),
            ("prefix//12", "uid/12", "prefix//12"),
            ("prefix/12/b/k", "uid/12", "b-12/k"),
            ("prefix/12/b/k", "uin/1", "b-12/k"),
            ("prefix/2024/k", "uid/12", "2024-12/k"),
            ("prefix/b/k", "uid/12", "b-12/k"),
            ("prefix/b/k", "uin/1", "b-/k"),
            ("b-12.cos.ap-beijing.myqcloud.com/k", "uid/12", "b-12/k"),
            ("b-12.cn-south.myqcloud.com", "uid/12", "b-12/"),
            ("b-12/a.myqcloud.com/k", "uid/12", "b-12/a.myqcloud.com/k"),
        ] {
            assert_eq!(respell(path, account).map_or(path.into(), |pieces| pieces.concat()), expected);
        }
    }

    #[test]
    fn an_app_id_is_the_digits_after_the_last_hyphen() {
        let read = |bucket: &'static str| app_id_of(bucket.as_bytes());
        assert_eq!([read("a-1-25"), read("a-1x"), read("125")], [Some(&b"25"[..]), None, None]);
    }
}
