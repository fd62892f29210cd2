//! Glob matching, written apart from the VM's so that each can be tested against the other.

use camvm_vm::format::pattern::STAR;

/// Whether `pattern`, in which only the star is special, matches all of `text`.
pub(crate) fn matches(pattern: &[u8], text: &[u8]) -> bool {
    let (mut p, mut t) = (0, 0);
    // Where to resume if the last star must take one more byte.
    let mut retry = None;
    while t < text.len() {
        if pattern.get(p) == Some(&STAR) {
            p += 1;
            retry = Some((p, t + 1));
        } else if pattern.get(p) == Some(&text[t]) {
            (p, t) = (p + 1, t + 1);
        } else if let Some(resume) = retry {
            (p, t) = resume;
            retry = Some((p, t + 1));
        } else {
            return false;
        }
    }
    pattern[p..].iter().all(|&byte| byte == STAR)
}
