//! Import and export.

use aide::{
    axum::{
        ApiRouter,
        routing::{get_with, post_with},
    },
    generate::in_context,
    openapi::ReferenceOr,
    transform::TransformOperation,
};
use axum::response::Response;
use http::header;
use schemars::JsonSchema;
use scim_proto::v1 as pb;
use serde::Deserialize;
use serde_json::json;

use super::{
    reply::{Done, Reply},
    request::Admin,
};
use crate::{
    http_error::HttpError,
    http_error::Result,
    media::Object,
    openapi::{self, about},
    state::Shared,
    transfer::with_warnings,
    transfer::{Importer, Input, Limits, Mapping, Outcome, download},
};

pub fn routes() -> ApiRouter<Shared> {
    ApiRouter::new()
        .api_route("/endpoints/{id}/import", post_with(import, about_import))
        .api_route("/endpoints/{id}/export", get_with(export, about_export))
}

/// The body is streamed, so the handler's types cannot tell of it.
fn about_import(operation: TransformOperation) -> TransformOperation {
    let mut operation = operation.with(about("importDirectory", "Import users and groups under their own ids"));
    let mut body = in_context(openapi::json_body::<Directory>);
    body.content.extend([JSON_LINES, "text/csv"].map(|name| (name.to_owned(), in_context(openapi::content::<String>))));
    operation.inner_mut().request_body = Some(ReferenceOr::Item(body));
    operation
}

fn about_export(operation: TransformOperation) -> TransformOperation {
    let operation = operation.with(about("exportDirectory", "Export the users and groups"));
    let text = in_context(openapi::content::<String>);
    operation.response_with::<200, Reply<200, String>, _>(|mut response| {
        response.inner().content =
            [JSON_LINES, "text/csv"].map(|media_type| (media_type.to_owned(), text.clone())).into();
        response
    })
}

const JSON_LINES: &str = "application/x-ndjson";

/// A ListResponse, or an array of resources.
#[derive(JsonSchema)]
#[serde(untagged)]
#[schemars(example = json!({ "Resources": [{ "id": "42", "userName": "bob@example.com" }] }))]
#[expect(dead_code, reason = "only its schema is used")]
enum Directory {
    ListResponse(Object),
    Resources(Vec<Object>),
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct ImportOptions {
    dry_run: Option<bool>,
    /// False makes no events but those of access.
    events: Option<bool>,
    /// Each is `FROM=PATH`, which reads a column or key as a SCIM path, or `FROM=`, which drops it.
    #[serde(default)]
    map: Vec<String>,
}

async fn import(Admin { core, mut exchange, endpoint_id, query, .. }: Admin<ImportOptions>) -> Done<Outcome> {
    // A bare `?dryRun` must not be taken for a real run.
    let is_named = exchange.query.get("dryRun").is_some();
    let options =
        pb::ImportOptions { dry_run: query.dry_run.unwrap_or(is_named), skip_events: query.events == Some(false) };
    let (mapping, limits) = (Mapping::parse(&query.map)?, Limits::from(&exchange.gateway.process));
    let mut input = Input::new(exchange.header(header::CONTENT_TYPE), mapping.clone(), limits)?;
    let mut importer = Importer::start_with(core, endpoint_id, options, mapping, limits).await?;
    exchange.core.offload().start().await;
    let read = async {
        while let Some(chunk) = exchange.next_chunk().await? {
            for item in input.feed(&chunk)? {
                importer.take(item).await?;
            }
        }
        for item in input.finish()? {
            importer.take(item).await?;
        }
        Ok::<_, HttpError>(())
    };
    if let Err(mut error) = read.await {
        error.cause = with_warnings(error.cause, importer.abandon().await);
        return Err(error);
    }
    Ok(Reply::new(importer.conclude(|_, _| ()).await?))
}

#[derive(Deserialize, JsonSchema)]
struct ExportOptions {
    #[schemars(extend("enum" = ["jsonl", "csv"]))]
    format: Option<String>,
}

async fn export(Admin { core, endpoint_id, query, .. }: Admin<ExportOptions>) -> Result<Response> {
    let format = query.format.unwrap_or_default().parse()?;
    let endpoint = core.endpoints().get_endpoint(pb::GetEndpointRequest { endpoint_id }).await?.into_inner();
    Ok(download(&core, &endpoint, format).await?)
}
