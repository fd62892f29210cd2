//! The permissions that one call needs, kept on the stack.

use crate::Refusal;
use arrayvec::ArrayVec;
use camvm_runtime::{Request, Value};
use std::ops::{ControlFlow, Range};

/// Room for a bucket's 50 tags beside every other key, and for those of a copy's source.
const MOST_KEYS: usize = 128;
/// The call and its ACL, and a source with three other readings, each with `+` read both ways.
const MOST_NEEDS: usize = 12;

pub(crate) type Key<'s> = (&'s str, Value<'s>);

/// How a need's decision counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Weight {
    MustAllow,
    /// Another thing that a careless backend might take the need before it for. Only a deny counts.
    MustNotDeny,
}

struct Need<'g, 's> {
    action: &'g str,
    resource: &'s str,
    keys: Range<usize>,
    weight: Weight,
}

/// An object that a multi-delete names.
pub(crate) struct Listed {
    pub resource: String,
    pub version: Option<String>,
}

/// `'g` is the gateway's lifetime, and `'s` that of the call and of the room for its texts.
pub(crate) struct Plan<'g, 's> {
    pub principal: &'s str,
    pub session_policy: Option<&'s [u8]>,
    pub is_signed: bool,
    /// A browser's preflight that goes to the store whatever the policies say.
    pub passes: bool,
    /// If there are any, each need is for each of these in place of its own resource.
    pub listed: Vec<Listed>,
    needs: ArrayVec<Need<'g, 's>, MOST_NEEDS>,
    keys: ArrayVec<Key<'s>, MOST_KEYS>,
    /// Where the keys of the needs to come begin.
    first_key: usize,
    /// How many keys every need has.
    shared_keys: usize,
}

impl<'g, 's> Plan<'g, 's> {
    #[inline]
    pub fn new() -> Self {
        Self {
            principal: Request::ANONYMOUS,
            session_policy: None,
            is_signed: false,
            passes: false,
            listed: Vec::new(),
            needs: ArrayVec::new(),
            keys: ArrayVec::new(),
            first_key: 0,
            shared_keys: 0,
        }
    }

    #[inline]
    pub fn add_key(&mut self, key: &'s str, value: impl Into<Value<'s>>) -> Result<(), Refusal> {
        self.keys.try_push((key, value.into())).or(Err(Refusal::TooLong))
    }

    /// The keys so far are those of the connection, which every need has.
    #[inline]
    pub fn share_keys(&mut self) {
        self.shared_keys = self.keys.len();
    }

    /// The needs to come are for another object, and start from the shared keys alone.
    pub fn restart_keys(&mut self) -> Result<(), Refusal> {
        self.first_key = self.keys.len();
        (0..self.shared_keys).try_for_each(|at| self.add_key(self.keys[at].0, self.keys[at].1))
    }

    /// It has the keys that have been added so far.
    #[inline]
    pub fn need(&mut self, weight: Weight, action: &'g str, resource: &'s str) -> Result<(), Refusal> {
        let need = Need { action, resource, keys: self.first_key..self.keys.len(), weight };
        self.needs.try_push(need).or(Err(Refusal::TooLong))
    }

    /// Lends each need as a request, without the session policy.
    #[inline]
    pub fn each(
        &self,
        mut visit: impl FnMut(Weight, &'g str, Request<'_>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        if !self.listed.is_empty() {
            return self.each_listed(&mut visit);
        }
        for need in &self.needs {
            let request = Request::new(self.principal, need.action, need.resource);
            visit(need.weight, need.action, request.with_context(&self.keys[need.keys.clone()]))?;
        }
        ControlFlow::Continue(())
    }

    #[cold]
    fn each_listed(
        &self,
        visit: &mut impl FnMut(Weight, &'g str, Request<'_>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        for (object, need) in
            self.listed.iter().flat_map(|object| self.needs.iter().map(move |need| (object, need)))
        {
            let version = object.version.as_deref().map(|id| ("cos:versionid", id.into()));
            let keys: Vec<_> = self.keys[need.keys.clone()].iter().copied().chain(version).collect();
            let request = Request::new(self.principal, need.action, &object.resource);
            visit(need.weight, need.action, request.with_context(&keys))?;
        }
        ControlFlow::Continue(())
    }
}
