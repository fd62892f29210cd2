//! Temporary credentials. The token holds all that a gateway needs, so nothing is stored.
//!
//! It is this, in URL-safe base64 with no padding. The layout is frozen; another would get another version.
//!
//! ```text
//! token  = header, nonce (24), sealed, tag (16)          XChaCha20-Poly1305, under a token key
//! header = version (1) = 1, length (1), the issuing key's id, which may be empty
//! sealed = expiry (8, Unix seconds, little-endian), secret key (32), length (2, little-endian), principal,
//!          the compiled session policy, which may be empty
//! ```
//!
//! The associated data is the header, and then for an issuing key its secret, a zero byte and its principal.
//! So a token stops opening when that key is removed or changed. The secret id is `TMP` and the nonce's
//! first 16 bytes in hex.

use crate::canonical::hex;
use crate::keys::random_text;
use crate::store::{LONGEST_ID, LONGEST_PRINCIPAL, LONGEST_SECRET, check_principal, using_key};
use crate::{Error, KeyStore, unix_now};
use arrayvec::ArrayVec;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use camvm_vm::SessionPolicy;
use chacha20poly1305::{AeadInPlace, KeyInit, XChaCha20Poly1305};
use zeroize::{Zeroize, Zeroizing};

const VERSION: u8 = 1;
const NONCE: usize = 24;
const TAG: usize = 16;
const SECRET: usize = 32;
pub(crate) const LONGEST_TOKEN: usize = 4096;
pub(crate) const ID_PREFIX: &str = "TMP";
/// Tencent's longest: 36 hours.
const MOST_SECONDS: u32 = 129_600;

/// What a temporary credential is to allow.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Grant<'a> {
    principal: &'a str,
    seconds: u32,
    session_policy: Option<&'a [u8]>,
    issuer: Option<&'a str>,
}

/// A temporary credential. Its secrets are zeroed when it is dropped.
pub struct Credential {
    secret_id: String,
    secret_key: Zeroizing<String>,
    token: Zeroizing<String>,
    expires: i64,
}

impl Credential {
    /// Tencent's `TmpSecretId`.
    pub fn secret_id(&self) -> &str {
        &self.secret_id
    }

    /// Tencent's `TmpSecretKey`.
    pub fn secret_key(&self) -> &str {
        &self.secret_key
    }

    /// Tencent's `Token`: URL-safe, and at most 4,096 bytes.
    pub fn token(&self) -> &str {
        &self.token
    }

    /// The last second in which it works, in Unix time.
    pub fn expires(&self) -> i64 {
        self.expires
    }
}

impl std::fmt::Debug for Credential {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Credential")
            .field("secret_id", &self.secret_id)
            .field("expires", &self.expires)
            .finish_non_exhaustive()
    }
}

/// Lends the associated data. `None` if the store lacks the issuing key.
fn with_associated<T>(header: &[u8], store: &dyn KeyStore, work: impl FnOnce(&[u8]) -> T) -> Option<T> {
    let (mut data, issuer) =
        (ArrayVec::<u8, { 3 + LONGEST_ID + LONGEST_SECRET + LONGEST_PRINCIPAL }>::new(), header.get(2..)?);
    data.try_extend_from_slice(header).ok()?;
    let is_whole = issuer.is_empty()
        || using_key(store, std::str::from_utf8(issuer).ok()?, |key| {
            [key.secret_key, "\0", key.principal]
                .iter()
                .all(|piece| data.try_extend_from_slice(piece.as_bytes()).is_ok())
        })?;
    let result = is_whole.then(|| work(&data));
    data.as_mut_slice().zeroize();
    result
}

fn id_digits(nonce: &[u8; NONCE]) -> [u8; 32] {
    hex(&nonce[..16])
}

impl<'a> Grant<'a> {
    /// All that `principal` may do, for at most 129,600 seconds.
    pub fn new(principal: &'a str, seconds: u32) -> Self {
        Self { principal, seconds, session_policy: None, issuer: None }
    }

    /// Only so much of that as this policy allows. The bytes are from the compiler's `SessionCompiler`.
    pub fn with_session_policy(self, compiled: &'a [u8]) -> Self {
        Self { session_policy: Some(compiled), ..self }
    }

    /// Only for as long as the store has this permanent key, unchanged.
    pub fn with_issuer(self, secret_id: &'a str) -> Self {
        Self { issuer: Some(secret_id), ..self }
    }

    /// Seals it under the store's first token key.
    pub fn issue(&self, store: &dyn KeyStore) -> Result<Credential, Error> {
        self.issue_at(store, unix_now())
    }

