//! Why an import failed.

use std::fmt::Display;

/// Why an import failed. Nothing has been written.
#[derive(Debug, thiserror::Error)]
#[error("{}", .causes.join("; "))]
pub struct Error {
    causes: Vec<String>,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(cause: impl Display) -> Self {
        Self { causes: vec![cause.to_string()] }
    }

    /// An error if there is any cause.
    pub(crate) fn if_any(causes: Vec<String>) -> Result<()> {
        if causes.is_empty() { Ok(()) } else { Err(Self { causes }) }
    }

    /// Each thing that is wrong, in words that name it.
    pub fn causes(&self) -> &[String] {
        &self.causes
    }
}

pub(crate) trait Place<T> {
    /// Puts the place of a fault before its cause.
    fn at(self, place: impl Display) -> Result<T>;
}

impl<T, E: Display> Place<T> for Result<T, E> {
    fn at(self, place: impl Display) -> Result<T> {
        self.map_err(|cause| Error::new(format_args!("{place}: {cause}")))
    }
}

macro_rules! fail {
    ($($message:tt)*) => {
        return Err($crate::Error::new(format_args!($($message)*)))
    };
}
pub(crate) use fail;
