//! All that one set has to say of one caller's requests to one account.

use super::{Bearing, Guard, Held, Kind, Owner, Side, digest};
use crate::callers::{Caller, Sort};
use camvm_compiler::model::{Account, Member, PolicyId, Principal, root_name};

pub(crate) struct View<'v, 's> {
    pub side: &'v Side<'s>,
    pub owner: &'v Owner<'s>,
    pub home: Option<&'s Account>,
    /// Whether the caller is the owner's root or one of its members.
    pub is_owners: bool,
    /// How many levels must allow. Those that do not bind the caller allow everything.
    pub levels: usize,
    pub bearings: Vec<Bearing<'s>>,
    /// What the caller also holds, and what counts for nothing here.
    pub idle: Vec<Bearing<'s>>,
    /// A digest of all but the bearings.
    pub standing: u128,
}

struct Gathering<'g, 's> {
    side: &'g Side<'s>,
    /// The caller and its groups, as policies name them.
    names: Vec<Principal>,
    roles: u128,
    found: Vec<Bearing<'s>>,
}

impl<'s> Gathering<'_, 's> {
    /// An identity policy or a cap.
    fn add(&mut self, id: PolicyId, [allow, deny]: [Kind; 2], held: Held<'s>) {
        for rule in self.side.rules(id) {
            let is_meant = |list: &[Principal]| {
                self.names.iter().chain([&Principal::Everyone]).any(|name| list.binary_search(name).is_ok())
            };
            if rule.statement.principals.as_deref().is_none_or(is_meant) {
                self.found.push(Bearing::new(
                    rule,
                    if rule.statement.deny { deny } else { allow },
                    held,
                    self.roles,
                ));
            }
        }
    }

    fn add_identity(&mut self, home: &'s Account, member: &'s Member) {
        let groups = member.groups.iter().map(|place| &home.groups[*place as usize]);
        let of_groups =
            groups.flat_map(|group| group.policies.iter().map(move |id| (*id, Held::InGroup(group))));
        let mut held: Vec<_> =
            member.policies.iter().map(|id| (*id, Held::Itself)).chain(of_groups).collect();
        held.sort_by_key(|(id, _)| *id);
        held.dedup_by_key(|(id, _)| *id);
        for (id, held) in held {
            self.add(
                id,
                [
                    if self.side.model.policy(id).is_preset { Kind::Preset } else { Kind::Identity },
                    Kind::Deny,
                ],
                held,
            );
        }
    }

    fn add_open(&mut self, kind: Kind, held: Held<'s>) {
        self.found.push(Bearing::new(&self.side.everything, kind, held, 0));
    }
}

impl<'s> Side<'s> {
    fn gathering(&self, caller: &Caller, roles: u128) -> Gathering<'_, 's> {
        let mut gathering = Gathering {
            side: self,
            names: vec![Principal::Named(caller.principal.clone())],
            roles,
            found: Vec::new(),
        };
        if let Some((home, Some(member))) = self.home(caller) {
            gathering.names.extend(
                member
                    .groups
                    .iter()
                    .map(|place| Principal::Named(home.group_name(&home.groups[*place as usize]))),
            );
            gathering.add_identity(home, member);
        }
        gathering
    }

    /// What the caller holds, whichever accounts it speaks of.
    pub fn identity(&self, caller: &Caller) -> Vec<Bearing<'s>> {
        self.gathering(caller, 0).found
    }

    /// `None` if the set lacks the account, and so denies everything there.
    pub fn view(&self, caller: &Caller, segment: &str, levels: usize) -> Option<View<'_, 's>> {
        let (owner, (home, member)) = (self.owner(segment)?, self.home(caller).unzip());
        let (account, member, mut gathering) =
            (owner.account, member.flatten(), self.gathering(caller, owner.roles_digest));
        let is_owners = caller.account.as_ref() == Some(&account.uin);
        match member.and_then(|member| member.boundary) {
            Some(id) => gathering.add(id, [Kind::Boundary, Kind::CapDeny], Held::AsBoundary),
            None => gathering.add_open(Kind::Boundary, Held::NoBoundary(home.unwrap_or(account))),
        }
        let is_bound = caller.is_member()
            && home.is_some_and(|home| home.level.is_some())
            && !member.is_some_and(|member| member.is_service_linked);
        let mut line: Vec<_> = self.model.line(account).filter(|_| is_bound).collect();
        for depth in 0..levels {
            match line.pop() {
                Some(level) => level.policies.iter().for_each(|id| {
                    gathering.add(*id, [Kind::Level(depth), Kind::CapDeny], Held::AtLevel(level))
                }),
                None => gathering.add_open(Kind::Level(depth), Held::NoLevel(account)),
            }
        }
        let Gathering { names, found: mut bearings, .. } = gathering;
        bearings.retain(|bearing| bearing.rule.concerns(account, is_owners || !bearing.is_callers_own()));

        let named = |name: &str| owner.by_name.get(name).into_iter().flatten();
        bearings.extend(names.iter().filter_map(Principal::name).flat_map(named).cloned());
        if let Some(uin) = caller.account.as_ref().filter(|_| caller.is_member()) {
            let guard = if is_owners { Guard::AssumingRole } else { Guard::Always };
            bearings.extend(named(&root_name(uin)).map(|bearing| bearing.playing(bearing.kind, guard)));
        }
        bearings.extend(
            owner
                .for_everyone
                .iter()
                .chain(owner.for_signed.iter().filter(|_| caller.sort != Sort::Anonymous))
                .cloned(),
        );
        // Without the owner's word, what the caller's own account allows counts for nothing.
        let lacks_word = !is_owners && !bearings.iter().any(|bearing| bearing.kind == Kind::Named);
        let is_idle = |bearing: &mut Bearing<'_>| {
            lacks_word && matches!(bearing.kind, Kind::Identity | Kind::Preset | Kind::Boundary)
        };
        let idle = bearings.extract_if(.., is_idle).collect();
        let standing =
            digest((&account.uin, &account.app_id, is_owners, home.and_then(|home| home.app_id.as_ref())));
        Some(View { side: self, owner, home, is_owners, levels, bearings, idle, standing })
    }
}

impl View<'_, '_> {
    pub fn is_owners_root(&self, caller: &Caller) -> bool {
        self.is_owners && caller.sort == Sort::Root
    }
}
