//! `camvm serve`: decisions for a gateway in another process.

mod connections;
mod decide;
mod envoy;
mod limits;
mod log;
mod metrics;
mod nginx;
mod reply;
mod routes;
mod service;

use crate::flags::Trust;
use crate::lines::read_small_file;
use crate::status::Status;
use crate::terminal::{hex, note};
use anyhow::{Context, Result, ensure};
use camvm_http::Gateway;
use camvm_runtime::{Event, Follow, Follower};
use limits::{Limits, positive_seconds};
use log::DecisionLog;
use metrics::Metrics;
use service::Service;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

/// Answer decision requests over HTTP, nginx's auth_request and Envoy's ext_authz
#[derive(clap::Args)]
#[command(after_help = "Examples:
  camvm serve policies.camb
  camvm serve policies.camb --gateway gateway.json --decision-log decisions.log --shadow
  camvm serve https://bundles.example.com/policies.camb --cache last.camb --public-key release.pub

Routes: POST /v1/decide, /v1/nginx, Envoy's gRPC Check, GET /healthz, /readyz and /metrics.")]
pub struct Serve {
    /// A bundle's file or HTTP(S) URL. It is followed: a sound new bundle replaces the old
    bundle: String,
    /// The server does not authenticate its clients, so keep it where only gateways can reach it
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8181")]
    listen: String,
    /// How to map HTTP calls, and which proxies to trust. nginx and Envoy need it
    #[arg(long, value_name = "FILE")]
    gateway: Option<PathBuf>,
    /// Append a JSON line for each decision; - is standard output
    #[arg(long, value_name = "FILE")]
    decision_log: Option<PathBuf>,
    /// Let every call from nginx and Envoy through, and log what would have happened
    #[arg(long)]
    shadow: bool,
    #[command(flatten)]
    trust: Trust,
    #[command(flatten)]
    updates: Updates,
    #[command(flatten)]
    limits: Limits,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Updates")]
struct Updates {
    /// Keep the last good bundle here, and start from it if the source fails
    #[arg(long, value_name = "FILE")]
    cache: Option<PathBuf>,
    /// How often to look for a new bundle [default: 0.25 for a file, 10 for a URL]
    #[arg(long, value_name = "SECONDS", value_parser = positive_seconds)]
    poll: Option<Duration>,
    /// The time allowed for a download
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = positive_seconds)]
    download_timeout: Duration,
    /// The largest download
    #[arg(long, value_name = "BYTES", default_value_t = 1 << 30)]
    max_download: u64,
}

impl Serve {
    pub fn run(self) -> Result<Status> {
        let read_gateway =
            |path: &PathBuf| anyhow::Ok(Gateway::from_json(&read_small_file(path, &Default::default())?)?);
        let gateway = self
            .gateway
            .as_ref()
            .map(|path| read_gateway(path).with_context(|| path.display().to_string()))
            .transpose()?;
        let metrics = Arc::new(Metrics::default());
        let follower = self.follow(metrics.clone())?;
        let log_path = self.decision_log.clone().or(self.shadow.then(|| "-".into()));
        let (log, log_writer) =
            log_path.map(|path| DecisionLog::open(&path, metrics.clone())).transpose()?.unzip();
        let service = Service::new(
            follower.engine().clone(),
            gateway.unwrap_or_default(),
            log,
            metrics,
            self.shadow,
            self.limits,
        );

        let runtime = tokio::runtime::Runtime::new()?;
        let served = runtime.block_on(connections::serve(&self.listen, service.into()));
        // Ending the tasks drops the last handle to the log, which lets its writer finish.
        drop(runtime);
        ensure!(log_writer.is_none_or(|writer| writer.join().is_ok()), "the decision log's writer failed");
        served.map(|()| Status::Done)
    }

    fn follow(&self, metrics: Arc<Metrics>) -> Result<Follower> {
        let Updates { cache, poll, download_timeout, max_download } = &self.updates;
        let is_url = self
            .bundle
            .split_once("://")
            .is_some_and(|(scheme, _)| ["http", "https"].contains(&scheme.to_ascii_lowercase().as_str()));
        let mut follow = if is_url {
            Follow::url(&self.bundle).timeout(*download_timeout).max_bytes(*max_download)
        } else {
            Follow::file(&self.bundle)
        };
        follow = self.trust.key()?.into_iter().fold(follow, Follow::public_key);
        follow = cache.iter().fold(follow, Follow::cache);
        follow = poll.iter().copied().fold(follow, Follow::interval);
        let report = move |event: Event<'_>| {
            metrics.count_event(&event);
            match event {
                Event::Updated(bundle) => note(format_args!("loaded bundle {}", hex(&bundle.digest()))),
                Event::Refused(error) => {
                    note(format_args!("warning: update refused, keeping the old bundle: {error}"))
                }
                Event::CacheFailed(error) => note(format_args!("warning: the cache failed: {error}")),
                _ => {}
            }
        };
        // A URL can hold a credential.
        follow
            .on_event(report)
            .start()
            .with_context(|| if is_url { "the bundle's URL".into() } else { self.bundle.clone() })
    }
}
