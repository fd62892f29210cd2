//! Why a set could not be read or compiled.

use crate::diagnostic::text::printable;
use crate::{Diagnostic, Severity};
use camvm_vm::BundleError;
use std::io;
use std::path::PathBuf;

/// Why a set could not be read or compiled.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input has errors. These are all of its findings, warnings included, in file order.
    #[error("{}", first_error(.0))]
    Invalid(Vec<Diagnostic>),
    /// The file that was asked for could not be read. One that a manifest names is a finding instead.
    #[error("cannot read {}: {cause}", printable(&path.to_string_lossy()))]
    #[non_exhaustive]
    Unreadable {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// A lone policy was given where a set is needed.
    #[error("{} is a lone policy, not a set: a manifest says who holds it", printable(&.0.to_string_lossy()))]
    NotASet(PathBuf),
    /// The label given to [`Options::encoding`](crate::Options::encoding) names no encoding.
    #[error("unknown encoding `{}`: try gbk, big5, shift_jis, euc-kr or windows-1252", printable(.0))]
    UnknownEncoding(String),
    /// The bytes are not a sound bundle.
    #[error(transparent)]
    Bundle(#[from] BundleError),
    /// The bundle's source section cannot be unpacked.
    #[error("the bundle's source section is refused: {0}")]
    Source(&'static str),
    /// The tables would not fit the format, or memory.
    #[error("the set's tables are over the limit of 4 GiB")]
    TooLarge,
    /// The folder of a split bundle could not be used or changed. It still has the bundle that it had.
    #[error("{}: {cause}", printable(&path.to_string_lossy()))]
    #[non_exhaustive]
    Split {
        /// The file or folder.
        path: PathBuf,
        /// What is wrong with it.
        cause: io::Error,
    },
}

fn first_error(findings: &[Diagnostic]) -> String {
    let mut errors = findings.iter().filter(|finding| finding.severity == Severity::Error);
    let first = errors.next().map_or(String::new(), |error| {
        format!("{}:{}:{}: {}", printable(&error.file), error.line, error.column, error.message)
    });
    match errors.count() {
        0 => first,
        more => format!("{first} (and {more} more)"),
    }
}
