//! A set, indexed to give the statements that bear on one caller and one account. All is worked out on first use.

mod bearing;
mod digest;
mod owner;
mod rule;
mod view;

pub(crate) use bearing::{Bearing, Guard, Held, Identity, Kind};
pub(crate) use digest::digest;
pub(crate) use owner::Owner;
pub(crate) use rule::Rule;
pub(crate) use view::View;

use crate::callers::{Caller, Sort};
use camvm_compiler::model::{Account, Member, PolicyId, Set};
use camvm_compiler::{Error, PolicySet, inside};
use camvm_vm::{Timestamp, Vm};
use digest::Digests;
use foldhash::HashMap;
use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

/// How many compiled pairs of accounts are kept.
const MOST_VMS: usize = 32;

self_cell::self_cell! {
    pub(crate) struct Compiled {
        owner: Vec<u8>,
        #[covariant]
        dependent: Vm,
    }
}

#[derive(Default)]
struct Indexed<'s> {
    owner: OnceCell<Owner<'s>>,
    /// By whether each is a role, and its id.
    members: OnceCell<HashMap<(bool, &'s str), usize>>,
}

/// One of the sets that a question is about.
pub(crate) struct Side<'s> {
    pub set: &'s PolicySet,
    pub model: &'s Set,
    pub digests: Digests<'s>,
    /// By `uin/N` and by `uid/N`.
    places: HashMap<String, usize>,
    accounts: Vec<Indexed<'s>>,
    rules: Vec<OnceCell<Vec<Rc<Rule<'s>>>>>,
    /// Stands for a cap that is not there.
    everything: Rc<Rule<'s>>,
    vms: RefCell<HashMap<[String; 2], Rc<Compiled>>>,
}

impl<'s> Side<'s> {
    pub fn new(set: &'s PolicySet) -> Self {
        let model = inside::model(set);
        let digests = Digests::new(model);
        Self {
            set,
            model,
            places: model
                .accounts
                .iter()
                .enumerate()
                .flat_map(|(place, account)| account.spellings().map(move |name| (name, place)))
                .collect(),
            accounts: model.accounts.iter().map(|_| Indexed::default()).collect(),
            rules: model.policies.iter().map(|_| OnceCell::new()).collect(),
            everything: Rule::everything(&digests).into(),
            digests,
            vms: RefCell::default(),
        }
    }

    pub fn account(&self, uin: &str) -> Option<&'s Account> {
        Some(&self.model.accounts[*self.places.get(&format!("uin/{uin}"))?])
    }

    /// The account that a resource's account segment names.
    pub fn owner(&self, segment: &str) -> Option<&Owner<'s>> {
        let place = *self.places.get(segment)?;
        Some(self.accounts[place].owner.get_or_init(|| Owner::new(self, &self.model.accounts[place])))
    }

    /// The caller's account and its entry there, as far as the set lists them.
    pub fn home(&self, caller: &Caller) -> Option<(&'s Account, Option<&'s Member>)> {
        let place = *self.places.get(&format!("uin/{}", caller.account.as_ref()?))?;
        let account = &self.model.accounts[place];
        let index = || {
            account
                .members
                .iter()
                .enumerate()
                .map(|(place, member)| ((member.is_role, &*member.id), place))
                .collect()
        };
        let member = caller.is_member().then(|| {
            self.accounts[place]
                .members
                .get_or_init(index)
                .get(&(caller.sort == Sort::Role, &*caller.id))
                .copied()
        });
        Some((account, member.flatten().map(|place| &account.members[place])))
    }

    fn rules(&self, id: PolicyId) -> &[Rc<Rule<'s>>] {
        let policy = self.model.policy(id);
        self.rules[id.0 as usize].get_or_init(|| {
            policy
                .statements
                .iter()
                .map(|statement| Rule::of(policy, statement, &self.digests).into())
                .collect()
        })
    }

    /// The VM for requests between these two accounts. The others are not compiled.
    pub fn vm(&self, uins: [&str; 2]) -> Result<Rc<Compiled>, Error> {
        let mut vms = self.vms.borrow_mut();
        if let Some(known) = vms.get(&uins.map(String::from)) {
            return Ok(known.clone());
        } else if vms.len() == MOST_VMS {
            vms.clear();
        }
        // A witness gives the time if anything tests it.
        let compiled = Compiled::try_new(inside::tables_of(self.set, &uins)?, |bytes| {
            Vm::verify(bytes, || Timestamp::from_unix(0, 0))
        })?;
        Ok(vms.entry(uins.map(String::from)).or_insert(compiled.into()).clone())
    }
}

impl Compiled {
    pub fn vm(&self) -> &Vm<'_> {
        self.borrow_dependent()
    }
}
