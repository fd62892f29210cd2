//! `camvm serve`: decisions for a gateway in another process.

mod connections;
mod decide;
mod envoy;
mod grpc;
mod health;
mod limits;
mod log;
mod metrics;
mod nginx;
mod places;
mod reply;
mod routes;
mod service;
mod signals;
mod sts;
mod updates;

use crate::flags::Trust;
use crate::lines::read_small_file;
use crate::status::Status;
use crate::terminal::note;
use anyhow::{Context, Result, ensure};
use camvm_http::Gateway;
use connections::{ADMIN_CONNECTIONS, STS_CONNECTIONS};
use limits::Limits;
use log::DecisionLog;
use metrics::Metrics;
use places::Places;
use routes::Door;
use service::Service;
use std::path::PathBuf;
use std::sync::{Arc, Once};
use std::time::Duration;
use updates::Updates;

/// For the log, the bundle, its cache and the runtime itself.
const SPARE_DESCRIPTORS: u32 = 32;
/// How long the last lines of the log may take at shutdown.
const LOG_PATIENCE: Duration = Duration::from_secs(5);

/// Answer decision requests over HTTP, nginx's auth_request and Envoy's ext_authz
#[derive(clap::Args)]
#[command(mut_args = with_variable, after_help = "Examples:
  camvm serve policies.camb
  camvm serve policies.camb --gateway gateway.json --decision-log decisions.log --shadow
  camvm serve policies.camb --gateway gateway.json --keys keys.json --sts 127.0.0.1:8282
  camvm serve https://bundles.example.com/policies.camb --cache last.camb --public-key release.pub

Routes: POST /v1/decide, /v1/nginx, Envoy's gRPC Check, GET /healthz, /readyz and /metrics.
SIGHUP reopens the decision log and looks for a new bundle.")]
pub struct Serve {
    /// A bundle's file, folder or HTTP(S) URL. It is followed: a sound new bundle replaces the old
    bundle: String,
    /// The server does not authenticate its clients, so keep it where only gateways can reach it
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8181")]
    listen: String,
    /// Also serve health and metrics here, where a full server cannot hold them up
    #[arg(long, value_name = "ADDRESS")]
    admin_listen: Option<String>,
    /// How to map HTTP calls, and which proxies to trust. nginx and Envoy need it
    #[arg(long, value_name = "FILE")]
    gateway: Option<PathBuf>,
    /// Verify clients' signatures with these keys. The file is followed, like the bundle
    #[arg(long, value_name = "FILE", value_parser = crate::flags::real_path())]
    keys: Option<PathBuf>,
    /// Answer Tencent's STS clients here. Put TLS in front of it: its replies are secrets
    #[arg(long, value_name = "ADDRESS", requires = "keys")]
    sts: Option<String>,
    /// Append a JSON line for each decision; - is standard output
    #[arg(long, value_name = "FILE")]
    decision_log: Option<PathBuf>,
    /// Let every call from nginx and Envoy through, and log what would have happened
    #[arg(long, value_parser = clap::builder::BoolishValueParser::new())]
    shadow: bool,
    #[command(flatten)]
    trust: Trust,
    #[command(flatten)]
    updates: Updates,
    #[command(flatten)]
    limits: Limits,
}

/// `--max-body` can also come from `CAMVM_MAX_BODY`. Help shows no value, since a URL can hold a credential.
fn with_variable(flag: clap::Arg) -> clap::Arg {
    let name = flag.get_long().unwrap_or(flag.get_id().as_str()).replace('-', "_").to_ascii_uppercase();
    flag.env(format!("CAMVM_{name}")).hide_env_values(true)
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
        let follower =
            self.updates.follow(&self.bundle, self.trust.key()?, gateway.clone(), metrics.clone())?;
        let keys =
            self.keys.as_deref().map(|path| updates::follow_keys(path, metrics.clone())).transpose()?;
        let mut has_token_key = false;
        keys.iter().for_each(|keys| keys.with_token_keys(&mut |found| has_token_key = !found.is_empty()));
        ensure!(has_token_key || self.sts.is_none(), "--sts: {}", camvm_auth::Error::NoTokenKey);
        let log_path = self.decision_log.clone().or(self.shadow.then(|| "-".into()));
        let spare =
            SPARE_DESCRIPTORS + ADMIN_CONNECTIONS + if self.sts.is_some() { STS_CONNECTIONS } else { 0 };
        let limits = self.limits.within_descriptors(spare);
        let service = Arc::new(Service {
            follower,
            gateway: keys.iter().cloned().fold(gateway.unwrap_or_default(), Gateway::with_keys),
            keys,
            log: log_path.map(|path| DecisionLog::open(&path, metrics.clone())).transpose()?,
            metrics,
            limits,
            places: Places::new(limits.max_connections),
            shadow: self.shadow,
            stopping: false.into(),
            warned_of_stranger: Once::new(),
        });
        let doors = [
            (Door::Admin, self.admin_listen.as_deref()),
            (Door::Sts, self.sts.as_deref()),
            (Door::Main, Some(self.listen.as_str())),
        ];
        let doors: Vec<_> = doors.into_iter().filter_map(|(door, address)| Some((door, address?))).collect();

        let runtime = tokio::runtime::Runtime::new()?;
        let served = runtime.block_on(connections::serve(&doors, service.clone()));
        runtime.shutdown_timeout(Duration::from_secs(1));
        if service.log.as_ref().is_some_and(|log| !log.flush(LOG_PATIENCE)) {
            abandon_log();
        }
        served.map(|()| Status::Done)
    }
}

/// Ends the process without waiting for standard output, or long for standard error: they may be the stalled pipe.
fn abandon_log() -> ! {
    std::thread::spawn(|| {
        note(format_args!("warning: the decision log is stalled, and its last lines are lost"))
    });
    std::thread::sleep(Duration::from_millis(200));
    std::process::exit(Status::Done as i32)
}
