//! A line of a file of requests, which may be a decision log.

use crate::request_line::{RequestLine, describe};
use camvm_runtime::Timestamp;
use serde::Deserialize;

/// What a replay needs of a decision log's line.
#[derive(Deserialize)]
struct Logged<'a> {
    time: &'a str,
    #[serde(rename = "decision")]
    _decision: &'a str,
    #[serde(borrow)]
    request: Option<RequestLine<'a>>,
}

/// A logged request comes at the time when it was logged. `None` is a logged call that came to no request.
pub fn read(text: &str) -> Result<Option<RequestLine<'_>>, String> {
    match RequestLine::parse(text) {
        Err(_) if text.contains("\"decision\"") => {
            let logged: Logged<'_> = serde_json::from_str(text).map_err(|error| describe(text, &error))?;
            let time = Timestamp::parse(logged.time).ok_or("the log line's time is not a date")?;
            Ok(logged.request.map(|request| request.at_time(time)))
        }
        request => request.map(Some),
    }
}
