//! Why keys could not be read, or a credential not issued.

/// Why keys could not be read, or a credential not issued. It never holds a secret.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system could not read the file, or has no random numbers.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The keys are not as they must be. The text names the place and the cause.
    #[error("{0}")]
    Keys(String),
    /// The store has nothing to seal a token with.
    #[error("there is no token key; `camvm add-key --token-key` adds one")]
    NoTokenKey,
    /// The store lacks the key that the credential is to depend on.
    #[error("the issuing key is not in the store")]
    NoIssuer,
    /// The credential could never be used.
    #[error("{0}")]
    Grant(&'static str),
    /// The token would be over 4,096 bytes.
    #[error("the session policy is too long: it makes a token of {0} bytes, over the limit of 4,096")]
    PolicyTooLong(usize),
}
