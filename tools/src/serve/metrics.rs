//! Prometheus metrics. No label holds a user's text.

use crate::decider::now;
use crate::terminal::hex;
use camvm_runtime::{Bundle, Event, Reason};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Default)]
pub struct Metrics {
    /// In the order of [`Reason::ALL`].
    decisions: [AtomicU64; Reason::ALL.len()],
    unmapped: AtomicU64,
    loaded: AtomicU64,
    refused: AtomicU64,
    loaded_at: AtomicU64,
    lost_log_lines: AtomicU64,
}

impl Metrics {
    pub fn count_decision(&self, reason: Reason) {
        if let Some((_, count)) = Reason::ALL.iter().zip(&self.decisions).find(|(known, _)| **known == reason)
        {
            count.fetch_add(1, Relaxed);
        }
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

    pub fn render(&self, bundle: &Bundle, shadow: bool) -> String {
        let plain = |count: &AtomicU64| vec![(String::new(), count.load(Relaxed))];
        let by_reason = Reason::ALL.iter().zip(&self.decisions);
        let by_reason = by_reason.map(|(reason, count)| {
            (format!(r#"{{decision="{}",reason="{reason}"}}"#, reason.verdict()), count.load(Relaxed))
        });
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
            ("shadow", "1 if decisions are not enforced.", vec![(String::new(), shadow.into())]),
        ];
        let mut text = String::new();
        for (name, help, samples) in families {
            let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
            text += &format!("# HELP camvm_{name} {help}\n# TYPE camvm_{name} {kind}\n");
            text.extend(samples.iter().map(|(labels, value)| format!("camvm_{name}{labels} {value}\n")));
        }
        text
    }
}
