//! The policy of a temporary credential.

use crate::BundleError;
use crate::format::Tables;
use crate::format::envelope::Content;
use crate::format::session::{MAGIC, Session};
use core::fmt;

/// The compiled policy of a temporary credential. It works with any bundle, so credentials outlive
/// bundle updates.
#[derive(Clone)]
pub struct SessionPolicy<'s>(pub(crate) Form<'s>);

#[derive(Clone)]
#[allow(clippy::large_enum_variant, reason = "there is no heap to put it on")]
pub(crate) enum Form<'s> {
    Statements(Session<'s>),
    /// Format 1 wrote a session policy as a small bundle.
    Tables(Tables<'s>),
}

impl<'s> SessionPolicy<'s> {
    /// Checks bytes from the compiler's `SessionCompiler`, without allocating. The check finds
    /// damage, not forgery: keep the bytes where the credential's holder cannot replace them.
    #[inline]
    pub fn verify(bytes: &'s [u8]) -> Result<Self, BundleError> {
        match bytes.strip_prefix(&MAGIC) {
            Some(rest) => Ok(Self(Form::Statements(Session::open(rest)?))),
            None => Self::of_format_1(bytes),
        }
    }

    #[inline(never)]
    fn of_format_1(bytes: &'s [u8]) -> Result<Self, BundleError> {
        Ok(Self(Form::Tables(Tables::verify(bytes, Content::SessionPolicy)?)))
    }
}

impl fmt::Debug for SessionPolicy<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SessionPolicy").finish_non_exhaustive()
    }
}
