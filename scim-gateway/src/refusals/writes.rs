//! A refused request as the writes that it held. Its route may be the very thing that is wrong, so only the end of a
//! path is looked at.

use http::{Method, header::CONTENT_TYPE};
use scim_proto::{
    json::AnyCase,
    refusal::Outcome,
    v1::{self as pb, ResourceType, refused_write::Change},
};
use serde_json::Value;

use crate::{media, middleware::tidy::AsSent, scim::patch::listed_operations, state::Gateway, url_path};

fn kind_of(segment: &str) -> Option<ResourceType> {
    let is_named = |kind: &ResourceType| segment.trim_end_matches(['s', 'S']).eq_ignore_ascii_case(kind.name());
    [ResourceType::User, ResourceType::Group].into_iter().find(is_named)
}

/// The resource that a request was to change. Its id is empty if the path ends with the collection.
fn target(method: &str, path: &str) -> Option<(ResourceType, String)> {
    let segments = Vec::from_iter(url_path::segments(path.split('?').next()?));
    match segments.as_slice() {
        _ if ["GET", "HEAD", "OPTIONS"].contains(&method) => None,
        [.., last] if last.eq_ignore_ascii_case(".search") => None,
        [.., collection, id] if let Some(kind) = kind_of(collection) => Some((kind, url_path::decoded(id))),
        [.., collection] if method != "POST" => Some((kind_of(collection)?, String::new())),
        _ => None,
    }
}

fn is_bulk(sent: &AsSent) -> bool {
    sent.method == Method::POST
        && url_path::segments(sent.uri.path()).last().is_some_and(|last| last.eq_ignore_ascii_case("Bulk"))
}

pub fn may_change_a_resource(sent: &AsSent) -> bool {
    target(sent.method.as_str(), sent.uri.path()).is_some() || is_bulk(sent)
}

fn write(
    method: &str,
    (kind, id): (ResourceType, String),
    body: Option<Value>,
    refusal: pb::Refusal,
) -> pb::RefusedWrite {
    let change = match method {
        "DELETE" => Some(Change::Delete(())),
        "PUT" => body.map(|body| Change::Put(body.into())),
        _ => body.map(|body| Change::Patch(body.into())),
    };
    pb::RefusedWrite { resource_type: kind.into(), id, change, refusal: Some(refusal) }
}

/// For what may have been meant for any resource.
fn unread(refusal: pb::Refusal) -> pb::RefusedWrite {
    pb::RefusedWrite { refusal: Some(refusal), ..Default::default() }
}

fn operation_of_bulk(sent: Value, refusal: pb::Refusal) -> Option<pb::RefusedWrite> {
    let Value::Object(mut sent) = sent else { return None };
    let text = |key| sent.find(key).and_then(Value::as_str).unwrap_or_default().to_owned();
    let (method, path) = (text("method").to_ascii_uppercase(), text("path"));
    match target(&method, &path) {
        Some(target) => Some(write(&method, target, sent.take("data").filter(|data| !data.is_null()), refusal)),
        None => ["PUT", "PATCH", "DELETE"].contains(&method.as_str()).then(|| unread(refusal)),
    }
}

/// The writes of a request that were not applied. `body` is `None` if it could not be read.
pub fn of(gateway: &Gateway, sent: &AsSent, body: Option<&[u8]>, outcome: &Outcome) -> Vec<pb::RefusedWrite> {
    let content_type = sent.headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let body = body.and_then(|bytes| gateway.parse_json(&media::decode(bytes, content_type).ok()?).ok());
    let method = sent.method.as_str();
    if let Some(target) = target(method, sent.uri.path()) {
        return outcome
            .refusal()
            .map(|refusal| write(method, target, body.map(Value::Object), refusal))
            .into_iter()
            .collect();
    }
    let Some(operations) = body.and_then(|mut body| listed_operations(&mut body).ok()) else {
        return outcome.refusal().map(unread).into_iter().collect();
    };
    let refused = |(index, operation)| operation_of_bulk(operation, outcome.refusal_of(index)?);
    operations.into_iter().enumerate().filter_map(refused).collect()
}
