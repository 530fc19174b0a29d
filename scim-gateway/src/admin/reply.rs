//! The answers of the admin API. A handler's type gives the status and the body to the OpenAPI document.

use aide::{
    OperationOutput,
    generate::GenContext,
    openapi::{self as described, Operation},
};
use axum::{
    Json,
    response::{IntoResponse, Response},
};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use schemars::JsonSchema;
use serde::Serialize;

use crate::{http_error::Result, openapi};

pub struct Reply<const STATUS: u16, T> {
    headers: HeaderMap,
    body: T,
}

pub type Done<T> = Result<Reply<200, T>>;
pub type Created<T> = Result<Reply<201, T>>;
pub type Accepted<T> = Result<Reply<202, T>>;

impl<const STATUS: u16, T> Reply<STATUS, T> {
    pub fn new(body: T) -> Self {
        Self { headers: HeaderMap::new(), body }
    }

    pub fn with_header(mut self, name: HeaderName, value: &str) -> Self {
        self.headers.extend(HeaderValue::try_from(value).ok().map(|value| (name, value)));
        self
    }
}

/// The core's answer as the body.
pub fn reply<const STATUS: u16, T>(answer: tonic::Response<impl Into<T>>) -> Result<Reply<STATUS, T>> {
    Ok(Reply::new(answer.into_inner().into()))
}

pub fn all<M: Into<T>, T>(messages: Vec<M>) -> Vec<T> {
    messages.into_iter().map(Into::into).collect()
}

/// For a field that protobuf leaves empty, and JSON leaves out.
pub fn unless_empty<T: Default + PartialEq>(value: T) -> Option<T> {
    (value != T::default()).then_some(value)
}

impl<const STATUS: u16, T: Serialize> IntoResponse for Reply<STATUS, T> {
    fn into_response(self) -> Response {
        (StatusCode::from_u16(STATUS).unwrap_or_default(), self.headers, Json(self.body)).into_response()
    }
}

impl<const STATUS: u16, T: JsonSchema> OperationOutput for Reply<STATUS, T> {
    type Inner = T;

    fn operation_response(context: &mut GenContext, _: &mut Operation) -> Option<described::Response> {
        let reason = StatusCode::from_u16(STATUS).ok()?.canonical_reason()?;
        Some(openapi::json_response::<T>(context, reason))
    }

    fn inferred_responses(
        context: &mut GenContext,
        operation: &mut Operation,
    ) -> Vec<(Option<u16>, described::Response)> {
        Vec::from_iter(Self::operation_response(context, operation).map(|response| (Some(STATUS), response)))
    }
}
