//! Why a signature was not accepted.

/// Why a signature was not accepted. The text holds nothing of the call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Rejection {
    #[error("the signature is incomplete, malformed, too long or of an unknown kind")]
    Malformed,
    #[error("a part of the signature, or something that it covers, is repeated")]
    Repeated,
    #[error("the call has two signatures, or a + in its path")]
    Ambiguous,
    #[error("the signature does not cover the host")]
    UnsignedHost,
    #[error("the signature does not cover a header or a field that the store acts on")]
    UnsignedHeader,
    #[error("the signature does not cover a parameter")]
    UnsignedParameter,
    #[error("the signature does not cover the body")]
    UnsignedBody,
    #[error("signatures on the body's chunks (STREAMING-AWS4) are not supported")]
    SignedChunks,
    #[error("the signature is for another service or day")]
    Scope,
    #[error("the secret id is not known")]
    UnknownKey,
    #[error("the token is missing, damaged, revoked or another credential's")]
    BadToken,
    #[error("the token has expired")]
    ExpiredToken,
    #[error("the signature does not match")]
    Mismatch,
    #[error("the body does not have the hash that was signed")]
    BodyMismatch,
    #[error("the form does not meet the conditions of its policy")]
    ConditionFailed,
    #[error("the signature has expired")]
    Expired,
    #[error("the signature's time is too far from the clock's")]
    Skewed,
}
