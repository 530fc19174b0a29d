//! The webhooks of one endpoint, and those that cover every endpoint.

use aide::axum::{
    ApiRouter,
    routing::{get_with, post_with},
};
use axum::response::NoContent;
use schemars::JsonSchema;
use scim_proto::{
    admin::{Event, Named, Time},
    error::Error,
    v1::{self as pb, EventType, WebhookState},
};
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_with::skip_serializing_none;

use super::{
    input::fields::{Clearable, Words, or_empty, plain},
    reply::{Created, Done, Reply, all, reply, unless_empty},
    request::{Admin, Body, NoQuery, OptionalBody},
    scope::Scope,
};
use crate::{http_error::Result, state::Shared};

pub fn routes(scope: Scope) -> ApiRouter<Shared> {
    let path = |rest| scope.path(&format!("/webhooks{rest}"));
    let rotating = "Make a new secret; the old one also signs for 24 hours";
    ApiRouter::new()
        .api_route(
            &path(""),
            get_with(list, scope.about("listWebhooks", "List webhooks with their delivery status"))
                .post_with(create, scope.about("createWebhook", "Create a webhook for the events from now on")),
        )
        .api_route(
            &path("/{wid}"),
            get_with(get, scope.about("getWebhook", "Read a webhook"))
                .patch_with(update, scope.about("updateWebhook", "Change, pause or resume a webhook"))
                .delete_with(delete, scope.about("deleteWebhook", "Delete a webhook")),
        )
        .api_route(
            &path("/{wid}/replay"),
            post_with(replay, scope.about("replayWebhook", "Deliver again from a cursor")),
        )
        .api_route(&path("/{wid}/skip"), post_with(skip, scope.about("skipEvent", "Set the stuck event aside")))
        .api_route(
            &path("/{wid}/skipped"),
            get_with(skipped, scope.about("listSkippedEvents", "List the events set aside, newest first")),
        )
        .api_route(&path("/{wid}/rotate"), post_with(rotate, scope.about("rotateWebhookSecret", rotating)))
}

#[skip_serializing_none]
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Webhook {
    id: String,
    state: Named<WebhookState>,
    types: Vec<Named<EventType>>,
    batch_size: i32,
    skip_refused: bool,
    url: String,
    description: Option<String>,
    active: bool,
    /// Only on creation and rotation.
    secret: Option<String>,
    created_at: Time,
    /// Everything up to here was delivered.
    cursor: String,
    pending: i64,
    failures: i32,
    last_error: Option<String>,
    last_delivered_at: Option<Time>,
    next_attempt_at: Option<Time>,
    oldest_pending_at: Option<Time>,
    failing_endpoints: i64,
    expired_endpoints: Vec<String>,
    stuck: Option<StuckEvent>,
}

impl From<pb::Webhook> for Webhook {
    fn from(webhook: pb::Webhook) -> Self {
        Self {
            state: Named(webhook.state()),
            types: webhook.types().map(Named).collect(),
            id: webhook.id,
            batch_size: webhook.batch_size,
            skip_refused: webhook.skip_refused,
            url: webhook.url,
            description: webhook.description,
            active: webhook.active,
            secret: webhook.secret,
            created_at: Time::of(webhook.created_at),
            cursor: webhook.cursor,
            pending: webhook.pending,
            failures: webhook.failures,
            last_error: webhook.last_error,
            last_delivered_at: webhook.last_delivered_at.map(Time),
            next_attempt_at: webhook.next_attempt_at.map(Time),
            oldest_pending_at: webhook.oldest_pending_at.map(Time),
            failing_endpoints: webhook.failing_endpoints,
            expired_endpoints: webhook.expired_endpoint_ids,
            stuck: webhook.stuck.map(Into::into),
        }
    }
}

#[skip_serializing_none]
#[derive(Serialize, JsonSchema)]
pub(super) struct StuckEvent {
    event: Event,
    status: Option<i32>,
    /// The start of the receiver's answer.
    answer: Option<String>,
    since: Option<Time>,
}

impl From<pb::StuckEvent> for StuckEvent {
    fn from(stuck: pb::StuckEvent) -> Self {
        let event = stuck.event.unwrap_or_default().into();
        Self { event, status: stuck.status, answer: stuck.answer, since: stuck.since.map(Time) }
    }
}

