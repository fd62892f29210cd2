//! Following the bundle and the keys, and what the server says of each update.

use super::limits::positive_seconds;
use super::metrics::Metrics;
use crate::terminal::{hex, note};
use anyhow::{Context, Result};
use camvm_auth::{FollowedKeys, KeyStore};
use camvm_compiler::inspect::tested_keys;
use camvm_http::Gateway;
use camvm_runtime::{Bundle, Event, Follow, Follower, PublicKey};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

const MOST_KEYS_NAMED: usize = 20;

#[derive(clap::Args)]
#[command(next_help_heading = "Updates")]
pub struct Updates {
    /// Keep the last good bundle here. Start from it at once for a URL, and for a file if that fails
    #[arg(long, value_name = "FILE", value_parser = crate::flags::real_path())]
    cache: Option<PathBuf>,
    /// Load only these accounts of a split bundle. A request that needs another is denied
    #[arg(long, value_name = "UIN", value_delimiter = ',')]
    accounts: Option<Vec<String>>,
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

impl Updates {
    pub fn follow(
        &self,
        source: &str,
        key: Option<PublicKey>,
        gateway: Option<Gateway>,
        metrics: Arc<Metrics>,
    ) -> Result<Follower> {
        anyhow::ensure!(source != "-", "the bundle is followed, so it needs a real path or a URL");
        let is_url = source
            .split_once("://")
            .is_some_and(|(scheme, _)| ["http", "https"].contains(&scheme.to_ascii_lowercase().as_str()));
        let mut follow = match is_url {
            true => Follow::url(source).timeout(self.download_timeout).max_bytes(self.max_download),
            false => Follow::file(source),
        };
        follow = key.into_iter().fold(follow, Follow::public_key);
        follow = self.accounts.iter().fold(follow, Follow::accounts);
        follow = self.cache.iter().fold(follow, Follow::cache);
        follow = self.poll.into_iter().fold(follow, Follow::interval);
        let report = move |event: Event<'_>| {
            metrics.count_event(&event);
            match event {
                Event::Updated(bundle) => {
                    note(format_args!("loaded bundle {}", hex(&bundle.digest())));
                    gateway.iter().for_each(|gateway| warn_of_unfilled_keys(bundle, gateway));
                }
                Event::Refused(error) => {
                    note(format_args!("warning: update refused, keeping the old bundle: {error}"))
                }
                Event::CacheFailed(error) => note(format_args!("warning: the cache failed: {error}")),
                Event::FromCache => note(format_args!("starting from the cache, which may be out of date")),
                _ => {}
            }
        };
        // A URL can hold a credential.
        follow
            .start_at_once()
            .on_event(report)
            .start()
            .with_context(|| if is_url { "the bundle's URL" } else { source }.to_owned())
    }
}

pub fn follow_keys(path: &Path, metrics: Arc<Metrics>) -> Result<Arc<dyn KeyStore>> {
    let followed = FollowedKeys::start(path, move |update| match update {
        Ok(_) => note("loaded new keys"),
        Err(error) => {
            metrics.count_refused_keys();
            note(format_args!("warning: update refused, keeping the old keys: {error}"));
        }
    });
    Ok(Arc::new(followed.with_context(|| path.display().to_string())?))
}

/// A deny that tests such a key never applies, and nor does an allow.
fn warn_of_unfilled_keys(bundle: &Bundle, gateway: &Gateway) {
    let keys: BTreeSet<_> =
        bundle.vms().flat_map(|vm| tested_keys(vm.tables()).unwrap_or_default()).collect();
    let mut keys = Vec::from_iter(keys);
    keys.retain(|key| !gateway.fills(key) && key != "sts:external_id");
    let (named, others) = keys.split_at(keys.len().min(MOST_KEYS_NAMED));
    if !named.is_empty() {
        let more = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
        note(format_args!(
            "warning: policies test keys that a gateway's calls never have: {}{more}",
            named.join(", ")
        ));
    }
}
