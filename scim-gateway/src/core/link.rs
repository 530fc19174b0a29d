//! The HTTP/2 connection to one replica of the core, opened on demand.
//!
//! A call is written to the connection by its own task, where tonic's `Channel` would pass it through three
//! more. The gateway makes no streaming calls, so an answer is read whole, and a read that breaks off midway
//! can still go to another replica.

use std::{convert::Infallible, net::SocketAddr, time::Duration};

use anyhow::Result;
use bytes::Bytes;
use futures_util::stream;
use h2::{Ping, PingPong, client::SendRequest};
use http::{Request, Response, Uri, request::Parts};
use http_body::Frame;
use http_body_util::StreamBody;
use rustls::pki_types::ServerName;
use scim_runtime::batching::batched;
use tokio::{net::TcpStream, sync::Mutex, time::timeout};
use tokio_rustls::TlsConnector;
use tokio_util::either::Either;
use tonic::body::Body;
use url::Url;

/// How long connecting may take, and how often the replica is pinged.
pub const PATIENCE: Duration = Duration::from_secs(3);
/// How long the replica may be silent, or not read, before the calls under way fail.
const STALL: Duration = Duration::from_secs(6);
const WINDOW_BYTES: u32 = 4 << 20;

/// A call that got no whole answer.
pub struct Broken {
    /// False only if the replica certainly did not start on it.
    pub may_have_arrived: bool,
    pub cause: anyhow::Error,
}

impl Broken {
    fn unsent(cause: impl Into<anyhow::Error>) -> Self {
        Self { may_have_arrived: false, cause: cause.into() }
    }
}

impl From<h2::Error> for Broken {
    fn from(error: h2::Error) -> Self {
        let declined = error.reason() == Some(h2::Reason::REFUSED_STREAM) || (error.is_go_away() && error.is_remote());
        Self { may_have_arrived: !declined, cause: error.into() }
    }
}

pub struct Link {
    pub address: SocketAddr,
    origin: Uri,
    tls: Option<(TlsConnector, ServerName<'static>)>,
    connection: Mutex<Option<SendRequest<Bytes>>>,
}

impl Link {
    /// `address` is one that the host of `url` resolves to. `tls` is given exactly when the URL needs it.
    pub fn new(url: &Url, address: SocketAddr, tls: Option<TlsConnector>) -> Result<Self> {
        let name = || ServerName::try_from(url.host_str().unwrap_or_default().trim_matches(['[', ']']).to_owned());
        let tls = tls.map(|connector| name().map(|name| (connector, name))).transpose()?;
        Ok(Self { address, origin: url.origin().ascii_serialization().parse()?, tls, connection: Mutex::default() })
    }

    pub async fn call(&self, head: &Parts, message: Bytes) -> Result<Response<Body>, Broken> {
        let mut target = self.origin.clone().into_parts();
        target.path_and_query = head.uri.path_and_query().cloned();
        let mut request = Request::post(target).body(()).map_err(Broken::unsent)?;
        request.headers_mut().clone_from(&head.headers);
        let mut sender = timeout(PATIENCE, self.sender()).await.map_err(Broken::unsent)?.map_err(Broken::unsent)?;
        let (response, mut outgoing) = sender.send_request(request, false).map_err(Broken::unsent)?;
        // The replica may have answered already, and the response says how the call ended.
        let _ = outgoing.send_data(message, true);

        let (head, mut incoming) = response.await?.into_parts();
        // A refusal is all in the head. If it came early, the replica resets the stream to stop the upload.
        if head.headers.contains_key("grpc-status") {
            return Ok(Response::from_parts(head, Body::empty()));
        }
        let mut frames = Vec::new();
        while let Some(data) = incoming.data().await.transpose()? {
            incoming.flow_control().release_capacity(data.len())?;
            frames.push(Frame::data(data));
        }
        frames.extend(incoming.trailers().await?.map(Frame::trailers));
        let frames = stream::iter(frames.into_iter().map(Ok::<_, Infallible>));
        Ok(Response::from_parts(head, Body::new(StreamBody::new(frames))))
    }

    async fn sender(&self) -> Result<SendRequest<Bytes>> {
        let mut connection = self.connection.lock().await;
        if let Some(sender) = connection.clone()
            && let Ok(sender) = sender.ready().await
        {
            return Ok(sender);
        }
        Ok(connection.insert(Box::pin(self.connect()).await?).clone())
    }

    async fn connect(&self) -> Result<SendRequest<Bytes>> {
        let socket = TcpStream::connect(self.address).await?;
        socket.set_nodelay(true)?;
        let (stream, _sending) = batched(socket, STALL);
        let stream = match &self.tls {
            Some((connector, name)) => Either::Left(connector.connect(name.clone(), stream).await?),
            None => Either::Right(stream),
        };
        let mut options = h2::client::Builder::new();
        options.initial_window_size(WINDOW_BYTES).initial_connection_window_size(WINDOW_BYTES).enable_push(false);
        let (sender, mut connection) = options.handshake(stream).await?;
        let pings = connection.ping_pong();
        // However it ends, the calls under way learn of it from their streams.
        tokio::spawn(async move {
            tokio::select! {
                biased;
                _ = connection => {}
                Some(()) = falls_silent(pings) => {}
            }
        });
        Ok(sender)
    }
}

async fn falls_silent(pings: Option<PingPong>) -> Option<()> {
    let mut pings = pings?;
    loop {
        tokio::time::sleep(PATIENCE).await;
        if !matches!(timeout(STALL, pings.ping(Ping::opaque())).await, Ok(Ok(_))) {
            return Some(());
        }
    }
}
