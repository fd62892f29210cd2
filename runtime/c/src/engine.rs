//! Making, updating and freeing an engine.

use crate::boundary::{c_string, camvm_error, guarded, slice};
use camvm_runtime::{Bundle, Engine, Event, Follow, Follower, PublicKey};
use std::ffi::c_char;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

/// Holds the current bundle. Any number of threads may use one engine at once.
pub struct camvm_engine {
    pub(crate) engine: Engine,
    key: Option<PublicKey>,
    _follower: Option<Follower>,
    /// How many updates of the followed file were refused, and why the last was.
    refusals: Arc<Mutex<(u64, String)>>,
}

fn checked(bundle: Result<Bundle, camvm_runtime::Error>, key: Option<&PublicKey>) -> Result<Bundle, String> {
    bundle
        .and_then(|bundle| key.map_or(Ok(()), |key| key.verify(&bundle)).map(|()| bundle))
        .map_err(|error| error.to_string())
}

/// # Safety
/// `path` is null or ends in NUL.
pub(crate) unsafe fn path_of(path: *const c_char) -> Result<PathBuf, String> {
    // SAFETY: passed on to the caller.
    let path = unsafe { c_string(path) }.ok_or("the path is NULL")?;
    #[cfg(unix)]
    return Ok(<std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(path.to_bytes()).into());
    #[cfg(not(unix))]
    return Ok(path.to_str().map_err(|_| "the path is not UTF-8")?.into());
}

/// # Safety
/// `public_key` is null or ends in NUL, and `error` is null or can be written.
unsafe fn create(
    public_key: *const c_char,
    error: *mut camvm_error,
    start: impl FnOnce(
        Option<&PublicKey>,
        Arc<Mutex<(u64, String)>>,
    ) -> Result<(Engine, Option<Follower>), String>,
) -> *mut camvm_engine {
    // SAFETY: passed on to the caller.
    let pem = unsafe { c_string(public_key) };
    let work = || {
        let key = pem
            .map(|pem| PublicKey::from_pem(&pem.to_string_lossy()))
            .transpose()
            .map_err(|error| error.to_string())?;
        let refusals = Arc::default();
        let (engine, _follower) = start(key.as_ref(), Arc::clone(&refusals))?;
        Ok(Box::into_raw(Box::new(camvm_engine { engine, key, _follower, refusals })))
    };
    // SAFETY: passed on to the caller.
    unsafe { guarded(error, work) }.unwrap_or(std::ptr::null_mut())
}

/// Reads and verifies the bundle at `path`, which may be a split bundle's folder.
/// Returns NULL on failure, and says why in `error`.
///
/// With `public_key`, the text of a PEM file, this engine only ever takes bundles signed for that key.
///
/// # Safety
/// The strings end in NUL. `public_key` and `error` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_engine_open(
    path: *const c_char,
    public_key: *const c_char,
    error: *mut camvm_error,
) -> *mut camvm_engine {
    // SAFETY: passed on to the caller.
    unsafe {
        create(public_key, error, |key, _| {
            Ok((Engine::new(checked(Bundle::open(path_of(path)?), key)?), None))
        })
    }
}

/// As `camvm_engine_open`, from a copy of `bytes`.
///
/// # Safety
/// `bytes` has `len` bytes. `public_key` ends in NUL. It and `error` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_engine_from_bytes(
    bytes: *const u8,
    len: usize,
    public_key: *const c_char,
    error: *mut camvm_error,
) -> *mut camvm_engine {
    // SAFETY: passed on to the caller.
    unsafe {
        create(public_key, error, |key, _| {
            Ok((Engine::new(checked(Bundle::from_bytes(slice(bytes, len).unwrap_or_default()), key)?), None))
        })
    }
}

/// As `camvm_engine_open`, and then follows the file on a thread of its own. Call it after any `fork`.
///
/// # Safety
/// The strings end in NUL. `public_key` and `error` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_engine_follow(
    path: *const c_char,
    public_key: *const c_char,
    error: *mut camvm_error,
) -> *mut camvm_engine {
    // SAFETY: passed on to the caller.
    unsafe { camvm_engine_open_accounts(path, std::ptr::null(), true, public_key, error) }
}

