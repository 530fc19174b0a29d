//! The list of fields in `ids`, held to the protobuf files: a new field that may hold a key must be added to it or here.

use std::collections::{BTreeMap, BTreeSet};

use prost::Message;
use prost_types::{DescriptorProto, FieldDescriptorProto, FileDescriptorSet, field_descriptor_proto::Type};

use super::ids::VISITED;

/// Fields that are named as if they held the id of a user or group, and hold no key.
const NO_KEYS: [&str; 22] = [
    "AssignableRole.id",
    "AuditEntry.id",
    "Credential.id",
    "DescribeEndpointResponse.id",
    "Endpoint.id",
    "Event.id",
    "GoogleConnection.groups",
    "GoogleSyncProblem.id",
    "Grant.value",
    "ImportResult.taken_for_groups",
    "Manager.ref",
    "Manager.value",
    "MultiValue.value",
    "RefusedCreation.log_id",
    "RequestLog.id",
    "Schema.id",
    "RoleDoubt.intended_value",
    "RoleDoubt.role_value",
    "SetupLink.id",
    "UnmappedValue.value",
    "UntoldWebhook.id",
    "Webhook.id",
];
/// The ends of names that are ids of other things.
const OTHER_IDS: [&str; 7] =
    ["endpoint_id", "endpoint_ids", "credential_id", "client_id", "webhook_id", "request_id", "external_id"];
/// Their parts may be of several endpoints, so each is given its ids before it is put in. Those of the request log and
/// of `GetNames` are ids from the start.
const FILLED_WITH_IDS: [&str; 9] = [
    "GetNamesResponse.resources",
    "ListAuditEntriesResponse.entries",
    "ListEndpointsResponse.health",
    "ListEventsResponse.events",
    "RequestLog.resource",
    "SearchPeopleResponse.people",
    "SkippedEvent.event",
    "StuckEvent.event",
    "WatchEventsResponse.event",
];

fn last_name(path: &str) -> &str {
    path.rsplit('.').next().unwrap()
}

fn may_hold_a_key(field: &FieldDescriptorProto) -> bool {
    let name = field.name();
    if field.r#type() == Type::Message {
        return VISITED.iter().any(|(message, _)| *message == last_name(field.type_name()));
    }
    let is_an_id = ["id", "ids", "value", "ref", "location", "members", "groups"]
        .contains(&last_name(&name.replace('_', ".")))
        || ["members_added", "members_removed"].contains(&name);
    field.r#type() == Type::String && is_an_id && !OTHER_IDS.iter().any(|other| name.ends_with(other))
}

fn is_visited(message: &DescriptorProto, field: &FieldDescriptorProto) -> bool {
    let oneof = field.oneof_index.filter(|_| !field.proto3_optional()).map(|index| &message.oneof_decl[index as usize]);
    let name = oneof.map_or(field.name(), |oneof| oneof.name());
    let visited = VISITED.iter().filter(|(known, _)| *known == message.name()).flat_map(|(_, fields)| *fields);
    visited.map(|field| field.trim_start_matches("r#")).any(|known| known == name)
}

#[test]
fn every_field_of_an_answer_that_may_hold_a_key_gets_its_id() {
    let files = FileDescriptorSet::decode(scim_proto::DESCRIPTORS).unwrap().file;
    let files = Vec::from_iter(files.iter().filter(|file| file.package() == "scim.v1"));
    let messages = BTreeMap::from_iter(files.iter().flat_map(|file| &file.message_type).map(|it| (it.name(), it)));
    let methods = files.iter().flat_map(|file| &file.service).flat_map(|service| &service.method);
    let mut waiting = Vec::from_iter(methods.map(|method| last_name(method.output_type())));
    let (mut seen, mut unvisited) = (BTreeSet::new(), BTreeSet::new());
    while let Some(name) = waiting.pop() {
        // A dynamic value is the provider's own text.
        let Some(message) = messages.get(name).filter(|_| seen.insert(name) && name != "Value") else { continue };
        for field in &message.field {
            waiting.push(last_name(field.type_name()));
            if may_hold_a_key(field) && !is_visited(message, field) {
                unvisited.insert(format!("{name}.{}", field.name()));
            }
        }
    }
    assert_eq!(unvisited, NO_KEYS.into_iter().chain(FILLED_WITH_IDS).map(String::from).collect());
}
