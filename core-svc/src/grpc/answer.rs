//! The two ends of an answer's life that a handler does not see: its encoding, and the end of a stream.

use std::{convert::Infallible, future::ready};

use axum::{
    body::Body,
    extract::{Request, State},
    middleware::Next,
    response::Response,
};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http_body_util::{BodyExt, BodyStream, Full, StreamBody};
use scim_proto::{
    error::{Error, Result},
    metadata::ANSWER_BYTES,
};
use scim_runtime::{body::STREAM_WINDOW, fair::Share, lifecycle::Lifecycle};
use tonic::Status;

use crate::service::shared::usage::Usage;

/// An encoded message that counts against the budget for answers until it has been sent.
struct Counted {
    message: Bytes,
    _room: Option<Share>,
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        &self.message
    }
}

/// Encodes the one message of an answer now, while the call still has its permits and its thread.
pub async fn encode(response: Response, usage: &Usage) -> Result<Response> {
    if response.headers().contains_key("grpc-status") {
        return Ok(response);
    }
    let (mut head, body) = response.into_parts();
    let encoded = body.collect().await.map_err(|_| Error::internal())?;
    let trailers = encoded.trailers().cloned();
    let mut message = encoded.to_bytes();
    if message.len() > STREAM_WINDOW as usize {
        head.headers.insert(ANSWER_BYTES, message.len().into());
        let mut room = usage.held().room.take();
        if let Some(room) = &mut room {
            room.resize(message.len());
        }
        message = Bytes::from_owner(Counted { message, _room: room });
    }
    let body = Full::new(message).with_trailers(ready(trailers.map(Ok::<_, Infallible>)));
    Ok(Response::from_parts(head, Body::new(body)))
}

/// Ends a stream that has no end of its own, such as a health watch, when the process drains.
pub async fn end_on_drain(State(lifecycle): State<Lifecycle>, request: Request, next: Next) -> Response {
    let (head, body) = next.run(request).await.into_parts();
    if head.headers.contains_key("grpc-status") {
        return Response::from_parts(head, body);
    }
    let mut trailers = http::HeaderMap::new();
    // This fails only for text that no header can hold.
    let _ = Status::unavailable("This replica is going away.").add_header(&mut trailers);
    // Nothing is sent after a stream's own trailers, so these go out only if it was cut short.
    let last = stream::once(ready(Ok(http_body::Frame::trailers(trailers))));
    let frames = BodyStream::new(body).take_until(async move { lifecycle.draining().await }).chain(last);
    Response::from_parts(head, Body::new(StreamBody::new(frames)))
}
