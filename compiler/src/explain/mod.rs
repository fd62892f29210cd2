//! Why a request was decided as it was.

mod facts;
mod matching;
mod misses;
mod names;
mod reference;

use crate::diagnostic::text::printable;
use crate::model::{Policy, Statement};
use crate::source::{Sources, Span};
use crate::{CompiledSession, PolicySet};
use camvm_vm::{Reason, Request, Timestamp};
use facts::Facts;
use reference::{Considered, Enclosing, Ground, Part};
use std::fmt;

const NEAREST_MISSES: usize = 5;
const SHOWN_STATEMENTS: usize = 10;

/// A decision in words. `Display` shows it as `camvm decide --explain` does.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// The same reason as the VM's.
    pub reason: Reason,
    /// The step of the decision that applied, from 0 to 6.
    pub step: u8,
    /// That step, in words.
    pub summary: String,
    /// Every statement and ACL that the step rests on. The VM reports one of them.
    pub statements: Vec<Citation>,
    /// For an implicit deny, or a level of control policies without an allow, the allows that came nearest, with the part that failed.
    pub nearest_misses: Vec<Citation>,
}

/// A statement or an ACL, and where it is written.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Citation {
    /// The policy's name; `None` for an ACL.
    pub policy: Option<String>,
    /// The statement's place in the policy, from 0; `None` for an ACL.
    pub statement: Option<u32>,
    /// For a built-in preset, the file that names it.
    pub file: String,
    /// From 1.
    pub line: usize,
    /// The part that it plays, or why it missed.
    pub note: String,
}

impl Citation {
    pub(crate) fn at(span: Span, sources: &Sources, note: String) -> Self {
        let file = sources.file(span.file);
        Self { policy: None, statement: None, file: file.shown.clone(), line: file.line_of(span.start), note }
    }

    pub(crate) fn of(policy: &Policy, statement: &Statement, sources: &Sources, note: String) -> Self {
        Self {
            policy: Some(policy.name.clone()),
            statement: Some(statement.index),
            ..Self::at(statement.span, sources, note)
        }
    }
}

impl fmt::Display for Citation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}: ", printable(&self.file), self.line)?;
        if let Some((policy, statement)) = self.policy.as_ref().zip(self.statement) {
            write!(f, "{}, statement {statement}: ", printable(policy))?;
        }
        f.write_str(&printable(&self.note))
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "step {}: {}", self.step, printable(&self.summary))?;
        self.statements.iter().take(SHOWN_STATEMENTS).try_for_each(|citation| write!(f, "\n  {citation}"))?;
        if let more @ 1.. = self.statements.len().saturating_sub(SHOWN_STATEMENTS) {
            write!(f, "\n  and {more} more")?;
        }
        if !self.nearest_misses.is_empty() {
            f.write_str("\nnearest misses:")?;
        }
        self.nearest_misses.iter().try_for_each(|citation| write!(f, "\n  {citation}"))
    }
}

struct Explainer<'a> {
    set: &'a PolicySet,
    session: Option<&'a PolicySet>,
    facts: Facts<'a>,
    considered: Vec<Considered<'a>>,
}

impl<'a> Explainer<'a> {
    fn new(
        set: &'a PolicySet,
        request: &'a Request<'a>,
        session: Option<&'a CompiledSession>,
        now: Timestamp,
    ) -> Result<Self, String> {
        if request.has_session() && session.is_none() {
            return Err("the request has a session policy, but its source was not given".into());
        }
        let facts = Facts::read(&set.model, request, now).map_err(|error| error.to_string())?;
        let session = session.map(|session| &session.source);
        let considered = reference::consider(&set.model, session.map(|session| &session.model), &facts);
        Ok(Self { set, session, facts, considered })
    }

    fn home_of(&self, found: &Considered<'_>) -> &PolicySet {
        self.session.filter(|_| found.part == Part::Session).unwrap_or(self.set)
    }

    fn cite(&self, found: &Considered<'_>, note: String) -> Citation {
        Citation::of(found.policy, found.statement, &self.home_of(found).sources, note)
    }

    fn cite_acl(&self, Enclosing { key, acl }: &Enclosing<'_>, what_it_does: &str) -> Citation {
        let bucket = self.facts.object().map_or("", |(bucket, _)| bucket);
        Citation::at(acl.span, &self.set.sources, format!("the ACL of {bucket}/{key} {what_it_does}"))
    }

    fn level(&self, depth: usize) -> String {
        self.facts.levels().nth(depth).map(|level| format!("the organisation's {level}")).unwrap_or_default()
    }

