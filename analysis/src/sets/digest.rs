//! Digests of what statements, policies and accounts say, whatever they are called and wherever they are written.
//!
//! What has the same digest in two sets is not compared, so the hash is one that nobody can make collide.

use camvm_compiler::model::acl::Acl;
use camvm_compiler::model::{Account, Action, Member, PolicyId, Set, Statement, Test, Values};
use foldhash::HashMap;
use std::cell::{OnceCell, RefCell};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

#[derive(Default)]
struct Bytes(Vec<u8>);

impl Hasher for Bytes {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        self.digest() as u64
    }
}

impl Bytes {
    fn new() -> Self {
        Self(Vec::with_capacity(512))
    }

    fn digest(&self) -> u128 {
        u128::from_le_bytes(*blake3::hash(&self.0).as_bytes().first_chunk().unwrap_or(&[0; 16]))
    }
}

pub(crate) fn digest(value: impl Hash) -> u128 {
    let mut bytes = Bytes::new();
    value.hash(&mut bytes);
    bytes.digest()
}

/// Whatever their order.
fn digest_all(digests: impl Iterator<Item = u128>) -> u128 {
    let mut digests: Vec<_> = digests.collect();
    digests.sort_unstable();
    digest(digests)
}

pub(crate) struct Digests<'s> {
    pub model: &'s Set,
    action_sets: HashMap<&'s str, u128>,
    policies: Vec<OnceCell<u128>>,
    /// Of the lists of principals and the ACLs, which many can share.
    shared: RefCell<HashMap<*const (), u128>>,
}

impl<'s> Digests<'s> {
    pub fn new(model: &'s Set) -> Self {
        let action_sets =
            model.action_sets.iter().map(|(id, patterns)| (id.as_str(), digest(patterns))).collect();
        Self {
            model,
            action_sets,
            policies: model.policies.iter().map(|_| OnceCell::new()).collect(),
            shared: RefCell::default(),
        }
    }

    fn write(&self, statement: &Statement, out: &mut Bytes) {
        (statement.deny, statement.actions.len(), statement.resources.len(), statement.tests.len()).hash(out);
        for action in &statement.actions {
            match action {
                Action::Pattern(pattern) => (0u8, pattern).hash(out),
                Action::Set(id) => (1u8, self.action_sets.get(&**id)).hash(out),
            }
        }
        for each in &statement.resources {
            (each.is_everything, &each.service, &each.region, &each.account, &each.path, each.app_id())
                .hash(out);
        }
        for Test { operator, key, values, .. } in &statement.tests {
            (operator.name, operator.if_exist, operator.for_all, key).hash(out);
            match values {
                Values::Text(patterns) => patterns.hash(out),
                Values::Number(limits) => {
                    limits.iter().map(ToString::to_string).collect::<Vec<_>>().hash(out)
                }
                Values::Date(limits) => {
                    limits.iter().map(|limit| limit.unix_nanos()).collect::<Vec<_>>().hash(out)
                }
                Values::Address(networks) => networks.hash(out),
                Values::Bool(flags) | Values::Absent(flags) => flags.hash(out),
            }
        }
    }

    /// Without its principal.
    pub fn statement(&self, statement: &Statement) -> u128 {
        let mut bytes = Bytes::new();
        self.write(statement, &mut bytes);
        bytes.digest()
    }

    fn once<T: ?Sized>(&self, shared: &Arc<T>, work: impl FnOnce() -> u128) -> u128 {
        *self.shared.borrow_mut().entry(Arc::as_ptr(shared).cast()).or_insert_with(work)
    }

    fn policy(&self, id: &PolicyId) -> u128 {
        *self.policies[id.0 as usize].get_or_init(|| {
            let (policy, mut bytes) = (self.model.policy(*id), Bytes::new());
            policy.is_preset.hash(&mut bytes);
            for statement in &policy.statements {
                statement.principals.as_ref().map(|list| self.once(list, || digest(list))).hash(&mut bytes);
                self.write(statement, &mut bytes);
            }
            bytes.digest()
        })
    }

    fn policies(&self, ids: &[PolicyId]) -> u128 {
        digest_all(ids.iter().map(|id| self.policy(id)))
    }

    /// What one caller brings to any request.
    pub fn caller(&self, account: &Account, member: Option<&Member>) -> u128 {
        let of_member = member.map(|member| {
            let groups: Vec<_> =
                member.groups.iter().map(|place| &account.groups[*place as usize].id).collect();
            (
                groups,
                self.policies(&account.held_by(member)),
                member.boundary.as_ref().map(|id| self.policy(id)),
                member.is_service_linked,
            )
        });
        digest((&account.app_id, account.level.is_some(), of_member))
    }

    /// What all of an account's callers bring.
    pub fn callers(&self, account: &Account) -> u128 {
        let groups: Vec<_> =
            account.groups.iter().map(|group| (&group.id, self.policies(&group.policies))).collect();
        let mut bytes = Bytes::new();
        (&account.app_id, account.level.is_some(), groups).hash(&mut bytes);
        for member in &account.members {
            (member.is_role, &member.id, &member.groups[..], member.is_service_linked, member.policies.len())
                .hash(&mut bytes);
            member.policies.iter().chain(&member.boundary).for_each(|id| self.policy(id).hash(&mut bytes));
            member.boundary.is_some().hash(&mut bytes);
        }
        bytes.digest()
    }

    pub fn levels(&self, account: &Account) -> u128 {
        digest(self.model.line(account).map(|level| self.policies(&level.policies)).collect::<Vec<_>>())
    }

    /// What an account says of its resources.
    pub fn resources(&self, account: &Account) -> u128 {
        let acl = |acl: &Arc<Acl>| self.once(acl, || digest((&acl.grants, acl.sets_visibility)));
        let buckets = account.buckets.iter().map(|bucket| {
            let objects = digest_all(bucket.object_acls.iter().map(|(key, each)| digest((key, acl(each)))));
            digest((
                &bucket.name,
                bucket.policy.as_ref().map(|id| self.policy(id)),
                bucket.acl.as_ref().map(acl),
                objects,
            ))
        });
        let roles = account.members.iter().filter(|member| member.is_role);
        let roles =
            roles.map(|role| digest((role.resource_paths(), role.trust.as_ref().map(|id| self.policy(id)))));
        digest((
            &account.app_id,
            self.levels(account),
            self.policies(&account.grants),
            digest_all(buckets),
            digest_all(roles),
        ))
    }
}
