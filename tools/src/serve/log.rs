//! The decision log. A thread of its own writes it, so that a slow disk never holds up a decision.

use super::metrics::Metrics;
use crate::decider::now;
use crate::request_line::RequestLine;
use crate::result_line::ResultLine;
use crate::terminal::{hex, note, write_json};
use anyhow::{Context, Result};
use camvm_http::Summary;
use camvm_runtime::Bundle;
use serde::ser::{Serialize, SerializeMap, Serializer};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

/// When this much is waiting to be written, further lines are dropped and counted.
const MOST_QUEUED_BYTES: usize = 64 << 20;
const MOST_LINES_AT_ONCE: usize = 1024;

pub struct Entry<'a> {
    pub bundle: &'a Bundle,
    pub request_id: &'a str,
    pub result: &'a ResultLine,
    pub enforced: bool,
    pub request: Option<&'a RequestLine<'a>>,
    /// For a call that came to no request.
    pub call: Option<Summary>,
    pub issued: Option<Issued>,
}

/// A temporary credential, without its secrets.
#[derive(serde::Serialize)]
pub struct Issued {
    pub secret_id: String,
    pub principal: String,
    pub expires: String,
}

impl Serialize for Entry<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("time", &now().to_string())?;
        map.serialize_entry("request_id", self.request_id)?;
        self.result.write_fields(&mut map)?;
        map.serialize_entry("enforced", &self.enforced)?;
        map.serialize_entry("bundle", &hex(&self.bundle.digest()))?;
        self.request.iter().try_for_each(|request| map.serialize_entry("request", request))?;
        self.call.iter().try_for_each(|call| map.serialize_entry("call", call))?;
        self.issued.iter().try_for_each(|issued| map.serialize_entry("issued", issued))?;
        map.end()
    }
}

enum Order {
    Line(Vec<u8>),
    Reopen,
    /// Answer once every earlier line is out.
    Confirm(Sender<()>),
}

pub struct DecisionLog {
    orders: Sender<Order>,
    queued_bytes: Arc<AtomicUsize>,
    metrics: Arc<Metrics>,
}

impl DecisionLog {
    pub fn open(path: &Path, metrics: Arc<Metrics>) -> Result<Self> {
        let (orders, waiting) = mpsc::channel();
        let log = Self { orders, queued_bytes: Arc::default(), metrics: metrics.clone() };
        let writer = Writer {
            out: open(path)?,
            path: path.into(),
            is_failing: false,
            queued_bytes: log.queued_bytes.clone(),
            metrics,
        };
        std::thread::Builder::new().name("camvm-log".into()).spawn(move || writer.run(&waiting))?;
        Ok(log)
    }

    pub fn record(&self, entry: &Entry<'_>) {
        let mut line = Vec::with_capacity(512);
        let has_room = self.queued_bytes.load(Ordering::Relaxed) < MOST_QUEUED_BYTES;
        if has_room && write_json(&mut line, entry).is_ok() {
            self.queued_bytes.fetch_add(line.len(), Ordering::Relaxed);
            if self.orders.send(Order::Line(line)).is_ok() {
                return;
            }
        }
        self.metrics.count_lost_log_lines(1);
    }

    /// Later lines go to whatever file has the log's name now.
    pub fn reopen(&self) {
        _ = self.orders.send(Order::Reopen);
    }

    /// Whether all the lines so far were out within `patience`.
    pub fn flush(&self, patience: Duration) -> bool {
        let (confirm, confirmed) = mpsc::channel();
        self.orders.send(Order::Confirm(confirm)).is_ok() && confirmed.recv_timeout(patience).is_ok()
    }
}

/// A new file can be read only by its owner, since the log says who touched what.
fn open(path: &Path) -> Result<Box<dyn Write + Send>> {
    if path == Path::new("-") {
        return Ok(Box::new(std::io::stdout()));
    }
    let mut options = std::fs::OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let file = options.create(true).append(true).open(path);
    Ok(Box::new(file.with_context(|| format!("cannot write {}", path.display()))?))
}

struct Writer {
    out: Box<dyn Write + Send>,
    path: PathBuf,
    is_failing: bool,
    queued_bytes: Arc<AtomicUsize>,
    metrics: Arc<Metrics>,
}

impl Writer {
    fn run(mut self, waiting: &Receiver<Order>) {
        let mut lines = Vec::new();
        while let Ok(first) = waiting.recv() {
            for order in [first].into_iter().chain(waiting.try_iter().take(MOST_LINES_AT_ONCE)) {
                match order {
                    Order::Line(line) => lines.push(line),
                    Order::Reopen => {
                        self.write(&mut lines);
                        match open(&self.path) {
                            Ok(out) => self.out = out,
                            Err(error) => {
                                note(format_args!("warning: keeping the old decision log: {error:#}"))
                            }
                        }
                    }
                    Order::Confirm(confirm) => {
                        self.write(&mut lines);
                        _ = confirm.send(());
                    }
                }
            }
            self.write(&mut lines);
        }
    }

    fn write(&mut self, lines: &mut Vec<Vec<u8>>) {
        if lines.is_empty() {
            return;
        }
        let bytes = lines.concat();
        // A failed write may have left half a line, which must not swallow the next.
        let written = (self.out.write_all(if self.is_failing { b"\n" } else { b"" }))
            .and_then(|()| self.out.write_all(&bytes))
            .and_then(|()| self.out.flush());
        self.queued_bytes.fetch_sub(bytes.len(), Ordering::Relaxed);
        if let Err(error) = &written {
            self.metrics.count_lost_log_lines(lines.len() as u64);
            if !self.is_failing {
                note(format_args!("warning: cannot write the decision log: {error}"));
            }
        }
        self.is_failing = written.is_err();
        lines.clear();
    }
}
