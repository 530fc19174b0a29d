//! What every call passes before its handler: load shedding, authentication, size limits, a deadline,
//! and telemetry. A new RPC gets all of them without asking.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use http::{HeaderMap, HeaderValue, Request, Response, header::AUTHORIZATION};
use http_body_util::Full;
use scim_proto::{error::Error, metadata};
use scim_runtime::{
    ProcessSettings,
    body::{BodyReader, SMALL},
    listener::Peer,
    telemetry::{self, TRACE},
};
use tokio::sync::Semaphore;
use tonic::{Code, Status, body::Body};
use tower::ServiceExt;
use tracing::{Instrument, Span};

use super::{Api, weight::Scales};
use crate::{failure::Result, service::Service};

const ISSUE_TOKEN: &str = "/scim.v1.TokenService/IssueToken";
/// A message starts with a flag byte and its length.
const FRAME_HEADER: usize = 5;

pub struct Gate {
    service: Arc<Service>,
    /// Each service behind the gate, with its name.
    routes: Vec<(&'static str, Api)>,
    scales: Scales,
    bodies: BodyReader,
    /// For the one call that needs no token.
    anonymous_bodies: BodyReader,
    in_flight: Semaphore,
    deadline: Duration,
}

impl Gate {
    pub fn new(
        service: Arc<Service>,
        routes: Vec<(&'static str, Api)>,
        settings: &ProcessSettings,
    ) -> anyhow::Result<Self> {
        Ok(Self {
            in_flight: Semaphore::new(service.settings.max_in_flight as usize),
            scales: Scales::new(settings.max_body_values)?,
            bodies: BodyReader::new(settings),
            anonymous_bodies: BodyReader::new(&ProcessSettings { max_body_bytes: SMALL, ..settings.clone() }),
            deadline: settings.request_timeout,
            service,
            routes,
        })
    }

    pub async fn serve(&self, request: Request<Body>) -> Response<Body> {
        let path = request.uri().path();
        if path.starts_with("/grpc.health.") || path.starts_with("/grpc.reflection.") {
            return self.route(request).await;
        }
        let (rpc, start) = (self.scales.rpc(path), Instant::now());
        // A gateway in the same process logs the request itself.
        let remote = request.extensions().get::<Peer>().is_some();
        let logged = match remote {
            true => tracing::info_span!(
                "rpc",
                request_id = telemetry::request_id(request.headers().get(metadata::REQUEST_ID))
            ),
            false => Span::none(),
        };
        let traced =
            tracing::info_span!(target: TRACE, "grpc", otel.name = &*rpc, otel.kind = "server", rpc.system = "grpc");
        telemetry::continue_trace(&traced, request.headers());

        let mut identity = HeaderMap::new();
        let answer = async {
            let outcome = tokio::select! {
                biased;
                () = self.service.outage() => Err(Error::unavailable("The database is unavailable. Try again shortly.").into()),
                outcome = self.admit(request, &mut identity) => outcome,
                () = tokio::time::sleep(self.deadline) => Err(Error::past_deadline().into()),
            };
            outcome.unwrap_or_else(|failure| Status::from(failure).into_http())
        };
        let mut response = answer.instrument(traced).instrument(logged.clone()).await;
        response.headers_mut().extend(identity);

        let code = response.headers().get("grpc-status").map_or(Code::Ok, |code| Code::from_bytes(code.as_bytes()));
        if remote {
            logged.in_scope(|| tracing::info!(rpc = &*rpc, ?code, micros = start.elapsed().as_micros() as u64, "call"));
        }
        metrics::counter!("scim_grpc_calls_total", "rpc" => rpc.clone(), "code" => format!("{code:?}")).increment(1);
        metrics::histogram!("scim_grpc_call_seconds", "rpc" => rpc).record(start.elapsed());
        response
    }

    async fn admit(&self, request: Request<Body>, identity: &mut HeaderMap) -> Result<Response<Body>> {
        let overloaded = |_| Error::unavailable("The server is overloaded (SCIM_MAX_IN_FLIGHT). Try again shortly.");
        let _place = self.in_flight.try_acquire().map_err(overloaded)?;
        let (mut head, mut body) = request.into_parts();
        let bodies = if head.uri.path() == ISSUE_TOKEN {
            &self.anonymous_bodies
        } else {
            let authorization = head.headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok());
            let caller = self.service.authenticate(authorization.unwrap_or_default()).await?;
            let known = [
                (metadata::CREDENTIAL, Some(caller.id.clone())),
                (metadata::ENDPOINT, caller.endpoint.map(String::from)),
            ];
            for (name, value) in known {
                identity.extend(
                    value
                        .and_then(|value| HeaderValue::try_from(value).ok())
                        .map(|value| (http::HeaderName::from_static(name), value)),
                );
            }
            head.extensions.insert(caller);
            &self.bodies
        };
        let (bytes, _room) = bodies.read(&mut body, declared_length).await?;
        self.scales.check(head.uri.path(), bytes.get(FRAME_HEADER..).unwrap_or_default())?;
        Ok(self.route(Request::from_parts(head, Body::new(Full::new(bytes)))).await)
    }

    async fn route(&self, request: Request<Body>) -> Response<Body> {
        let wanted = request.uri().path().split('/').nth(1);
        let Some((_, service)) = self.routes.iter().find(|(name, _)| Some(*name) == wanted) else {
            return Status::unimplemented("There is no such service.").into_http();
        };
        let Ok(response) = service.clone().oneshot(request).await;
        response
    }
}

fn declared_length(start: &[u8]) -> u64 {
    start.first_chunk().map_or(0, |[_, length @ ..]: &[u8; FRAME_HEADER]| u32::from_be_bytes(*length).into())
}
