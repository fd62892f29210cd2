//! What the analysis and the importer need of the compiler, besides the model.

use crate::catalogue::cos_actions_matching;
use crate::diagnostic::{Findings, locate};
use crate::lower::{self, Redundant};
use crate::model::acl::{Acl, Level};
use crate::model::{ActionSets, Pattern, Policy, Set, Span, Statement};
use crate::policy_file::read_policy;
use crate::read::{self, PolicyReader};
use crate::source::{FileId, Loader, Origin};
use crate::{Citation, Diagnostic, Error, Options, PolicySet, Severity};

pub fn model(set: &PolicySet) -> &Set {
    &set.model
}

pub fn text(set: &PolicySet, span: Span) -> &str {
    set.sources.text(span)
}

pub fn cite(set: &PolicySet, span: Span, note: String) -> Citation {
    Citation::at(span, &set.sources, note)
}

pub fn cite_statement(set: &PolicySet, policy: &Policy, statement: &Statement, note: String) -> Citation {
    Citation::of(policy, statement, &set.sources, note)
}

/// A bundle without source, which decides as the set's would among the accounts with these uins.
pub fn tables_of(set: &PolicySet, uins: &[&str]) -> Result<Vec<u8>, Error> {
    let Set { policies, action_sets, accounts, levels } = &set.model;
    let accounts: Vec<_> = accounts.iter().filter(|account| uins.contains(&&*account.uin)).cloned().collect();
    let mut is_used = vec![false; policies.len()];
    for account in &accounts {
        let above = set.model.line(account).flat_map(|level| &level.policies).copied();
        account.attached().chain(above).for_each(|id| is_used[id.0 as usize] = true);
    }
    let keep = |(policy, is_used): (&Policy, bool)| match is_used {
        true => policy.clone(),
        false => Policy { name: String::new(), statements: Vec::new(), ..*policy },
    };
    let policies = policies.iter().zip(is_used).map(keep).collect();
    let part = Set { policies, action_sets: action_sets.clone(), accounts, levels: levels.clone() };
    lower::bare_bundle(&part, Redundant::Dropped)
}

/// As Tencent spells them.
pub fn cos_actions() -> Vec<&'static str> {
    cos_actions_matching(&Pattern::star()).map(|action| action.name.as_str()).collect()
}

pub fn is_built_in(policy: &str) -> bool {
    crate::catalogue::is_built_in(policy)
}

pub fn built_in_action_sets() -> ActionSets {
    read::built_in_action_sets()
}

pub fn read_acl_xml(xml: &str, level: Level) -> Result<Acl, String> {
    read::acl_xml(xml, FileId::default(), level).map_err(|finding| finding.message)
}

/// A document's statements, or its first error.
pub fn read_document(text: &str, action_sets: &ActionSets) -> Result<Vec<Statement>, Box<Diagnostic>> {
    let options = Options::default();
    let mut loader = Loader::new(Origin::Stored(Default::default()), &options);
    let file = loader.add_text("", text);
    let policy = read_policy(&mut loader, file, "", PolicyReader::new(action_sets));
    let findings = if loader.findings.error_count() == 0 { Findings::default() } else { loader.findings };
    let error =
        locate(findings, &loader.sources, false).into_iter().find(|found| found.severity == Severity::Error);
    error.map_or(Ok(policy.statements), |error| Err(error.into()))
}
