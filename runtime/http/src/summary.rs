//! What a log may say of a call.

use crate::config::Config;
use crate::headers::{Header, Seen};
use crate::target::{parameters, split};
use crate::{Call, origin};
use serde::Serialize;
use std::net::IpAddr;

const MOST_TEXT: usize = 2048;
const MOST_NAMES: usize = 64;
const LONGEST_NAME: usize = 64;

/// It has no parameter's value, and of the headers only the host and the caller.
#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    method: String,
    host: String,
    path: String,
    parameters: Vec<String>,
    /// The principal, as far as it is known.
    pub caller: String,
    /// The client's, as policies see it.
    pub address: IpAddr,
}

fn cut(text: &str, most: usize) -> String {
    text[..text.floor_char_boundary(most)].into()
}

impl Summary {
    pub(crate) fn of(config: &Config, call: &Call<'_>) -> Self {
        let mut seen = Seen::default();
        seen.read(call.headers, config);
        let client = origin::client(config, call, &seen).unwrap_or(call.peer);
        let host = seen.text(Header::Host).ok().flatten().or(call.authority).unwrap_or_default();
        let (path, query) = split(call.target);
        // A query that was encoded once too often has its values in what looks like a name or a path.
        let before = |text: &str, marks: [&str; 2]| {
            marks.iter().filter_map(|mark| text.find(mark)).min().unwrap_or(text.len())
        };
        Self {
            method: cut(call.method, LONGEST_NAME),
            host: cut(host, MOST_TEXT),
            path: cut(path, MOST_TEXT.min(before(path, ["%3F", "%3f"]) + 3)),
            parameters: parameters(query)
                .take(MOST_NAMES)
                .map(|(name, _)| cut(name, LONGEST_NAME.min(before(name, ["%3D", "%3d"]))))
                .collect(),
            caller: cut(client.principal.unwrap_or(camvm_runtime::Request::ANONYMOUS), MOST_TEXT),
            address: client.address,
        }
    }
}
