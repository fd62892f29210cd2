//! The keys and the clock that signatures are verified with.

use crate::Refusal;
use crate::plan::Plan;
use crate::space::Space;
use camvm_auth::{KeyStore, Signed, authenticate, room_for};
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

/// A panic in a store cannot leave a gateway half changed, since a gateway never changes.
pub(crate) struct Verifier {
    keys: AssertUnwindSafe<Arc<dyn KeyStore>>,
    pub clock: fn() -> i64,
}

impl Verifier {
    pub fn new(keys: Arc<dyn KeyStore>) -> Self {
        Self { keys: AssertUnwindSafe(keys), clock: camvm_auth::unix_now }
    }

    /// Makes the signer the caller, in place of whoever the host or a proxy named.
    #[inline]
    pub fn identify<'s>(
        &self,
        signed: &impl Signed,
        space: &mut Space<'s>,
        plan: &mut Plan<'_, 's>,
    ) -> Result<(), Refusal> {
        let identity = authenticate(signed, &**self.keys, (self.clock)(), space.take(room_for(signed))?)?;
        (plan.principal, plan.session_policy, plan.is_signed) =
            (identity.principal, identity.session_policy, true);
        Ok(())
    }
}

impl Clone for Verifier {
    fn clone(&self) -> Self {
        Self { clock: self.clock, ..Self::new(self.keys.0.clone()) }
    }
}

impl std::fmt::Debug for Verifier {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Verifier").finish_non_exhaustive()
    }
}
