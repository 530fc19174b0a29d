//! An endpoint's health.

use aide::axum::{
    ApiRouter,
    routing::{delete_with, get_with},
};
use axum::response::NoContent;
use scim_proto::{
    admin::Health,
    error::Error,
    v1::{self as pb, ProblemKind},
};

use super::{
    reply::{Done, reply},
    request::Admin,
};
use crate::{http_error::Result, openapi::about, state::Shared};

pub fn routes() -> ApiRouter<Shared> {
    ApiRouter::new()
        .api_route(
            "/endpoints/{id}/health",
            get_with(get, about("getHealth", "Whether the endpoint needs attention, and why")),
        )
        .api_route(
            "/endpoints/{id}/health/{kind}",
            delete_with(dismiss, about("dismissProblem", "Dismiss a problem until it occurs anew")),
        )
}

async fn get(Admin { core, endpoint_id, .. }: Admin) -> Done<Health> {
    reply(core.health().get_health(pb::GetHealthRequest { endpoint_id }).await?)
}

async fn dismiss(Admin { core, endpoint_id, item, .. }: Admin) -> Result<NoContent> {
    let kind = ProblemKind::named(&item).ok_or_else(|| {
        let kinds = Vec::from_iter(ProblemKind::all().map(ProblemKind::name)).join(", ");
        Error::not_found(format!("There is no such kind of problem. The kinds are {kinds}."))
    })?;
    core.health().dismiss_problem(pb::DismissProblemRequest { endpoint_id, kind: kind.into() }).await?;
    Ok(NoContent)
}
