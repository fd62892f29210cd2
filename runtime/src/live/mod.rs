//! Swapping bundles under load.

mod cache;
mod file;
mod follow;
mod intake;
#[cfg(feature = "remote")]
mod url;

pub use follow::{Event, Follow, Follower};

use crate::Bundle;
use arc_swap::{ArcSwap, Guard};
use std::ops::Deref;
use std::sync::Arc;

/// A handle to the current bundle. Clones share it.
///
/// ```
/// # use camvm_runtime::{Bundle, Engine, Request};
/// # let compile = |manifest| Bundle::from_bytes(&camvm_compiler::PolicySet::from_json(manifest, &Default::default()).unwrap().compile().unwrap());
/// # let (old, new) = (compile(r#"{"accounts": []}"#)?, compile(r#"{"accounts": [{"uin": "1"}]}"#)?);
/// let request = Request::new("qcs::cam::uin/1:root", "cos:GetService", "*");
/// let engine = Engine::new(old);
/// let before = engine.snapshot();
/// engine.swap(new);
/// assert!(!before.decide(&request).is_allowed());
/// assert!(engine.snapshot().decide(&request).is_allowed());
/// # Ok::<(), camvm_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Engine(Arc<ArcSwap<Bundle>>);

impl Engine {
    /// An engine that starts with `bundle`.
    pub fn new(bundle: Bundle) -> Self {
        Self(Arc::new(ArcSwap::from_pointee(bundle)))
    }

    /// The current bundle, taken with no lock. A swap does not change a snapshot, so take one for
    /// each request, and all its decisions see one whole bundle.
    #[inline]
    pub fn snapshot(&self) -> Snapshot {
        Snapshot(self.0.load())
    }

    /// Makes `bundle` current. The old one is freed with its last snapshot.
    pub fn swap(&self, bundle: Bundle) {
        self.0.store(Arc::new(bundle));
    }
}

/// The bundle that was current when [`Engine::snapshot`] was called.
#[derive(Debug)]
pub struct Snapshot(Guard<Arc<Bundle>>);

impl Deref for Snapshot {
    type Target = Bundle;

    #[inline]
    fn deref(&self) -> &Bundle {
        &self.0
    }
}
