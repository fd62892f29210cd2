//! The two yardsticks. They know only the parts of the language that the workloads use.
//!
//! The *floor* hashes a request's three strings, looks each up once and parses the address. It
//! decides nothing; no engine that starts from strings can do much less.
//! The *scan* is what a careful author would write by hand: the caller's and the bucket's
//! statements, parsed beforehand, in a loop.

use crate::Call;
use anyhow::{Context, Result};
use camvm_runtime::Request;
use foldhash::HashMap;
use serde_json::Value;
use std::hint::black_box;
use std::net::Ipv4Addr;

/// A pattern, cut at its stars.
pub struct Pieces(Vec<String>);

impl Pieces {
    fn new(pattern: &str) -> Self {
        Self(pattern.split('*').map(Into::into).collect())
    }

    /// With its stars.
    pub fn pattern(&self) -> String {
        self.0.join("*")
    }

    /// Whether it matches all of `text`.
    pub fn fit(&self, text: &str) -> bool {
        let Some(mut rest) = text.strip_prefix(&self.0[0]) else { return false };
        let Some((last, between)) = self.0[1..].split_last() else { return rest.is_empty() };
        for piece in between {
            let Some((_, after)) = rest.split_once(piece.as_str()) else { return false };
            rest = after;
        }
        rest.ends_with(last)
    }
}

/// A resource pattern.
pub enum Target {
    /// Without a variable.
    Fixed(Pieces),
    /// This text, the caller's uin, and then that pattern.
    PerUser(String, Pieces),
}

impl Target {
    /// With its stars, and the caller's uin filled in.
    pub fn pattern(&self, call: &Call) -> String {
        match self {
            Self::Fixed(pieces) => pieces.pattern(),
            Self::PerUser(before, after) => [before, uin(call), &after.pattern()].concat(),
        }
    }
}

/// A statement, parsed.
#[allow(missing_docs, reason = "the parts of a statement")]
pub struct Rule {
    pub deny: bool,
    /// `None` for any caller.
    pub caller: Option<String>,
    pub actions: Vec<Pieces>,
    pub targets: Vec<Target>,
    /// Each is an address and a prefix length.
    pub networks: Vec<(Ipv4Addr, u32)>,
    pub deadline: Option<String>,
    pub tags: Vec<String>,
}

/// A workload's set, parsed.
pub struct Rules {
    policies: Vec<Vec<Rule>>,
    by_caller: HashMap<String, Vec<u32>>,
    by_bucket: HashMap<String, u32>,
    action_names: HashMap<String, usize>,
}

