//! Errors as HTTP shows them (RFC 7644 section 3.12). The core's reason decides, never its message.

use aide::{OperationOutput, generate::GenContext, openapi::Operation};
use axum::response::{IntoResponse, Response};
use http::{HeaderValue, StatusCode, header};
use schemars::JsonSchema;
use scim_proto::error::{Challenge, Error, Reason};
use serde::Serialize;
use serde_json::{Value, json};
use serde_with::skip_serializing_none;

use crate::{media, openapi};

pub type Result<T, E = HttpError> = std::result::Result<T, E>;

/// A response made from one carries it in its extensions, for the request log.
#[derive(Debug, Clone)]
pub struct HttpError {
    pub status: StatusCode,
    pub cause: Error,
    /// For a 405, the methods that would work.
    allow: Option<&'static str>,
}

impl HttpError {
    /// For what only HTTP can get wrong.
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        Self { status, cause: Error::new(Reason::Unspecified, detail), allow: None }
    }

    pub fn no_route() -> Self {
        Error::not_found("There is no such route.").into()
    }

    pub fn wrong_method(allow: &'static str) -> Self {
        Self {
            allow: Some(allow),
            ..Self::new(StatusCode::METHOD_NOT_ALLOWED, format!("This route takes only {allow}."))
        }
    }

    /// The value of `WWW-Authenticate`. A request with no token gets no error code (RFC 6750 section 3.1).
    fn challenge(&self) -> Option<HeaderValue> {
        let parameters = match &self.cause.challenge {
            Some(Challenge::InvalidToken) => r#", error="invalid_token""#.to_owned(),
            Some(Challenge::InsufficientScope(scope)) => format!(r#", error="insufficient_scope", scope="{scope}""#),
            None if self.status == StatusCode::UNAUTHORIZED => String::new(),
            None => return None,
        };
        format!(r#"Bearer realm="scimd"{parameters}"#).try_into().ok()
    }

    pub fn to_json(&self) -> Value {
        json!(ErrorBody {
            schemas: ["urn:ietf:params:scim:api:messages:2.0:Error"],
            status: self.status.as_str(),
            scim_type: scim_type(self.cause.reason),
            detail: &self.cause.detail,
        })
    }
}

#[skip_serializing_none]
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Error")]
struct ErrorBody<'a> {
    #[schemars(with = "Vec<String>")]
    schemas: [&'a str; 1],
    status: &'a str,
    scim_type: Option<&'a str>,
    /// It names the cause.
    detail: &'a str,
}

impl OperationOutput for HttpError {
    type Inner = ();

    fn inferred_responses(context: &mut GenContext, _: &mut Operation) -> Vec<(Option<u16>, aide::openapi::Response)> {
        vec![(None, openapi::json_response::<ErrorBody>(context, "A refusal."))]
    }
}

fn status(reason: Reason) -> StatusCode {
    match reason {
        Reason::InvalidSyntax
        | Reason::InvalidValue
        | Reason::InvalidScope
        | Reason::InvalidPath
        | Reason::InvalidFilter
        | Reason::NoTarget
        | Reason::Mutability
        | Reason::TooMany
        | Reason::InvalidCursor
        | Reason::InvalidCount => StatusCode::BAD_REQUEST,
        Reason::ExpiredCursor => StatusCode::GONE,
        Reason::Uniqueness | Reason::UnresolvedReference | Reason::Conflict | Reason::AppNotTold => {
            StatusCode::CONFLICT
        }
        Reason::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
        Reason::NotFound => StatusCode::NOT_FOUND,
        Reason::VersionMismatch => StatusCode::PRECONDITION_FAILED,
        Reason::VersionRequired => StatusCode::PRECONDITION_REQUIRED,
        Reason::Unauthenticated | Reason::InvalidClient => StatusCode::UNAUTHORIZED,
        Reason::Forbidden => StatusCode::FORBIDDEN,
        Reason::RateLimited => StatusCode::TOO_MANY_REQUESTS,
        Reason::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        Reason::ClientTimeout => StatusCode::REQUEST_TIMEOUT,
        Reason::Internal | Reason::Unspecified => StatusCode::INTERNAL_SERVER_ERROR,
    }
}

fn scim_type(reason: Reason) -> Option<&'static str> {
    match reason {
        Reason::InvalidSyntax => Some("invalidSyntax"),
        Reason::InvalidValue | Reason::InvalidScope => Some("invalidValue"),
        Reason::InvalidPath => Some("invalidPath"),
        Reason::InvalidFilter => Some("invalidFilter"),
        Reason::NoTarget => Some("noTarget"),
        Reason::Mutability => Some("mutability"),
        Reason::TooMany => Some("tooMany"),
        Reason::InvalidCursor => Some("invalidCursor"),
        Reason::InvalidCount => Some("invalidCount"),
        Reason::ExpiredCursor => Some("expiredCursor"),
        Reason::Uniqueness => Some("uniqueness"),
        _ => None,
    }
}

impl From<Error> for HttpError {
    fn from(error: Error) -> Self {
        Self { status: status(error.reason), cause: error, allow: None }
    }
}

impl From<tonic::Status> for HttpError {
    fn from(status: tonic::Status) -> Self {
        Error::from(status).into()
    }
}

/// Writing JSON of our own making cannot fail; reading a caller's is handled in `media`.
impl From<serde_json::Error> for HttpError {
    fn from(_: serde_json::Error) -> Self {
        Error::internal().into()
    }
}

impl IntoResponse for HttpError {
    fn into_response(self) -> Response {
        let mut response = media::scim_response(self.status, self.to_json().to_string());
        let headers = response.headers_mut();
        if let Some(challenge) = self.challenge() {
            headers.insert(header::WWW_AUTHENTICATE, challenge);
        }
        if let Some(seconds) = self.cause.retry_after {
            headers.insert(header::RETRY_AFTER, seconds.into());
        }
        if let Some(methods) = self.allow {
            headers.insert(header::ALLOW, HeaderValue::from_static(methods));
        }
        response.extensions_mut().insert(self);
        response
    }
}
