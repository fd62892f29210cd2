//! The rows of one partition: each resource pattern of each statement, as its policy is held.

use super::actions::{Actions, Lowered, acl_actions};
use super::callers::Callers;
use super::holdings::Holdings;
use super::pattern::{Encoded, encode};
use super::pool::{PoolBuilder, count, little_endian};
use super::{code, keys, tree};
use crate::model::acl::{Acl, Level, OBJECT_READS, Right};
use crate::model::{Account, PolicyId, Principal, Resource, Set, Test};
use camvm_vm::format::code::{Instruction, Op};
use camvm_vm::format::directory::Partition;
use camvm_vm::format::filter::{CROWDS, EVERYONE, subject_columns};
use camvm_vm::format::node::Column;
use camvm_vm::format::pattern::STAR;
use camvm_vm::format::pool::Ref;
use camvm_vm::format::row::{ATTACHED, Binding, Reach, Role, Scope};
use camvm_vm::format::{NONE, WINDOW};
use foldhash::HashMap;
use smallvec::SmallVec;
use std::rc::Rc;
use std::sync::Arc;
use zerocopy::IntoBytes;

/// A statement's first tests are enough to index it by.
const MOST_INDEXED_TESTS: usize = 8;

/// What every partition is built against.
#[derive(Clone, Copy)]
pub(super) struct Columns<'s> {
    pub set: &'s Set,
    pub actions: &'s Actions,
    pub callers: &'s Callers,
    pub account_names: &'s HashMap<String, u32>,
}

/// Whom some rows apply to.
pub(super) struct Audience {
    pub binding: Ref,
    /// A bit for each column of the filter.
    pub filter: u128,
    /// `None` if it reaches callers that it does not list.
    pub subjects: Option<Vec<u32>>,
}

/// What the rows of one statement share.
pub(super) struct Rule<'s> {
    pub audience: Rc<Audience>,
    pub actions: Lowered,
    pub actions_list: Ref,
    /// The tests by which a tree could split, each with its instruction's place.
    pub indexed_tests: Vec<(Column, &'s Test, u32)>,
    pub condition: Ref,
    pub statement: u32,
    pub deny: bool,
}

pub(super) struct Entry<'s> {
    pub rule: Rc<Rule<'s>>,
    pub path: Encoded,
    /// How much of the path is literal.
    pub prefix: usize,
    /// `None` for an ACL.
    pub resource: Option<&'s Resource>,
    pub account: u32,
    pub scope: Ref,
    /// [`ATTACHED`] or nothing.
    pub flags: u8,
    /// The policy that the request's bucket or role must have.
    pub attachment: Option<u32>,
}

pub(super) struct PartitionBuilder<'s> {
    columns: Columns<'s>,
    /// `None` for the shared partition.
    account: Option<&'s Account>,
    bucket_policies: HashMap<&'s str, PolicyId>,
    pool: PoolBuilder,
    programs: Vec<Ref>,
    entries: Vec<Entry<'s>>,
}

impl<'s> PartitionBuilder<'s> {
    /// The partition's bytes, and its record without its start.
    pub fn build(
        columns: Columns<'s>,
        account: Option<&'s Account>,
        holdings: &Holdings,
    ) -> (Vec<u8>, Partition) {
        let buckets = account.into_iter().flat_map(|account| &account.buckets);
        let bucket_policies =
            buckets.clone().filter_map(|bucket| Some((bucket.name.as_str(), bucket.policy?))).collect();
        let mut builder = Self {
            columns,
            account,
            bucket_policies,
            pool: PoolBuilder::new(),
            programs: Vec::new(),
            entries: Vec::new(),
        };
        for ((policy, _), (role, holders)) in holdings {
            builder.add_policy(*policy, *role, holders);
        }
        let mut acl_rules = HashMap::default();
        for bucket in buckets {
            let objects = bucket.object_acls.iter().map(|(key, acl)| (key.as_str(), acl));
            for (key, acl) in bucket.acl.iter().map(|acl| ("", acl)).chain(objects) {
                let level = if key.is_empty() { Level::Bucket } else { Level::Object };
                let rules = acl_rules
                    .entry((Arc::as_ptr(acl), level))
                    .or_insert_with(|| builder.acl_rules(acl, level));
                builder.add_acl(&bucket.name, key, acl, rules);
            }
        }
        builder.finish()
    }

