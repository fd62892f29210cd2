//! The rows of one partition: each resource pattern of each statement, as its policy is held.

use super::actions::{Actions, acl_actions};
use super::callers::Callers;
use super::directory::{AccountNames, policy_id};
use super::holdings::Holdings;
use super::narrow::narrow;
use super::pattern::{Encoded, encode};
use super::pool::{PoolBuilder, count};
use super::rule::{Audience, Entry, Redundant, Rule};
use super::{code, tree};
use crate::Error;
use crate::model::acl::{Acl, Level, OBJECT_READS, Right};
use crate::model::{Account, PolicyId, Principal, Resource, Set, Statement};
use camvm_vm::format::code::{Instruction, Op};
use camvm_vm::format::directory::Partition;
use camvm_vm::format::filter::{CROWDS, EVERYONE, subject_columns};
use camvm_vm::format::id::Subject;
use camvm_vm::format::node::MOST_CHILDREN;
use camvm_vm::format::pattern::STAR;
use camvm_vm::format::pool::Ref;
use camvm_vm::format::row::{ATTACHED, Binding, Capacity, Reach, Scope};
use camvm_vm::format::{U32, WINDOW};
use foldhash::HashMap;
use smallvec::SmallVec;
use std::rc::Rc;
use std::sync::Arc;
use zerocopy::IntoBytes;

/// What every partition is built against.
#[derive(Clone, Copy)]
pub(super) struct Columns<'s> {
    pub set: &'s Set,
    pub actions: &'s Actions,
    pub callers: &'s Callers,
    pub account_names: &'s AccountNames,
    pub redundant: Redundant,
}

pub(super) struct PartitionBuilder<'s> {
    columns: Columns<'s>,
    /// `None` for the shared partition, and for those of control policies.
    account: Option<&'s Account>,
    bucket_policies: HashMap<&'s str, PolicyId>,
    pool: PoolBuilder,
    programs: Vec<Ref>,
    audience_classes: HashMap<(Capacity, Reach, Vec<Subject>), u32>,
    entries: Vec<Entry<'s>>,
}

