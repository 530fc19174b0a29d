//! Whom a logged request was about.

use percent_encoding::percent_decode_str;
use scim_proto::{
    json::AnyCase,
    v1::{self as pb, ResourceType},
};

use crate::scim::{Document, Kind};

/// The kind in the URL, and the id if it has one.
fn target(log: &pb::RequestLog) -> Option<(Kind, Option<String>)> {
    let path = log.url.split('?').next()?;
    let mut segments = path.split('/').filter(|segment| !segment.is_empty());
    // An endpoint may be called Users too.
    let mut before = "";
    let kind = segments.find_map(|segment| {
        let is_collection =
            |kind: &Kind| before != "endpoints" && segment.eq_ignore_ascii_case(&format!("{}s", kind.name()));
        let found = [Kind::User, Kind::Group].into_iter().find(is_collection);
        before = segment;
        found
    })?;
    let id = segments.next().filter(|id| !id.eq_ignore_ascii_case(".search"));
    Some((kind, id.map(|id| percent_decode_str(id).decode_utf8_lossy().into_owned())))
}

/// The user or group that a logged request was about. A refused creation has no id, so it gets the name that was sent.
pub fn of(log: &pb::RequestLog) -> Option<pb::NamedResource> {
    let (kind, id) = target(log)?;
    let mut subject = pb::NamedResource { r#type: ResourceType::from(kind).into(), ..Default::default() };
    if let Some(id) = id {
        subject.id = id;
    } else if log.status == 201 || log.response_body.contains("\"totalResults\":1,") {
        // The body may be cut short, but its id comes early.
        let (_, rest) = log.response_body.split_once("\"id\":")?;
        subject.id = serde_json::Deserializer::from_str(rest).into_iter().next()?.ok()?;
    } else {
        let body: Document = serde_json::from_str(&log.request_body).ok()?;
        subject.name = body.find(kind.name_attribute())?.as_str()?.to_owned();
    }
    Some(subject)
}
