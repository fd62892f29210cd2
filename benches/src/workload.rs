//! A manifest and requests for it.

use anyhow::{Context, Result};
use camvm_compiler::{Options, PolicySet};
use camvm_runtime::{Request, Value};
use serde::{Deserialize, Serialize};
use std::fs;
use std::path::Path;

/// A manifest and requests for it.
pub struct Workload {
    /// For the tables.
    pub name: String,
    /// As JSON, with every policy inline.
    pub manifest: String,
    /// In the order in which they are timed.
    pub calls: Vec<Call>,
}

/// One request. Every engine reads these same strings.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[allow(missing_docs, reason = "the fields of a request")]
pub struct Call {
    pub principal: String,
    pub action: String,
    pub resource: String,
    pub context: CallContext,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CallContext {
    #[serde(rename = "qcs:ip")]
    pub ip: String,
    #[serde(rename = "qcs:current_time")]
    pub time: String,
    #[serde(rename = "qcs:resource_tag", default, skip_serializing_if = "Vec::is_empty")]
    pub tags: Vec<String>,
}

impl Call {
    /// Its context as text, as a gateway has it.
    pub fn pairs(&self) -> impl Iterator<Item = (&str, Value<'_>)> {
        let CallContext { ip, time, tags } = &self.context;
        let pairs = [("qcs:ip", ip), ("qcs:current_time", time)]
            .into_iter()
            .chain(tags.iter().map(|tag| ("qcs:resource_tag", tag)));
        pairs.map(|(key, value)| (key, Value::Text(value)))
    }
}

impl Workload {
    /// Reads `camvm.json` and `requests.jsonl`.
    pub fn read(folder: &Path) -> Result<Self> {
        let read = |name| {
            fs::read_to_string(folder.join(name))
                .with_context(|| format!("cannot read {}", folder.join(name).display()))
        };
        let calls = read("requests.jsonl")?.lines().map(serde_json::from_str).collect::<Result<_, _>>()?;
        Ok(Self {
            name: folder.file_name().unwrap_or_default().to_string_lossy().into(),
            manifest: read("camvm.json")?,
            calls,
        })
    }

    /// Writes what [`Self::read`] reads.
    pub fn write(&self, folder: &Path) -> Result<()> {
        fs::create_dir_all(folder)?;
        let lines = self
            .calls
            .iter()
            .map(|call| Ok(serde_json::to_string(call)? + "\n"))
            .collect::<Result<String>>()?;
        fs::write(folder.join("requests.jsonl"), lines)?;
        Ok(fs::write(folder.join("camvm.json"), &self.manifest)?)
    }

    /// Reads and checks the set, and compiles it.
    pub fn compile(&self) -> Result<(PolicySet, Vec<u8>)> {
        let set = PolicySet::from_json(&self.manifest, &Options::default())?;
        let bundle = set.compile()?;
        Ok((set, bundle))
    }

    /// Lends the calls as requests. A request only points at its strings: nothing is parsed yet.
    pub fn with_requests<T>(&self, work: impl FnOnce(&[Request<'_>]) -> T) -> T {
        let pairs: Vec<_> = self.calls.iter().flat_map(Call::pairs).collect();
        let mut unused = &pairs[..];
        let requests = self.calls.iter().map(|call| {
            Request::new(&call.principal, &call.action, &call.resource)
                .with_context(unused.split_off(..call.pairs().count()).unwrap_or_default())
        });
        work(&requests.collect::<Vec<_>>())
    }
}
