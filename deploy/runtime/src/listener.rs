//! The accept loop behind every port: TLS, slow-client time-outs and draining.

use std::{convert::Infallible, net::SocketAddr, sync::Arc, time::Duration};

use anyhow::{Context, Result};
use axum::BoxError;
use bytes::Bytes;
use http::{HeaderValue, Request, Response, header};
use hyper::{
    body::Incoming,
    server::conn::{http1, http2},
    service::service_fn,
};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpListener, TcpStream},
    time::timeout,
};
use tokio_io_timeout::TimeoutStream;
use tokio_rustls::TlsAcceptor;
use tokio_util::{either::Either, sync::CancellationToken, task::TaskTracker};
use tower::{Service, ServiceExt};

use crate::{ProcessSettings, batching::batched, lifecycle::Lifecycle};

const LAST_CALL: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, PartialEq)]
pub enum Protocol {
    Http1,
    Http2,
}

/// The other end of the connection. Every request has one in its extensions.
#[derive(Clone, Copy)]
pub struct Peer {
    pub address: SocketAddr,
    pub tls: bool,
}

pub struct Listener {
    socket: TcpListener,
    options: Options,
    drain_limit: Duration,
}

#[derive(Clone)]
struct Options {
    protocol: Protocol,
    tls: Option<TlsAcceptor>,
    patience: Duration,
}

impl Listener {
    pub async fn bind(
        address: SocketAddr,
        protocol: Protocol,
        tls: Option<rustls::ServerConfig>,
        settings: &ProcessSettings,
    ) -> Result<Self> {
        let socket = TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
        let tls = tls.map(|mut config| {
            config.alpn_protocols = vec![if protocol == Protocol::Http2 { "h2" } else { "http/1.1" }.into()];
            TlsAcceptor::from(Arc::new(config))
        });
        let options = Options { protocol, tls, patience: settings.client_timeout };
        Ok(Self { socket, options, drain_limit: settings.request_timeout })
    }

    pub fn url(&self) -> Result<String> {
        let scheme = if self.options.tls.is_some() { "https" } else { "http" };
        Ok(format!("{scheme}://{}", self.socket.local_addr()?))
    }

    /// Serves until the process drains, then waits for the requests under way.
    pub async fn serve<S, B>(self, service: S, lifecycle: Lifecycle)
    where
        S: Service<Request<Incoming>, Response = Response<B>, Error = Infallible> + Clone + Send + Sync + 'static,
        S::Future: Send,
        B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
    {
        let (connections, closed) = (TaskTracker::new(), CancellationToken::new());
        let take = |stream, address| {
            let conversation =
                self.options.clone().converse(stream, address, service.clone(), lifecycle.clone(), closed.clone());
            connections.spawn(async move {
                if let Err(error) = conversation.await {
                    tracing::debug!(%error, %address, "connection ended");
                }
            });
        };
        loop {
            let accepted = tokio::select! {
                accepted = self.socket.accept() => accepted,
                () = lifecycle.draining() => break,
            };
            match accepted {
                Ok((stream, address)) => take(stream, address),
                Err(error) => {
                    // Usually the process is out of file descriptors, which time mends.
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
        // Closing the socket would reset the connections that wait in its backlog, so take those first.
        let waiting = self.socket.into_std().map(|socket| Vec::from_iter(std::iter::from_fn(|| socket.accept().ok())));
        for (stream, address) in waiting.into_iter().flatten() {
            if let Ok(stream) = stream.set_nonblocking(true).and_then(|()| TcpStream::from_std(stream)) {
                take(stream, address);
            }
        }
        // From here a client that reconnects is refused outright, and knows that nothing was sent. One that
        // is connected may have a request on its way, which closing its idle connection would break.
        connections.close();
        let _ = timeout(LAST_CALL, connections.wait()).await;
        closed.cancel();
        if timeout(self.drain_limit, connections.wait()).await.is_err() {
            tracing::warn!(open = connections.len(), "closing connections that did not drain");
        }
    }
}

impl Options {
    async fn converse<S, B>(
        self,
        stream: TcpStream,
        address: SocketAddr,
        service: S,
        stages: Lifecycle,
        closed: CancellationToken,
    ) -> Result<()>
    where
        S: Service<Request<Incoming>, Response = Response<B>, Error = Infallible> + Clone + Send + Sync + 'static,
        S::Future: Send,
        B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
    {
        stream.set_nodelay(true)?;
        let (stream, sender) = match self.protocol {
            Protocol::Http2 => {
                let (stream, sender) = batched(stream, self.patience);
                (Either::Left(stream), Some(sender))
            }
            Protocol::Http1 => (Either::Right(stream), None),
        };
        let io = TokioIo::new(self.handshake(stream).await?);
        let peer = Peer { address, tls: self.tls.is_some() };
        let protocol = self.protocol;
        let service = service_fn(move |mut request: Request<Incoming>| {
            request.extensions_mut().insert(peer);
            let (service, stages) = (service.clone(), stages.clone());
            async move {
                let mut response = service.oneshot(request).await?;
                // A client told to reconnect cannot race with the closing of its idle connection.
                if protocol == Protocol::Http1 && stages.is_leaving() {
                    response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
                }
                Ok::<_, Infallible>(response)
            }
        });
        macro_rules! drive {
            ($connection:expr) => {{
                let mut connection = std::pin::pin!($connection);
                tokio::select! {
                    biased;
                    outcome = connection.as_mut() => outcome,
                    () = closed.cancelled() => {
                        connection.as_mut().graceful_shutdown();
                        connection.await
                    }
                }
            }};
        }
        let outcome = match protocol {
            Protocol::Http1 => drive!(
                http1::Builder::new()
                    .timer(TokioTimer::new())
                    .header_read_timeout(self.patience)
                    .serve_connection(io, service)
            ),
            Protocol::Http2 => drive!(
                http2::Builder::new(TokioExecutor::new())
                    .timer(TokioTimer::new())
                    .keep_alive_interval(self.patience / 3)
                    .max_concurrent_streams(4096)
                    .auto_date_header(false)
                    .serve_connection(io, service)
            ),
        };
        // The process must not end with the last answers unsent.
        if let Some(sender) = sender {
            sender.await??;
        }
        Ok(outcome?)
    }

    async fn handshake<S: AsyncRead + AsyncWrite>(
        &self,
        stream: S,
    ) -> Result<impl AsyncRead + AsyncWrite + Unpin + use<S>> {
        let mut stream = TimeoutStream::new(stream);
        stream.set_write_timeout(Some(self.patience));
        // An HTTP/1 client is rightly silent while it waits. An HTTP/2 client answers our pings.
        stream.set_read_timeout((self.protocol == Protocol::Http2).then_some(self.patience));
        let stream = Box::pin(stream);
        Ok(match &self.tls {
            Some(tls) => Either::Left(Box::new(timeout(self.patience, tls.accept(stream)).await??)),
            None => Either::Right(stream),
        })
    }
}
