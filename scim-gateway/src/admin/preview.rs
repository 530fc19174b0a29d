//! What a PATCH would do. The core runs it for real and rolls it back.

use aide::axum::{ApiRouter, routing::post_with};
use http::header;
use schemars::JsonSchema;
use scim_proto::v1::{self as pb, ResourceType};
use serde::Serialize;
use serde_json::{Value, json};

use super::{
    reply::{Done, Reply},
    request::{Admin, NoQuery, ScimBody},
};
use crate::{
    core::Client, http_error::Result, media::Object, openapi::about, scim::patch, state::Shared, url_path::base_url,
};

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Preview {
    #[schemars(with = "Object")]
    pub before: Value,
    #[schemars(with = "Object")]
    pub after: Value,
    pub members_added: Vec<String>,
    pub members_removed: Vec<String>,
}

/// A PATCH to try.
pub struct Trial {
    pub endpoint_id: String,
    pub kind: ResourceType,
    pub id: String,
    pub body: Object,
    /// Flags to use in place of the endpoint's.
    pub config: Option<pb::EndpointConfig>,
    pub if_match: String,
}

impl Trial {
    pub async fn run(self, core: &Client, origin: &str) -> Result<Preview> {
        let Self { endpoint_id, kind, id, body, config, if_match } = self;
        let view = Some(pb::View { base_url: base_url(origin, &endpoint_id), ..Default::default() });
        let operations = patch::operations(body)?;
        if kind == ResourceType::User {
            let request = pb::PatchUserRequest {
                endpoint_id,
                id,
                operations,
                config,
                if_match,
                view,
                validate_only: true,
                ..Default::default()
            };
            let pb::PatchUserResponse { before, user, .. } = core.users().patch_user(request).await?.into_inner();
            return Ok(Preview {
                before: json!(before),
                after: json!(user),
                members_added: Vec::new(),
                members_removed: Vec::new(),
            });
        }
        let operations = patch::for_group(operations);
        let request = pb::PatchGroupRequest {
            endpoint_id,
            id,
            operations,
            config,
            if_match,
            view,
            validate_only: true,
            ..Default::default()
        };
        let pb::PatchGroupResponse { before, group, members_added, members_removed, .. } =
            core.groups().patch_group(request).await?.into_inner();
        Ok(Preview { before: json!(before), after: json!(group), members_added, members_removed })
    }
}

pub(super) fn routes() -> ApiRouter<Shared> {
    [ResourceType::User, ResourceType::Group].into_iter().fold(ApiRouter::new(), |routes, kind| {
        let name = kind.name();
        let about =
            about(format!("preview{name}"), format!("Show what a PATCH of the {} would do", name.to_lowercase()));
        let handler = move |admin| preview(kind, admin);
        routes.api_route(&format!("/endpoints/{{id}}/{name}s/{{rid}}/preview"), post_with(handler, about))
    })
}

/// A PATCH as a provider sends it. It is read as on the SCIM routes, so this only describes it.
#[derive(JsonSchema)]
#[schemars(extend("additionalProperties" = true))]
#[schemars(example = json!({ "Operations": [{ "op": "replace", "path": "displayName", "value": "New name" }] }))]
struct PatchOp {
    #[schemars(rename = "Operations")]
    _operations: Vec<PatchOperation>,
}

#[derive(JsonSchema)]
#[schemars(extend("additionalProperties" = true))]
#[expect(dead_code, reason = "only its schema is used")]
struct PatchOperation {
    op: String,
    path: Option<String>,
    value: Option<Value>,
}

async fn preview(kind: ResourceType, admin: Admin<NoQuery, ScimBody<PatchOp>>) -> Done<Preview> {
    let Admin { core, exchange, endpoint_id, item: id, body: ScimBody(body, _), .. } = admin;
    let if_match = exchange.header(header::IF_MATCH).to_owned();
    let trial = Trial { endpoint_id, kind, id, body, config: None, if_match };
    Ok(Reply::new(trial.run(&core, &exchange.origin()).await?))
}
