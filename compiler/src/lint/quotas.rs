//! Tencent's quotas. They are not camvm's limits.

use crate::diagnostic::text::quote;
use crate::diagnostic::{Code, Finding, Findings};
use crate::model::{Account, PolicyId, Set};
use crate::source::{Sources, Span};
use foldhash::HashSet;

/// Which of Tencent's published quotas to check against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quotas {
    /// Today's.
    Current,
    /// Those of 2017.
    Classic,
}

const BUCKET_POLICY_BYTES: usize = 20 * 1024;

struct Checker<'f> {
    quotas: Quotas,
    findings: &'f mut Findings,
}

impl Checker<'_> {
    fn at_most(
        &mut self,
        [current, classic]: [usize; 2],
        count: usize,
        span: Span,
        subject: &str,
        things: &str,
    ) {
        let most = if self.quotas == Quotas::Current { current } else { classic };
        if count > most {
            self.findings.push(Finding::new(
                Code::Quota,
                span.opening(),
                format!("{subject} has {count} {things}; Tencent allows {most}"),
            ));
        }
    }

    fn account(&mut self, account: &Account, set: &Set) {
        const HELD: [usize; 2] = [200, 20];
        let mut own: HashSet<PolicyId> = account.grants.iter().copied().collect();
        let mut group_sizes = vec![0; account.groups.len()];
        for member in &account.members {
            let subject = format!("{} {}", if member.is_role { "role" } else { "user" }, member.id);
            self.at_most(HELD, member.policies.len(), member.span, &subject, "policies");
            self.at_most([10, 10], member.groups.len(), member.span, &subject, "groups");
            member.groups.iter().for_each(|group| group_sizes[*group as usize] += 1);
            own.extend(member.policies.iter().chain(&member.boundary));
        }
        for (group, size) in account.groups.iter().zip(group_sizes) {
            let subject = format!("group {}", group.id);
            self.at_most(HELD, group.policies.len(), group.span, &subject, "policies");
            self.at_most([100, 100], size, group.span, &subject, "users");
            own.extend(&group.policies);
        }
        let subject = format!("account {}", account.uin);
        self.at_most(
            [1500, 1000],
            own.iter().filter(|id| !set.policy(**id).is_preset).count(),
            account.span,
            &subject,
            "policies",
        );
        self.at_most(
            [1000, 1000],
            account.members.iter().filter(|member| !member.is_role).count(),
            account.span,
            &subject,
            "users",
        );
        self.at_most([300, 20], account.groups.len(), account.span, &subject, "groups");
    }
}

pub(crate) fn check(set: &Set, sources: &Sources, quotas: Quotas, findings: &mut Findings) {
    let mut checker = Checker { quotas, findings };
    let of_buckets: HashSet<PolicyId> =
        set.accounts.iter().flat_map(|account| &account.buckets).filter_map(|bucket| bucket.policy).collect();
    for (policy, id) in set.policies.iter().zip(0..).filter(|(policy, _)| !policy.is_preset) {
        let letters = sources.text(policy.span).chars().filter(|letter| !letter.is_whitespace());
        let subject = format!("policy {}", quote(&policy.name));
        // A lone policy that names principals and only buckets can only be a bucket's.
        let looks_like_buckets = set.accounts.is_empty()
            && policy.statements.iter().all(|s| {
                s.principals.is_some() && s.resources.iter().all(|resource| resource.service.is("cos"))
            });
        if quotas == Quotas::Current && (looks_like_buckets || of_buckets.contains(&PolicyId(id))) {
            checker.at_most(
                [BUCKET_POLICY_BYTES; 2],
                letters.map(char::len_utf8).sum(),
                policy.span,
                &subject,
                "bytes without spaces",
            );
        } else {
            checker.at_most(
                [6144, 4096],
                letters.count(),
                policy.span,
                &subject,
                "characters without spaces",
            );
        }
    }
    set.accounts.iter().for_each(|account| checker.account(account, set));
}
