//! `scimd`, and the top level of `core-svc`.

use std::{convert::Infallible, fmt::Debug, net::SocketAddr, path::PathBuf, process::ExitCode, time::Duration};

use anyhow::Result;
use core_svc::{Api, Core, CoreSettings, Migrated, Sharding};
use http::{Request, Response};
use scim_runtime::{ProcessSettings, Secret, lifecycle::Lifecycle, listener::Listener, ops::Readiness};
use tonic::body::Body;
use tower::util::BoxCloneSyncService;

use crate::any;

fn entry_points() {
    let _: [fn() -> ExitCode; 2] = [scimd::main, core_svc::main];
    implements! { [clap::Parser] for scimd::Arguments, core_svc::Arguments }
}

fn settings() {
    fields! { CoreSettings {
        database_url: Option<Secret>, db_connections: u32, statement_timeout: Duration, outage_patience: Duration,
        grpc_addr: SocketAddr, grpc_tls_cert: Option<PathBuf>, grpc_tls_key: Option<PathBuf>,
        grpc_tls_client_ca: Option<PathBuf>, oauth_client_id: String, oauth_client_secret: Option<Secret>,
        jwt_secret: Option<Secret>, jwt_secret_previous: Option<Secret>, event_retention: Duration,
        log_retention: Duration, log_max_entries: u32, webhook_allow_private: bool, webhook_backoff: Duration,
        rate_limit: u32, sign_in_limit: u32, max_in_flight: u32, max_resource_bytes: usize, max_name_bytes: u16,
        max_attribute_name_bytes: u16, max_filter_depth: u8, max_filter_terms: u16, max_patch_operations: usize,
        max_bulk_operations: usize,
    } }
    implements! { [clap::Args + Debug + Clone] for CoreSettings }
    let _: &str = core_svc::PLANNER_SETTINGS;
    let _: fn(&str) -> String = core_svc::random_secret;
}

async fn migrating(settings: &CoreSettings) {
    variants! { Sharding { AsItIs, ByEndpoint } }
    fields! { Migrated { applied: Vec<&'static str>, distributed: Vec<&'static str> } }
    implements! { [Copy + PartialEq] for Sharding }
    let _: Result<Vec<&'static str>> = core_svc::migrate(settings).await;
    let _: Result<Migrated> = core_svc::migrate_with(settings, any::<Sharding>()).await;
}

async fn serving(core: Core, process: &ProcessSettings) {
    implements! { [] for Core }
    let _: BoxCloneSyncService<Request<Body>, Response<Body>, Infallible> = any::<Api>();
    let _: fn(&Core) -> Api = Core::api;
    let _: fn(&Core) -> Readiness = Core::readiness;
    let _: Result<Core> = Core::open(any::<CoreSettings>(), process, any::<Lifecycle>()).await;
    let _: Result<Listener> = Core::listen(&core, process).await;
    Core::serve(&core, any::<Listener>()).await;
    core.close().await;
}