    fn summary(&self, ground: Ground) -> String {
        let facts = &self.facts;
        match ground {
            Ground::NoMfa => "this action needs MFA, and qcs:mfa is not 1 or true",
            Ground::Deny => "a deny applies to the caller",
            Ground::SilentLevel(depth) => {
                return format!("no control policy of {} allows it", self.level(depth));
            }
            Ground::Owner => "the caller is the root of the account that owns the resource",
            Ground::OwnAccount => "the caller is a member of the owning account, and is allowed",
            Ground::OtherAccount if facts.is_member() => {
                "the owner allows the caller, and so does the caller's own account"
            }
            Ground::OtherAccount => "the owner allows the caller",
            Ground::Trusted => "the role trusts the caller",
            Ground::PublicDeny => {
                "the caller is not allowed in its own right, and a deny for everyone applies"
            }
            Ground::PublicAllow => "the resource is public",
            Ground::Capped(Part::Boundary) => {
                "the caller would be allowed, but its permission boundary has no allow for this"
            }
            Ground::Capped(_) => "the caller would be allowed, but its session policy has no allow for this",
            Ground::NoIdentityAllow if facts.is_assuming_role() => {
                "the role trusts the caller, but no policy of the caller's own allows it"
            }
            Ground::NoIdentityAllow => {
                "the owner allows it, but the caller also needs an allow of its own that is not a preset"
            }
            Ground::Nothing if facts.owner.is_none() => {
                "nothing allows it: no account of the set owns the resource"
            }
            Ground::Nothing if facts.is_assuming_role() => {
                "nothing allows it: no trust policy of the role names the caller"
            }
            Ground::Nothing if !facts.is_owners() && !facts.is_storage() => {
                "nothing allows it: only COS and CAS resources can be used from outside their account"
            }
            Ground::Nothing if facts.is_owners() && facts.member.is_none() => {
                "nothing allows it: the set does not list this caller, so it holds no policy"
            }
            Ground::Nothing => "nothing allows it",
        }
        .into()
    }

    fn nearest_misses(&self, ground: Ground) -> Vec<Citation> {
        let is_wanted = |found: &&Considered<'_>| match ground {
            Ground::Capped(cap) => found.part == cap,
            Ground::SilentLevel(depth) => found.part == Part::Control(depth),
            Ground::NoIdentityAllow => found.part == Part::Identity,
            _ => !found.part.is_cap(),
        };
        let allows = self.considered.iter().filter(|found| !found.statement.deny).filter(is_wanted);
        let mut misses: Vec<_> =
            allows.filter_map(|found| Some((misses::miss(&self.facts, found)?, found))).collect();
        misses.sort_by_key(|(miss, _)| miss.distance);
        let cited = misses.into_iter().take(NEAREST_MISSES).map(|(miss, found)| match miss.distance.0 {
            0 => self.cite(
                found,
                format!(
                    "{}, but {} is not enough here",
                    miss.words,
                    if found.policy.is_preset { "a preset" } else { "this alone" }
                ),
            ),
            _ => self.cite(found, miss.words),
        });
        cited.chain(self.hiding_acl().filter(|_| !matches!(ground, Ground::SilentLevel(_)))).collect()
    }

    /// An ACL that keeps an object private although one further out is public.
    fn hiding_acl(&self) -> Option<Citation> {
        use crate::model::acl::{OBJECT_READS, Right};
        let mut deciding =
            reference::enclosing(&self.facts).into_iter().filter(|acl| acl.acl.sets_visibility);
        let nearest = deciding.next().filter(|_| OBJECT_READS.contains(&self.facts.action.as_str()))?;
        let is_public = |acl: Enclosing<'_>| {
            acl.acl.grants.iter().any(|(right, grantee)| *right == Right::Read && grantee.name().is_none())
        };
        deciding.chain([nearest]).any(is_public).then(|| {
            self.cite_acl(
                &nearest,
                "is the nearest that says who else may read, and it leaves this caller out",
            )
        })
    }
}

fn part_played(explainer: &Explainer<'_>, found: &Considered<'_>) -> String {
    let part = match found.part {
        Part::Identity if found.policy.is_preset => "a preset that the caller holds",
        Part::Identity => "a policy that the caller holds",
        Part::Boundary => "the caller's permission boundary",
        Part::Session => "the session policy",
        Part::Grant => "a grant of the owner",
        Part::BucketPolicy => "the bucket's policy",
        Part::Trust => "the role's trust policy",
        Part::Control(depth) => &format!("a control policy of {}", explainer.level(depth)),
    };
    format!("{} in {part}", if found.statement.deny { "a deny" } else { "an allow" })
}

pub(crate) fn explain(
    set: &PolicySet,
    request: &Request<'_>,
    session: Option<&CompiledSession>,
    now: Timestamp,
) -> Explanation {
    let explainer = match Explainer::new(set, request, session, now) {
        Ok(explainer) => explainer,
        Err(summary) => {
            return Explanation {
                reason: Reason::InvalidRequest,
                step: 0,
                summary,
                statements: vec![],
                nearest_misses: vec![],
            };
        }
    };
    let verdict = reference::evaluate(&explainer.facts, &explainer.considered, session.is_some());
    let (step, reason) = verdict.ground.step_and_reason();
    let statements =
        verdict.statements.iter().map(|found| explainer.cite(found, part_played(&explainer, found)));
    Explanation {
        reason,
        step,
        summary: explainer.summary(verdict.ground),
        statements: statements
            .chain(verdict.acls.iter().map(|acl| explainer.cite_acl(acl, "allows it")))
            .collect(),
        nearest_misses: if reason == Reason::ImplicitDeny || matches!(verdict.ground, Ground::SilentLevel(_))
        {
            explainer.nearest_misses(verdict.ground)
        } else {
            vec![]
        },
    }
}
