//! A progress bar on standard error. It shows only at a terminal, and only once work has taken a while.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::io::IsTerminal;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

const DELAY: Duration = Duration::from_millis(400);
const TICK: Duration = Duration::from_millis(100);

pub struct Progress {
    bar: ProgressBar,
    ticker: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

impl Progress {
    /// With no `total`, it is a spinner.
    pub fn new(doing: &'static str, total: Option<u64>) -> Self {
        let mut progress = Self::hidden();
        if std::io::stderr().is_terminal() {
            let template = if total.is_some() {
                "{msg} [{bar:30}] {percent}% {elapsed}"
            } else {
                "{spinner} {msg} {elapsed}"
            };
            if let Ok(style) = ProgressStyle::with_template(template) {
                progress.bar.set_style(style.progress_chars("=> "));
            }
            progress.bar.set_length(total.unwrap_or_default());
            progress.bar.set_message(doing);
            let (bar, (stop, stopped)) = (progress.bar.clone(), mpsc::channel());
            let tick = move || {
                let running = |wait| stopped.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
                if running(DELAY) {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                    while running(TICK) {
                        bar.tick();
                    }
                }
            };
            progress.ticker = std::thread::Builder::new().spawn(tick).ok().map(|thread| (stop, thread));
        }
        progress
    }

    pub fn hidden() -> Self {
        Self { bar: ProgressBar::hidden(), ticker: None }
    }

    pub fn set(&self, done: u64) {
        self.bar.set_position(done);
    }

    pub fn step(&self, doing: &'static str) {
        self.bar.inc(1);
        self.bar.set_message(doing);
    }

    /// Counts one more thing done, for work whose total is not known. Without a terminal, every 500th gets a line.
    #[cfg(feature = "remote-import")]
    pub fn count(&self, doing: &str) {
        self.bar.inc(1);
        let done = self.bar.position();
        let message = format!("{done} calls; {:.70}", camvm_compiler::text::printable(doing));
        if self.ticker.is_none() && done.is_multiple_of(500) {
            crate::terminal::note(&message);
        }
        self.bar.set_message(message);
    }

    /// Takes the bar off the screen while `print` runs.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        self.bar.suspend(print)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.ticker.take() {
            drop(stop);
            let _ = thread.join();
        }
        self.bar.finish_and_clear();
    }
}
