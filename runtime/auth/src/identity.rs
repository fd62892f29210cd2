//! From a signature to its caller.

use crate::store::{LONGEST_PRINCIPAL, using_key};
use crate::token::{self, ID_PREFIX, LONGEST_TOKEN};
use crate::{KeyStore, Rejection, Signed};
use std::time::{SystemTime, UNIX_EPOCH};

/// Who signed a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct Identity<'r> {
    pub principal: &'r str,
    pub session_policy: Option<&'r [u8]>,
    /// `None` for a permanent key.
    pub expires: Option<i64>,
}

/// The clock, in Unix seconds.
pub fn unix_now() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs() as i64)
}

/// The bytes of room that [`authenticate`] needs.
pub fn room_for(signed: &impl Signed) -> usize {
    signed.token().map_or(LONGEST_PRINCIPAL, |token| token.len().min(LONGEST_TOKEN).div_ceil(4) * 3)
}

/// The identity is kept in `room`, since a store only lends its keys.
#[inline]
pub fn authenticate<'r>(
    signed: &impl Signed,
    store: &dyn KeyStore,
    now: i64,
    room: &'r mut [u8],
) -> Result<Identity<'r>, Rejection> {
    let secret_id = signed.secret_id();
    if let Some(token) = signed.token() {
        let opened = token::open(token, secret_id, store, room).ok_or(Rejection::BadToken)?;
        // That the token has run out says more than that its signature has.
        return match signed.check(&*opened.secret_key, now) {
            Ok(()) | Err(Rejection::Expired) if now > opened.expires => Err(Rejection::ExpiredToken),
            checked => checked.map(|()| Identity {
                principal: opened.principal,
                session_policy: opened.session_policy,
                expires: Some(opened.expires),
            }),
        };
    }
    let kept = using_key(store, secret_id, |key| {
        signed.check(key.secret_key.as_bytes(), now)?;
        room.get_mut(..key.principal.len())
            .ok_or(Rejection::Malformed)?
            .copy_from_slice(key.principal.as_bytes());
        Ok(key.principal.len())
    });
    let unknown = if secret_id.starts_with(ID_PREFIX) { Rejection::BadToken } else { Rejection::UnknownKey };
    let principal = std::str::from_utf8(&room[..kept.ok_or(unknown)??]).or(Err(Rejection::Malformed))?;
    Ok(Identity { principal, session_policy: None, expires: None })
}