    fn finish(mut self) -> (Vec<u8>, Partition) {
        self.programs.sort_unstable_by_key(|program| program.units());
        self.programs.dedup();
        let programs = self.pool.list(&self.programs);
        let mut bytes = self.pool.bytes;
        let root = tree::write(&self.entries, &mut bytes);
        let record = Partition {
            start: 0.into(),
            length: (bytes.len() as u32).into(),
            root: (root as u32).into(),
            programs,
        };
        (bytes, record)
    }

    fn audience(&mut self, policy: u32, role: Role, reach: Reach, subjects: Vec<u32>) -> Rc<Audience> {
        let binding = Binding {
            policy: policy.into(),
            role: role as u8,
            reach: reach as u8,
            padding: [0; 2],
            subjects: count(&subjects),
        };
        let binding = self.pool.record(&[binding.as_bytes(), little_endian(&subjects).as_bytes()]);
        let open = reach != Reach::Listed || role == Role::Visibility;
        let filter = subjects
            .iter()
            .fold(u128::from(open) << (CROWDS + EVERYONE), |bits, subject| bits | subject_columns(*subject));
        Rc::new(Audience { binding, filter, subjects: (!open).then_some(subjects) })
    }

    fn program(&mut self, instructions: &[Instruction]) -> Ref {
        let program = self.pool.list(instructions);
        self.programs.extend(Some(program).filter(|program| *program != Ref::EMPTY));
        program
    }

    fn add_policy(&mut self, id: PolicyId, role: Role, holders: &[u32]) {
        let speaks_for_owner = matches!(role, Role::Grant | Role::BucketPolicy | Role::Trust);
        let held_by = (!speaks_for_owner).then(|| {
            self.audience(
                id.0,
                role,
                if role == Role::Session { Reach::Everyone } else { Reach::Listed },
                holders.to_vec(),
            )
        });
        // Statements share their policy's principal, which may be long.
        let (mut audiences, mut caller_tests) = (HashMap::default(), HashMap::default());
        for statement in &self.columns.set.policy(id).statements {
            let mut instructions: SmallVec<[Instruction; 4]> =
                statement.tests.iter().map(|test| code::test(test, &mut self.pool)).collect();
            let audience = match (&held_by, &statement.principals) {
                (Some(held_by), principals) => {
                    if let Some(principals) = principals.as_ref().filter(|_| !statement.is_for_everyone()) {
                        instructions.push(
                            *caller_tests
                                .entry(Arc::as_ptr(principals))
                                .or_insert_with(|| code::caller(principals, &mut self.pool)),
                        );
                    }
                    held_by.clone()
                }
                (None, Some(principals)) => {
                    Rc::clone(audiences.entry(Arc::as_ptr(principals)).or_insert_with(|| {
                        let reach = if statement.is_for_everyone() { Reach::Everyone } else { Reach::Listed };
                        self.audience(id.0, role, reach, self.columns.callers.subjects(principals.iter()))
                    }))
                }
                // The reader refuses a resource statement without a principal.
                (None, None) => continue,
            };
            let condition = self.program(&instructions);
            let places = (0..).map(|index| Instruction::place(condition, index).units());
            let tests = statement.tests.iter().zip(places).take(MOST_INDEXED_TESTS);
            let indexed_tests =
                tests.filter_map(|(test, place)| Some((keys::column_of(test)?, test, place))).collect();
            let actions = self.columns.actions.lower(&statement.actions);
            let actions_list = self.pool.ids(actions.to_confirm());
            let rule = Rc::new(Rule {
                audience,
                actions,
                actions_list,
                indexed_tests,
                condition,
                statement: statement.index,
                deny: statement.deny,
            });
            for resource in &statement.resources {
                self.add_resource(id, role, resource, &rule);
            }
        }
    }

    fn add_resource(&mut self, id: PolicyId, role: Role, resource: &'s Resource, rule: &Rc<Rule<'s>>) {
        let attached = match (role, self.account, resource.path.bucket()) {
            (Role::BucketPolicy, Some(_), Some(bucket)) if self.bucket_policies.get(bucket) != Some(&id) => {
                return;
            }
            (Role::BucketPolicy, Some(_), Some(_)) | (Role::Grant, Some(_), _) => true,
            _ => false,
        };
        let scope = self.scope(role, resource);
        self.entries.push(Entry {
            rule: rule.clone(),
            path: encode(&resource.path),
            prefix: resource.path.prefix().len(),
            resource: Some(resource),
            account: scope.account.get(),
            scope: if resource.is_everything { Ref::EMPTY } else { self.pool.record(&[scope.as_bytes()]) },
            flags: if attached { ATTACHED } else { 0 },
            attachment: (!attached && matches!(role, Role::BucketPolicy | Role::Trust)).then_some(id.0),
        });
    }

