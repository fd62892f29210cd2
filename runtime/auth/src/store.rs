//! Where keys come from.

use camvm_vm::names::principal::Principal;

/// In bytes. They let a call be verified on the stack.
pub(crate) const LONGEST_ID: usize = 128;
pub(crate) const LONGEST_SECRET: usize = 256;
pub(crate) const LONGEST_PRINCIPAL: usize = 256;

/// A permanent key, borrowed from its store.
#[derive(Clone, Copy)]
pub struct Key<'a> {
    pub(crate) secret_key: &'a str,
    pub(crate) principal: &'a str,
}

impl<'a> Key<'a> {
    /// A call that is signed with `secret_key` is `principal`'s. A key is never accepted if either is
    /// empty or over 256 bytes.
    pub const fn new(secret_key: &'a str, principal: &'a str) -> Self {
        Self { secret_key, principal }
    }

    pub(crate) fn is_usable(&self) -> bool {
        (1..=LONGEST_SECRET).contains(&self.secret_key.len())
            && (1..=LONGEST_PRINCIPAL).contains(&self.principal.len())
    }
}

impl std::fmt::Debug for Key<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Key").field("principal", &self.principal).finish_non_exhaustive()
    }
}

/// Any source of keys. It is asked on every signed call, so it should answer from memory. It lends its
/// secrets, so that none is copied.
pub trait KeyStore: Send + Sync {
    /// Calls `found` once if there is a key with this id, and otherwise not at all.
    fn with_key(&self, secret_id: &str, found: &mut dyn FnMut(Key<'_>));

    /// Calls `found` once with the token keys. The first seals new tokens, and all of them open tokens.
    /// The default is that there are none.
    fn with_token_keys(&self, found: &mut dyn FnMut(&[[u8; 32]])) {
        found(&[]);
    }
}

/// What `work` makes of the key with this id.
#[inline]
pub(crate) fn using_key<T>(
    store: &dyn KeyStore,
    secret_id: &str,
    mut work: impl FnMut(Key<'_>) -> T,
) -> Option<T> {
    let mut result = None;
    store.with_key(secret_id, &mut |key| result = key.is_usable().then(|| work(key)));
    result
}

pub(crate) fn check_principal(principal: &str) -> Result<(), &'static str> {
    match Principal::parse(principal) {
        Some(
            Principal::Root { .. } | Principal::User { .. } | Principal::Role { .. } | Principal::Outside,
        ) if principal.len() <= LONGEST_PRINCIPAL => Ok(()),
        _ => Err(
            "the principal must be one caller, such as qcs::cam::uin/100001:uin/100002, in at most 256 bytes",
        ),
    }
}
