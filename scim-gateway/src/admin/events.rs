//! The event feed.

use aide::axum::{ApiRouter, routing::get_with};
use schemars::JsonSchema;
use scim_proto::{
    admin::{Event, Named, Time},
    v1::{self as pb, EventType, ResourceType},
};
use serde::{Deserialize, Serialize};

use super::{
    reply::{Done, all, reply},
    request::Admin,
    scope::Scope,
};
use crate::{params, state::Shared};

pub fn routes(scope: Scope) -> ApiRouter<Shared> {
    ApiRouter::new().api_route(&scope.path("/events"), get_with(list, scope.about("listEvents", "Read the event feed")))
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct EventSearch {
    /// A cursor, or "now".
    after: Option<String>,
    limit: Option<i32>,
    resource_id: Option<String>,
    member_id: Option<String>,
    /// Only events that name this user or group, as their resource or as a member.
    about_id: Option<String>,
    /// Whose those ids are, where a user and a group share an imported one.
    resource_type: Option<Named<ResourceType>>,
    /// Event types, separated by commas.
    #[schemars(with = "Option<String>")]
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    types: Vec<String>,
    since: Option<Time>,
    until: Option<Time>,
    order: Option<Order>,
}

#[derive(PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Order {
    Asc,
    Desc,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct EventPage {
    events: Vec<Event>,
    next_cursor: String,
}

impl From<pb::ListEventsResponse> for EventPage {
    fn from(page: pb::ListEventsResponse) -> Self {
        Self { events: all(page.events), next_cursor: page.next_cursor }
    }
}

async fn list(Admin { core, endpoint_id, query, .. }: Admin<EventSearch>) -> Done<EventPage> {
    let request = pb::ListEventsRequest {
        endpoint_id,
        after: query.after.unwrap_or_default(),
        limit: query.limit.unwrap_or_default(),
        resource_id: query.resource_id.unwrap_or_default(),
        member_id: query.member_id.unwrap_or_default(),
        about_id: query.about_id.unwrap_or_default(),
        resource_type: query.resource_type.unwrap_or_default().0.into(),
        types: EventType::numbers(&params::items(query.types.iter().map(String::as_str)))?,
        since: query.since.map(|Time(time)| time),
        until: query.until.map(|Time(time)| time),
        newest_first: query.order == Some(Order::Desc),
    };
    reply(core.events().list_events(request).await?)
}