/// Null reads as the default types.
fn event_types(sent: Option<Words>) -> Result<Vec<i32>, Error> {
    match sent {
        None => Ok(Vec::new()),
        Some(Words(names)) if names.is_empty() => Ok(EventType::DEFAULTS.map(i32::from).into()),
        Some(Words(names)) => EventType::numbers(&names),
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(example = json!({ "url": "https://app.example.com/hooks/scim" }))]
struct NewWebhook {
    url: String,
    description: Clearable<String>,
    #[schemars(with = "Option<Vec<Named<EventType>>>", length(min = 1))]
    types: Option<Words>,
    #[schemars(range(min = 1, max = 1000))]
    batch_size: Option<i32>,
    skip_refused: Option<bool>,
}

async fn create(admin: Admin<NoQuery, Body<NewWebhook>>) -> Created<Webhook> {
    let Body(new) = admin.body;
    let request = pb::CreateWebhookRequest {
        endpoint_id: admin.endpoint_id,
        url: new.url,
        description: or_empty(new.description),
        types: event_types(new.types)?,
        batch_size: new.batch_size,
        skip_refused: new.skip_refused.unwrap_or_default(),
    };
    reply(admin.core.webhooks().create_webhook(request).await?)
}

async fn list(Admin { core, endpoint_id, .. }: Admin) -> Done<Vec<Webhook>> {
    let listed = core.webhooks().list_webhooks(pb::ListWebhooksRequest { endpoint_id }).await?;
    Ok(Reply::new(all(listed.into_inner().webhooks)))
}

async fn get(Admin { core, endpoint_id, item: id, .. }: Admin) -> Done<Webhook> {
    reply(core.webhooks().get_webhook(pb::GetWebhookRequest { endpoint_id, id }).await?)
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(example = json!({ "active": false }))]
struct WebhookChange {
    url: Option<String>,
    description: Clearable<String>,
    /// False pauses the webhook.
    active: Option<bool>,
    #[schemars(with = "Option<Vec<Named<EventType>>>", length(min = 1))]
    types: Option<Words>,
    #[schemars(range(min = 1, max = 1000))]
    batch_size: Option<i32>,
    skip_refused: Option<bool>,
}

async fn update(admin: Admin<NoQuery, Body<WebhookChange>>) -> Done<Webhook> {
    let Body(change) = admin.body;
    let request = pb::UpdateWebhookRequest {
        endpoint_id: admin.endpoint_id,
        id: admin.item,
        url: change.url,
        description: or_empty(change.description),
        active: change.active,
        types: event_types(change.types)?,
        batch_size: change.batch_size,
        skip_refused: change.skip_refused,
    };
    reply(admin.core.webhooks().update_webhook(request).await?)
}

async fn delete(Admin { core, endpoint_id, item: id, .. }: Admin) -> Result<NoContent> {
    core.webhooks().delete_webhook(pb::DeleteWebhookRequest { endpoint_id, id }).await?;
    Ok(NoContent)
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(example = json!({ "after": "now" }))]
struct Replay {
    /// A cursor, or "now"; the oldest event kept if left out.
    after: Clearable<String>,
    /// The one endpoint to deliver again.
    endpoint_id: Clearable<String>,
}

async fn replay(admin: Admin<NoQuery, OptionalBody<Replay>>) -> Done<Webhook> {
    let OptionalBody(replay) = admin.body;
    let request = pb::ReplayWebhookRequest {
        endpoint_id: admin.endpoint_id,
        id: admin.item,
        after: plain(replay.after),
        only_endpoint_id: plain(replay.endpoint_id),
    };
    reply(admin.core.webhooks().replay_webhook(request).await?)
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(example = json!({}))]
struct Skip {
    /// The event, which must be stuck.
    event_id: Clearable<String>,
}

async fn skip(admin: Admin<NoQuery, OptionalBody<Skip>>) -> Done<Webhook> {
    let Admin { core, endpoint_id, item: id, body: OptionalBody(skip), .. } = admin;
    let request = pb::SkipWebhookEventRequest { endpoint_id, id, event_id: plain(skip.event_id) };
    reply(core.webhooks().skip_webhook_event(request).await?)
}

#[derive(Deserialize, JsonSchema)]
struct Paging {
    limit: Option<i32>,
    cursor: Option<String>,
}

#[skip_serializing_none]
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct SkippedEvents {
    skipped: Vec<SkippedEvent>,
    next_cursor: Option<String>,
}

impl From<pb::ListSkippedEventsResponse> for SkippedEvents {
    fn from(page: pb::ListSkippedEventsResponse) -> Self {
        Self { skipped: all(page.skipped), next_cursor: unless_empty(page.next_cursor) }
    }
}

#[skip_serializing_none]
#[derive(Serialize, JsonSchema)]
pub(super) struct SkippedEvent {
    event: Event,
    status: Option<i32>,
    time: Time,
}

impl From<pb::SkippedEvent> for SkippedEvent {
    fn from(skipped: pb::SkippedEvent) -> Self {
        Self { event: skipped.event.unwrap_or_default().into(), status: skipped.status, time: Time::of(skipped.time) }
    }
}

async fn skipped(Admin { core, endpoint_id, item: id, query, .. }: Admin<Paging>) -> Done<SkippedEvents> {
    let (limit, cursor) = (query.limit.unwrap_or_default(), query.cursor.unwrap_or_default());
    reply(core.webhooks().list_skipped_events(pb::ListSkippedEventsRequest { endpoint_id, id, limit, cursor }).await?)
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(example = json!({}))]
struct Rotation {}

async fn rotate(Admin { core, endpoint_id, item: id, .. }: Admin<NoQuery, OptionalBody<Rotation>>) -> Done<Webhook> {
    reply(core.webhooks().rotate_webhook_secret(pb::RotateWebhookSecretRequest { endpoint_id, id }).await?)
}
