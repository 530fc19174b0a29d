//! Bringing back what was deleted.

use aide::axum::{ApiRouter, routing::post_with};
use schemars::JsonSchema;
use scim_proto::{
    admin::{Named, Time},
    v1::{self as pb, ResourceType},
};
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_with::skip_serializing_none;

use super::{
    input::fields::{Clearable, plain, timestamp},
    reply::{Done, all, reply, unless_empty},
    request::{Admin, Body},
};
use crate::{openapi::about, state::Shared};

pub fn routes() -> ApiRouter<Shared> {
    let summary = "Bring back deleted users as inactive and deleted groups as empty; give either ids or since";
    ApiRouter::new().api_route("/endpoints/{id}/restore", post_with(restore, about("restoreResources", summary)))
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct RestoreOptions {
    dry_run: Option<bool>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(example = json!({ "since": "2026-01-31T12:00:00Z", "dryRun": true }))]
struct Restore {
    ids: Clearable<Vec<String>>,
    since: Clearable<Time>,
    until: Clearable<Time>,
    dry_run: Option<bool>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Restored {
    restored: i64,
    /// The first 1,000.
    resources: Vec<NamedResource>,
    problems: Vec<RestoreProblem>,
    /// False if the time ran out. The same request then restores more.
    complete: bool,
}

#[derive(Serialize, JsonSchema)]
struct RestoreProblem {
    id: String,
    detail: String,
}

impl From<pb::RestoreResourcesResponse> for Restored {
    fn from(outcome: pb::RestoreResourcesResponse) -> Self {
        let problem = |pb::RestoreProblem { id, detail }| RestoreProblem { id, detail };
        Self {
            restored: outcome.restored,
            resources: all(outcome.resources),
            problems: outcome.problems.into_iter().map(problem).collect(),
            complete: outcome.complete,
        }
    }
}

#[skip_serializing_none]
#[derive(Serialize, JsonSchema)]
pub(super) struct NamedResource {
    r#type: Named<ResourceType>,
    id: Option<String>,
    name: Option<String>,
}

impl From<pb::NamedResource> for NamedResource {
    fn from(resource: pb::NamedResource) -> Self {
        Self { r#type: Named(resource.r#type()), id: unless_empty(resource.id), name: unless_empty(resource.name) }
    }
}

async fn restore(admin: Admin<RestoreOptions, Body<Restore>>) -> Done<Restored> {
    let Body(asked) = admin.body;
    let request = pb::RestoreResourcesRequest {
        endpoint_id: admin.endpoint_id,
        ids: plain(asked.ids),
        since: timestamp(asked.since),
        until: timestamp(asked.until),
        dry_run: asked.dry_run == Some(true) || admin.query.dry_run == Some(true),
    };
    reply(admin.core.support().restore_resources(request).await?)
}
