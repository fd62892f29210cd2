//! Prometheus metrics. No label holds a user's text.

use super::places::Places;
use crate::decider::now;
use crate::terminal::hex;
use camvm_runtime::{Event, Follower, Reason};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, UNIX_EPOCH};

/// The upper bounds of the latency histogram.
const BUCKET_MICROSECONDS: [u64; 10] = [5, 10, 25, 100, 250, 1_000, 10_000, 100_000, 1_000_000, u64::MAX];

#[derive(Default)]
pub struct Metrics {
    /// In the order of [`Reason::ALL`].
    decisions: [AtomicU64; Reason::ALL.len()],
    unmapped: AtomicU64,
    bad_signatures: AtomicU64,
    refused_keys: AtomicU64,
    /// Those that failed, and those that did not.
    sts_calls: [AtomicU64; 2],
    loaded: AtomicU64,
    refused: AtomicU64,
    loaded_at: AtomicU64,
    lost_log_lines: AtomicU64,
    /// Each counts the answers that no earlier one does.
    latencies: [AtomicU64; BUCKET_MICROSECONDS.len()],
    nanoseconds_answering: AtomicU64,
}

impl Metrics {
    pub fn count_decision(&self, reason: Reason) {
        if let Some((_, count)) = Reason::ALL.iter().zip(&self.decisions).find(|(known, _)| **known == reason)
        {
            count.fetch_add(1, Relaxed);
        }
    }

    pub fn count_answer(&self, took: Duration) {
        let bucket = BUCKET_MICROSECONDS.iter().position(|most| took <= Duration::from_micros(*most));
        bucket.into_iter().for_each(|bucket| _ = self.latencies[bucket].fetch_add(1, Relaxed));
        self.nanoseconds_answering.fetch_add(took.as_nanos() as u64, Relaxed);
    }

    pub fn count_bad_signature(&self) {
        self.bad_signatures.fetch_add(1, Relaxed);
    }

    pub fn count_refused_keys(&self) {
        self.refused_keys.fetch_add(1, Relaxed);
    }

    pub fn count_sts(&self, succeeded: bool) {
        self.sts_calls[usize::from(succeeded)].fetch_add(1, Relaxed);
    }

    pub fn count_unmapped(&self) {
        self.unmapped.fetch_add(1, Relaxed);
    }

    pub fn count_lost_log_lines(&self, lines: u64) {
        self.lost_log_lines.fetch_add(lines, Relaxed);
    }

    pub fn count_event(&self, event: &Event<'_>) {
        match event {
            Event::Updated(_) => {
                self.loaded_at.store((now().unix_nanos() / 1_000_000_000) as u64, Relaxed);
                self.loaded.fetch_add(1, Relaxed);
            }
            Event::Refused(_) => _ = self.refused.fetch_add(1, Relaxed),
            _ => {}
        }
    }

    pub fn render(&self, follower: &Follower, places: &Places, shadow: bool) -> String {
        let bundle = follower.engine().snapshot();
        let polled = follower.last_good_poll().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        let plain = |count: &AtomicU64| vec![(String::new(), count.load(Relaxed))];
        let by_reason = Reason::ALL.iter().zip(&self.decisions);
        let by_reason = by_reason.map(|(reason, count)| {
            (format!(r#"{{decision="{}",reason="{reason}"}}"#, reason.verdict()), count.load(Relaxed))
        });
        let by_result = ["error", "ok"].iter().zip(&self.sts_calls);
        let by_result =
            by_result.map(|(result, count)| (format!(r#"{{result="{result}"}}"#), count.load(Relaxed)));
        let families = [
            ("decisions_total", "Requests decided.", by_reason.collect()),
            (
                "unmapped_total",
                "Gateway calls denied because they could not be mapped.",
                plain(&self.unmapped),
            ),
            (
                "bundle_info",
                "The current bundle.",
                vec![(format!(r#"{{digest="{}"}}"#, hex(&bundle.digest())), 1)],
            ),
            (
                "bundle_loaded_timestamp_seconds",
                "When the current bundle was loaded.",
                plain(&self.loaded_at),
            ),
            ("bundle_loads_total", "Bundles loaded, the first included.", plain(&self.loaded)),
            ("bundle_refusals_total", "Updates that failed or were refused.", plain(&self.refused)),
            (
                "log_lines_lost_total",
                "Decision log lines that could not be written.",
                plain(&self.lost_log_lines),
            ),
            (
                "bundle_last_good_poll_timestamp_seconds",
                "When the source was last seen to hold the current bundle; 0 if never.",
                vec![(String::new(), polled.unwrap_or_default().as_secs())],
            ),
            (
                "signature_refusals_total",
                "Gateway calls whose signature was not accepted.",
                plain(&self.bad_signatures),
            ),
            ("keys_refusals_total", "Updates of the keys file that were refused.", plain(&self.refused_keys)),
            ("sts_calls_total", "Calls to the STS address.", by_result.collect()),
            ("connections", "Open connections.", vec![(String::new(), places.taken())]),
            ("connections_accepted_total", "Connections accepted.", plain(&places.accepted)),
            ("connections_evicted_total", "Idle connections closed to make room.", plain(&places.evicted)),
            ("shadow", "1 if decisions are not enforced.", vec![(String::new(), shadow.into())]),
        ];
        let mut text = String::new();
        for (name, help, samples) in families {
            let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
            text += &format!("# HELP camvm_{name} {help}\n# TYPE camvm_{name} {kind}\n");
            text.extend(samples.iter().map(|(labels, value)| format!("camvm_{name}{labels} {value}\n")));
        }
        text + &self.render_latencies()
    }

    fn render_latencies(&self) -> String {
        const NAME: &str = "camvm_request_duration_seconds";
        let mut text = format!(
            "# HELP {NAME} From a decision request's headers to its answer.\n# TYPE {NAME} histogram\n"
        );
        let mut count = 0;
        for (most, answers) in BUCKET_MICROSECONDS.into_iter().zip(&self.latencies) {
            count += answers.load(Relaxed);
            let bound = if most == u64::MAX { "+Inf".into() } else { (most as f64 / 1e6).to_string() };
            text += &format!("{NAME}_bucket{{le=\"{bound}\"}} {count}\n");
        }
        let seconds = self.nanoseconds_answering.load(Relaxed) as f64 / 1e9;
        text + &format!("{NAME}_sum {seconds}\n{NAME}_count {count}\n")
    }
}
