//! Why bytes were refused.

use crate::format::envelope::FORMAT_VERSION;

/// Why bytes were refused as a bundle or a session policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum BundleError {
    #[error("not a camvm bundle: it does not start with the bundle signature")]
    NotABundle,
    #[error("the bundle is cut short: it has {found} bytes of {expected}")]
    Truncated { expected: u64, found: u64 },
    #[error("the bundle has {0} bytes after its end")]
    TrailingBytes(u64),
    #[error("the bundle is damaged: its checksum does not match")]
    Checksum,
    #[error("the bundle has format version {0}, newer than this camvm's {FORMAT_VERSION}: upgrade camvm")]
    NewerFormat(u32),
    #[error("the bundle has format version {0}, older than any that this camvm runs")]
    OlderFormat(u32),
    #[error("a bundle was given for a session policy, or a session policy for a bundle")]
    WrongContent,
    #[error("the bundle is damaged: its {0} section is malformed")]
    Malformed(&'static str),
    #[error(
        "this is the index or a part of a split bundle, which must be opened whole, by its folder or its index's path"
    )]
    Split,
}
