//! What the `camvm` command needs beyond the public API.

mod disassemble;
mod lone;
pub(crate) mod suite;

pub use crate::diagnostic::text::{counted, is_unprintable, printable};
pub use crate::policy_file::Holds;
pub use crate::source::encoding::{decode, decode_file, marked, unmarked};
pub use disassemble::disassemble;
pub use lone::{LoneAccount, LonePolicies};
pub use suite::{Case, Suite};

use crate::diagnostic::Code;
use crate::{Citation, Options, PolicySet, Severity};
use camvm_vm::{Request, Timestamp};
use std::path::Path;

/// What a file holds, judged from its start.
pub fn peek(path: &Path) -> std::io::Result<Holds> {
    crate::policy_file::peek(path)
}

/// Every code, and its severity when not strict.
pub fn codes() -> impl Iterator<Item = (&'static str, Severity)> {
    Code::ALL.iter().map(|code| (code.name(), code.severity(false)))
}

pub fn chosen_encoding(options: &Options) -> Option<&'static encoding_rs::Encoding> {
    options.encoding
}

/// Where the set's files were read from.
pub fn paths(set: &PolicySet) -> impl Iterator<Item = &Path> {
    set.sources.files.iter().map(|file| Path::new(&file.shown))
}

/// The code of each warning, without the cost of finding its line.
pub fn warning_codes(set: &PolicySet) -> impl Iterator<Item = &'static str> {
    set.warnings.list.iter().map(|finding| finding.code.name())
}

/// Every statement that the set's files hold. Presets are not the user's to test.
pub fn statements(set: &PolicySet) -> impl Iterator<Item = Citation> {
    let policies = set.model.policies.iter().filter(|policy| !policy.is_preset);
    policies.flat_map(|policy| {
        policy.statements.iter().map(|statement| Citation::of(policy, statement, &set.sources, String::new()))
    })
}

/// Those of [`statements`] that apply to the caller and match the request, whether or not they decide.
pub fn exercised(set: &PolicySet, request: &Request<'_>, now: Timestamp) -> Vec<Citation> {
    crate::explain::exercised(set, request, now)
}
