//! What an account says of its resources, filed by whom it says it of.

use super::{Bearing, Guard, Held, Kind, Rule, Side, digest};
use camvm_compiler::model::acl::{Acl, Level, OBJECT_READS, Right};
use camvm_compiler::model::{Account, Member, PolicyId, Principal};
use camvm_vm::names::principal;
use foldhash::{HashMap, HashSet};
use std::rc::Rc;

pub(crate) struct Owner<'s> {
    pub account: &'s Account,
    /// The paths of each role that has several, and their digest.
    pub roles: Vec<Vec<String>>,
    pub roles_digest: u128,
    pub for_everyone: Vec<Bearing<'s>>,
    pub for_signed: Vec<Bearing<'s>>,
    pub by_name: HashMap<&'s str, Vec<Bearing<'s>>>,
    /// The uins in those names. The empty one is for callers of no account.
    named_accounts: HashSet<&'s str>,
}

impl<'s> Owner<'s> {
    pub fn new(side: &Side<'s>, account: &'s Account) -> Self {
        let mut roles: Vec<_> =
            account.members.iter().map(Member::resource_paths).filter(|paths| paths.len() > 1).collect();
        roles.sort();
        let (for_everyone, for_signed, by_name, named_accounts) = Default::default();
        let mut owner = Self {
            account,
            roles_digest: digest(&roles),
            roles,
            for_everyone,
            for_signed,
            by_name,
            named_accounts,
        };
        account.grants.iter().for_each(|id| owner.add_policy(side, *id, Held::AsGrant));
        for role in &account.members {
            role.trust.iter().for_each(|id| owner.add_policy(side, *id, Held::ByRole(role)));
        }
        for bucket in &account.buckets {
            bucket.policy.iter().for_each(|id| owner.add_policy(side, *id, Held::ByBucket(&bucket.name)));
            let acls = || {
                bucket
                    .acl
                    .iter()
                    .map(|acl| ("", acl))
                    .chain(bucket.object_acls.iter().map(|(key, acl)| (key.as_str(), acl)))
            };
            let is_any_visible = acls().any(|(_, acl)| {
                acl.grants.iter().any(|(right, grantee)| *right == Right::Read && grantee.name().is_none())
            });
            acls().for_each(|(key, acl)| owner.add_acl(side, &bucket.name, key, acl, is_any_visible));
        }
        owner
    }

    pub fn names_someone_of(&self, uin: &str) -> bool {
        self.named_accounts.contains(uin)
    }

    /// Whether callers whom it does not name can get anything.
    pub fn is_open(&self) -> bool {
        self.for_everyone.iter().chain(&self.for_signed).any(|bearing| bearing.kind.allows())
    }

    /// Of all that bears on callers whom it does not name.
    pub fn open_digest(&self, side: &Side<'_>) -> u128 {
        let ids = [&self.for_everyone, &self.for_signed]
            .map(|list| list.iter().map(|bearing| bearing.id).collect::<Vec<_>>());
        digest((ids, &self.account.app_id, self.roles_digest, side.digests.levels(self.account)))
    }

    fn name(&mut self, name: &'s str, bearing: Bearing<'s>) {
        self.named_accounts.insert(
            principal::Principal::parse(name).and_then(principal::Principal::account).unwrap_or_default(),
        );
        self.by_name.entry(name).or_default().push(bearing);
    }

    fn add_policy(&mut self, side: &Side<'s>, id: PolicyId, held: Held<'s>) {
        for (rule, statement) in side
            .rules(id)
            .iter()
            .zip(&side.model.policy(id).statements)
            .filter(|(rule, _)| rule.concerns(self.account, true))
        {
            let [named, public] =
                if statement.deny { [Kind::Deny, Kind::PublicDeny] } else { [Kind::Named, Kind::Public] };
            let bearing = Bearing::new(rule, named, held, self.roles_digest);
            if statement.is_for_everyone() {
                self.for_everyone.extend(
                    (!matches!(held, Held::ByRole(_))).then(|| bearing.playing(public, Guard::InStorage)),
                );
                self.for_signed.extend(
                    (!matches!(held, Held::ByBucket(_)))
                        .then(|| bearing.playing(named, Guard::OutsideStorage)),
                );
            }
            statement
                .principals
                .iter()
                .flat_map(|list| list.iter())
                .filter_map(Principal::name)
                .for_each(|name| self.name(name, bearing.clone()));
        }
    }

    fn add_acl(
        &mut self,
        side: &Side<'s>,
        bucket: &'s str,
        key: &'s str,
        acl: &'s Acl,
        is_any_visible: bool,
    ) {
        let level = if key.is_empty() { Level::Bucket } else { Level::Object };
        let bearing = |kind, actions: &[&str]| {
            Bearing::new(
                &Rc::new(Rule::of_acl(acl.span, bucket, key, actions, &side.digests)),
                kind,
                Held::AsAcl(bucket, key),
                0,
            )
        };
        if is_any_visible && acl.sets_visibility && level == Level::Object {
            self.for_everyone.push(bearing(Kind::Nearer, OBJECT_READS));
        }
        for (right, grantee) in &acl.grants {
            let (others, reads) =
                (right.other_actions(level), if *right == Right::Read { OBJECT_READS } else { &[] });
            let list = match grantee {
                Principal::Named(name) => {
                    self.name(name, bearing(Kind::Named, &[reads, others].concat()));
                    continue;
                }
                Principal::Everyone => &mut self.for_everyone,
                Principal::Signed => &mut self.for_signed,
            };
            list.extend((!reads.is_empty() && acl.sets_visibility).then(|| bearing(Kind::Visible, reads)));
            list.extend((!others.is_empty()).then(|| bearing(Kind::Public, others)));
        }
    }
}