/// As `camvm_engine_open`, or with `follow` as `camvm_engine_follow`, for only some accounts of a split bundle.
/// `accounts` is their uins with commas between them, or NULL for all. A request that needs another is denied.
///
/// # Safety
/// The strings end in NUL. `accounts`, `public_key` and `error` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_engine_open_accounts(
    path: *const c_char,
    accounts: *const c_char,
    follow: bool,
    public_key: *const c_char,
    error: *mut camvm_error,
) -> *mut camvm_engine {
    // SAFETY: passed on to the caller.
    let (path, accounts) = unsafe { (path_of(path), c_string(accounts).map(|list| list.to_string_lossy())) };
    let start = |key: Option<&PublicKey>, refusals: Arc<Mutex<(u64, String)>>| {
        let (path, accounts) = (path?, accounts.as_ref().map(|list| list.split(',')));
        if !follow {
            let bundle = accounts
                .map_or_else(|| Bundle::open(&path), |accounts| Bundle::open_accounts(&path, accounts));
            return Ok((Engine::new(checked(bundle, key)?), None));
        }
        let follow = accounts.into_iter().fold(Follow::file(path), Follow::accounts).on_event(move |event| {
            if let Event::Refused(cause) = event {
                let mut refusals = refusals.lock().unwrap_or_else(PoisonError::into_inner);
                *refusals = (refusals.0 + 1, cause.to_string());
            }
        });
        let follower = key
            .cloned()
            .into_iter()
            .fold(follow, Follow::public_key)
            .start()
            .map_err(|error| error.to_string())?;
        Ok((follower.engine().clone(), Some(follower)))
    };
    // SAFETY: passed on to the caller.
    unsafe { create(public_key, error, start) }
}

/// Verifies a copy of `bytes` and makes it current, while other threads go on deciding.
/// On failure it returns false, and the old bundle stays.
///
/// # Safety
/// `engine` is live, and `bytes` has `len` bytes. `error` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_engine_swap(
    engine: *const camvm_engine,
    bytes: *const u8,
    len: usize,
    error: *mut camvm_error,
) -> bool {
    // SAFETY: passed on to the caller.
    let (engine, bytes) = unsafe { (engine.as_ref(), slice(bytes, len).unwrap_or_default()) };
    let work = || {
        let engine = engine.ok_or("the engine is NULL")?;
        checked(Bundle::from_bytes(bytes), engine.key.as_ref()).map(|bundle| engine.engine.swap(bundle))
    };
    // SAFETY: passed on to the caller.
    unsafe { guarded(error, work) }.is_some()
}

/// How many updates of the followed file have been refused. `last` gets the latest cause.
///
/// # Safety
/// `engine` is live. `last` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_engine_refusals(engine: *const camvm_engine, last: *mut camvm_error) -> u64 {
    // SAFETY: passed on to the caller.
    let engine = unsafe { engine.as_ref() };
    let (count, cause) = engine
        .map(|engine| engine.refusals.lock().unwrap_or_else(PoisonError::into_inner).clone())
        .unwrap_or_default();
    // SAFETY: passed on to the caller.
    unsafe { guarded(last, || Err::<(), _>(cause)) };
    count
}

/// Writes the 32 bytes that identify the current bundle. Returns false if an argument is NULL.
///
/// # Safety
/// `engine` is live, and `digest` has room for 32 bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_engine_digest(engine: *const camvm_engine, digest: *mut u8) -> bool {
    // SAFETY: passed on to the caller.
    let Some(engine) = unsafe { engine.as_ref() }.filter(|_| !digest.is_null()) else { return false };
    // SAFETY: the caller vouches for the room, and bytes need no alignment.
    unsafe { digest.cast::<[u8; 32]>().write(engine.engine.snapshot().digest()) };
    true
}

/// Frees an engine, and stops its updates.
///
/// # Safety
/// `engine` is NULL, or is live and no other thread is using it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn camvm_engine_free(engine: *mut camvm_engine) {
    if !engine.is_null() {
        // SAFETY: it came from `Box::into_raw` in `create`, and the caller gives it up.
        drop(unsafe { Box::from_raw(engine) });
    }
}
