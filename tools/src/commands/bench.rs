//! `camvm bench`.

use crate::bundle_file;
use crate::decider::Sessions;
use crate::flags::{Reading, Trust};
use crate::lines::Lines;
use crate::progress::Progress;
use crate::request_line::RequestLine;
use crate::result_line::ResultLine;
use crate::status::Status;
use crate::terminal::{self, Out};
use anyhow::{Result, anyhow, ensure};
use camvm_runtime::{Bundle, Request, SessionPolicy};
use serde::Serialize;
use std::hint::black_box;
use std::path::PathBuf;
use std::sync::Barrier;
use std::time::{Duration, Instant};

const MOST_PASSES: usize = 15;
/// A short file is repeated up to about this many decisions a pass, so that the clock does not matter.
const DECISIONS_PER_PASS: usize = 100_000;

/// Time decisions, from borrowed strings to result
#[derive(clap::Args)]
#[command(after_help = "Example:
  camvm bench policies.camb --requests requests.jsonl --threads 2 --json")]
pub struct Bench {
    bundle: PathBuf,
    /// Requests as JSON Lines; - is standard input. Reading them is not timed
    #[arg(long, value_name = "FILE")]
    requests: PathBuf,
    /// Each thread decides all the requests
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: u16,
    /// Time for about this long at most. Slow requests get fewer passes, or only the first of them are timed
    #[arg(long, value_name = "N", default_value = "10", value_parser = seconds)]
    seconds: Duration,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    trust: Trust,
    #[command(flatten)]
    reading: Reading,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..=86_400.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("write a number from 0.001 to 86400")
}

#[derive(Default, Serialize)]
struct Figures {
    requests: usize,
    allowed: usize,
    passes: usize,
    threads: u16,
    /// On each thread, in the median pass.
    ns_per_decision: f64,
    /// Over all threads.
    decisions_per_second: f64,
    p50_ns: u64,
    p99_ns: u64,
    p999_ns: u64,
    /// What reading the clock costs; it has been taken off the percentiles.
    clock_ns: u64,
    load_ms: f64,
}

impl Bench {
    pub fn run(self, out: &mut Out) -> Result<Status> {
        let (key, start) = (self.trust.key()?, Instant::now());
        let bundle = bundle_file::open(&self.bundle, key.as_ref())?;
        let load_ms = start.elapsed().as_secs_f64() * 1e3;

        let (mut file, mut texts) =
            (Lines::open(&self.requests, &self.reading.options()?)?.with_progress("reading"), Vec::new());
        let at_line = |number, cause: String| {
            anyhow!(
                "{}: {}",
                self.requests.display(),
                ResultLine::invalid(cause).at_line(number).error.unwrap_or_default()
            )
        };
        while let Some(line) = file.next()? {
            texts.push((line.number, line.text.map_err(|cause| at_line(line.number, cause))?));
        }
        drop(file);
        ensure!(!texts.is_empty(), "{} has no requests", self.requests.display());
        let mut compiler = Sessions::default();
        let parse =
            |text| RequestLine::parse(text).and_then(|line| Ok((compiler.compile(&bundle, &line)?, line)));
        let lines = texts
            .iter()
            .map(|(_, text)| text.as_str())
            .map(parse)
            .zip(&texts)
            .map(|(line, (number, _))| line.map_err(|cause| at_line(*number, cause)));
        let lines = lines.collect::<Result<Vec<_>>>()?;

        let verified = lines.iter().map(|(session, _)| {
            session
                .as_ref()
                .map(|session| SessionPolicy::verify(session.as_bytes()).map(Box::new))
                .transpose()
        });
        let sessions = verified.collect::<Result<Vec<_>, _>>()?;
        let contexts: Vec<_> = lines.iter().flat_map(|(_, line)| line.context()).collect();
        let mut unused = &contexts[..];
        let requests = lines.iter().zip(&sessions).map(|((_, line), session)| {
            let request = line.request(unused.split_off(..line.context.len()).unwrap_or_default());
            session.as_deref().map_or(request, |session| request.with_session(session))
        });
        let requests: Vec<Request<'_>> = requests.collect();
        // A first pass finds invalid requests, and shows how much fits the time.
        let (start, mut timed, mut allowed) = (Instant::now(), 0, 0);
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let sharing = u32::try_from(usize::from(self.threads).div_ceil(cores))?;
        for (request, (number, _)) in requests.iter().zip(&texts) {
            let decision = bundle.decide(request);
            decision.error().map_or(Ok(()), |error| Err(at_line(*number, error.to_string())))?;
            (timed, allowed) = (timed + 1, allowed + usize::from(decision.is_allowed()));
            if start.elapsed() * sharing > self.seconds / 4 {
                break;
            }
        }
        let affordable = self.seconds.div_duration_f64(start.elapsed() * sharing) as usize;
        if timed < requests.len() {
            terminal::note(format_args!(
                "note: only the first {timed} of {} requests are timed; raise --seconds for more",
                requests.len()
            ));
        }
        let figures = self.measure(&bundle, &requests[..timed], affordable)?;
        self.show(&Figures { allowed, load_ms: (load_ms * 1e3).round() / 1e3, ..figures }, out)?;
        Ok(Status::Done)
    }

