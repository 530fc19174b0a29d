//! The BulkRequest and BulkResponse messages (RFC 7644 section 3.7).

use std::collections::HashMap;

use axum::response::Response;
use http::StatusCode;
use scim_proto::{
    error::Error,
    json::{AnyCase, Message},
    refusal::BulkOutcomes,
    v1::{self as pb, BulkMethod, ResourceType, bulk_operation::Data},
};
use serde_json::{Value, json};

use super::{call::Call, patch};
use crate::{
    http_error::{HttpError, Result},
    media::{Object, scim_response},
    params::Params,
    url_path,
};

/// What the response repeats of an operation.
struct Echo {
    method: String,
    bulk_id: String,
    kind: ResourceType,
    id: String,
}

pub async fn run(mut call: Call) -> Result<Response> {
    let limit = call.describe_endpoint().await?.max_bulk_operations as usize;
    let mut body = call.exchange.json().await?;
    let sent = patch::listed_operations(&mut body)?;
    // The core checks this too, but the messages for a far longer list would not fit in memory.
    if sent.len() > limit {
        return Err(Error::too_many_bulk_operations(limit).into());
    }
    let (echoes, operations): (Vec<_>, Vec<_>) = sent.into_iter().map(read_operation).unzip();
    let fail_on_errors = Params::default().with_json(body).number("failOnErrors")?.unwrap_or_default();
    let request = pb::BulkRequest { endpoint_id: call.endpoint.clone(), operations, fail_on_errors };
    let (mut results, mut refusals) = (Vec::new(), HashMap::new());
    for result in call.exchange.core.directory().bulk(request).await?.into_inner().results {
        refusals
            .insert(result.index as usize, result.error.clone().map(|error| pb::Refusal::from(&Error::from(error))));
        if let Some(echo) = echoes.get(result.index as usize) {
            results.push(write_result(&call, echo, result));
        }
    }
    let body = json!({ "schemas": ["urn:ietf:params:scim:api:messages:2.0:BulkResponse"], "Operations": results });
    let mut response = scim_response(StatusCode::OK, body.to_string());
    if refusals.values().any(Option::is_some) {
        response.extensions_mut().insert(BulkOutcomes(refusals.into()));
    }
    Ok(response)
}

fn write_result(call: &Call, echo: &Echo, result: pb::BulkResult) -> Object {
    let error = result.error.map(|error| HttpError::from(Error::from(error)));
    let status = match &error {
        Some(error) => error.status,
        None if echo.method == "POST" => StatusCode::CREATED,
        None if result.has_content => StatusCode::OK,
        None => StatusCode::NO_CONTENT,
    };
    let id = if result.id.is_empty() { &echo.id } else { &result.id };
    let location = if id.is_empty() { String::new() } else { call.location(echo.kind, id) };
    let texts =
        [("method", &echo.method), ("bulkId", &echo.bulk_id), ("location", &location), ("version", &result.etag)];
    let mut entry = Object::new();
    for (key, text) in texts {
        if !text.is_empty() {
            entry.insert(key.into(), json!(text));
        }
    }
    entry.insert("status".into(), status.as_str().into());
    if let Some(error) = error {
        entry.insert("response".into(), error.to_json());
    }
    entry
}

/// An operation that cannot be read still goes to the core, where it fails in its place in the order.
fn read_operation(sent: Value) -> (Echo, pb::BulkOperation) {
    let mut sent = if let Value::Object(object) = sent { object } else { Object::new() };
    let method = take_text(&mut sent, "method").to_ascii_uppercase();
    let path = take_text(&mut sent, "path");
    let mut operation = pb::BulkOperation {
        bulk_id: take_text(&mut sent, "bulkId"),
        if_match: take_text(&mut sent, "version"),
        ..Default::default()
    };
    let data = read_target(&mut operation, &method, &path).and_then(|()| read_data(&operation, sent.take("data")));
    operation.data = data.unwrap_or_else(|error| Some(Data::Unreadable(error.into())));
    let echo =
        Echo { method, bulk_id: operation.bulk_id.clone(), kind: operation.resource_type(), id: operation.id.clone() };
    (echo, operation)
}

fn take_text(sent: &mut Object, key: &str) -> String {
    match sent.take(key) {
        Some(Value::String(text)) => text,
        None | Some(Value::Null) => String::new(),
        Some(other) => other.to_string(),
    }
}

/// Sets the operation's method, resource type and id.
fn read_target(operation: &mut pb::BulkOperation, method: &str, path: &str) -> Result<(), Error> {
    let method = match method {
        "POST" => BulkMethod::Post,
        "PUT" => BulkMethod::Put,
        "PATCH" => BulkMethod::Patch,
        "DELETE" => BulkMethod::Delete,
        _ => return Err(Error::invalid_syntax("method must be POST, PUT, PATCH or DELETE.")),
    };
    let without_query = path.split('?').next().unwrap_or_default();
    let segments: Vec<_> = url_path::segments(without_query).collect();
    let (collection, id) = match (method, segments.as_slice()) {
        (BulkMethod::Post, [collection]) => (collection, String::new()),
        (BulkMethod::Post, _) => return Err(Error::invalid_path("The path of a POST must be /Users or /Groups.")),
        (_, [collection, id]) => (collection, url_path::decoded(id)),
        _ => return Err(Error::invalid_path("path must be /Users/{id} or /Groups/{id}.")),
    };
    let kind = match collection.to_ascii_lowercase().as_str() {
        "users" => ResourceType::User,
        "groups" => ResourceType::Group,
        _ => return Err(HttpError::no_route().cause),
    };
    operation.set_method(method);
    operation.set_resource_type(kind);
    operation.id = id;
    Ok(())
}

fn read_data(operation: &pb::BulkOperation, data: Option<Value>) -> Result<Option<Data>, Error> {
    let body = match (operation.method(), data) {
        (BulkMethod::Delete, _) => return Ok(None),
        // The example in section 3.7.3 gives a PATCH's operations as a bare list.
        (BulkMethod::Patch, Some(list @ Value::Array(_))) => Object::from_iter([("Operations".into(), list)]),
        (_, Some(Value::Object(body))) => body,
        _ => return Err(Error::invalid_syntax("data must be an object.")),
    };
    Ok(Some(match (operation.method(), operation.resource_type()) {
        (BulkMethod::Patch, _) => Data::Patch(pb::BulkPatch { operations: patch::operations(body)? }),
        (_, ResourceType::User) => Data::User(pb::User::from_json(body).into()),
        _ => Data::Group(pb::Group::from_json(body).into()),
    }))
}
