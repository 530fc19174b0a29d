//! Spreading calls over the core's replicas.
//!
//! gRPC keeps one connection open, so a load balancer in between would pin the gateway to one replica.
//! The gateway resolves the core's names itself, twice a second, checks the health of each address, and
//! takes the healthy ones in turn.

use std::{
    error::Error as _,
    net::SocketAddr,
    path::Path,
    sync::{
        Arc, PoisonError, RwLock,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use futures_util::future::join_all;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper_util::rt::TokioIo;
use scim_proto::error::Error;
use scim_runtime::{batching::batched, ops::Readiness};
use tokio::{net::TcpStream, time::timeout};
use tonic::{
    Status,
    body::Body,
    transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity},
};
use tonic_health::pb::{HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient};
use tower::ServiceExt;
use url::{Host, Url};

use super::Transport;
use crate::settings::RemoteSettings;

const REFRESH: Duration = Duration::from_millis(500);
const PATIENCE: Duration = Duration::from_secs(3);

/// In the order of preference.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Health {
    Serving,
    /// Still worth a try when no other is left, since it answers or refuses at once.
    NotServing,
    Silent,
}

#[derive(Clone)]
struct Replica {
    url: Url,
    address: SocketAddr,
    channel: Channel,
    health: Health,
}

pub struct Balancer {
    urls: Vec<Url>,
    tls: ClientTlsConfig,
    replicas: RwLock<Arc<[Replica]>>,
    turn: AtomicUsize,
}

impl Balancer {
    pub async fn start(settings: RemoteSettings) -> Result<(Transport, Readiness)> {
        let tls = tls_config(&settings)?;
        let balancer =
            Arc::new(Self { urls: settings.core_url, tls, replicas: RwLock::default(), turn: AtomicUsize::new(0) });
        balancer.refresh().await?;
        let (refresher, watched) = (balancer.clone(), balancer.clone());
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(REFRESH).await;
                if let Err(error) = refresher.refresh().await {
                    tracing::warn!(error = format!("{error:#}"), "cannot set up a connection to the core");
                }
            }
        });
        let transport = Transport::new(tower::service_fn(move |request| {
            let balancer = balancer.clone();
            async move { Ok(balancer.call(request).await.unwrap_or_else(|| Status::from(Error::unreachable()).into_http())) }
        }));
        Ok((transport, Arc::new(move || watched.replicas().iter().any(|replica| replica.health == Health::Serving))))
    }

    fn replicas(&self) -> Arc<[Replica]> {
        self.replicas.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    async fn call(&self, request: Request<Body>) -> Option<Response<Body>> {
        let (head, body) = request.into_parts();
        let message = body.collect().await.ok()?.to_bytes();
        let replicas = self.replicas();
        let serving = replicas.iter().filter(|replica| replica.health == Health::Serving).count();
        let (healthy, others) = replicas.split_at(serving);
        let (later, first) = healthy.split_at(self.turn.fetch_add(1, Ordering::Relaxed) % serving.max(1));
        for replica in first.iter().chain(later).chain(others).filter(|replica| replica.health != Health::Silent) {
            let attempt = Request::from_parts(head.clone(), Body::new(Full::new(message.clone())));
            match replica.channel.clone().oneshot(attempt).await {
                Ok(response) => return Some(response),
                Err(error) if only_reads(head.uri.path()) || never_arrived(&error) => {}
                Err(error) => {
                    tracing::warn!(?error, replica = %replica.address, "a call to the core broke off");
                    break;
                }
            }
        }
        None
    }

    async fn refresh(&self) -> Result<()> {
        let (known, mut replicas) = (self.replicas(), Vec::new());
        for url in &self.urls {
            let own = known.iter().filter(|replica| replica.url == *url);
            // While the name does not resolve, its last addresses are the best guess.
            let Some(addresses) = resolve(url).await else {
                replicas.extend(own.cloned());
                continue;
            };
            for address in addresses {
                replicas.push(match own.clone().find(|replica| replica.address == address) {
                    Some(replica) => replica.clone(),
                    None => self.connect(url, address)?,
                });
            }
        }
        join_all(replicas.iter_mut().map(Replica::check)).await;
        replicas.sort_by_key(|replica| (replica.health, replica.address));
        metrics::gauge!("scim_core_replicas")
            .set(replicas.iter().filter(|it| it.health == Health::Serving).count() as f64);
        *self.replicas.write().unwrap_or_else(PoisonError::into_inner) = replicas.into();
        Ok(())
    }

    fn connect(&self, url: &Url, address: SocketAddr) -> Result<Replica> {
        let mut endpoint = Endpoint::from_shared(format!("{}://{address}", url.scheme()))?
            .origin(url.origin().ascii_serialization().parse()?)
            .connect_timeout(PATIENCE)
            .http2_keep_alive_interval(PATIENCE)
            .keep_alive_timeout(2 * PATIENCE);
        if url.scheme() == "https" {
            let name = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
            endpoint = endpoint.tls_config(self.tls.clone().domain_name(name))?;
        }
        let dial = move |_| async move {
            let socket = TcpStream::connect(address).await?;
            socket.set_nodelay(true)?;
            std::io::Result::Ok(TokioIo::new(batched(socket, 3 * PATIENCE).0))
        };
        let channel = endpoint.connect_with_connector_lazy(tower::service_fn(dial));
        Ok(Replica { url: url.clone(), address, channel, health: Health::Silent })
    }
}

