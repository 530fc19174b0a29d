//! Routes that exist twice: under an endpoint for that one, and by themselves for all endpoints.

use aide::transform::TransformOperation;

use crate::openapi::about;

#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    OneEndpoint,
    EveryEndpoint,
}

impl Scope {
    pub fn path(self, rest: &str) -> String {
        if self == Self::OneEndpoint { format!("/endpoints/{{id}}{rest}") } else { rest.to_owned() }
    }

    /// As [`about`], given the id and the summary for one endpoint.
    pub fn about(self, id: &str, summary: &str) -> impl FnOnce(TransformOperation) -> TransformOperation + use<> {
        let (suffix, note) = if self == Self::OneEndpoint { ("", "") } else { ("ForAll", " (for every endpoint)") };
        about(format!("{id}{suffix}"), format!("{summary}{note}"))
    }
}