impl<'s> PartitionBuilder<'s> {
    /// The partition's bytes, and its record without its start.
    pub fn build(
        columns: Columns<'s>,
        account: Option<&'s Account>,
        holdings: &Holdings,
    ) -> Result<(Vec<u8>, Partition), Error> {
        let buckets = account.into_iter().flat_map(|account| &account.buckets);
        let bucket_policies =
            buckets.clone().filter_map(|bucket| Some((bucket.name.as_str(), bucket.policy?))).collect();
        let mut builder = Self {
            columns,
            account,
            bucket_policies,
            pool: PoolBuilder::new(),
            programs: Vec::new(),
            audience_classes: HashMap::default(),
            entries: Vec::new(),
        };
        for ((policy, capacity), holders) in holdings {
            builder.add_policy(*policy, *capacity, holders)?;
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

    fn finish(mut self) -> Result<(Vec<u8>, Partition), Error> {
        self.programs.sort_unstable_by_key(|program| program.units());
        self.programs.dedup();
        let programs = self.pool.list(&self.programs);
        let (mut nodes, root) = tree::write(&self.entries, self.columns.redundant, &mut self.pool)?;
        let (root, mut bytes) = (self.pool.bytes.len() + root, self.pool.bytes);
        bytes.append(&mut nodes);
        let [length, root] = [bytes.len(), root].map(|number| U32::new(narrow(number)));
        Ok((bytes, Partition { start: 0.into(), length, root, programs }))
    }

    fn audience(
        &mut self,
        policy: Option<PolicyId>,
        capacity: Capacity,
        reach: Reach,
        subjects: Vec<Subject>,
    ) -> Rc<Audience> {
        let binding = Binding {
            policy: policy.map(policy_id).into(),
            capacity: capacity as u8,
            reach: reach as u8,
            padding: [0; 2],
            subjects: count(&subjects),
        };
        let binding = self.pool.record(&[binding.as_bytes(), subjects.as_bytes()]);
        // A shared grant speaks only for the accounts that have it, so its policy does matter.
        let class = if self.account.is_none() && capacity == Capacity::Grant {
            u32::MAX - binding.units()
        } else {
            let next = narrow(self.audience_classes.len());
            *self.audience_classes.entry((capacity, reach, subjects.clone())).or_insert(next)
        };
        let open = reach != Reach::Listed || capacity == Capacity::Visibility;
        let filter = subjects
            .iter()
            .fold(u128::from(open) << (CROWDS + EVERYONE), |bits, subject| bits | subject_columns(*subject));
        Rc::new(Audience { binding, class, filter, subjects: (!open).then_some(subjects) })
    }

    fn program(&mut self, instructions: &[Instruction]) -> Ref {
        let program = self.pool.list(instructions);
        self.programs.extend(Some(program).filter(|program| *program != Ref::EMPTY));
        program
    }

    fn add_policy(&mut self, id: PolicyId, capacity: Capacity, holders: &[Subject]) -> Result<(), Error> {
        let reach = if capacity == Capacity::Control { Reach::Everyone } else { Reach::Listed };
        let held_by =
            (!speaks_for_owner(capacity)).then(|| self.audience(Some(id), capacity, reach, holders.to_vec()));
        // Statements share their policy's principal, which may be long.
        let (mut audiences, mut narrowings) = (HashMap::default(), HashMap::default());
        for statement in &self.columns.set.policy(id).statements {
            let tests = statement.tests.iter().map(|test| code::test(test, &mut self.pool));
            let mut instructions = tests.collect::<Result<SmallVec<[Instruction; 4]>, _>>()?;
            let (audience, principals) = match (&held_by, &statement.principals) {
                (Some(held_by), Some(principals)) if !statement.is_for_everyone() => {
                    let (subjects, test) = narrowings.entry(Arc::as_ptr(principals)).or_insert_with(|| {
                        let subjects: Rc<[Subject]> = self.columns.callers.subjects(principals.iter()).into();
                        (subjects.clone(), code::principals(&subjects, &mut self.pool))
                    });
                    instructions.push(*test);
                    (held_by.clone(), Some(subjects.clone()))
                }
                (Some(held_by), _) => (held_by.clone(), None),
                (None, Some(principals)) => {
                    let audience = audiences.entry(Arc::as_ptr(principals)).or_insert_with(|| {
                        let reach = if statement.is_for_everyone() { Reach::Everyone } else { Reach::Listed };
                        self.audience(
                            Some(id),
                            capacity,
                            reach,
                            self.columns.callers.subjects(principals.iter()),
                        )
                    });
                    (audience.clone(), None)
                }
                // The reader refuses a resource statement without a principal.
                (None, None) => continue,
            };
            let actions = self.columns.actions.lower(&statement.actions);
            let rule = Rc::new(Rule {
                audience,
                principals,
                condition: self.program(&instructions),
                actions_list: self.pool.list(actions.to_confirm()),
                actions,
                tests: &statement.tests,
                instructions: instructions
                    .iter()
                    .map(|instruction| zerocopy::transmute!(*instruction))
                    .collect(),
                statement: statement.index,
                deny: statement.deny,
                copies: copies(statement),
            });
            statement.resources.iter().for_each(|resource| self.add_resource(id, capacity, resource, &rule));
        }
        Ok(())
    }

    fn add_resource(
        &mut self,
        id: PolicyId,
        capacity: Capacity,
        resource: &'s Resource,
        rule: &Rc<Rule<'s>>,
    ) {
        let attached = match (capacity, self.account, resource.path.bucket()) {
            (Capacity::BucketPolicy, Some(_), Some(bucket))
                if self.bucket_policies.get(bucket) != Some(&id) =>
            {
                return;
            }
            (Capacity::BucketPolicy, Some(_), Some(_)) | (Capacity::Grant, Some(_), _) => true,
            _ => false,
        };
        let scope = self.scope(capacity, resource);
        self.entries.push(Entry {
            rule: rule.clone(),
            path: encode(&resource.path),
            prefix: resource.path.prefix().len(),
            resource: Some(resource),
            account: scope.listed_account().map(|_| scope.account.get()),
            has_residue: scope.residue != Ref::EMPTY,
            scope: if resource.is_everything { Ref::EMPTY } else { self.pool.record(&[scope.as_bytes()]) },
            flags: if attached { ATTACHED } else { 0 },
            attachment: (!attached && matches!(capacity, Capacity::BucketPolicy | Capacity::Trust))
                .then(|| policy_id(id)),
        });
    }

    fn scope(&mut self, capacity: Capacity, resource: &Resource) -> Scope {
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
            // A resource statement or a control policy is only ever asked about its own account.
            Some(("", _)) if speaks_for_owner(capacity) || capacity == Capacity::Control => {}
            Some(("", _)) => scope.account = Scope::HOME.into(),
            Some((_, Some(index))) => scope.account = Scope::listed((*index).into()).into(),
            _ if resource.account.is_star() => {}
            _ => residue.push(code::segment(Op::Account, &resource.account, &mut self.pool)),
        }
        // A request in a listed account has that account's APPID, or is invalid.
        let ensured = scope
            .listed_account()
            .and_then(|id| self.columns.set.accounts[id.number() as usize].app_id.as_ref());
        if let Some(app_id) = resource.app_id().filter(|app_id| !ensured.is_some_and(|id| app_id.matches(id)))
        {
            residue.push(code::segment(Op::BucketAppId, app_id, &mut self.pool));
        }
        Scope { residue: self.program(&residue), ..scope }
    }

    fn acl_rule(&mut self, audience: Rc<Audience>, names: &[&str], statement: u32) -> Rc<Rule<'s>> {
        let actions = self.columns.actions.lower(&acl_actions(names));
        let actions_list = self.pool.list(actions.to_confirm());
        Rc::new(Rule {
            audience,
            actions,
            actions_list,
            principals: None,
            tests: &[],
            instructions: Vec::new(),
            copies: narrow(MOST_CHILDREN),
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
                    let audience = self.audience(None, Capacity::Acl, reach, subjects.clone());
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
            let audience = self.audience(None, Capacity::Visibility, reach(acl, Right::Read), Vec::new());
            self.acl_rule(audience, OBJECT_READS, narrow(prefix))
        });
        self.entries.extend(rules.iter().cloned().chain(visibility).map(|rule| Entry {
            rule,
            path: path.clone(),
            prefix,
            resource: None,
            account: None,
            has_residue: false,
            scope: Ref::EMPTY,
            flags: ATTACHED,
            attachment: None,
        }));
    }
}

fn speaks_for_owner(capacity: Capacity) -> bool {
    matches!(capacity, Capacity::Grant | Capacity::BucketPolicy | Capacity::Trust)
}

/// A few copies of each row, and a few more for each thing that the statement lists. So the tree stays
/// linear in the policies' size.
fn copies(statement: &Statement) -> u32 {
    // A principal that the policy shares among its statements is not in this one's text.
    let principals =
        statement.principals.as_ref().map_or(0, |list| list.len().min(statement.span.range().len() / 16));
    let listed = statement.actions.len()
        + principals
        + statement.tests.iter().map(|test| test.values.count()).sum::<usize>();
    narrow(MOST_CHILDREN + 4 * listed / statement.resources.len())
}

fn reach(acl: &Acl, right: Right) -> Reach {
    let grants = |grantee| acl.grants.binary_search(&(right, grantee)).is_ok();
    match (grants(Principal::Everyone), grants(Principal::Signed)) {
        (true, _) => Reach::Everyone,
        (false, true) => Reach::Signed,
        (false, false) => Reach::Listed,
    }
}
