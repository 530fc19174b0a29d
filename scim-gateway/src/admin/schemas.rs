//! An endpoint's extension schemas.

use aide::axum::{ApiRouter, routing::get_with};
use axum::{
    Json,
    response::{IntoResponse, NoContent, Response},
};
use http::StatusCode;
use schemars::JsonSchema;
use scim_proto::{
    admin::Named,
    error::Error,
    json::{AnyCase, Message},
    v1::{self as pb, ResourceType},
};
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_with::skip_serializing_none;

use super::{
    input::{
        body,
        fields::{Clearable, Words, or_empty},
    },
    reply::{Done, Reply, all, reply, unless_empty},
    request::{Admin, NoQuery, ScimBody},
};
use crate::{http_error::Result, media::Object, openapi::about, state::Shared};

pub fn routes() -> ApiRouter<Shared> {
    let one = get_with(get, about("getSchema", "Read an extension schema"))
        .put_with(put, |operation| {
            let operation = operation.with(about("putSchema", "Register or replace an extension schema"));
            operation.response::<200, Reply<200, Schema>>().response::<201, Reply<201, Schema>>()
        })
        .delete_with(delete, about("deleteSchema", "Delete an extension schema; stored values stay"));
    ApiRouter::new()
        .api_route("/endpoints/{id}/schemas", get_with(list, about("listSchemas", "List registered extension schemas")))
        .api_route("/endpoints/{id}/schemas/{urn}", one)
}

#[skip_serializing_none]
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(example = json!({ "attributes": [{ "name": "badge", "type": "string" }] }))]
pub(super) struct Schema {
    id: Option<String>,
    name: Option<String>,
    description: Option<String>,
    /// As in RFC 7643 section 7.
    #[schemars(with = "Vec<Object>")]
    attributes: Vec<pb::SchemaAttribute>,
    /// What it extends.
    resource_types: Option<Vec<Named<ResourceType>>>,
}

impl From<pb::SchemaExtension> for Schema {
    fn from(extension: pb::SchemaExtension) -> Self {
        let resource_types = Some(extension.resource_types().map(Named).collect());
        let pb::Schema { id, name, description, attributes, .. } = extension.schema.unwrap_or_default();
        Self { id: unless_empty(id), name, description, attributes, resource_types }
    }
}

/// The keys of a body that say where the schema goes. The core reads the others.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Placement {
    id: Clearable<String>,
    resource_types: Option<Words>,
    resource_type: Option<Words>,
}

async fn put(admin: Admin<NoQuery, ScimBody<Schema>>) -> Result<Response> {
    let Admin { core, endpoint_id, item: urn, body: ScimBody(mut schema, _), .. } = admin;
    let own =
        ["id", "resourceTypes", "resourceType"].into_iter().filter_map(|key| Some((key.into(), schema.take(key)?)));
    let placement: Placement = body::read(own.collect())?;
    if or_empty(placement.id).is_some_and(|id| !id.eq_ignore_ascii_case(&urn)) {
        return Err(Error::invalid_value("id differs from the URN in the URL.").into());
    }
    let kind = |name: String| match Named::<ResourceType>::parse(&name) {
        Some(Named(kind)) => Ok(kind.into()),
        None => Err(Error::invalid_value("resourceTypes may hold User and Group.")),
    };
    let names =
        [placement.resource_types, placement.resource_type].into_iter().flatten().flat_map(|Words(names)| names);
    let resource_types = names.map(kind).collect::<Result<_, _>>()?;
    let schema = Some(pb::Schema { id: urn, ..pb::Schema::from_json(schema) });
    let request = pb::PutSchemaRequest { endpoint_id, extension: Some(pb::SchemaExtension { schema, resource_types }) };
    let stored = core.endpoints().put_schema(request).await?.into_inner();
    let status = if stored.created { StatusCode::CREATED } else { StatusCode::OK };
    Ok((status, Json(Schema::from(stored.extension.unwrap_or_default()))).into_response())
}

async fn get(Admin { core, endpoint_id, item: urn, .. }: Admin) -> Done<Schema> {
    reply(core.endpoints().get_schema(pb::GetSchemaRequest { endpoint_id, urn }).await?)
}

async fn list(Admin { core, endpoint_id, .. }: Admin) -> Done<Vec<Schema>> {
    let listed = core.endpoints().list_schemas(pb::ListSchemasRequest { endpoint_id }).await?;
    Ok(Reply::new(all(listed.into_inner().extensions)))
}

async fn delete(Admin { core, endpoint_id, item: urn, .. }: Admin) -> Result<NoContent> {
    core.endpoints().delete_schema(pb::DeleteSchemaRequest { endpoint_id, urn }).await?;
    Ok(NoContent)
}
