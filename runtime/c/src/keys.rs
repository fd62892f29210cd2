//! Keys, and issuing temporary credentials.

use crate::boundary::{camvm_error, camvm_str, copy_text, guarded, slice};
use crate::engine::path_of;
use camvm_auth::{FollowedKeys, Grant, KeyStore, Keys};
use std::ffi::c_char;
use std::sync::{Arc, Mutex, PoisonError};

/// How many updates of a followed file were refused, and why the last was.
type Refusals = Arc<Mutex<(u64, String)>>;

/// Clients' keys, and the keys that seal tokens. Any number of threads may use them at once.
pub struct camvm_keys {
    pub(crate) store: Arc<dyn KeyStore>,
    refusals: Refusals,
}

/// What a temporary credential is to allow. Start from zeros.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct camvm_grant {
    /// Whose rights it has.
    pub principal: camvm_str,
    /// How long it lasts: from 1 to 129,600.
    pub seconds: u32,
    /// A compiled session policy, which limits those rights; or NULL.
    pub session_policy: *const u8,
    /// In bytes.
    pub session_policy_len: usize,
    /// The id of a key whose removal is to revoke it; or empty.
    pub issuer: camvm_str,
}

/// A temporary credential. Its texts end in NUL. Clear it once it has been sent.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct camvm_credential {
    /// Tencent's `TmpSecretId`.
    pub secret_id: [c_char; 64],
    /// Tencent's `TmpSecretKey`.
    pub secret_key: [c_char; 64],
    /// Tencent's `Token`.
    pub token: [c_char; 4097],
    /// Its last second, in Unix time.
    pub expires: i64,
}

/// Reads a keys file. Returns NULL on failure, and says why in `error`.
///
/// With `follow` it then follows the file on a thread of its own, so call that after any `fork`.
///
/// # Safety
/// `path` ends in NUL. `error` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_keys_open(
    path: *const c_char,
    follow: bool,
    error: *mut camvm_error,
) -> *mut camvm_keys {
    // SAFETY: passed on to the caller.
    let path = unsafe { path_of(path) };
    let work = || {
        let (path, refusals) = (path?, Refusals::default());
        let counted = refusals.clone();
        let report = move |update: Result<&Keys, &camvm_auth::Error>| {
            if let Err(cause) = update {
                let mut refusals = counted.lock().unwrap_or_else(PoisonError::into_inner);
                *refusals = (refusals.0 + 1, cause.to_string());
            }
        };
        let store = match follow {
            true => FollowedKeys::start(path, report).map(|keys| Arc::new(keys) as Arc<dyn KeyStore>),
            false => Keys::open(path).map(|keys| Arc::new(keys) as Arc<dyn KeyStore>),
        };
        Ok(Box::into_raw(Box::new(camvm_keys { store: store.map_err(|error| error.to_string())?, refusals })))
    };
    // SAFETY: passed on to the caller.
    unsafe { guarded(error, work) }.unwrap_or(std::ptr::null_mut())
}

/// How many updates of the followed file have been refused. `last` gets the latest cause.
///
/// # Safety
/// `keys` is live. `last` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_keys_refusals(keys: *const camvm_keys, last: *mut camvm_error) -> u64 {
    // SAFETY: passed on to the caller.
    let keys = unsafe { keys.as_ref() };
    let (count, cause) = keys
        .map(|keys| keys.refusals.lock().unwrap_or_else(PoisonError::into_inner).clone())
        .unwrap_or_default();
    // SAFETY: passed on to the caller.
    unsafe { guarded(last, || Err::<(), _>(cause)) };
    count
}

/// Frees keys. Their secrets are zeroed once no gateway has them.
///
/// # Safety
/// `keys` is NULL, or is live and no other thread is using it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_keys_free(keys: *mut camvm_keys) {
    if !keys.is_null() {
        // SAFETY: it came from `Box::into_raw` in `camvm_keys_open`, and the caller gives it up.
        drop(unsafe { Box::from_raw(keys) });
    }
}

/// Issues a temporary credential. On failure it returns false, and says why in `error`.
///
/// # Safety
/// `keys` is live, the grant's pointers are NULL or have their lengths, and `credential` can be written.
/// `error` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_issue(
    keys: *const camvm_keys,
    grant: *const camvm_grant,
    credential: *mut camvm_credential,
    error: *mut camvm_error,
) -> bool {
    // SAFETY: passed on to the caller. All zeros are a valid credential.
    let work = || unsafe {
        let (keys, given) = keys
            .as_ref()
            .zip(grant.as_ref())
            .filter(|_| !credential.is_null())
            .ok_or("an argument is NULL")?;
        let policy =
            slice(given.session_policy, given.session_policy_len).ok_or("the session policy is NULL")?;
        let mut grant = Grant::new(given.principal.text()?, given.seconds);
        grant = if given.session_policy.is_null() { grant } else { grant.with_session_policy(policy) };
        grant = if given.issuer.len == 0 { grant } else { grant.with_issuer(given.issuer.text()?) };
        let issued = grant.issue(&*keys.store).map_err(|error| error.to_string())?;
        credential.write_bytes(0, 1);
        let credential = &mut *credential;
        copy_text(&mut credential.secret_id, issued.secret_id());
        copy_text(&mut credential.secret_key, issued.secret_key());
        copy_text(&mut credential.token, issued.token());
        credential.expires = issued.expires();
        Ok(())
    };
    // SAFETY: passed on to the caller.
    unsafe { guarded(error, work) }.is_some()
}

/// Compiles a session policy into `bytes`, and returns their length. On failure it returns 0, and says why
/// in `error`. The library has this only if it was built with `--features compiler`.
///
/// # Safety
/// `policy` has its length, and `bytes` has room for `room` bytes. `error` may be NULL.
#[cfg(feature = "compiler")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_session_compile(
    policy: camvm_str,
    bytes: *mut u8,
    room: usize,
    error: *mut camvm_error,
) -> usize {
    // SAFETY: passed on to the caller.
    let work = || unsafe {
        let compiled = camvm_compiler::SessionCompiler::default()
            .compile(policy.long_text()?)
            .map_err(|error| error.to_string())?;
        let compiled = compiled.as_bytes();
        if compiled.len() > room || bytes.is_null() {
            return Err(format!("the compiled policy needs room for {} bytes", compiled.len()));
        }
        bytes.copy_from_nonoverlapping(compiled.as_ptr(), compiled.len());
        Ok(compiled.len())
    };
    // SAFETY: passed on to the caller.
    unsafe { guarded(error, work) }.unwrap_or(0)
}
