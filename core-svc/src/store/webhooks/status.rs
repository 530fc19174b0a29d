//! What a webhook's queues add up to.

use scim_proto::v1::EventType;
use sea_orm::FromQueryResult;
use uuid::Uuid;

use super::{Webhook, queues::Queue};
use crate::{
    failure::Result,
    store::{
        Conn,
        database::sql::{Sql, sql},
        dialect::Column,
        feed::{
            events::{TypeSet, has_type},
            retention::has_expired,
        },
    },
};

const MAX_PENDING_COUNTED: i64 = 10_000;
const MAX_EXPIRED_NAMED: i64 = 100;

#[derive(Default, FromQueryResult)]
pub struct QueueTotals {
    /// Everything up to here was delivered. `None` if the webhook has no queue yet.
    pub position: Option<i64>,
    pub last_delivered_at: Option<i64>,
    pub failing: i64,
}

/// The events that queues have yet to deliver.
#[derive(Default, FromQueryResult)]
pub struct Pending {
    pub events: i64,
    /// The time of the oldest.
    pub since: Option<i64>,
}

impl Pending {
    fn add(&mut self, more: Self) {
        self.events += more.events;
        self.since = self.since.into_iter().chain(more.since).min();
    }
}

/// A queue that is behind, with its webhook's types.
#[derive(FromQueryResult)]
struct Behind {
    endpoint_id: Uuid,
    position: i64,
    types: i64,
    /// Set if the endpoint is gone. Only its `endpoint.deleted` can then be waiting.
    deleted_at: Option<i64>,
}

impl Conn {
    pub async fn queue_totals(&self, webhook: Uuid) -> Result<QueueTotals> {
        let query = sql!(
            "SELECT COALESCE(min(CASE WHEN position < newest THEN position END), max(position)) AS position,
                    max(last_delivered_at) AS last_delivered_at, count(CASE WHEN failures > 0 THEN 1 END) AS failing
             FROM webhook_queues WHERE webhook_id = ?",
            webhook
        );
        Ok(self.rows(query).await?.pop().unwrap_or_default())
    }

    pub async fn pending_of(&self, webhook: &Webhook) -> Result<Pending> {
        let pending = self.pending(sql!("w.id = ?", webhook.id), webhook.endpoint, MAX_PENDING_COUNTED).await?;
        Ok(Pending { events: pending.events.min(MAX_PENDING_COUNTED), ..pending })
    }

    /// Of the webhooks `w` that are `chosen`. All their queues are of `endpoint`, if that is given. The count
    /// stops soon after `enough`.
    pub(in crate::store) async fn pending(&self, chosen: Sql, endpoint: Option<Uuid>, enough: i64) -> Result<Pending> {
        let behind = sql!(
            "SELECT q.endpoint_id, q.position, w.types, (SELECT deleted_at FROM deleted_endpoints WHERE id = q.endpoint_id) AS deleted_at
             FROM webhook_queues q JOIN webhooks w ON w.id = q.webhook_id WHERE q.position < q.newest AND ?",
            chosen
        );
        let (of_deleted, of_living): (Vec<Behind>, _) =
            self.rows(behind).await?.into_iter().partition(|queue: &Behind| queue.deleted_at.is_some());
        let mut pending = Pending::default();
        let (mut rest, mut size) = (of_living.as_slice(), 1);
        while !rest.is_empty() {
            // Once there are enough, the other queues are asked only for their oldest event.
            let limit = (enough - pending.events).clamp(0, MAX_PENDING_COUNTED);
            let (queues, others) = rest.split_at_checked(size).unwrap_or((rest, &[]));
            pending.add(self.pending_in(queues, endpoint, limit).await?);
            (rest, size) = (others, size * 4);
        }
        for queue in of_deleted.iter().filter(|queue| TypeSet(queue.types).has(EventType::EndpointDeleted)) {
            pending.add(Pending { events: 1, since: queue.deleted_at });
        }
        Ok(pending)
    }

    /// It counts up to `limit` events in each queue.
    async fn pending_in(&self, behind: &[Behind], endpoint: Option<Uuid>, limit: i64) -> Result<Pending> {
        let dialect = self.dialect();
        let queues = dialect.table([
            ("endpoint_id", Column::ids(behind, |queue| queue.endpoint_id)),
            ("position", Column::numbers(behind, |queue| queue.position)),
            ("types", Column::numbers(behind, |queue| queue.types)),
        ]);
        let (queues, own) = match endpoint {
            Some(id) => (queues, Sql::bound(id)),
            None => (sql!("? JOIN ? a ON a.id = t.endpoint_id", queues, dialect.every_endpoint()), sql!("a.id")),
        };
        let query = sql!(
            "SELECT {total} AS events, min(since) AS since FROM (
                 SELECT (SELECT e.time {waiting} ORDER BY e.position LIMIT 1) AS since,
                        (SELECT count(*) FROM (SELECT 1 {waiting} LIMIT {limit}) e) AS events
                 FROM {queues}
             ) q";
            total = Sql::sum(sql!("events")),
            waiting = sql!("FROM events e WHERE e.endpoint_id = ? AND e.position > t.position AND ?", own, has_type(sql!("t.types"))),
            limit,
            queues,
        );
        Ok(self.rows(query.across_unless(endpoint)).await?.pop().unwrap_or_default())
    }

    /// The failing queue with the oldest stuck event, or the one that is stuck at `event`.
    pub async fn failing_queue(&self, webhook: &Webhook, event: Option<Uuid>) -> Result<Option<Queue>> {
        let failing = sql!("webhook_queues WHERE webhook_id = ? AND position < newest AND failures > 0", webhook.id);
        let mut is_chosen = sql!("TRUE");
        if let Some(event) = event {
            let stuck =
                self.column(sql!("SELECT stuck_position FROM ? AND stuck_position IS NOT NULL", &failing)).await?;
            is_chosen = sql!("stuck_position = ?", self.position_among(webhook.endpoint, stuck, event).await?);
        }
        let query = sql!("SELECT * FROM ? AND ? ORDER BY stuck_position NULLS LAST LIMIT 1", failing, is_chosen);
        Ok(self.rows(query).await?.pop())
    }

    /// The endpoints of which retention has removed events that the webhook had not delivered.
    pub async fn expired_queues(&self, webhook: Uuid) -> Result<Vec<Uuid>> {
        self.column(sql!(
            "SELECT q.endpoint_id FROM webhook_queues q JOIN webhooks w ON w.id = q.webhook_id WHERE q.webhook_id = ? AND ?
             ORDER BY q.position LIMIT ?",
            webhook,
            has_expired(),
            MAX_EXPIRED_NAMED
        ))
        .await
    }
}
