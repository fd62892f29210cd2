//! A bundle in parts: an index, and the parts that have been loaded.

mod load;
mod routes;

#[cfg(feature = "live")]
pub(crate) use load::Fetch;
#[cfg(feature = "remote")]
pub(crate) use load::read_exactly;
pub(crate) use load::{InFolder, Parts, Selection};

use crate::storage::Storage;
use camvm_vm::{Decision, InvalidRequest, Request, Vm};
use load::Part;
use routes::{Route, Routes};
use std::sync::Arc;

/// Side by side, so that a decision follows no pointer to its part's tables.
type Vms<'a> = Vec<Option<Vm<'a>>>;

self_cell::self_cell! {
    struct Loaded {
        owner: Vec<Option<Arc<Part>>>,
        #[covariant]
        dependent: Vms,
    }
}

pub(crate) struct Split {
    pub index: Storage,
    routes: Routes,
    /// In the index's order. The first is the base.
    loaded: Loaded,
    base: Arc<Part>,
}

impl Split {
    #[inline]
    fn vm(&self, route: Route) -> Option<&Vm<'_>> {
        self.loaded.borrow_dependent().get(route.0 as usize)?.as_ref()
    }

    /// It has the action sets, and decides what concerns no account of the set.
    pub fn base(&self) -> &Vm<'_> {
        self.base.vm()
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.loaded.borrow_owner().iter().flatten().map(|part| &**part)
    }

    /// The part that has `uin/N` or `uid/N`, or else the base.
    pub fn vm_of(&self, account: &str) -> &Vm<'_> {
        self.routes.get(account.as_bytes()).and_then(|route| self.vm(route)).unwrap_or(self.base())
    }

    pub fn vm_of_caller(&self, principal: &str) -> &Vm<'_> {
        self.routes.of_caller(principal).and_then(|route| self.vm(route)).unwrap_or(self.base())
    }

    /// The parts of a request's caller and owner.
    pub fn parts_for(&self, request: &Request<'_>) -> impl Iterator<Item = &Part> {
        let (home, owner) =
            (self.routes.of_caller(request.principal()), self.routes.of_owner(request.resource()));
        let routes = home.into_iter().chain(owner.filter(|_| owner != home));
        routes.filter_map(|route| self.loaded.borrow_owner().get(route.0 as usize)?.as_deref())
    }

    #[inline]
    pub fn decide(&self, request: &Request<'_>) -> Decision<'_> {
        request.prefetch();
        let (home, owner) =
            (self.routes.of_caller(request.principal()), self.routes.of_owner(request.resource()));
        let decided = match (home, owner) {
            (Some(home), Some(owner)) if home != owner => {
                self.vm(owner).zip(self.vm(home)).map(|(owners, home)| owners.decide_across(home, request))
            }
            (Some(only), _) | (_, Some(only)) => self.vm(only).map(|vm| vm.decide(request)),
            (None, None) => Some(self.base().decide(request)),
        };
        decided.unwrap_or_else(|| InvalidRequest::AccountNotLoaded.into())
    }
}
