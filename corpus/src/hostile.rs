//! Requests that are within the limits, and made to be slow.

use crate::{Generator, Sample};
use camvm_runtime::{Request, Value};

const LONGEST: usize = 8 << 10;

/// The most steps that a decision on a generated set may take, once it is known to have tried `rows` rows.
///
/// A generated row has a path and a few tests and patterns, and each reads the request about
/// once. Reading the names and passing the splits costs as much as a few rows.
pub fn step_limit(request: &Request<'_>, rows: usize) -> usize {
    let size_of = |value: &Value<'_>| if let Value::Text(text) = value { text.len() } else { 64 };
    let context: usize = request.context().iter().map(|(key, value)| 1 + key.len() + size_of(value)).sum();
    let size = request.principal().len() + request.action().len() + request.resource().len() + context;
    8 * size * (rows + 4)
}

impl Generator {
    /// A request that repeats what the sets look for: pieces of patterns, and values of keys.
    pub fn hostile_sample(&mut self) -> Sample {
        let mut sample = self.sample();
        let fill =
            |text: &mut String, piece: &str| *text += &piece.repeat((LONGEST - text.len()) / piece.len());
        if self.one_in(2) {
            let every_number: String = (0..48).map(|number| format!("p{number}")).collect();
            let piece =
                if self.one_in(2) { &every_number } else { self.word("Object Bucket e t Describe Op1") };
            fill(&mut sample.action, piece);
        }
        if self.one_in(3) {
            fill(&mut sample.resource, self.word("a a/ b .jpg 1"));
        }
        if self.one_in(4) && sample.principal.ends_with(|letter: char| letter.is_ascii_digit()) {
            fill(&mut sample.principal, "0");
        }
        // Either a few entries again and again, or as many different ones as the sets know.
        let (is_repeated, count) = (self.one_in(2), self.pick(&[0, 40, 1024]));
        while sample.context.len() < count {
            let more = if is_repeated && !sample.context.is_empty() {
                sample.context.clone()
            } else {
                self.context()
            };
            sample.context.extend(more);
        }
        sample.context.truncate(1024);
        sample
    }
}