    fn scope(&mut self, role: Role, resource: &Resource) -> Scope {
        let (mut scope, mut residue) = (Scope::default(), SmallVec::<[Instruction; 3]>::new());
        let (mut start, mut is_unbroken) = (SmallVec::<[u8; WINDOW]>::from_slice(b"qcs::"), true);
        for (op, segment) in [(Op::Service, &resource.service), (Op::Region, &resource.region)] {
            is_unbroken &= segment.as_literal().is_some_and(|text| start.len() + text.len() < WINDOW);
            if is_unbroken {
                start.extend_from_slice(segment.prefix().as_bytes());
                start.push(b':');
            } else if !segment.is_star() {
                residue.push(code::segment(op, segment, &mut self.pool));
            }
        }
        scope.start[..start.len()].copy_from_slice(&start);
        scope.mask = (u32::MAX >> (WINDOW - start.len())).into();
        match resource.account.as_literal().map(|name| (name, self.columns.account_names.get(name))) {
            // A resource statement is only ever asked about its own account.
            Some(("", _)) if matches!(role, Role::Grant | Role::BucketPolicy | Role::Trust) => {}
            Some(("", _)) => scope.account = Scope::HOME.into(),
            Some((_, Some(index))) => scope.account = (Scope::LISTED + index).into(),
            _ if resource.account.is_star() => {}
            _ => residue.push(code::segment(Op::Account, &resource.account, &mut self.pool)),
        }
        // A request in a listed account has that account's APPID, or is invalid.
        let listed = scope.account.get().checked_sub(Scope::LISTED);
        let ensured = listed.and_then(|index| self.columns.set.accounts[index as usize].app_id.as_ref());
        if let Some(app_id) = resource.app_id().filter(|app_id| !ensured.is_some_and(|id| app_id.matches(id)))
        {
            residue.push(code::segment(Op::BucketAppId, app_id, &mut self.pool));
        }
        Scope { residue: self.program(&residue), ..scope }
    }

    fn acl_rule(&mut self, audience: Rc<Audience>, names: &[&str], statement: u32) -> Rc<Rule<'s>> {
        let actions = self.columns.actions.lower(&acl_actions(names));
        let actions_list = self.pool.ids(actions.to_confirm());
        Rc::new(Rule {
            audience,
            actions,
            actions_list,
            indexed_tests: Vec::new(),
            condition: Ref::EMPTY,
            statement,
            deny: false,
        })
    }

    /// An ACL's grants that add up across levels: all but reading an object, for everyone.
    fn acl_rules(&mut self, acl: &Acl, level: Level) -> Vec<Rc<Rule<'s>>> {
        let mut rules = Vec::new();
        for grants in acl.grants.chunk_by(|a, b| a.0 == b.0) {
            let (right, subjects) =
                (grants[0].0, self.columns.callers.subjects(grants.iter().map(|(_, grantee)| grantee)));
            let reads = if right == Right::Read { OBJECT_READS } else { &[] };
            for (names, reach) in [(right.other_actions(level), reach(acl, right)), (reads, Reach::Listed)] {
                if !names.is_empty() && (reach != Reach::Listed || !subjects.is_empty()) {
                    let audience = self.audience(NONE, Role::Acl, reach, subjects.clone());
                    rules.push(self.acl_rule(audience, names, 0));
                }
            }
        }
        rules
    }

    fn add_acl(&mut self, bucket: &str, key: &str, acl: &Acl, rules: &[Rc<Rule<'s>>]) {
        let mut path = Encoded::from_slice(format!("{bucket}/{key}").as_bytes());
        let prefix = path.len();
        path.extend((key.is_empty() || key.ends_with('/')).then_some(STAR));
        let visibility = acl.sets_visibility.then(|| {
            let audience = self.audience(NONE, Role::Visibility, reach(acl, Right::Read), Vec::new());
            self.acl_rule(audience, OBJECT_READS, prefix as u32)
        });
        self.entries.extend(rules.iter().cloned().chain(visibility).map(|rule| Entry {
            rule,
            path: path.clone(),
            prefix,
            resource: None,
            account: 0,
            scope: Ref::EMPTY,
            flags: ATTACHED,
            attachment: None,
        }));
    }
}

fn reach(acl: &Acl, right: Right) -> Reach {
    let grants = |grantee| acl.grants.binary_search(&(right, grantee)).is_ok();
    match (grants(Principal::Everyone), grants(Principal::Signed)) {
        (true, _) => Reach::Everyone,
        (false, true) => Reach::Signed,
        (false, false) => Reach::Listed,
    }
}