    #[doc(hidden)]
    pub fn issue_at(&self, store: &dyn KeyStore, now: i64) -> Result<Credential, Error> {
        check_principal(self.principal).map_err(Error::Grant)?;
        if !(1..=MOST_SECONDS).contains(&self.seconds) {
            return Err(Error::Grant("a credential lasts from 1 to 129,600 seconds"));
        }
        if self.session_policy.is_some_and(|bytes| SessionPolicy::verify(bytes).is_err()) {
            return Err(Error::Grant("the session policy is not compiled, or is damaged"));
        }
        if self.issuer.is_some_and(|id| !(1..=LONGEST_ID).contains(&id.len())) {
            return Err(Error::NoIssuer);
        }
        let (issuer, mut nonce) = (self.issuer.unwrap_or_default().as_bytes(), [0; NONCE]);
        getrandom::fill(&mut nonce).map_err(std::io::Error::from)?;
        let (secret_key, expires) = (random_text(SECRET)?, now + i64::from(self.seconds));
        let (header, length) =
            ([&[VERSION, issuer.len() as u8], issuer].concat(), (self.principal.len() as u16).to_le_bytes());
        let policy = self.session_policy.unwrap_or_default();
        let mut sealed = Zeroizing::new(
            [&expires.to_le_bytes(), secret_key.as_bytes(), &length, self.principal.as_bytes(), policy]
                .concat(),
        );

        let mut tag = None;
        let seal = |associated: &[u8]| {
            store.with_token_keys(&mut |keys| {
                let cipher = keys.first().map(|key| XChaCha20Poly1305::new(key.into()));
                tag = cipher.and_then(|cipher| {
                    cipher.encrypt_in_place_detached(&nonce.into(), associated, &mut sealed).ok()
                });
            });
        };
        with_associated(&header, store, seal).ok_or(Error::NoIssuer)?;
        let token =
            URL_SAFE_NO_PAD.encode([&header[..], &nonce, &sealed, &tag.ok_or(Error::NoTokenKey)?].concat());
        if token.len() > LONGEST_TOKEN {
            return Err(Error::PolicyTooLong(token.len()));
        }
        let secret_id = ID_PREFIX.chars().chain(id_digits(&nonce).map(char::from)).collect();
        Ok(Credential { secret_id, secret_key, token: token.into(), expires })
    }
}

/// What a token holds.
pub(crate) struct Opened<'r> {
    pub expires: i64,
    pub secret_key: Zeroizing<[u8; SECRET]>,
    pub principal: &'r str,
    pub session_policy: Option<&'r [u8]>,
}

/// Opens a token into `room`, which keeps no copy of the secret.
pub(crate) fn open<'r>(
    token: &[u8],
    secret_id: &str,
    store: &dyn KeyStore,
    room: &'r mut [u8],
) -> Option<Opened<'r>> {
    let length = URL_SAFE_NO_PAD.decode_slice(token, room).ok().filter(|_| token.len() <= LONGEST_TOKEN)?;
    let bytes = room.get_mut(..length)?;
    let &[VERSION, issuer_length] = bytes.first_chunk()? else { return None };
    let (header, rest) = bytes.split_at_mut_checked(2 + usize::from(issuer_length))?;
    let (nonce, rest) = rest.split_first_chunk_mut::<NONCE>()?;
    let (sealed, tag) = rest.split_last_chunk_mut::<TAG>()?;
    if secret_id.strip_prefix(ID_PREFIX)?.as_bytes() != id_digits(nonce) {
        return None;
    }
    let mut is_open = false;
    with_associated(header, store, |associated| {
        store.with_token_keys(&mut |keys| {
            // A failed try leaves the bytes as they were: the tag is checked first.
            is_open = keys.iter().any(|key| {
                let cipher = XChaCha20Poly1305::new(key.into());
                cipher.decrypt_in_place_detached((&*nonce).into(), associated, sealed, (&*tag).into()).is_ok()
            });
        });
    })?;
    let (expires, rest) = is_open.then_some(sealed)?.split_first_chunk_mut()?;
    let (secret, rest) = rest.split_first_chunk_mut::<SECRET>()?;
    let secret_key = Zeroizing::new(*secret);
    secret.zeroize();
    let (length, rest) = rest.split_first_chunk()?;
    let (principal, policy) = rest.split_at_checked(u16::from_le_bytes(*length).into())?;
    Some(Opened {
        expires: i64::from_le_bytes(*expires),
        secret_key,
        principal: std::str::from_utf8(principal).ok()?,
        session_policy: Some(policy).filter(|policy| !policy.is_empty()),
    })
}
