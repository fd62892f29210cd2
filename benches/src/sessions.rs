//! What a session policy adds to a decision, when its bytes come with each call.

use crate::timing::{Rounds, duration, pass, table, words};
use crate::{Call, Shape};
use anyhow::{Result, ensure};
use camvm_compiler::SessionCompiler;
use camvm_runtime::{Bundle, Request, SessionPolicy};
use serde_json::{Value, json};

const CALLS: usize = 10_000;
/// What the upload examples of Tencent's SDKs ask for, and the call's own action last.
const UPLOADS: [&str; 7] = [
    "PutObject",
    "PostObject",
    "InitiateMultipartUpload",
    "ListMultipartUploads",
    "ListParts",
    "UploadPart",
    "CompleteMultipartUpload",
];

/// A policy of the call's own, whose last statement is the one that allows it.
fn policy(call: &Call, statements: usize, is_long: bool) -> Value {
    let folder = call.resource.rsplit_once('/').map_or("", |(folder, _)| folder);
    let uploads = UPLOADS.iter().filter(|_| is_long).map(|name| format!("name/cos:{name}"));
    let actions: Vec<_> = uploads.chain([format!("name/{}", call.action)]).collect();
    let statement = |others: usize| {
        let resource = if others == 0 { format!("{folder}/*") } else { format!("{folder}/other{others}/*") };
        let mut statement = json!({"effect": "allow", "action": actions, "resource": resource});
        if is_long {
            statement["condition"] = json!({"ip_equal": {"qcs:ip": call.context.ip}});
        }
        statement
    };
    json!({"version": "2.0", "statement": (0..statements).rev().map(statement).collect::<Value>()})
}

pub fn run() -> Result<()> {
    let mut workload = Shape::Account.generate(1);
    workload.calls.truncate(CALLS);
    let bundle = Bundle::from_bytes(&workload.compile()?.1)?;
    let measure = |(statements, is_long): (usize, bool)| {
        let texts: Vec<_> =
            workload.calls.iter().map(|call| policy(call, statements, is_long).to_string()).collect();
        let compiled =
            texts.iter().map(|text| Ok(SessionCompiler::default().compile(text)?.as_bytes().to_vec()));
        // Cloned, so that they lie together in memory as the calls do.
        let compiled = compiled.collect::<Result<Vec<_>>>()?.clone();
        let rounds = workload.with_requests(|requests| {
            let calls: Vec<_> = requests.iter().zip(&compiled).collect();
            let alone = |(request, _): &(&Request<'_>, &Vec<u8>)| bundle.decide(request).is_allowed();
            let capped = |(request, bytes): &(&Request<'_>, &Vec<u8>)| {
                SessionPolicy::verify(bytes)
                    .as_ref()
                    .is_ok_and(|session| bundle.decide(&request.with_session(session)).is_allowed())
            };
            ensure!(
                calls.iter().all(|call| alone(call) == capped(call)),
                "a session policy changed a decision"
            );
            Ok(Rounds::run(41, || [pass(&calls, alone), pass(&calls, capped)]))
        })?;
        let [text, bytes] =
            [texts.iter().map(String::len).sum::<usize>(), compiled.iter().map(Vec::len).sum()];
        Ok(vec![
            format!(
                "{statements}, {}",
                if is_long { "with eight actions and an address" } else { "with one action" }
            ),
            format!("{} → {}", text / CALLS, bytes / CALLS),
            duration(rounds.time(0)),
            duration(rounds.time(1)),
            format!("{:.2}", rounds.ratio(1, 0) - 1.0),
        ])
    };
    let rows = [(1, false), (5, false), (1, true), (5, true)].into_iter().map(measure);
    table(
        &words("statements, bytes of text → compiled, without it, checked and applied, added decisions"),
        rows.collect::<Result<Vec<_>>>()?,
    );
    Ok(())
}
