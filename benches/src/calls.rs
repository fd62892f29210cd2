//! What it costs to go from an HTTP call to its answer, in decisions.

use crate::timing::{Rounds, duration, pass, table, words};
use crate::{Call, Shape};
use anyhow::{Result, ensure};
use camvm_compiler::SessionCompiler;
use camvm_http::{Client, Gateway};
use camvm_runtime::{Bundle, Request};
use http::HeaderMap;
use serde_json::json;

const CALLS: usize = 2_000;

/// A call with the headers that Tencent's Python client sends.
pub(crate) struct Sent {
    pub method: &'static str,
    pub target: String,
    pub headers: HeaderMap,
    pub client: Client,
}

impl Sent {
    /// `None` unless it reads, writes or deletes an object.
    fn of(call: &Call) -> Option<Self> {
        let methods = [("Get", "GET"), ("Head", "HEAD"), ("Put", "PUT"), ("Delete", "DELETE")];
        let (_, method) = methods.into_iter().find(|(verb, _)| call.action == format!("cos:{verb}Object"))?;
        let [_, _, _, region, _, path] = call.resource.splitn(6, ':').collect::<Vec<_>>()[..] else {
            return None;
        };
        let (bucket, key) =
            path.split_once('/').filter(|(_, key)| !key.is_empty() && region == "ap-guangzhou")?;
        let host = format!("{bucket}.cos.{region}.myqcloud.com");
        let usual = [
            ("host", &*host),
            ("user-agent", "cos-python-sdk-v5"),
            ("accept-encoding", "gzip, deflate"),
            ("accept", "*/*"),
            ("connection", "keep-alive"),
        ];
        let of_upload = [("content-length", "48213"), ("content-type", "image/jpeg")]
            .into_iter()
            .filter(|_| method == "PUT");
        let headers = usual
            .into_iter()
            .chain(of_upload)
            .map(|(name, value)| Some((name.parse().ok()?, value.parse().ok()?)));
        let client = Client::new(call.context.ip.parse().ok()?).with_principal(&call.principal);
        Some(Self { method, target: format!("/{key}"), headers: headers.collect::<Option<_>>()?, client })
    }

    pub fn call(&self) -> camvm_http::Call<'_> {
        camvm_http::Call::new(self.method, &self.target, &self.headers, &self.client)
    }
}

fn with_session(call: &Call) -> Result<Option<Sent>> {
    let folder = call.resource.rsplit_once('/').map_or("", |(folder, _)| folder);
    let statement = json!({"effect": "allow", "action": call.action, "resource": format!("{folder}/*")});
    let policy =
        SessionCompiler::default().compile(&json!({"version": "2.0", "statement": statement}).to_string())?;
    Ok(Sent::of(call)
        .map(|sent| Sent { client: sent.client.with_session_policy(policy.as_bytes().into()), ..sent }))
}

fn measure(shape: Shape, gateway: &Gateway) -> Result<Vec<String>> {
    let mut workload = shape.generate(1);
    workload.calls.retain(|call| Sent::of(call).is_some());
    workload.calls.truncate(CALLS);
    ensure!(workload.calls.len() == CALLS, "{shape} has too few calls on objects");
    let bundle = Bundle::from_bytes(&workload.compile()?.1)?;
    let plain: Vec<_> = workload.calls.iter().filter_map(Sent::of).collect();
    let capped = workload
        .calls
        .iter()
        .filter_map(|call| with_session(call).transpose())
        .collect::<Result<Vec<_>>>()?;
    let decide = |request: &Request<'_>| bundle.decide(request).is_allowed();
    let authorize = |sent: &Sent| gateway.authorize(&sent.call(), &bundle).is_allowed();
    ensure!(
        plain.iter().all(|sent| gateway.authorize(&sent.call(), &bundle).refusal().is_none()),
        "a call was refused"
    );
    ensure!(
        plain.iter().map(authorize).eq(capped.iter().map(authorize)),
        "a session policy changed an answer"
    );
    let rounds = workload.with_requests(|requests| {
        Rounds::run(201, || [pass(requests, decide), pass(&plain, authorize), pass(&capped, authorize)])
    });
    let cell = |column| format!("{} ({:.2})", duration(rounds.time(column)), rounds.ratio(column, 0));
    Ok(vec![shape.to_string(), duration(rounds.time(0)), cell(1), cell(2)])
}

pub fn run() -> Result<()> {
    let gateway = Gateway::from_json(r#"{"cos": {"region": "ap-guangzhou"}}"#)?;
    let rows =
        [Shape::Bucket, Shape::Account, Shape::Tenants].into_iter().map(|shape| measure(shape, &gateway));
    table(
        &words("set, a decision, the whole call, with a session policy"),
        rows.collect::<Result<Vec<_>>>()?,
    );
    Ok(())
}
