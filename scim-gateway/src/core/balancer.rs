//! Spreading calls over the core's replicas.
//!
//! gRPC keeps one connection open, so a load balancer in between would pin the gateway to one replica.
//! The gateway resolves the core's names itself, twice a second, checks the health of each address, and
//! takes the healthy ones in turn.

use std::{
    net::SocketAddr,
    sync::{
        Arc, PoisonError, RwLock,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use anyhow::{Result, ensure};
use futures_util::{FutureExt, future::join_all};
use http::{Request, Response};
use http_body_util::BodyExt;
use scim_proto::error::Error;
use scim_runtime::{ops::Readiness, tls};
use tokio::time::timeout;
use tokio_rustls::TlsConnector;
use tonic::{Status, body::Body};
use tonic_health::pb::{HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient};
use url::{Host, Url};

use super::{
    Transport,
    link::{Link, PATIENCE},
};
use crate::settings::RemoteSettings;

const REFRESH: Duration = Duration::from_millis(500);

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
    link: Arc<Link>,
    health: Health,
}

pub struct Balancer {
    urls: Vec<Url>,
    /// There if any of the URLs needs it.
    tls: Option<TlsConnector>,
    replicas: RwLock<Arc<[Replica]>>,
    turn: AtomicUsize,
}

impl Balancer {
    pub async fn start(settings: RemoteSettings) -> Result<(Transport, Readiness)> {
        let tls = connector(&settings)?;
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
            match replica.link.call(&head, message.clone()).await {
                Ok(response) => return Some(response),
                Err(broken) if !broken.may_have_arrived || only_reads(head.uri.path()) => {}
                Err(broken) => {
                    tracing::warn!(error = %broken.cause, replica = %replica.link.address, "a call to the core broke off");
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
                replicas.push(match own.clone().find(|replica| replica.link.address == address) {
                    Some(replica) => replica.clone(),
                    None => self.add(url, address)?,
                });
            }
        }
        join_all(replicas.iter_mut().map(Replica::check)).await;
        replicas.sort_by_key(|replica| (replica.health, replica.link.address));
        metrics::gauge!("scim_core_replicas")
            .set(replicas.iter().filter(|it| it.health == Health::Serving).count() as f64);
        *self.replicas.write().unwrap_or_else(PoisonError::into_inner) = replicas.into();
        Ok(())
    }

    fn add(&self, url: &Url, address: SocketAddr) -> Result<Replica> {
        let link = Link::new(url, address, self.tls.clone().filter(|_| is_https(url)))?;
        Ok(Replica { url: url.clone(), link: link.into(), health: Health::Silent })
    }
}

impl Replica {
    async fn check(&mut self) {
        let link = self.link.clone();
        let service = tower::service_fn(move |request: Request<Body>| {
            let (link, (head, body)) = (link.clone(), request.into_parts());
            async move { link.call(&head, body.collect().await?.to_bytes()).await.map_err(|broken| broken.cause) }
                .boxed()
        });
        let answer = timeout(PATIENCE, HealthClient::new(service).check(HealthCheckRequest::default())).await;
        let (health, cause) = match answer {
            Ok(Ok(reply)) if reply.get_ref().status() == ServingStatus::Serving => (Health::Serving, None),
            Ok(reply) => (Health::NotServing, reply.err().map(|status| format!("{:#}", anyhow::Error::new(status)))),
            Err(_) => (Health::Silent, Some("no answer".to_owned())),
        };
        if std::mem::replace(&mut self.health, health) != health {
            tracing::info!(replica = %self.link.address, serving = health == Health::Serving, cause, "a core replica changed state");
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

fn is_https(url: &Url) -> bool {
    url.scheme() == "https"
}

fn connector(settings: &RemoteSettings) -> Result<Option<TlsConnector>> {
    let RemoteSettings { core_url: urls, core_tls_ca: ca, core_tls_cert: cert, core_tls_key: key } = settings;
    let unused = (ca.is_some() || cert.is_some()) && !urls.iter().all(is_https);
    ensure!(!unused, "SCIM_CORE_TLS_* is set, so SCIM_CORE_URL must start with https://");
    let config = || tls::grpc_client_config(ca.as_deref(), cert.as_deref().zip(key.as_deref()));
    Ok(urls.iter().any(is_https).then(config).transpose()?.map(|config| Arc::new(config).into()))
}

fn only_reads(path: &str) -> bool {
    let method = path.rsplit('/').next().unwrap_or_default();
    ["Get", "List", "Describe", "Search", "Check", "IssueToken"].iter().any(|verb| method.starts_with(verb))
}
