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
    /// A part of a split bundle is missing, damaged or not the one that the index names.
    #[error("part {name}: {cause}")]
    #[non_exhaustive]
    Part {
        /// Its file's name.
        name: String,
        /// What is wrong with it.
        cause: Box<Error>,
    },
    /// Something that is no account was listed among those to load.
    #[error("{0:?} is not an account: write its uin, or uid/APPID")]
    Account(String),
    /// Only some accounts were to be loaded, from a bundle that is one file.
    #[error("only a split bundle can be loaded in part; compile it with --split")]
    NotSplit,
    /// A follower was offered a bundle from before the one that it has.
    #[error("the bundle has serial {offered}, and is older than the current one's {current}")]
    #[non_exhaustive]
    Older {
        /// The serial of the bundle that was refused.
        offered: u64,
        /// That of the one in use.
        current: u64,
    },
}
