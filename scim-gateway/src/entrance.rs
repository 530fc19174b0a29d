//! What every HTTP request passes on its way to a handler: a tidied URL, a request id, a deadline and telemetry.

use std::{
    convert::Infallible,
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    body::Body,
    extract::Request,
    response::{IntoResponse, Response},
};
use futures_util::FutureExt;
use http::{HeaderValue, Method, Uri};
use scim_proto::{error::Error, metadata::REQUEST_ID};
use scim_runtime::telemetry::{self, TRACE};
use tower::ServiceExt;
use tracing::{Instrument, field::Empty};

use crate::{
    Gateway,
    exchange::{Context, Exchange},
    problem::Problem,
    scim,
};

pub async fn serve(gateway: Arc<Gateway>, request: Request<hyper::body::Incoming>) -> Result<Response, Infallible> {
    let (start, mut request) = (Instant::now(), request.map(Body::new));
    let (request_id, uri) = (telemetry::request_id(request.headers().get(REQUEST_ID)), request.uri().clone());
    if let Some(tidy) = tidied(&uri) {
        *request.uri_mut() = tidy;
    }
    let (method, area) = (method_label(request.method()), area(request.uri().path()));
    let logged = tracing::info_span!("request", request_id);
    let traced = tracing::info_span!(
        target: TRACE, "http", otel.name = format!("{method} {area}"), otel.kind = "server",
        http.request.method = method, http.response.status_code = Empty
    );
    telemetry::continue_trace(&traced, request.headers());
    let deadline = gateway.process.request_timeout + Duration::from_secs(1);
    let context = Context { gateway, request_id: request_id.clone(), uri };

    let answer = if let Some(depth) = scim::base_depth(request.uri().path()) {
        scim::handle(Exchange::new(context, request), depth).boxed()
    } else {
        let routes = context.gateway.routes.clone();
        request.extensions_mut().insert(context);
        routes.oneshot(request).map(|Ok(response)| response).boxed()
    };
    let answer = tokio::time::timeout(deadline, answer).instrument(traced.clone()).instrument(logged.clone());
    let mut response = answer.await.unwrap_or_else(|_| Problem::from(Error::past_deadline()).into_response());

    let status = response.status();
    traced.record("http.response.status_code", i64::from(status.as_u16()));
    if area != "probe" {
        // Neither the path nor the query is logged here: both may hold personal data, or a misplaced secret.
        tracing::info!(parent: &logged, method, area, status = status.as_u16(), micros = start.elapsed().as_micros() as u64, "request");
    }
    metrics::counter!("scim_http_requests_total", "area" => area, "method" => method, "status" => status.as_str().to_owned()).increment(1);
    metrics::histogram!("scim_http_request_seconds", "area" => area, "method" => method).record(start.elapsed());
    if let Ok(id) = HeaderValue::try_from(request_id) {
        response.headers_mut().insert(REQUEST_ID, id);
    }
    Ok(response)
}

/// The same URI without doubled and trailing slashes, if it has any.
fn tidied(uri: &Uri) -> Option<Uri> {
    let path = uri.path();
    if !path.contains("//") && !path.ends_with('/') {
        return None;
    }
    let segments: Vec<_> = path.split('/').filter(|segment| !segment.is_empty()).collect();
    format!("/{}?{}", segments.join("/"), uri.query().unwrap_or_default()).parse().ok()
}

/// Labels come from fixed sets, so that no caller can add a time series.
fn area(path: &str) -> &'static str {
    let prefixes = [
        ("/scim/admin", "admin"),
        ("/scim/oauth", "oauth"),
        ("/console", "console"),
        ("/healthz", "probe"),
        ("/readyz", "probe"),
    ];
    let known = prefixes.into_iter().find(|(prefix, _)| path.starts_with(prefix)).map(|(_, area)| area);
    let resource = || {
        ["Users", "Groups", "Bulk"]
            .into_iter()
            .find(|name| path.split('/').skip(3).any(|it| it.eq_ignore_ascii_case(name)))
    };
    known.or_else(resource).unwrap_or("other")
}

fn method_label(method: &Method) -> &'static str {
    ["GET", "POST", "PUT", "PATCH", "DELETE"].into_iter().find(|known| *known == method.as_str()).unwrap_or("OTHER")
}