fn texts(value: &Value) -> impl Iterator<Item = &str> {
    value.as_array().into_iter().flatten().filter_map(Value::as_str)
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn text(value: &Value) -> Result<&str> {
    value.as_str().with_context(|| format!("the yardsticks expect a string, not {value}"))
}

impl Rule {
    fn parse(statement: &Value) -> Result<Self> {
        let test = |operator: &str, key: &str| &statement["condition"][operator][key];
        let target = |pattern: &str| match pattern.split_once("${uin}") {
            Some((before, after)) => Target::PerUser(before.into(), Pieces::new(after)),
            // An empty region is any region.
            None => Target::Fixed(Pieces::new(&pattern.replacen("::uin/", ":*:uin/", 1))),
        };
        let network = |block: &str| {
            let (address, bits) = block.split_once('/').context("the yardsticks expect CIDR blocks")?;
            Ok((address.parse()?, bits.parse()?))
        };
        Ok(Self {
            deny: statement["effect"] == "deny",
            caller: texts(&statement["principal"]["qcs"])
                .find(|caller| *caller != Request::ANONYMOUS)
                .map(Into::into),
            actions: texts(&statement["action"])
                .map(|action| Pieces::new(action.trim_start_matches("name/")))
                .collect(),
            targets: texts(&statement["resource"]).map(target).collect(),
            networks: texts(test("ip_equal", "qcs:ip")).map(network).collect::<Result<_>>()?,
            deadline: test("date_less_than", "qcs:current_time").as_str().map(Into::into),
            tags: texts(test("for_any_value:string_equal", "qcs:resource_tag")).map(Into::into).collect(),
        })
    }

    fn applies(&self, call: &Call) -> bool {
        let aims_at = |target: &Target| match target {
            Target::Fixed(pieces) => pieces.fit(&call.resource),
            Target::PerUser(before, after) => call
                .resource
                .strip_prefix(before)
                .and_then(|rest| rest.strip_prefix(uin(call)))
                .is_some_and(|rest| after.fit(rest)),
        };
        let from_inside = |client: Ipv4Addr| {
            self.networks
                .iter()
                .any(|(network, bits)| (network.to_bits() ^ client.to_bits()).leading_zeros() >= *bits)
        };
        self.actions.iter().any(|action| action.fit(&call.action))
            && self.targets.iter().any(aims_at)
            && (self.networks.is_empty() || call.context.ip.parse().is_ok_and(from_inside))
            && self.deadline.iter().all(|deadline| call.context.time < *deadline)
            && (self.tags.is_empty() || self.tags.iter().any(|tag| call.context.tags.contains(tag)))
    }
}

fn uin(call: &Call) -> &str {
    call.principal.rsplit_once('/').map_or("", |(_, uin)| uin)
}

impl Rules {
    /// `calls` give the floor its action names.
    pub fn parse(manifest: &Value, calls: &[Call]) -> Result<Self> {
        let documents = manifest["policies"].as_object().context("the yardsticks expect inline policies")?;
        let numbers: HashMap<&str, u32> = documents.keys().map(String::as_str).zip(0..).collect();
        let number = |name: &str| numbers.get(name).copied().with_context(|| format!("no policy {name}"));
        let (mut by_caller, mut by_bucket) = (HashMap::default(), HashMap::default());
        for account in list(&manifest["accounts"]) {
            for user in list(&account["users"]) {
                let groups = list(&account["groups"])
                    .iter()
                    .filter(|group| list(&user["groups"]).contains(&group["id"]));
                let mut held = groups
                    .chain([user])
                    .flat_map(|holder| texts(&holder["policies"]))
                    .map(number)
                    .collect::<Result<Vec<_>>>()?;
                held.sort_unstable();
                held.dedup();
                by_caller.insert(
                    format!("qcs::cam::uin/{}:uin/{}", text(&account["uin"])?, text(&user["uin"])?),
                    held,
                );
            }
            for bucket in list(&account["buckets"]) {
                by_bucket.insert(text(&bucket["name"])?.to_owned(), number(text(&bucket["policy"])?)?);
            }
        }
        let policies = documents
            .values()
            .map(|policy| list(&policy["statement"]).iter().map(Rule::parse).collect())
            .collect::<Result<_>>()?;
        let action_names = calls.iter().map(|call| (call.action.clone(), call.action.len())).collect();
        Ok(Self { policies, by_caller, by_bucket, action_names })
    }

    /// How many there are.
    pub fn statements(&self) -> usize {
        self.policies.iter().map(Vec::len).sum()
    }

    /// The statements of the caller, and those of the bucket that are for it.
    pub fn slice<'a>(&'a self, call: &'a Call) -> impl Iterator<Item = &'a Rule> {
        let bucket = call
            .resource
            .splitn(6, ':')
            .last()
            .and_then(|path| path.split_once('/'))
            .map_or("", |(bucket, _)| bucket);
        let policies =
            self.by_caller.get(&call.principal).into_iter().flatten().chain(self.by_bucket.get(bucket));
        policies
            .flat_map(|policy| &self.policies[*policy as usize])
            .filter(|rule| rule.caller.iter().all(|caller| *caller == call.principal))
    }

    /// Whether the call is allowed.
    pub fn scan(&self, call: &Call) -> bool {
        let verdict = self.slice(call).try_fold(false, |allowed, rule| match rule.deny {
            true => (!rule.applies(call)).then_some(allowed),
            false => Some(allowed || rule.applies(call)),
        });
        verdict == Some(true)
    }

    /// Does the floor's work. The result means nothing.
    #[inline]
    pub fn floor(&self, call: &Call) -> bool {
        black_box(self.by_caller.get(&call.principal).and_then(|held| held.first().copied()));
        black_box(self.action_names.get(&call.action));
        black_box(self.by_bucket.get(&call.resource));
        call.context.ip.parse::<Ipv4Addr>().is_ok()
    }
}
