//! One account's calls: their replies, their errors and their pages.

use crate::error::{Place, Result, fail};
use crate::json::Fields;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::fmt;

/// No list of Tencent's comes near it, so a longer one is a server that never ends.
pub(super) const MOST_PAGES: usize = 5000;

/// Replies by their calls. An API's is its `Response`. COS's is `status`, `body` and perhaps `x-cos-acl`.
pub(super) type Saved = BTreeMap<String, Value>;

pub(super) enum Call<'c> {
    /// The action is `service:Name`.
    Api {
        action: &'c str,
        parameters: &'c Value,
    },
    Cos {
        host: &'c str,
        key: &'c str,
        query: &'c [(&'c str, &'c str)],
    },
}

impl fmt::Display for Call<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Api { action, parameters } => write!(f, "{action} {parameters}"),
            Self::Cos { host, key, query } => {
                let query: Vec<_> = query
                    .iter()
                    .map(
                        |(name, value)| {
                            if value.is_empty() { (*name).into() } else { format!("{name}={value}") }
                        },
                    )
                    .collect();
                write!(f, "GET {host}/{key}?{}", query.join("&"))
            }
        }
    }
}

type Answer<'s> = dyn Fn(&Call<'_>) -> Result<Value> + Sync + 's;

pub(super) struct Calls<'s> {
    pub answer: Box<Answer<'s>>,
}

/// How a list is paged.
#[derive(Clone, Copy)]
pub(super) enum Paging {
    Numbered,
    Offset,
    Marker,
}

impl<'s> Calls<'s> {
    pub fn replaying(saved: &'s Saved) -> Self {
        let answer = |call: &Call<'_>| {
            saved.get(&call.to_string()).cloned().ok_or("no reply to it was saved").at(call)
        };
        Self { answer: Box::new(answer) }
    }

    /// The reply, or the error's code if it ends in one of `expected`.
    pub fn api_or(
        &self,
        action: &str,
        parameters: &Value,
        expected: &[&'static str],
    ) -> Result<Result<Value, &'static str>> {
        let call = Call::Api { action, parameters };
        let reply = (self.answer)(&call)?;
        if reply["Error"].is_null() {
            return Ok(Ok(reply));
        }
        let [code, message] =
            ["Code", "Message"].map(|name| reply["Error"].optional(name).unwrap_or_default());
        match expected.iter().find(|ending| code.ends_with(**ending)) {
            Some(ending) => Ok(Err(ending)),
            None => fail!("{call} was refused: {code}: {message:.300}"),
        }
    }

    pub fn api(&self, action: &str, parameters: &Value) -> Result<Value> {
        self.api_or(action, parameters, &[])?.at(action)
    }

    /// Every item of the list `field`, by the id that each has in `key`. It must have as many as the reply says.
    pub fn list(
        &self,
        action: &str,
        mut parameters: Value,
        paging: Paging,
        [field, key]: [&str; 2],
    ) -> Result<Vec<(String, Value)>> {
        let (mut items, mut marker, asked) = (BTreeMap::new(), None, format!("{action} {parameters}"));
        for page in 0..MOST_PAGES {
            let more = match paging {
                Paging::Numbered => json!({"Page": page + 1, "Rp": 200}),
                Paging::Offset => json!({"Offset": page * 50, "Limit": 50}),
                Paging::Marker => json!({"MaxItems": 100, "Marker": marker}),
            };
            more.as_object()
                .into_iter()
                .flatten()
                .filter(|(_, value)| !value.is_null())
                .for_each(|(name, value)| parameters[name] = value.clone());
            let (reply, before) = (self.api(action, &parameters)?, items.len());
            for item in reply.list(field).at(&asked)? {
                // Some kinds of user have no uin, and a node can have a member's number.
                let id = if item[key].is_null() && field == "Users" {
                    "0".into()
                } else {
                    item.id(key).at(&asked)?
                };
                items.insert((id, item["RelatedType"].to_string(), item["Uid"].to_string()), item.clone());
            }
            marker = reply.optional("Marker");
            let total =
                ["TotalNum", "Total"].iter().find_map(|name| reply.optional(name)?.parse::<usize>().ok());
            let is_complete = match paging {
                Paging::Marker => reply["IsTruncated"] != true,
                _ => total.map_or(reply.list(field)?.is_empty(), |total| items.len() >= total),
            };
            if is_complete {
                return Ok(items.into_iter().map(|((id, ..), item)| (id, item)).collect());
            } else if items.len() == before {
                fail!(
                    "{asked}: the list ended after {before} items, before its last; it may have changed meanwhile, so try again"
                );
            }
        }
        fail!("{asked}: the list is over the limit of {MOST_PAGES} pages")
    }
}

/// An id, for a parameter that Tencent takes as a number.
pub(super) fn number(id: &str) -> Value {
    id.parse::<u64>().map_or_else(|_| id.into(), Value::from)
}
