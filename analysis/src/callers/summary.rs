//! Callers in words.

use super::{Caller, Callers, Sort, StandIn};
use camvm_compiler::model::Member;
use std::collections::BTreeMap;
use std::rc::Rc;

impl Callers<'_, '_> {
    fn member(&self, caller: &Caller) -> Option<&Member> {
        self.sides.iter().rev().find_map(|side| side.home(caller)?.1)
    }

    /// With one account there is no need to say which.
    fn of_account(&self, uin: &str) -> String {
        let is_only =
            self.sides.iter().all(|side| matches!(&side.model.accounts[..], [only] if only.uin == uin));
        if is_only { String::new() } else { format!(" of account {uin}") }
    }

    pub fn label(&self, caller: &Caller) -> String {
        let (uin, id) = (caller.account.as_deref().unwrap_or_default(), &caller.id);
        match (caller.stand_in, caller.sort) {
            (_, Sort::Anonymous) => "anyone, without signing".into(),
            (Some(StandIn::Stranger), _) => "any signed caller".into(),
            (Some(StandIn::Member), _) => format!("unlisted members of account {uin}"),
            (Some(StandIn::Holder), _) => "whoever holds it".into(),
            (_, Sort::Root) => format!("the root of account {uin}"),
            (_, Sort::Role) => format!("role {id}{}", self.of_account(uin)),
            (_, Sort::User) => format!(
                "user {}{}",
                self.member(caller).and_then(|user| user.name.as_deref()).unwrap_or(id),
                self.of_account(uin)
            ),
            (_, Sort::Outside) => caller.principal.clone(),
        }
    }

    /// Whole accounts and whole groups first, and then the rest by name. An account's callers must be together.
    pub fn summary(&self, callers: &[Rc<Caller>]) -> Vec<String> {
        let mut words = Vec::new();
        for together in callers.chunk_by(|a, b| a.account == b.account) {
            let mut rest: Vec<&Caller> = together.iter().map(|caller| &**caller).collect();
            if rest.len() > 1 && self.holders.is_none() {
                self.sum_up(&mut rest, &mut words);
            }
            words.extend(rest.into_iter().map(|caller| self.label(caller)));
        }
        let mut seen = foldhash::HashSet::default();
        words.retain(|label| seen.insert(label.clone()));
        words
    }

    fn sum_up(&self, rest: &mut Vec<&Caller>, words: &mut Vec<String>) -> Option<()> {
        let uin = rest.first()?.account.clone()?;
        let side = self.sides.iter().rev().find(|side| side.account(&uin).is_some())?;
        let (account, place) = (side.account(&uin)?, self.of_account(&uin));
        let mut listed: Vec<_> =
            rest.iter().map(|caller| (*caller, side.home(caller).and_then(|(_, member)| member))).collect();
        if account.members.len() > 1
            && listed.iter().filter(|(_, member)| member.is_some()).count() == account.members.len()
        {
            words.push(format!("all {} users and roles{place}", account.members.len()));
            listed.retain(|(_, member)| member.is_none());
        }
        let mut counts = BTreeMap::<u32, [usize; 2]>::new();
        listed
            .iter()
            .flat_map(|(_, member)| *member)
            .flat_map(|member| &member.groups)
            .for_each(|group| counts.entry(*group).or_default()[0] += 1);
        account
            .members
            .iter()
            .flat_map(|member| &member.groups)
            .for_each(|group| _ = counts.entry(*group).and_modify(|count| count[1] += 1));
        let mut whole: Vec<_> =
            counts.into_iter().filter(|(_, [affected, all])| affected == all && *all > 1).collect();
        whole.sort_by_key(|(_, [size, _])| std::cmp::Reverse(*size));
        for (number, [size, _]) in whole {
            let (group, before) = (&account.groups[number as usize], listed.len());
            listed.retain(|(_, member)| !member.is_some_and(|member| member.groups.contains(&number)));
            words.extend((listed.len() < before).then(|| {
                format!("group {}{place} ({size} users)", group.name.as_deref().unwrap_or(&group.id))
            }));
        }
        *rest = listed.into_iter().map(|(caller, _)| caller).collect();
        Some(())
    }
}
