//! How the webhooks stand with one endpoint's events.

use futures_util::future::OptionFuture;
use scim_proto::v1::EventType;
use sea_orm::FromQueryResult;
use uuid::Uuid;

use crate::{
    failure::Result,
    store::{
        Conn, Tenant,
        database::sql::{Sql, sql},
        dialect::Column,
        feed::{
            events::{TypeSet, has_type},
            retention::{has_expired, last_pruned_of},
        },
        webhooks::owed::is_missed,
    },
};

/// So many failures in a row are a problem.
pub const FAILURES: i64 = 3;

#[derive(Clone, Default, FromQueryResult)]
pub struct WebhookStanding {
    pub id: Uuid,
    pub url: String,
    pub of_every_endpoint: bool,
    pub active: bool,
    pub types: i64,
    pub start_position: i64,
    /// Everything up to here was delivered, skipped or jumped over.
    pub position: Option<i64>,
    pub failures: i64,
    pub failing_since: Option<i64>,
    pub last_error: Option<String>,
    /// The last position of its types that retention removed, and whether it had yet to deliver that.
    pub pruned: i64,
    pub is_past_retention: bool,
    /// It may have delivered events that the database has lost.
    pub history_lost: bool,
    /// The last event that it takes of the resource that was asked about.
    pub event_position: Option<i64>,
    pub event_type: Option<i64>,
    pub event_time: Option<i64>,
    /// That event was set aside, or a removal of the resource was missed.
    pub was_skipped: bool,
}

impl WebhookStanding {
    /// Whether it will not send the event at this position by itself. [`is_missed`] is the same test in SQL.
    pub fn has_missed(&self, position: i64) -> bool {
        Some(position) <= self.position || position <= self.pruned
    }

    /// Whether it has gone past the event that was asked about, or there is none.
    pub fn is_past_event(&self) -> bool {
        self.position.or(Some(self.start_position)) >= self.event_position
    }

    pub fn takes_access_events(&self) -> bool {
        TypeSet(self.types).has(EventType::UserAccessChanged)
    }

    pub fn has_expired(&self) -> bool {
        self.is_past_retention || self.history_lost
    }
}

/// One way in which a webhook is failing for an endpoint.
#[derive(Clone, Copy, PartialEq, Eq, Hash, FromQueryResult)]
pub struct FailingWebhook {
    pub endpoint_id: Uuid,
    webhook_id: Uuid,
    /// 0 for one that has expired.
    since: i64,
}

/// A resource's last event of one type.
#[derive(FromQueryResult)]
struct LastEvent {
    position: i64,
    kind: i64,
    time: i64,
}

impl Tenant<'_> {
    async fn last_events(&self, resource: Uuid) -> Result<Vec<LastEvent>> {
        self.conn
            .rows(sql!(
                "SELECT position, kind, (SELECT time FROM events WHERE endpoint_id = {endpoint} AND position = l.position) AS time
                 FROM (SELECT max(position) AS position, type AS kind FROM events
                       WHERE endpoint_id = {endpoint} AND resource_id = {resource} GROUP BY type) l";
                endpoint = self.endpoint, resource
            ))
            .await
    }

    /// Whether any webhook takes this endpoint's events.
    pub async fn has_webhooks(&self) -> Result<bool> {
        let select =
            sql!("SELECT EXISTS (SELECT 1 FROM webhooks WHERE endpoint_id = ? OR endpoint_id IS NULL)", self.endpoint);
        self.conn.value(select).await
    }

    /// The endpoint's own webhooks, and those for every endpoint.
    pub async fn webhook_standings(&self, resource: Option<Uuid>) -> Result<Vec<WebhookStanding>> {
        let events = OptionFuture::from(resource.map(|id| self.last_events(id))).await.transpose()?.unwrap_or_default();
        let events = self.dialect().table([
            ("position", Column::numbers(&events, |event| event.position)),
            ("type", Column::numbers(&events, |event| event.kind)),
            ("time", Column::numbers(&events, |event| event.time)),
        ]);
        let select = sql!(
            "WITH last_events AS (SELECT * FROM {events})
             SELECT s.*, (SELECT type FROM last_events WHERE position = s.event_position) AS event_type,
                    (SELECT time FROM last_events WHERE position = s.event_position) AS event_time,
                    EXISTS (SELECT 1 FROM skipped_events k WHERE k.endpoint_id = {endpoint} AND k.webhook_id = s.id
                            AND k.position = s.event_position)
                    OR EXISTS (SELECT 1 FROM owed_removals WHERE endpoint_id = {endpoint} AND webhook_id = s.id
                               AND subject_id = {resource} AND {is_missed}) AS was_skipped
             FROM (
                 SELECT w.id, w.url, w.endpoint_id IS NULL AS of_every_endpoint, w.active, w.types, w.start_position, q.position,
                        CASE WHEN q.position < q.newest THEN q.failures ELSE 0 END AS failures, q.failing_since, q.last_error,
                        (w.history_lost AND (w.endpoint_id IS NOT NULL OR q.position IS NOT NULL)) AS history_lost,
                        {pruned} AS pruned, COALESCE({has_expired}, FALSE) AS is_past_retention,
                        (SELECT max(e.position) FROM last_events e WHERE {takes_it}) AS event_position
                 FROM webhooks w LEFT JOIN webhook_queues q ON q.endpoint_id = {endpoint} AND q.webhook_id = w.id
                 WHERE w.endpoint_id = {endpoint} OR w.endpoint_id IS NULL
             ) s ORDER BY s.id";
            endpoint = self.endpoint, events, resource = resource.unwrap_or_default(), has_expired = has_expired(),
            is_missed = is_missed(),
            pruned = last_pruned_of(Sql::bound(self.endpoint), sql!("w.types")), takes_it = has_type(sql!("w.types"))
        );
        self.conn.rows(select).await
    }
}

impl Conn {
    /// Those for which a [`WebhookStanding`] has expired, or has failed [`FAILURES`] times.
    pub async fn failing_webhooks(&self) -> Result<Vec<FailingWebhook>> {
        self.rows(sql!(
            "SELECT endpoint_id, webhook_id, COALESCE(failing_since, 0) AS since FROM webhook_queues WHERE position < newest AND failures >= ?
             UNION SELECT q.endpoint_id, w.id, 0 FROM webhook_queues q JOIN webhooks w ON w.id = q.webhook_id WHERE ?
             UNION SELECT endpoint_id, id, 0 FROM webhooks WHERE history_lost AND endpoint_id IS NOT NULL
             UNION SELECT q.endpoint_id, w.id, 0 FROM webhooks w JOIN webhook_queues q ON q.webhook_id = w.id WHERE w.history_lost",
            FAILURES,
            has_expired()
        ))
        .await
    }
}
