//! A caller without access to an endpoint is told so, and nothing else.

use axum::{
    extract::Request,
    middleware::Next,
    response::{IntoResponse, Response},
};
use http::StatusCode;

use crate::{http_error::HttpError, middleware::caller};

/// The gateway refuses some requests by itself, such as one with a malformed body. Before such a refusal
/// goes out, the core is asked about the caller, and the core's own refusal takes its place.
pub async fn refuse_strangers_first(request: Request, next: Next) -> Response {
    let Some((core, sent)) = caller(&request) else { return next.run(request).await };
    let response = next.run(request).await;
    let is_refusal = response.extensions().get::<HttpError>().is_some();
    let core_was_asked = core.identity().is_some()
        || matches!(response.status(), StatusCode::UNAUTHORIZED | StatusCode::SERVICE_UNAVAILABLE);
    if !is_refusal || core_was_asked {
        return response;
    }
    // Boxing keeps this rare call out of the state of every request.
    match Box::pin(core.look_up_endpoint(sent.base.endpoint.clone())).await {
        Ok(_) => response,
        Err(status) => HttpError::from(status).into_response(),
    }
}
