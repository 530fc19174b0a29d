//! Okta tries a failed task again by itself only after a 429. After a 503, a leaver would stay active until
//! an administrator noticed.

use axum::{
    Extension,
    extract::Request,
    middleware::Next,
    response::{IntoResponse, Response},
};
use http::{StatusCode, header};

use crate::http_error::HttpError;

/// Okta gives up after ten attempts, so each should come late enough for a failover to end.
const RETRY_AFTER_SECONDS: u32 = 30;

/// In the extensions of a response whose status was changed for Okta. The metrics count this one.
#[derive(Clone, Copy)]
pub struct RealStatus(pub StatusCode);

pub async fn ask_to_retry(request: Request, next: Next) -> Response {
    // Its SCIM client calls itself "Okta SCIM Client 1.0.0".
    let agent = request.headers().get(header::USER_AGENT).and_then(|agent| agent.as_bytes().get(..4));
    let is_okta = agent.is_some_and(|start| start.eq_ignore_ascii_case(b"okta"));
    let mut response = next.run(request).await;
    if is_okta
        && response.status() == StatusCode::SERVICE_UNAVAILABLE
        && let Some(mut error) = response.extensions_mut().remove::<HttpError>()
    {
        error.status = StatusCode::TOO_MANY_REQUESTS;
        error.cause.retry_after = Some(RETRY_AFTER_SECONDS);
        return (Extension(RealStatus(StatusCode::SERVICE_UNAVAILABLE)), error).into_response();
    }
    response
}
