//! What support staff ask: who is this, who has joined and left, and does the app know? They may also erase somebody.

use aide::axum::{
    ApiRouter,
    routing::{get_with, post_with},
};
use axum::response::NoContent;
use schemars::JsonSchema;
use scim_proto::{
    admin::{Named, Time},
    v1::{self as pb, DeliveryState, EventType},
};
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_with::skip_serializing_none;

use super::{
    reply::{Done, Reply, all, reply, unless_empty},
    request::{Admin, Body, NoQuery},
};
use crate::{http_error::Result, openapi::about, state::Shared};

pub fn routes() -> ApiRouter<Shared> {
    let searching = "Find users by name, deleted ones too";
    let counting = "Joiners and leavers by the day, and bursts of deletions";
    let following = "Whether each webhook has delivered a user's last change";
    let erasing = "Forget a user who is inactive or deleted, for good";
    ApiRouter::new()
        .api_route("/endpoints/{id}/people", get_with(people, about("searchPeople", searching)))
        .api_route("/people", get_with(people, about("searchPeopleOfAll", format!("{searching} (for every endpoint)"))))
        .api_route("/endpoints/{id}/turnover", get_with(turnover, about("getTurnover", counting)))
        .api_route("/endpoints/{id}/Users/{rid}/deliveries", get_with(deliveries, about("listDeliveries", following)))
        .api_route("/endpoints/{id}/erase", post_with(erase, about("erasePerson", erasing)))
}

#[derive(Deserialize, JsonSchema)]
struct PeopleSearch {
    /// Words of a name or an address.
    #[schemars(example = &"ann")]
    q: Option<String>,
}

#[skip_serializing_none]
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct People {
    people: Vec<Person>,
    has_more: bool,
    /// The last refused attempt to create each of up to 50 people, newest first.
    refused: Option<Vec<RefusedCreation>>,
}

impl From<pb::SearchPeopleResponse> for People {
    fn from(found: pb::SearchPeopleResponse) -> Self {
        Self { people: all(found.people), has_more: found.has_more, refused: unless_empty(found.refused).map(all) }
    }
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct RefusedCreation {
    endpoint_id: String,
    endpoint_name: String,
    /// Empty if the request's body was not logged whole.
    user_name: String,
    /// Its entry in the request log.
    log_id: String,
    time: Time,
    status: i32,
    error: String,
}

impl From<pb::RefusedCreation> for RefusedCreation {
    fn from(refused: pb::RefusedCreation) -> Self {
        let pb::RefusedCreation { endpoint_id, endpoint_name, user_name, log_id, time, status, error } = refused;
        Self { endpoint_id, endpoint_name, user_name, log_id, time: Time::of(time), status, error }
    }
}

#[skip_serializing_none]
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Person {
    endpoint_id: String,
    endpoint_name: String,
    id: String,
    user_name: String,
    display_name: Option<String>,
    active: bool,
    deleted_at: Option<Time>,
}

impl From<pb::Person> for Person {
    fn from(person: pb::Person) -> Self {
        Self {
            endpoint_id: person.endpoint_id,
            endpoint_name: person.endpoint_name,
            id: person.id,
            user_name: person.user_name,
            display_name: person.display_name,
            active: person.active,
            deleted_at: person.deleted_at.map(Time),
        }
    }
}

async fn people(Admin { core, endpoint_id, query, .. }: Admin<PeopleSearch>) -> Done<People> {
    reply(
        core.support()
            .search_people(pb::SearchPeopleRequest { endpoint_id, text: query.q.unwrap_or_default() })
            .await?,
    )
}

#[derive(Deserialize, JsonSchema)]
struct TurnoverPeriod {
    /// 30 if it is left out.
    days: Option<i32>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Turnover {
    days: Vec<TurnoverDay>,
    bursts: Vec<Burst>,
}

#[derive(Serialize, JsonSchema)]
struct TurnoverDay {
    start: Time,
    joiners: i64,
    leavers: i64,
}

#[derive(Serialize, JsonSchema)]
struct Burst {
    since: Time,
    until: Time,
    deletions: i64,
}

impl From<pb::Turnover> for Turnover {
    fn from(turnover: pb::Turnover) -> Self {
        let day = |day: pb::TurnoverDay| TurnoverDay {
            start: Time::of(day.start),
            joiners: day.joiners,
            leavers: day.leavers,
        };
        let burst = |burst: pb::Burst| Burst {
            since: Time::of(burst.since),
            until: Time::of(burst.until),
            deletions: burst.deletions,
        };
        Self {
            days: turnover.days.into_iter().map(day).collect(),
            bursts: turnover.bursts.into_iter().map(burst).collect(),
        }
    }
}

async fn turnover(Admin { core, endpoint_id, query, .. }: Admin<TurnoverPeriod>) -> Done<Turnover> {
    reply(
        core.support()
            .get_turnover(pb::GetTurnoverRequest { endpoint_id, days: query.days.unwrap_or_default() })
            .await?,
    )
}

#[skip_serializing_none]
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Delivery {
    webhook_id: String,
    url: String,
    of_every_endpoint: bool,
    state: Named<DeliveryState>,
    event_type: Option<Named<EventType>>,
    event_time: Option<Time>,
    last_error: Option<String>,
}

impl From<pb::Delivery> for Delivery {
    fn from(delivery: pb::Delivery) -> Self {
        Self {
            state: Named(delivery.state()),
            event_type: delivery.event_time.is_some().then(|| Named(delivery.event_type())),
            webhook_id: delivery.webhook_id,
            url: delivery.url,
            of_every_endpoint: delivery.of_every_endpoint,
            event_time: delivery.event_time.map(Time),
            last_error: delivery.last_error,
        }
    }
}

async fn deliveries(Admin { core, endpoint_id, item: user_id, .. }: Admin) -> Done<Vec<Delivery>> {
    let listed = core.support().list_deliveries(pb::ListDeliveriesRequest { endpoint_id, user_id }).await?;
    Ok(Reply::new(all(listed.into_inner().deliveries)))
}

#[derive(Deserialize, JsonSchema)]
#[schemars(example = json!({ "id": "42" }))]
#[serde(rename_all = "camelCase")]
struct Erase {
    /// The user's id.
    id: String,
    /// Answer 409 while a webhook has yet to deliver their removal, which afterwards would have only their id.
    #[serde(default)]
    if_app_told: bool,
}

async fn erase(
    Admin { core, endpoint_id, body: Body(Erase { id, if_app_told }), .. }: Admin<NoQuery, Body<Erase>>,
) -> Result<NoContent> {
    core.support().erase_person(pb::ErasePersonRequest { endpoint_id, id, if_app_told }).await?;
    Ok(NoContent)
}
