//! A request that shows a finding, in values as plain as the formula lets them be.

use crate::solve::formula::Name;
use crate::solve::search::Point;
use camvm_compiler::inside;
use camvm_compiler::model::Account;
use camvm_vm::{Reason, Request, Value, Vm};
use std::sync::LazyLock;

const USUAL_ACTIONS: [&str; 4] = ["cos:GetObject", "cos:PutObject", "cos:DeleteObject", "cvm:RunInstances"];
const USUAL_REGIONS: [&str; 2] = ["ap-guangzhou", "ap-shanghai"];
/// How many names of each kind are tried before a made-up one.
const FEW: usize = 4;

/// In lower case, and as Tencent writes them.
static ACTIONS: LazyLock<Vec<(String, &str)>> = LazyLock::new(|| {
    USUAL_ACTIONS
        .into_iter()
        .chain(inside::cos_actions())
        .map(|name| (name.to_ascii_lowercase(), name))
        .collect()
});

/// A request that the VM has decided as the finding says.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields of a request")]
pub struct Witness {
    pub principal: String,
    pub action: String,
    pub resource: String,
    /// A key with a list of values is repeated.
    pub context: Vec<(String, String)>,
}

/// A reason, and the policy and place of the statement that gave it.
pub(crate) type Verdict = (Reason, Option<(String, u32)>);

impl Witness {
    /// Lends it as a request.
    pub fn with_request<T>(&self, work: impl FnOnce(Request<'_>) -> T) -> T {
        let context: Vec<_> =
            self.context.iter().map(|(key, value)| (key.as_str(), Value::Text(value))).collect();
        work(Request::new(&self.principal, &self.action, &self.resource).with_context(&context))
    }

    /// The caller holds what `holder` does, if that is given.
    pub(crate) fn decide(&self, vm: &Vm<'_>, holder: Option<&str>) -> Verdict {
        let caller =
            holder.and_then(|holder| Some(vm.resolve_caller(holder).ok()?.standing_in_for(&self.principal)));
        self.with_request(|request| {
            let decision = vm.decide(&caller.as_ref().map_or(request, |caller| request.with_caller(caller)));
            (decision.reason(), decision.policy().map(String::from).zip(decision.statement()))
        })
    }

    /// `segments` spell the account for COS, and for other services. `statements` are the texts of those that bear on it.
    pub(crate) fn at<'t>(
        mut point: Point<'_>,
        principal: &str,
        segments: &[String; 2],
        account: &Account,
        statements: impl Iterator<Item = &'t str>,
    ) -> Self {
        let shape = point.shape(Name::Service).as_literal().filter(|name| !name.is_empty()).map(String::from);
        let service =
            point.choose(Name::ActionService, shape.into_iter().chain(["cos".into(), "cvm".into()]));
        let operations =
            ACTIONS.iter().filter_map(|(name, _)| name.strip_prefix(&*service)?.strip_prefix(':'));
        let (shape, bare) = (
            point.shape(Name::Operation).clone(),
            Some(point.shape(Name::Operation).instance("")).filter(|name| name.len() > 8),
        );
        let operation = point.choose(
            Name::Operation,
            operations.filter(|name| shape.matches(name)).take(2 * FEW).map(String::from).chain(bare),
        );
        let action = as_written(format!("{service}:{operation}"), statements);

        // The path comes first, since the service can be COS only once the path has a bucket.
        let made_up = account.app_id.as_ref().map_or("example".into(), |id| format!("example-{id}"));
        let buckets = account.buckets.iter().map(|bucket| &bucket.name).chain([&made_up]);
        let is_cos = service == "cos" || point.shape(Name::Service).as_literal() == Some("cos");
        let paths = buckets.filter(|_| is_cos).map(|bucket| format!("{bucket}/example"));
        let wishes: Vec<_> = paths.filter(|path| point.shape(Name::Path).matches(path)).take(FEW).collect();
        let path = point.choose(Name::Path, wishes);
        let service =
            point.choose(Name::Service, [if is_cos { "cos".into() } else { String::new() }, service]);
        let bucket = account.buckets.iter().find(|bucket| path.split('/').next() == Some(&bucket.name));
        let region = point.choose(
            Name::Region,
            bucket
                .and_then(|bucket| bucket.region.as_deref())
                .into_iter()
                .chain(USUAL_REGIONS)
                .map(String::from),
        );
        let resource = if service.is_empty() {
            "*".into()
        } else {
            format!("qcs::{service}:{region}:{}:{path}", segments[usize::from(service != "cos")])
        };

        let mut context = point.context();
        if context.iter().filter(|(key, _)| key == "qcs:mfa").all(|(_, value)| value == "0") {
            context.retain(|(key, _)| key != "qcs:mfa");
        }
        Self { principal: principal.into(), action, resource, context }
    }
}

/// The model has actions in lower case. This takes the letters of the known name, or of the statement that agrees longest.
fn as_written<'t>(action: String, statements: impl Iterator<Item = &'t str>) -> String {
    if let Some((_, name)) = ACTIONS.iter().find(|(name, _)| *name == action) {
        return (*name).into();
    }
    let (service, operation) = action.split_once(':').unwrap_or_default();
    let agreeing = |written: &'t str| {
        &written[..written
            .bytes()
            .zip(operation.bytes())
            .take_while(|(a, b)| a.is_ascii() && a.eq_ignore_ascii_case(b))
            .count()]
    };
    let written = statements
        .take(2 * FEW)
        .flat_map(|text| text.split(':'))
        .map(agreeing)
        .filter(|start| start.len() > 2)
        .max_by_key(|start| start.len())
        .unwrap_or_default();
    format!("{service}:{written}{}", operation[written.len()..].replace("example", "Example"))
}
