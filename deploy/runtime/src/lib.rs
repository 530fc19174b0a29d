//! What every scimd process needs and no business rule depends on: listeners, TLS, telemetry, and an
//! orderly start and stop.

pub mod batching;
pub mod body;
mod connection;
mod environment;
pub mod fair;
mod head_timer;
mod json_log;
pub mod lifecycle;
pub mod listener;
mod metric_help;
pub mod offload;
pub mod ops;
pub mod persistence;
pub mod renewal;
pub mod retry_after;
mod secret_files;
mod slow_threads;
mod span_export;
pub mod telemetry;
pub mod tls;

use std::{convert::Infallible, fmt, net::SocketAddr, process::ExitCode, time::Duration};

pub use environment::{parse_address, parse_bytes};
pub use humantime::parse_duration;
pub use secret_files::{parse_arguments, parse_arguments_with};

/// A request makes hundreds of small allocations. jemalloc hands back the block freed last, which is still
/// in the processor's cache; glibc and mimalloc both cost more time per request.
#[cfg(not(windows))]
#[global_allocator]
static ALLOCATOR: tikv_jemallocator::Jemalloc = tikv_jemallocator::Jemalloc;

/// The settings that the core and the gateway share.
#[derive(clap::Args, Debug, Clone)]
#[command(next_help_heading = "Process")]
pub struct ProcessSettings {
    /// Where /metrics, /healthz and /readyz are served; off if unset
    #[arg(long, env = "SCIM_METRICS_ADDR", value_parser = parse_address)]
    pub metrics_addr: Option<SocketAddr>,

    /// The secret with which a gateway writes the request log; the log is off without it
    #[arg(long, env = "SCIM_LOG_TOKEN", hide_env_values = true)]
    pub log_token: Option<Secret>,

    /// The largest request body
    #[arg(long, env = "SCIM_MAX_BODY_BYTES", default_value = "32MiB", value_parser = parse_bytes::<usize>)]
    pub max_body_bytes: usize,

    /// The most values in a request body, an object counting as three; it bounds the memory that a parsed body takes
    #[arg(long, env = "SCIM_MAX_BODY_VALUES", default_value_t = 2_000_000)]
    pub max_body_values: usize,

    /// The deepest nesting of JSON
    #[arg(long, env = "SCIM_MAX_JSON_DEPTH", default_value_t = 16, value_parser = clap::value_parser!(u8).range(8..=30))]
    pub max_json_depth: u8,

    /// How long a request may take
    #[arg(long, env = "SCIM_REQUEST_TIMEOUT", default_value = "60s", value_parser = parse_duration)]
    pub request_timeout: Duration,

    /// How long a client may stall while it sends or reads; a connection may stay idle for four times as long
    #[arg(long, env = "SCIM_CLIENT_TIMEOUT", default_value = "30s", value_parser = parse_duration)]
    pub client_timeout: Duration,

    /// How long to keep serving after SIGTERM, reporting "not ready", before draining
    #[arg(long, env = "SCIM_DRAIN_DELAY", default_value = "0s", value_parser = parse_duration)]
    pub drain_delay: Duration,
}

/// Text that `Debug` does not show.
#[derive(Clone)]
pub struct Secret(String);

impl Secret {
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl std::str::FromStr for Secret {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        Ok(Self(text.to_owned()))
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[secret]")
    }
}

/// Runs a program with telemetry set up, and reports its failure on standard error.
pub fn run(service: &'static str, program: impl Future<Output = anyhow::Result<()>>) -> ExitCode {
    run_logging(service, "info", program)
}

/// The same, with other log levels unless `RUST_LOG` sets them.
pub fn run_logging(service: &'static str, levels: &str, program: impl Future<Output = anyhow::Result<()>>) -> ExitCode {
    let attempt = || {
        tls::install_provider();
        let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build()?;
        let telemetry = {
            let _context = runtime.enter();
            telemetry::start(service, levels)?
        };
        environment::warn_of_unknown_variables();
        let outcome = runtime.block_on(program);
        // The exporter needs the runtime for its last flush.
        drop(telemetry);
        runtime.shutdown_timeout(Duration::from_secs(2));
        outcome
    };
    match attempt() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{service}: {error:#}");
            ExitCode::FAILURE
        }
    }
}
