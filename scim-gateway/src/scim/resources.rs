//! One user or group: POST, GET, PUT, PATCH and DELETE.

use axum::{
    extract::Path,
    response::{IntoResponse, Response},
};
use http::{HeaderName, HeaderValue, StatusCode, header};
use scim_proto::{
    etag,
    json::Message,
    v1::{self as pb, ResourceType, resource::Kind as Resource},
};

use super::{
    call::{Call, Id},
    patch,
    render::Writer,
};
use crate::http_error::Result;

pub async fn create(kind: ResourceType, mut call: Call) -> Result<Response> {
    let body = call.body().await?;
    let core = &call.exchange.core;
    let endpoint_id = call.endpoint.clone();
    let view = Some(call.view(&call.exchange.query));
    let resource = if kind == ResourceType::User {
        let request = pb::CreateUserRequest { endpoint_id, user: Some(pb::User::from_json(body)), view };
        Resource::User(core.users().create_user(request).await?.into_inner())
    } else {
        let request = pb::CreateGroupRequest { endpoint_id, group: Some(pb::Group::from_json(body)), view };
        Resource::Group(core.groups().create_group(request).await?.into_inner())
    };
    let location = call.location(kind, id_of(&resource));
    Ok(with_header(show(&call, StatusCode::CREATED, resource)?, header::LOCATION, &location))
}

pub async fn get(kind: ResourceType, Path(Id { id }): Path<Id>, call: Call) -> Result<Response> {
    let core = &call.exchange.core;
    let endpoint_id = call.endpoint.clone();
    let view = Some(call.view(&call.exchange.query));
    let resource = if kind == ResourceType::User {
        Resource::User(core.users().get_user(pb::GetUserRequest { endpoint_id, id, view }).await?.into_inner())
    } else {
        Resource::Group(core.groups().get_group(pb::GetGroupRequest { endpoint_id, id, view }).await?.into_inner())
    };
    let etag = etag_of(&resource);
    etag::check_if_match(&listed_etags(&call, header::IF_MATCH), etag)?;
    if etag::is_listed(etag, &listed_etags(&call, header::IF_NONE_MATCH)) {
        return Ok(with_header(StatusCode::NOT_MODIFIED.into_response(), header::ETAG, etag));
    }
    show(&call, StatusCode::OK, resource)
}

pub async fn replace(kind: ResourceType, Path(Id { id }): Path<Id>, mut call: Call) -> Result<Response> {
    let body = call.body().await?;
    let core = &call.exchange.core;
    let endpoint_id = call.endpoint.clone();
    let view = Some(call.view(&call.exchange.query));
    let if_match = listed_etags(&call, header::IF_MATCH);
    let if_none_match = listed_etags(&call, header::IF_NONE_MATCH);
    let resource = if kind == ResourceType::User {
        let user = Some(pb::User::from_json(body));
        let request = pb::ReplaceUserRequest { endpoint_id, id, user, if_match, if_none_match, view };
        Resource::User(core.users().replace_user(request).await?.into_inner())
    } else {
        let group = Some(pb::Group::from_json(body));
        let request = pb::ReplaceGroupRequest { endpoint_id, id, group, if_match, if_none_match, view };
        Resource::Group(core.groups().replace_group(request).await?.into_inner())
    };
    show(&call, StatusCode::OK, resource)
}

pub async fn patch(kind: ResourceType, Path(Id { id }): Path<Id>, mut call: Call) -> Result<Response> {
    let operations = patch::operations(call.body().await?)?;
    if kind == ResourceType::User {
        patch_user(&call, id, operations).await
    } else {
        patch_group(&call, id, operations).await
    }
}

async fn patch_user(call: &Call, id: String, operations: Vec<pb::PatchOperation>) -> Result<Response> {
    let request = pb::PatchUserRequest {
        endpoint_id: call.endpoint.clone(),
        id,
        operations,
        config: None,
        if_match: listed_etags(call, header::IF_MATCH),
        if_none_match: listed_etags(call, header::IF_NONE_MATCH),
        view: Some(call.view(&call.exchange.query)),
        validate_only: false,
    };
    let patched = call.exchange.core.users().patch_user(request).await?.into_inner();
    show(call, StatusCode::OK, Resource::User(patched.user.unwrap_or_default()))
}

async fn patch_group(call: &Call, id: String, operations: Vec<pb::PatchOperation>) -> Result<Response> {
    let request = pb::PatchGroupRequest {
        endpoint_id: call.endpoint.clone(),
        id,
        operations: patch::for_group(operations),
        config: call.describe_endpoint().await?.config,
        if_match: listed_etags(call, header::IF_MATCH),
        if_none_match: listed_etags(call, header::IF_NONE_MATCH),
        view: Some(call.view(&call.exchange.query)),
        validate_only: false,
    };
    let patched = call.exchange.core.groups().patch_group(request).await?.into_inner();
    match patched.group {
        Some(group) => show(call, StatusCode::OK, Resource::Group(group)),
        None => Ok(with_header(StatusCode::NO_CONTENT.into_response(), header::ETAG, &patched.etag)),
    }
}

pub async fn delete(kind: ResourceType, Path(Id { id }): Path<Id>, call: Call) -> Result<StatusCode> {
    let core = &call.exchange.core;
    let endpoint_id = call.endpoint.clone();
    let if_match = listed_etags(&call, header::IF_MATCH);
    let if_none_match = listed_etags(&call, header::IF_NONE_MATCH);
    if kind == ResourceType::User {
        core.users().delete_user(pb::DeleteUserRequest { endpoint_id, id, if_match, if_none_match }).await?;
    } else {
        core.groups().delete_group(pb::DeleteGroupRequest { endpoint_id, id, if_match, if_none_match }).await?;
    }
    Ok(StatusCode::NO_CONTENT)
}

fn show(call: &Call, status: StatusCode, resource: Resource) -> Result<Response> {
    let etag = etag_of(&resource).to_owned();
    let mut writer = Writer::default();
    writer.resource(resource)?;
    Ok(with_header(writer.finish(status, call, &call.exchange.query), header::ETAG, &etag))
}

/// Every line of a header that lists ETags. A line that is not text stays a tag that matches nothing.
fn listed_etags(call: &Call, name: HeaderName) -> String {
    let lines = call.exchange.head.headers.get_all(name).iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
    lines.collect::<Vec<_>>().join(",")
}

fn id_of(resource: &Resource) -> &str {
    match resource {
        Resource::User(user) => &user.id,
        Resource::Group(group) => &group.id,
    }
}

fn etag_of(resource: &Resource) -> &str {
    match resource {
        Resource::User(user) => &user.etag,
        Resource::Group(group) => &group.etag,
    }
}

fn with_header(mut response: Response, name: HeaderName, value: &str) -> Response {
    if let Ok(value) = HeaderValue::try_from(value) {
        response.headers_mut().insert(name, value);
    }
    response
}
