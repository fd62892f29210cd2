//! What the `camvm` command needs beyond the public API.

mod coverage;
mod disassemble;
mod lone;
pub(crate) mod suite;

pub use crate::diagnostic::text::{counted, is_unprintable, printable};
pub use crate::lint::request::{Slip, SlipFinder};
pub use crate::set::check_input;
pub use crate::source::encoding::{decode, decode_file, marked, unmarked};
pub use crate::source::input::{Holds, Input};
pub use coverage::Coverage;
pub use disassemble::disassemble;
pub use lone::{LoneAccounts, LonePolicies};
pub use suite::{Case, Suite, SuiteSet};

use crate::diagnostic::Code;
use crate::{Options, PolicySet, Severity};
use std::path::Path;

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

/// The warnings of files under `policies/` that are no part of the set.
pub fn ignored_files(set: &PolicySet) -> impl Iterator<Item = &str> {
    let ignored = set.warnings.list.iter().filter(|finding| finding.code == Code::IgnoredFile);
    ignored.map(|finding| finding.message.as_str())
}