    /// `affordable` is how many times the requests can be decided in the time given.
    fn measure(&self, bundle: &Bundle, requests: &[Request<'_>], affordable: usize) -> Result<Figures> {
        // The first pass and the one for the percentiles take their share.
        let repeats = (DECISIONS_PER_PASS / requests.len()).min(affordable / (MOST_PASSES + 2)).max(1);
        let count = (affordable / repeats).saturating_sub(2).clamp(1, MOST_PASSES);
        let (progress, mut passes) = (Progress::new("timing", Some(count as u64)), Vec::new());
        for _ in 0..count {
            passes.push(self.pass(|| (0..repeats).for_each(|_| _ = black_box(allowed(bundle, requests))))?);
            progress.step("timing");
        }
        passes.sort_by(f64::total_cmp);
        let ns_per_decision = passes[count / 2] * 1e9 / (repeats * requests.len()) as f64;

        let samples = || (0..repeats).flat_map(|_| requests);
        let clock_ns = percentiles(samples().map(|request| nanoseconds(|| _ = black_box(request))))[0];
        let [p50_ns, p99_ns, p999_ns] = percentiles(
            samples().map(|request| nanoseconds(|| _ = black_box(bundle.decide(black_box(request))))),
        )
        .map(|ns| ns.saturating_sub(clock_ns));
        Ok(Figures {
            requests: requests.len(),
            passes: count,
            threads: self.threads,
            ns_per_decision: (ns_per_decision * 10.0).round() / 10.0,
            decisions_per_second: (f64::from(self.threads) * 1e9 / ns_per_decision).round(),
            p50_ns,
            p99_ns,
            p999_ns,
            clock_ns,
            ..Figures::default()
        })
    }

    /// Seconds from the first thread's start to the last one's end.
    fn pass(&self, work: impl Fn() + Sync) -> Result<f64> {
        let barrier = Barrier::new(self.threads.into());
        let timed = || {
            barrier.wait();
            let start = Instant::now();
            work();
            (start, Instant::now())
        };
        std::thread::scope(|scope| {
            let others: Vec<_> = (1..self.threads).map(|_| scope.spawn(timed)).collect();
            let (mut start, mut end) = timed();
            for thread in others {
                let (started, ended) = thread.join().map_err(|_| anyhow!("a benchmark thread failed"))?;
                (start, end) = (start.min(started), end.max(ended));
            }
            Ok((end - start).as_secs_f64())
        })
    }

    fn show(&self, figures: &Figures, out: &mut Out) -> std::io::Result<()> {
        if self.json {
            return out.json(figures);
        }
        let Figures {
            requests,
            allowed,
            passes,
            threads,
            ns_per_decision,
            decisions_per_second,
            p50_ns,
            p99_ns,
            p999_ns,
            clock_ns,
            load_ms,
        } = figures;
        out.line(format_args!("requests      {requests}, of which {allowed} are allowed"))?;
        out.line(format_args!("per decision  {ns_per_decision} ns (median of {passes} passes)"))?;
        out.line(format_args!("per second    {decisions_per_second} (threads: {threads})"))?;
        out.line(format_args!("latency       p50 {p50_ns} ns, p99 {p99_ns} ns, p99.9 {p999_ns} ns (one thread, less {clock_ns} ns for the clock)"))?;
        out.line(format_args!("load          {load_ms} ms"))
    }
}

fn allowed(bundle: &Bundle, requests: &[Request<'_>]) -> usize {
    requests.iter().filter(|request| bundle.decide(black_box(request)).is_allowed()).count()
}

fn nanoseconds(work: impl FnOnce()) -> u64 {
    let start = Instant::now();
    work();
    start.elapsed().as_nanos() as u64
}

/// The 50th, 99th and 99.9th.
fn percentiles(samples: impl Iterator<Item = u64>) -> [u64; 3] {
    let mut samples: Vec<u64> = samples.collect();
    samples.sort_unstable();
    [500, 990, 999].map(|rank| samples[samples.len() * rank / 1000])
}
