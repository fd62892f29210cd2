//! Why a bundle or a key was refused.

use camvm_vm::BundleError;

/// Why a bundle or a key was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system could not read it, or has no memory for it.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The bytes are not a sound bundle.
    #[error(transparent)]
    Bundle(#[from] BundleError),
    /// A signature is required, and the bundle has none.
    #[error("the bundle is not signed, and a public key was given")]
    Unsigned,
    /// The signature is not that key's.
    #[error("the bundle's signature does not match the public key")]
    WrongSignature,
    /// The text is not a key of the kind named here.
    #[error("not an Ed25519 {0} key in PEM form, as `camvm keygen` writes")]
    Key(&'static str),
    /// A download failed.
    #[error("cannot download the bundle: {0}")]
    Download(String),
}
