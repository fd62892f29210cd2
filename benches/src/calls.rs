//! What it costs to go from an HTTP call to its answer, in decisions.

use crate::timing::{Rounds, duration, fresh_pass, read_all, table, words};
use crate::{Call, Shape, Workload};
use anyhow::{Context, Result, ensure};
use camvm_compiler::SessionCompiler;
use camvm_corpus::signing::{Draft, pairs};
use camvm_http::{Client, Gateway};
use camvm_runtime::{Bundle, Request, Value};
use http::HeaderMap;
use serde_json::json;

const CALLS: usize = 2_000;
/// What Tencent's Python client sends beside the headers that it signs.
const UNSIGNED: [(&str, &str); 4] = [
    ("user-agent", "cos-python-sdk-v5"),
    ("accept-encoding", "gzip, deflate"),
    ("accept", "*/*"),
    ("connection", "keep-alive"),
];

pub(crate) struct Sent {
    method: String,
    target: String,
    headers: HeaderMap,
    client: Client,
}

impl Sent {
    pub fn new(draft: &Draft, client: Client) -> Result<Self> {
        let headers = [&draft.headers[..], &pairs(UNSIGNED)].concat();
        let headers =
            headers.iter().map(|(name, value)| Ok((name.parse()?, value.parse()?))).collect::<Result<_>>()?;
        Ok(Self { method: draft.method.clone(), target: draft.target(), headers, client })
    }

    pub fn read(&self) -> u8 {
        let headers = self.headers.iter().flat_map(|(name, value)| [name.as_ref(), value.as_bytes()]);
        read_all(headers.chain([self.method.as_bytes(), self.target.as_bytes()]))
    }

    pub fn is_allowed(&self, gateway: &Gateway, bundle: &Bundle) -> bool {
        gateway.authorize(&self.call(), bundle).is_allowed()
    }

    pub fn call(&self) -> camvm_http::Call<'_> {
        camvm_http::Call::new(&self.method, &self.target, &self.headers, &self.client)
    }
}

fn region(call: &Call) -> &str {
    call.resource.split(':').nth(3).unwrap_or_default()
}

/// `None` unless it reads, writes or deletes an object.
pub(crate) fn draft(call: &Call) -> Option<Draft> {
    let verb = ["Get", "Head", "Put", "Delete"]
        .into_iter()
        .find(|verb| call.action == format!("cos:{verb}Object"))?;
    let (bucket, key) =
        call.resource.splitn(6, ':').nth(5)?.split_once('/').filter(|(_, key)| !key.is_empty())?;
    let host = format!("{bucket}.cos.{}.myqcloud.com", region(call));
    let of_upload =
        [("content-length", "48213"), ("content-type", "image/jpeg")].into_iter().filter(|_| verb == "Put");
    let headers = pairs([("host", &*host)].into_iter().chain(of_upload));
    Some(Draft { method: verb.to_uppercase(), path: format!("/{key}"), headers, ..Draft::default() })
}

pub(crate) fn client(call: &Call) -> Result<Client> {
    Ok(Client::new(call.context.ip.parse()?))
}

/// A policy for the call's own action and folder.
pub(crate) fn session_policy(call: &Call) -> Result<Vec<u8>> {
    let folder = call.resource.rsplit_once('/').map_or("", |(folder, _)| folder);
    let statement = json!({"effect": "allow", "action": call.action, "resource": format!("{folder}/*")});
    Ok(SessionCompiler::default()
        .compile(&json!({"version": "2.0", "statement": statement}).to_string())?
        .as_bytes()
        .into())
}

/// A shape's calls on objects in one region, and the gateway for that region.
pub(crate) fn object_calls(shape: Shape) -> Result<(Workload, Bundle, Gateway)> {
    let mut workload = shape.generate(1);
    workload.calls.retain(|call| draft(call).is_some());
    let served = region(workload.calls.first().context("there is no call on an object")?).to_owned();
    workload.calls.retain(|call| region(call) == served);
    workload.calls.truncate(CALLS);
    ensure!(workload.calls.len() == CALLS, "{shape} has too few calls on objects");
    let bundle = Bundle::from_bytes(&workload.compile()?.1)?;
    Ok((workload, bundle, Gateway::from_json(&json!({"cos": {"region": served}}).to_string())?))
}

/// The calls, from a host that knows their callers.
pub(crate) fn unsigned(calls: &[Call], has_session: bool) -> Result<Vec<Sent>> {
    let prepare = |call: &Call| {
        let client = client(call)?.with_principal(&call.principal);
        let client =
            if has_session { client.with_session_policy(session_policy(call)?.into()) } else { client };
        Ok((draft(call).unwrap_or_default(), client))
    };
    let prepared = calls.iter().map(prepare).collect::<Result<Vec<_>>>()?;
    prepared.iter().map(|(draft, client)| Sent::new(draft, client.clone())).collect()
}

fn measure(shape: Shape) -> Result<Vec<String>> {
    let (workload, bundle, gateway) = object_calls(shape)?;
    let (plain, capped) = (unsigned(&workload.calls, false)?, unsigned(&workload.calls, true)?);
    let decide = |request: &Request<'_>| bundle.decide(request).is_allowed();
    let authorize = |sent: &Sent| sent.is_allowed(&gateway, &bundle);
    ensure!(
        capped.iter().all(|sent| gateway.authorize(&sent.call(), &bundle).refusal().is_none()),
        "a call was refused"
    );
    // The very requests that the calls map to, with their texts ready.
    let mut mapped = Vec::new();
    for sent in &plain {
        mapped.push(gateway.map(&sent.call())?[0].with_request(|request| {
            let context = request.context().iter().map(|(key, value)| (key.to_string(), value.to_string()));
            (
                [request.principal(), request.action(), request.resource()].map(String::from),
                context.collect::<Vec<_>>(),
            )
        }));
    }
    let contexts: Vec<Vec<_>> = mapped
        .iter()
        .map(|(_, context)| context.iter().map(|(key, value)| (&**key, (&**value).into())).collect())
        .collect();
    let requests = mapped
        .iter()
        .zip(&contexts)
        .map(|(([who, action, what], _), context)| Request::new(who, action, what).with_context(context));
    let requests: Vec<_> = requests.collect();
    ensure!(requests.iter().map(decide).eq(plain.iter().map(authorize)), "a call and its request disagree");
    let read = |request: &Request<'_>| {
        let values =
            request.context().iter().map(|(_, value)| if let Value::Text(text) = value { *text } else { "" });
        read_all([request.action(), request.resource()].into_iter().chain(values).map(str::as_bytes))
    };
    let rounds = Rounds::run(301, || {
        [
            fresh_pass(&requests, read, decide),
            fresh_pass(&plain, Sent::read, authorize),
            fresh_pass(&capped, Sent::read, authorize),
        ]
    });
    let cell = |column| format!("{} ({:.2})", duration(rounds.time(column)), rounds.ratio(column, 0));
    Ok(vec![shape.to_string(), duration(rounds.time(0)), cell(1), cell(2)])
}

pub fn run() -> Result<()> {
    let rows = [Shape::Bucket, Shape::Account, Shape::Tenants].into_iter().map(measure);
    table(
        &words("set, a decision, the whole call, with a session policy"),
        rows.collect::<Result<Vec<_>>>()?,
    );
    Ok(())
}
