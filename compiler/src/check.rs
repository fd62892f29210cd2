//! Every error and warning in one file that a user named.

use crate::diagnostic::{Code, Finding};
use crate::lone::{LoneAccounts, LonePolicies};
use crate::model::Set;
use crate::policy_file::{self, Opened, policy_name, read_policy};
use crate::read::{self, PolicyReader};
use crate::source::input::{Holds, Input};
use crate::{Diagnostic, Error, Options, PolicySet, lint, lower, suite};
use std::path::Path;

/// Every error and warning in a set, a suite or a lone policy, in file order.
pub fn check(path: impl AsRef<Path>, options: &Options) -> Result<Vec<Diagnostic>, Error> {
    check_input(Input::open(path.as_ref())?, options)
}

/// [`check`], for a file that is open already.
pub fn check_input(input: Input, options: &Options) -> Result<Vec<Diagnostic>, Error> {
    let read = policy_file::open(input, options).and_then(|opened| match opened.holds {
        Holds::Manifest => PolicySet::read(opened.loader, opened.file, read::Folder::Whole),
        Holds::Suite => suite::read(opened).and_then(|suite| match suite.set {
            suite::SuiteSet::File(input) if input.holds() == Holds::Policy => {
                lone_policy(policy_file::open(input, options)?)
            }
            set => set.open(options),
        }),
        Holds::Policy | Holds::Bundle | Holds::Unknown => lone_policy(opened),
    });
    match read {
        Ok(mut set) => {
            lint::linear::check(&set.model, &mut set.warnings)?;
            Ok(set.warnings())
        }
        Err(Error::Invalid(findings)) => Ok(findings),
        Err(error) => Err(error),
    }
}

/// What a token of 4,096 bytes has room for, beside a usual principal and issuing key.
const LONGEST_SESSION_POLICY: usize = 2_880;

/// [`check`], for the policy of a temporary credential. It only ever limits its holder, so `"principal": "*"`
/// makes nothing public there.
pub fn check_session(input: Input, options: &Options) -> Result<Vec<Diagnostic>, Error> {
    let read = policy_file::open(input, options).and_then(|Opened { mut loader, file, path, .. }| {
        let mut model = Set { action_sets: read::built_in_action_sets(), ..Set::default() };
        let reader = PolicyReader::new(&model.action_sets).allowing_unknown_sets();
        let policy = read_policy(&mut loader, file, &policy_name(&path), reader);
        lint::lone_policy(&policy, false, &model, &mut loader.findings);
        if loader.findings.error_count() == 0
            && lower::session::write(&policy, &model.action_sets).len() > LONGEST_SESSION_POLICY
        {
            let finding = Finding::new(
                Code::Quota,
                policy.name_span,
                "this policy is too long for a token of 4,096 bytes",
            );
            loader.findings.push(finding.help("use wildcards in place of long lists"));
        }
        model.policies.push(policy);
        PolicySet::checked(loader, model)
    });
    match read {
        Err(Error::Invalid(findings)) => Ok(findings),
        read => read.map(|set| set.warnings()),
    }
}

/// The policy, as some user of some account would hold it.
fn lone_policy(mut opened: Opened<'_>) -> Result<PolicySet, Error> {
    let mut model = Set { action_sets: read::built_in_action_sets(), ..Set::default() };
    let reader = PolicyReader::new(&model.action_sets).allowing_unknown_sets();
    let policy = read_policy(&mut opened.loader, opened.file, &policy_name(&opened.path), reader);
    lint::lone_policy(&policy, true, &model, &mut opened.loader.findings);
    model.policies.push(policy);
    let mut set = PolicySet::checked(opened.loader, model)?;
    let warnings = std::mem::take(&mut set.warnings);
    Ok(PolicySet { warnings, ..LonePolicies::of(set).set_for(&LoneAccounts::of(None, "*", None), None) })
}
