//! The one error type of the product, and its form on the wire: a status with `google.rpc.ErrorInfo`.

use std::{collections::HashMap, fmt};

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::v1;
pub use crate::v1::ErrorReason as Reason;

const DOMAIN: &str = "scimd";
const PREFIX: &str = "ERROR_REASON_";
/// A detail travels in a header, so one that quotes the caller's text loses its middle past this many bytes.
const MAX_DETAIL: usize = 900;
const KEPT_START: usize = 450;
const KEPT_END: usize = 400;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, Clone, PartialEq)]
pub struct Error {
    pub reason: Reason,
    /// Shown to the caller: it names what is at fault, and never internals.
    pub detail: String,
    /// The endpoint flag that caused the refusal.
    pub flag: Option<String>,
    /// Seconds to wait before trying again.
    pub retry_after: Option<u32>,
    /// What is wrong with the caller's token.
    pub challenge: Option<Challenge>,
}

/// The error codes of RFC 6750 section 3.1.
#[derive(Debug, Clone, PartialEq)]
pub enum Challenge {
    InvalidToken,
    /// With the scopes, any of which would do, separated by spaces.
    InsufficientScope(String),
}

macro_rules! constructors {
    ($($name:ident => $reason:ident,)*) => {
        $(pub fn $name(detail: impl Into<String>) -> Self {
            Self::new(Reason::$reason, detail)
        })*
    };
}

impl Error {
    pub fn new(reason: Reason, detail: impl Into<String>) -> Self {
        let mut detail = detail.into();
        if detail.len() > MAX_DETAIL {
            let middle = detail.floor_char_boundary(KEPT_START)..detail.ceil_char_boundary(detail.len() - KEPT_END);
            detail.replace_range(middle, "…");
        }
        let retry_after = matches!(reason, Reason::Unavailable | Reason::RateLimited).then_some(1);
        Self { reason, detail, flag: None, retry_after, challenge: None }
    }

    constructors! {
        invalid_syntax => InvalidSyntax,
        invalid_value => InvalidValue,
        invalid_path => InvalidPath,
        invalid_filter => InvalidFilter,
        invalid_cursor => InvalidCursor,
        no_target => NoTarget,
        mutability => Mutability,
        uniqueness => Uniqueness,
        too_many => TooMany,
        too_large => TooLarge,
        not_found => NotFound,
        unauthenticated => Unauthenticated,
        forbidden => Forbidden,
        rate_limited => RateLimited,
        unavailable => Unavailable,
    }

    /// The cause belongs in the log, not here.
    pub fn internal() -> Self {
        Self::new(Reason::Internal, "The server failed to handle the request.")
    }

    pub fn invalid_token() -> Self {
        let refusal = Self::unauthenticated("The bearer token is invalid, expired or revoked.");
        Self { challenge: Some(Challenge::InvalidToken), ..refusal }
    }

    pub fn insufficient_scope(any_of: &[&str]) -> Self {
        let refusal = Self::forbidden(format!("The token lacks the scope {}.", any_of.join(" or ")));
        Self { challenge: Some(Challenge::InsufficientScope(any_of.join(" "))), ..refusal }
    }

    pub fn unreachable() -> Self {
        Self::unavailable("The directory cannot be reached. Try again shortly.")
    }

    pub fn past_deadline() -> Self {
        Self::unavailable("The request took longer than SCIM_REQUEST_TIMEOUT allows.")
    }

    pub fn too_many_values(limit: usize) -> Self {
        Self::too_large(format!("The request body is over the limit of {limit} values (SCIM_MAX_BODY_VALUES)."))
    }

    pub fn too_many_bulk_operations(limit: usize) -> Self {
        Self::too_large(format!(
            "A Bulk request is limited to {limit} operations (maxOperations, SCIM_MAX_BULK_OPERATIONS)."
        ))
    }

    /// Says which operation of a PATCH failed. `index` counts from 0, the message from 1.
    pub fn in_operation(mut self, index: usize) -> Self {
        self.detail = format!("Operation {}: {}", index + 1, self.detail);
        self
    }

    fn code(&self) -> Code {
        use Reason::*;
        match self.reason {
            InvalidSyntax | InvalidValue | InvalidPath | InvalidFilter | NoTarget | Mutability | TooMany
            | InvalidCursor | InvalidCount | InvalidScope => Code::InvalidArgument,
            Uniqueness => Code::AlreadyExists,
            TooLarge | RateLimited => Code::ResourceExhausted,
            ExpiredCursor => Code::OutOfRange,
            NotFound => Code::NotFound,
            VersionMismatch => Code::Aborted,
            VersionRequired | UnresolvedReference | Conflict | AppNotTold => Code::FailedPrecondition,
            Unauthenticated | InvalidClient => Code::Unauthenticated,
            Forbidden => Code::PermissionDenied,
            Unavailable => Code::Unavailable,
            ClientTimeout => Code::DeadlineExceeded,
            Internal | Unspecified => Code::Internal,
        }
    }
}

impl Reason {
    /// Whether a provider meets it in the usual course of its work: a missing resource, or a conflict.
    pub fn is_ordinary(self) -> bool {
        matches!(self, Self::NotFound | Self::Uniqueness | Self::VersionMismatch)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.detail)
    }
}

impl std::error::Error for Error {}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let flag = error.flag.clone().map(|flag| ("flag".to_owned(), flag));
        let wait = error.retry_after.map(|seconds| ("retry_after".to_owned(), seconds.to_string()));
        let challenge = error.challenge.clone().map(|challenge| match challenge {
            Challenge::InvalidToken => ("invalid_token".to_owned(), "true".to_owned()),
            Challenge::InsufficientScope(scope) => ("scope".to_owned(), scope),
        });
        let metadata: HashMap<_, _> = [flag, wait, challenge].into_iter().flatten().collect();
        let reason = error.reason.as_str_name().trim_start_matches(PREFIX);
        Status::with_error_details(error.code(), error.detail, ErrorDetails::with_error_info(reason, DOMAIN, metadata))
    }
}

impl From<Status> for Error {
    /// A status without our `ErrorInfo` did not come from the core's rules. It counts as an outage
    /// whatever its code, since a provider acts on a 401 or a 404.
    fn from(status: Status) -> Self {
        let Some(mut info) = status.get_details_error_info().filter(|info| info.domain == DOMAIN) else {
            return Self::unreachable();
        };
        let invalid_token = info.metadata.contains_key("invalid_token").then_some(Challenge::InvalidToken);
        Self {
            reason: Reason::from_str_name(&format!("{PREFIX}{}", info.reason)).unwrap_or(Reason::Internal),
            detail: status.message().to_owned(),
            flag: info.metadata.remove("flag"),
            challenge: info.metadata.remove("scope").map(Challenge::InsufficientScope).or(invalid_token),
            retry_after: info.metadata.get("retry_after").and_then(|seconds| seconds.parse().ok()),
        }
    }
}

impl From<Error> for v1::Error {
    fn from(error: Error) -> Self {
        Self { reason: error.reason.into(), detail: error.detail }
    }
}

impl From<v1::Error> for Error {
    fn from(error: v1::Error) -> Self {
        Self::new(error.reason(), error.detail)
    }
}
