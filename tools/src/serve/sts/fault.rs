//! An error of Tencent's API.

use camvm_auth::{Error, Rejection};

pub struct Fault {
    pub code: &'static str,
    pub message: String,
}

impl Fault {
    pub fn new(code: &'static str, message: impl ToString) -> Self {
        Self { code, message: message.to_string() }
    }
}

impl From<Rejection> for Fault {
    fn from(rejection: Rejection) -> Self {
        let code = match rejection {
            Rejection::UnknownKey => "AuthFailure.SecretIdNotFound",
            Rejection::BadToken | Rejection::ExpiredToken => "AuthFailure.TokenFailure",
            Rejection::Expired | Rejection::Skewed => "AuthFailure.SignatureExpire",
            _ => "AuthFailure.SignatureFailure",
        };
        Self::new(code, rejection)
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::new(
            if matches!(error, Error::PolicyTooLong(_)) {
                "InvalidParameter.PolicyTooLong"
            } else {
                "InternalError"
            },
            error,
        )
    }
}
