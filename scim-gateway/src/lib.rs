//! The HTTP face of scimd: SCIM, OAuth, the admin API and the console. It has no database and no
//! business rule; each request becomes gRPC calls under the caller's own token.

mod admin;
mod console;
mod core;
mod entrance;
mod exchange;
pub mod media;
mod oauth;
mod params;
mod problem;
mod request_log;
mod scim;
mod settings;

use std::{process::ExitCode, sync::Arc, time::Duration};

use anyhow::Result;
use axum::Router;
use clap::Parser;
use scim_runtime::{
    ProcessSettings,
    body::BodyReader,
    lifecycle::Lifecycle,
    listener::{Listener, Protocol},
    ops::{self, Readiness},
    tls,
};

pub use self::{
    admin::json::AdminJson,
    core::{Client, Transport},
    scim::patch::operations as patch_operations,
    settings::GatewaySettings,
};
use self::{core::balancer::Balancer, exchange::Exchange, request_log::RequestLog, settings::RemoteSettings};

/// The HTTP face of scimd: SCIM 2.0, OAuth, the admin API and the console.
#[derive(Parser)]
#[command(name = "scim-gateway", version)]
pub struct Arguments {
    #[command(flatten)]
    gateway: GatewaySettings,
    #[command(flatten)]
    remote: RemoteSettings,
    #[command(flatten)]
    process: ProcessSettings,
}

pub fn main() -> ExitCode {
    let Arguments { gateway, remote, process } = Arguments::parse();
    scim_runtime::run("scim-gateway", async {
        let lifecycle = Lifecycle::on_signal(process.drain_delay)?;
        let (transport, ready) = Balancer::start(remote).await?;
        let listener = listen(&gateway, &process).await?;
        ops::start(&process, ready.clone(), &lifecycle).await?;
        serve(listener, gateway, process, transport, ready, lifecycle).await;
        Ok(())
    })
}

/// What every request shares.
struct Gateway {
    settings: GatewaySettings,
    process: ProcessSettings,
    transport: Transport,
    /// Everything but SCIM itself.
    routes: Router,
    bodies: BodyReader,
    log: Option<RequestLog>,
}

pub async fn listen(settings: &GatewaySettings, process: &ProcessSettings) -> Result<Listener> {
    let files = settings.http_tls_cert.as_deref().zip(settings.http_tls_key.as_deref());
    let tls = files.map(|(cert, key)| tls::server_config(cert, key, None)).transpose()?;
    let listener = Listener::bind(settings.http_addr, Protocol::Http1, tls, process).await?;
    tracing::info!(url = listener.url()?, "serving HTTP");
    Ok(listener)
}

/// Serves HTTP until the process has drained.
pub async fn serve(
    listener: Listener,
    settings: GatewaySettings,
    process: ProcessSettings,
    transport: Transport,
    ready: Readiness,
    lifecycle: Lifecycle,
) {
    let (log, shipper) = RequestLog::start(&transport, &settings, &process).unzip();
    let mut routes =
        Router::new().merge(ops::probes(ready, lifecycle.clone())).merge(oauth::routes()).merge(admin::routes());
    if settings.console {
        routes = routes.merge(console::routes());
    }
    let routes = routes.fallback(async |_: Exchange| scim::no_route()).with_state(());
    let gateway = Arc::new(Gateway { bodies: BodyReader::new(&process), settings, process, transport, routes, log });
    let service = tower::service_fn(move |request| entrance::serve(gateway.clone(), request));
    listener.serve(service, lifecycle).await;
    if let Some(shipper) = shipper {
        // The queue closed with the last request. What a missing core cannot take is lost.
        let _ = tokio::time::timeout(Duration::from_secs(3), shipper).await;
    }
}
