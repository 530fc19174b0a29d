//! Lists, by GET or by `.search`.

use axum::response::Response;
use http::StatusCode;
use scim_proto::{
    error::{Error, Reason},
    v1::{self as pb, ResourceType, resource::Kind as Resource},
};

use super::{
    call::Call,
    render::{Page, Writer},
};
use crate::{http_error::Result, params::Params};

/// Whether the route is under `/Users` or `/Groups`. At the root it is `None`, and both are searched.
type Kind = Option<ResourceType>;

pub async fn by_query(kind: Kind, call: Call) -> Result<Response> {
    list(kind, &call, &call.exchange.query).await
}

pub async fn by_body(kind: Kind, mut call: Call) -> Result<Response> {
    let body = call.body().await?;
    list(kind, &call, &call.exchange.query.clone().with_json(body)).await
}

async fn list(kind: Kind, call: &Call, params: &Params) -> Result<Response> {
    let request = pb::SearchRequest {
        endpoint_id: call.endpoint.clone(),
        filter: params.text("filter"),
        sort_by: params.text("sortBy"),
        descending: params.typed("sortOrder", "ascending or descending", is_descending)?.unwrap_or_default(),
        start_index: params.number("startIndex")?.unwrap_or_default().into(),
        count: page_size(params)?,
        cursor: params.get("cursor").map(String::from),
        view: Some(call.view(params)),
    };
    let page = match kind {
        Some(ResourceType::User) => list_users(call, request).await?,
        Some(_) => list_groups(call, request).await?,
        None => list_both(call, request).await?,
    };
    let mut writer = Writer::default();
    writer.list(page)?;
    Ok(writer.finish(StatusCode::OK, call, params))
}

async fn list_users(call: &Call, request: pb::SearchRequest) -> Result<Page> {
    let pb::SearchRequest { endpoint_id, filter, sort_by, descending, start_index, count, cursor, view } = request;
    let request = pb::ListUsersRequest { endpoint_id, filter, sort_by, descending, start_index, count, cursor, view };
    let pb::ListUsersResponse { users, total_results, start_index, next_cursor } =
        call.exchange.core.users().list_users(request).await?.into_inner();
    Ok(Page { resources: users.into_iter().map(Resource::User).collect(), total_results, start_index, next_cursor })
}

async fn list_groups(call: &Call, request: pb::SearchRequest) -> Result<Page> {
    let pb::SearchRequest { endpoint_id, filter, sort_by, descending, start_index, count, cursor, view } = request;
    let request = pb::ListGroupsRequest { endpoint_id, filter, sort_by, descending, start_index, count, cursor, view };
    let pb::ListGroupsResponse { groups, total_results, start_index, next_cursor } =
        call.exchange.core.groups().list_groups(request).await?.into_inner();
    Ok(Page { resources: groups.into_iter().map(Resource::Group).collect(), total_results, start_index, next_cursor })
}

async fn list_both(call: &Call, request: pb::SearchRequest) -> Result<Page> {
    let pb::SearchResponse { resources, total_results, start_index, next_cursor } =
        call.exchange.core.directory().search(request).await?.into_inner();
    let resources = resources.into_iter().filter_map(|resource| resource.kind).collect();
    Ok(Page { resources, total_results, start_index, next_cursor })
}

fn is_descending(sort_order: &str) -> Option<bool> {
    match sort_order.to_ascii_lowercase().as_str() {
        "ascending" => Some(false),
        "descending" => Some(true),
        _ => None,
    }
}

fn page_size(params: &Params) -> Result<Option<i32>, Error> {
    // RFC 9865 section 2.1 has a `scimType` of its own for the count of a cursor page.
    let reason = if params.get("cursor").is_some() { Reason::InvalidCount } else { Reason::InvalidValue };
    params.number("count").map_err(|error| Error { reason, ..error })
}
