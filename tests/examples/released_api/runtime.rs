//! `scim-runtime`.

use std::{
    convert::Infallible,
    fmt::Debug,
    io,
    net::SocketAddr,
    path::{Path, PathBuf},
    process::ExitCode,
    str::FromStr,
    sync::Arc,
    time::Duration,
};

use anyhow::Result;
use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Request, Response};
use hyper::body::{Body, Incoming};
use rustls::{ClientConfig, ServerConfig};
use scim_proto::error::Error;
use scim_runtime::{
    ProcessSettings, Secret, batching,
    body::{self, BodyReader, Room},
    fair::{FairShare, Share},
    lifecycle::Lifecycle,
    listener::{Listener, Peer, Protocol},
    offload::Offload,
    ops::{self, Readiness},
    renewal::Renewable,
    retry_after,
    telemetry::{self, Telemetry},
    tls::{self, ServerFiles},
};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
    task::JoinHandle,
};
use tower::{BoxError, Service};

use crate::any;

fn settings<A: clap::Parser, N: TryFrom<u64>>() {
    fields! { ProcessSettings {
        metrics_addr: Option<SocketAddr>, log_token: Option<Secret>, max_body_bytes: usize, max_body_values: usize,
        max_json_depth: u8, request_timeout: Duration, client_timeout: Duration, drain_delay: Duration,
    } }
    implements! { [clap::Args + Debug + Clone] for ProcessSettings }
    implements! { [Debug + Clone + From<String> + FromStr<Err = Infallible>] for Secret }
    let _: fn(&Secret) -> &str = Secret::expose;
    let _: fn() -> A = scim_runtime::parse_arguments::<A>;
    let _: fn(&str) -> Result<SocketAddr> = scim_runtime::parse_address;
    let _: fn(&str) -> Result<N, &'static str> = scim_runtime::parse_bytes::<N>;
    let _: fn(&str) -> Result<Duration, _> = scim_runtime::parse_duration;
}

async fn running<P: Future<Output = Result<()>>, T: Future<Output = ()> + Send + 'static>(lifecycle: &Lifecycle) {
    implements! { [Clone + Default] for Lifecycle }
    let _: fn(&'static str, P) -> ExitCode = scim_runtime::run;
    let _: fn(&'static str, &str, P) -> ExitCode = scim_runtime::run_logging;
    let _: fn(Duration) -> io::Result<Lifecycle> = Lifecycle::on_signal;
    let _: fn(&Lifecycle) -> bool = Lifecycle::is_leaving;
    let _: fn(&Lifecycle, T) = Lifecycle::spawn;
    lifecycle.draining().await;
    let _: fn(Arc<dyn Fn() -> bool + Send + Sync>, Lifecycle) -> axum::Router = ops::probes;
    let _: Result<()> = ops::start(any::<&ProcessSettings>(), any::<Readiness>(), lifecycle).await;
}

async fn listening<S, B>(service: S, address: SocketAddr, settings: &ProcessSettings)
where
    S: Service<Request<Incoming>, Response = Response<B>, Error = Infallible> + Clone + Send + Sync + 'static,
    S::Future: Send,
    B: Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    variants! { Protocol { Http1, Http2 } }
    fields! { Peer { address: SocketAddr, tls: bool } }
    implements! { [Copy + PartialEq] for Protocol }
    implements! { [Copy] for Peer }
    implements! { [] for Listener }
    let _: Result<Listener> = Listener::bind(address, Protocol::Http1, any::<Option<ServerConfig>>(), settings).await;
    let _: Result<Listener> =
        Listener::bind_with_files(address, Protocol::Http1, any::<Option<ServerFiles>>(), settings).await;
    let _: fn(&Listener) -> Result<String> = Listener::url;
    any::<Listener>().serve::<S, B>(service, any::<Lifecycle>()).await;
}

fn batched(socket: TcpStream) -> (impl AsyncRead + AsyncWrite + Unpin + Send, JoinHandle<io::Result<()>>) {
    batching::batched(socket, Duration::ZERO)
}

fn certificates<T, L: Fn() -> Result<T> + Send + Sync + 'static>() {
    fields! { ServerFiles { certificate: PathBuf, key: PathBuf, client_ca: Option<PathBuf> } }
    implements! { [Clone] for ServerFiles }
    implements! { [] for Renewable<ServerConfig> }
    let _: fn() = tls::install_provider;
    let _: fn(&Path, &Path, Option<&Path>) -> Result<ServerConfig> = tls::server_config;
    let _: fn(Option<&Path>, Option<(&Path, &Path)>) -> Result<ClientConfig> = tls::grpc_client_config;
    let _: fn(Vec<PathBuf>, L) -> Result<Renewable<T>> = Renewable::new;
    let _: fn(&Renewable<T>) -> Arc<T> = Renewable::current;
}

async fn bodies<B: Body<Data = Bytes> + Unpin>(reader: &BodyReader, sent: &mut B, declared: fn(&[u8]) -> u64) {
    implements! { [] for BodyReader }
    let _: [usize; 2] = [body::SMALL, body::ANSWER_BUDGET];
    let _: [u32; 2] = [body::STREAM_WINDOW, body::CONNECTION_WINDOW];
    let _: Option<Share> = any::<Room>();
    let _: fn(&ProcessSettings) -> BodyReader = BodyReader::new;
    let _: fn(&BodyReader, u64) -> Result<(), Error> = BodyReader::check_length;
    let _: Result<(Bytes, Room), Error> = reader.read(sent, declared).await;
    let _: Result<(Bytes, Room), Error> = reader.read_for("", sent, declared).await;
    let _: Result<Option<Bytes>, Error> = reader.next_chunk(sent).await;
}

async fn sharing<T, W: FnOnce() -> T, F: Future<Output: Send> + Send + 'static>(fair: &FairShare, offload: &Offload) {
    implements! { [Clone] for FairShare }
    implements! { [] for Share }
    implements! { [Debug + Clone + Default] for Offload }
    let _: fn(bool, W) -> T = body::compute;
    let _: fn(usize) -> FairShare = FairShare::new;
    let _: fn(&FairShare, &str) -> usize = FairShare::waiting;
    let _: Share = fair.acquire("", any::<usize>()).await;
    let _: fn(&mut Share, usize) = Share::resize;
    let _: fn(&Offload) -> bool = Offload::is_on;
    let _: F::Output = offload.run(any::<F>()).await;
    offload.start().await;
}

fn headers_and_traces() {
    implements! { [] for Telemetry }
    let _: &str = telemetry::TRACE;
    let _: [fn() -> bool; 2] = [telemetry::is_tracing, telemetry::in_trace];
    let _: fn(&tracing::Span, &HeaderMap) = telemetry::continue_trace;
    let _: fn(&mut HeaderMap) = telemetry::pass_trace;
    let _: fn(Option<&HeaderValue>) -> String = telemetry::request_id;
    let _: fn(&HeaderValue) -> bool = telemetry::is_usable_request_id;
    let _: fn(&HeaderMap) -> Option<Duration> = retry_after::of;
}
