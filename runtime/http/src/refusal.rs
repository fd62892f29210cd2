//! Why a call could not be mapped.

/// Why a call could not be mapped, or its signature was not accepted. It must be denied. The text is for the operator's log, never for
/// the client, and holds none of the client's text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Refusal {
    #[error("the URL is malformed, or is not percent-encoded UTF-8")]
    MalformedUrl,
    #[error("the path has a dot segment, a doubled slash or another part that backends read differently")]
    AmbiguousPath,
    #[error("a query parameter is repeated, or its name is encoded")]
    AmbiguousQuery,
    #[error("the {0} header is repeated, joined or malformed")]
    AmbiguousHeader(&'static str),
    #[error("the call has a header that could change its meaning at the backend")]
    ForeignHeader,
    #[error("the host is not one that is served")]
    UnknownHost,
    #[error("the bucket's name is not NAME-APPID")]
    MalformedBucket,
    #[error("no action is known for this method, path and sub-resource")]
    UnknownCall,
    #[error("the call names its objects in its body, which is not at hand")]
    NeedsBody,
    #[error("the body is not a complete list of objects to delete")]
    MalformedBody,
    #[error("the body is not a form with a key and then a file, that every store would read alike")]
    MalformedForm,
    #[error("the call's names or tags are too long or too many")]
    TooLong,
    #[error("the session policy's bytes are damaged")]
    DamagedSessionPolicy,
    #[error(transparent)]
    Signature(#[from] camvm_auth::Rejection),
}
