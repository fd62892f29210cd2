//! The decision log. A thread of its own writes it, so that a slow disk never holds up a decision.

use super::metrics::Metrics;
use crate::decider::now;
use crate::request_line::RequestLine;
use crate::result_line::ResultLine;
use crate::terminal::{hex, note, write_json};
use anyhow::{Context, Result};
use camvm_runtime::Bundle;
use serde::ser::{Serialize, SerializeMap, Serializer};
use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::JoinHandle;

/// When this much is waiting to be written, further lines are dropped and counted.
const MOST_QUEUED_BYTES: usize = 64 << 20;

pub struct DecisionLog {
    lines: Sender<Vec<u8>>,
    queued_bytes: Arc<AtomicUsize>,
    metrics: Arc<Metrics>,
}

struct Entry<'a> {
    bundle: &'a Bundle,
    request: Option<&'a RequestLine<'a>>,
    result: &'a ResultLine,
    enforced: bool,
}

impl Serialize for Entry<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("time", &now().to_string())?;
        self.result.write_fields(&mut map)?;
        map.serialize_entry("enforced", &self.enforced)?;
        map.serialize_entry("bundle", &hex(&self.bundle.digest()))?;
        self.request.iter().try_for_each(|request| map.serialize_entry("request", request))?;
        map.end()
    }
}

impl DecisionLog {
    /// The writer ends once the log is dropped and all its lines are out.
    pub fn open(path: &Path, metrics: Arc<Metrics>) -> Result<(Self, JoinHandle<()>)> {
        let out: Box<dyn Write + Send> = if path == Path::new("-") {
            Box::new(std::io::stdout())
        } else {
            Box::new(
                std::fs::OpenOptions::new()
                    .create(true)
                    .append(true)
                    .open(path)
                    .with_context(|| format!("cannot write {}", path.display()))?,
            )
        };
        let (lines, waiting) = mpsc::channel();
        let log = Self { lines, queued_bytes: Arc::default(), metrics: metrics.clone() };
        let queued_bytes = log.queued_bytes.clone();
        Ok((log, std::thread::Builder::new().spawn(move || write(out, &waiting, &queued_bytes, &metrics))?))
    }

    pub fn record(
        &self,
        bundle: &Bundle,
        request: Option<&RequestLine<'_>>,
        result: &ResultLine,
        enforced: bool,
    ) {
        let mut line = Vec::with_capacity(512);
        let has_room = self.queued_bytes.load(Ordering::Relaxed) < MOST_QUEUED_BYTES;
        if has_room && write_json(&mut line, &Entry { bundle, request, result, enforced }).is_ok() {
            self.queued_bytes.fetch_add(line.len(), Ordering::Relaxed);
            if self.lines.send(line).is_ok() {
                return;
            }
        }
        self.metrics.count_lost_log_lines(1);
    }
}

fn write(mut out: impl Write, waiting: &Receiver<Vec<u8>>, queued_bytes: &AtomicUsize, metrics: &Metrics) {
    let mut failing = false;
    while let Ok(first) = waiting.recv() {
        let lines: Vec<_> = [first].into_iter().chain(waiting.try_iter().take(1024)).collect();
        let bytes = lines.concat();
        // A failed write may have left half a line, which must not swallow the next.
        let written = out
            .write_all(if failing { b"\n" } else { b"" })
            .and_then(|()| out.write_all(&bytes))
            .and_then(|()| out.flush());
        queued_bytes.fetch_sub(bytes.len(), Ordering::Relaxed);
        if let Err(error) = &written {
            metrics.count_lost_log_lines(lines.len() as u64);
            if !failing {
                note(format_args!("warning: cannot write the decision log: {error}"));
            }
        }
        failing = written.is_err();
    }
}
