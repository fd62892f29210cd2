//! Accounts that use COS and have no `app_id`. Requests name a bucket's owner as `uid/APPID`, so
//! the set cannot tell that such an account owns anything, and denies it its own buckets.

use crate::diagnostic::{Code, Finding, Findings};
use crate::model::{Account, Action, Policy, Resource, Set};
use foldhash::HashSet;

pub(super) fn check(set: &Set, findings: &mut Findings) {
    let mut lacking = set.accounts.iter().filter(|account| account.app_id.is_none()).peekable();
    if lacking.peek().is_none() {
        return;
    }
    let with_app_id = set.accounts.iter().filter(|account| account.app_id.is_some());
    let others: HashSet<String> = with_app_id.flat_map(Account::spellings).collect();
    let uses_cos: Vec<bool> = set.policies.iter().map(|policy| allows_own_buckets(policy, &others)).collect();
    for account in lacking {
        let of_groups = account.groups.iter().flat_map(|group| &group.policies);
        let of_members = account.members.iter().flat_map(|member| &member.policies);
        if of_groups.chain(of_members).chain(&account.grants).any(|id| uses_cos[id.0 as usize]) {
            let message =
                format!("account {} allows COS, but without `app_id` it owns no bucket", account.uin);
            let finding = Finding::new(Code::MissingAppId, account.span.opening(), message);
            findings.push(finding.help("add `app_id`: the digits that end its buckets' names"));
        }
    }
}

/// Whether it allows COS anywhere but in the accounts that are known to be others'.
fn allows_own_buckets(policy: &Policy, others: &HashSet<String>) -> bool {
    policy.statements.iter().filter(|statement| !statement.deny).any(|statement| {
        let names_cos = statement.actions.iter().any(|action| match action {
            Action::Pattern(pattern) => pattern.starts_with("cos:"),
            Action::Set(id) => **id == *crate::catalogue::COS_READ_SET.0,
        });
        let may_be_own = |resource: &Resource| {
            (resource.service.is("cos") || names_cos && resource.service.matches("cos"))
                && !resource.account.as_literal().is_some_and(|account| others.contains(account))
        };
        statement.resources.iter().any(may_be_own)
    })
}