impl Replica {
    async fn check(&mut self) {
        let answer =
            timeout(PATIENCE, HealthClient::new(self.channel.clone()).check(HealthCheckRequest::default())).await;
        let (health, cause) = match answer {
            Ok(Ok(reply)) if reply.get_ref().status() == ServingStatus::Serving => (Health::Serving, None),
            Ok(reply) => (Health::NotServing, reply.err().map(|status| format!("{:#}", anyhow::Error::new(status)))),
            Err(_) => (Health::Silent, Some("no answer".to_owned())),
        };
        if std::mem::replace(&mut self.health, health) != health {
            tracing::info!(replica = %self.address, serving = health == Health::Serving, cause, "a core replica changed state");
        }
    }
}

async fn resolve(url: &Url) -> Option<Vec<SocketAddr>> {
    let port = url.port_or_known_default()?;
    Some(match url.host()? {
        Host::Ipv4(address) => vec![(address, port).into()],
        Host::Ipv6(address) => vec![(address, port).into()],
        Host::Domain(name) => timeout(PATIENCE, tokio::net::lookup_host((name, port))).await.ok()?.ok()?.collect(),
    })
}

fn tls_config(settings: &RemoteSettings) -> Result<ClientTlsConfig> {
    let wants_tls = settings.core_tls_ca.is_some() || settings.core_tls_cert.is_some();
    let all_https = settings.core_url.iter().all(|url| url.scheme() == "https");
    ensure!(all_https || !wants_tls, "SCIM_CORE_TLS_* is set, so SCIM_CORE_URL must start with https://");
    let read = |path: &Path| std::fs::read(path).with_context(|| format!("reading {}", path.display()));
    let mut config = match &settings.core_tls_ca {
        Some(path) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(read(path)?)),
        None => ClientTlsConfig::new().with_native_roots(),
    };
    if let Some((cert, key)) = settings.core_tls_cert.as_deref().zip(settings.core_tls_key.as_deref()) {
        config = config.identity(Identity::from_pem(read(cert)?, read(key)?));
    }
    Ok(config)
}

fn only_reads(path: &str) -> bool {
    let method = path.rsplit('/').next().unwrap_or_default();
    ["Get", "List", "Describe", "Search", "Check", "IssueToken"].iter().any(|verb| method.starts_with(verb))
}

/// Whether the replica certainly did not start on the call, so that even a write may go to another.
fn never_arrived(error: &tonic::transport::Error) -> bool {
    std::iter::successors(error.source(), |cause| (*cause).source()).any(|cause| {
        let declined = |error: &h2::Error| {
            error.reason() == Some(h2::Reason::REFUSED_STREAM) || (error.is_go_away() && error.is_remote())
        };
        cause.is::<tonic::ConnectError>()
            || cause.downcast_ref().is_some_and(declined)
            || cause.downcast_ref().is_some_and(hyper::Error::is_canceled)
    })
}
