//! The server's limits.

use std::time::Duration;

#[derive(Clone, Copy, clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// The largest request body
    #[arg(long, value_name = "BYTES", default_value_t = 4 << 20)]
    pub max_body: usize,
    /// When there are this many, an idle one is closed for each new one
    #[arg(long, value_name = "N", default_value_t = 1024, value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    pub max_connections: u32,
    /// The time allowed for a request's body, and for a connection to stay idle
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = positive_seconds)]
    pub timeout: Duration,
    /// After SIGTERM, go on serving this long with /readyz failing
    #[arg(long, value_name = "SECONDS", default_value = "0", value_parser = seconds)]
    pub drain: Duration,
}

impl Limits {
    /// Lowers `max_connections` to what the system allows, with `spare` descriptors left for reloads.
    #[cfg(unix)]
    pub fn within_descriptors(self, spare: u32) -> Self {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let (wanted, limit) = (u64::from(self.max_connections + spare), getrlimit(Resource::Nofile));
        if limit.current.is_some_and(|current| current < wanted) {
            _ = setrlimit(
                Resource::Nofile,
                Rlimit { current: Some(wanted.min(limit.maximum.unwrap_or(wanted))), ..limit },
            );
        }
        let Some(allowed) = getrlimit(Resource::Nofile).current.filter(|allowed| *allowed < wanted) else {
            return self;
        };
        let max_connections = (allowed as u32).saturating_sub(spare).max(1);
        crate::terminal::note(format_args!(
            "warning: the system allows {allowed} open files, so --max-connections is {max_connections}"
        ));
        Self { max_connections, ..self }
    }

    #[cfg(not(unix))]
    pub fn within_descriptors(self, _spare: u32) -> Self {
        self
    }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .filter(|seconds| (0.0..=86_400.0).contains(seconds))
        .map(Duration::from_secs_f64)
        .ok_or("write a number of seconds, up to 86400")
}

pub fn positive_seconds(text: &str) -> Result<Duration, &'static str> {
    Some(seconds(text)?).filter(|time| !time.is_zero()).ok_or("it must be more than 0")
}
