//! The kinds of signature.

pub(crate) mod api;
pub(crate) mod cos;
pub(crate) mod form;
pub(crate) mod v2;
pub(crate) mod v4;
