//! A queue is one webhook's place in one endpoint's events. One replica at a time delivers it, under a lease.

use scim_proto::v1::EventType;
use sea_orm::FromQueryResult;
use uuid::Uuid;

use super::{
    Conn, Database,
    dialect::Column,
    events::{News, TypeSet},
    sql::{Sql, sql},
};
use crate::failure::Result;

#[derive(Clone, Copy, PartialEq, Eq, Hash, FromQueryResult)]
pub struct QueueKey {
    pub endpoint_id: Uuid,
    pub webhook_id: Uuid,
}

/// What has gone wrong since a queue's last delivery.
#[derive(Clone, Default, FromQueryResult)]
pub struct Trouble {
    pub failures: i64,
    /// How often the stuck event, sent alone, was answered 400 or 422.
    pub refusals: i64,
    pub failing_since: Option<i64>,
    pub stuck_position: Option<i64>,
    pub last_error: Option<String>,
    pub last_status: Option<i64>,
    pub last_answer: Option<String>,
    pub retry_at: i64,
}

#[derive(Clone, FromQueryResult)]
pub struct Queue {
    #[sea_orm(nested)]
    pub key: QueueKey,
    /// Everything up to here was delivered.
    pub position: i64,
    /// The endpoint's last event.
    pub newest: i64,
    pub last_delivered_at: Option<i64>,
    #[sea_orm(nested)]
    pub trouble: Trouble,
    pub leased_until: i64,
}

/// What must still hold for a delivery's progress to be saved.
pub struct Claim {
    pub lease: Uuid,
    /// The queue's position as it was last read or saved. An operator's replay or skip moves it.
    pub position: i64,
    /// The mark of the epoch that the new position was read in. A failover can give the position to another event.
    pub mark: Option<i64>,
}

/// An endpoint, and its last event.
#[derive(FromQueryResult)]
struct FeedEnd {
    id: Uuid,
    newest: i64,
}

impl QueueKey {
    pub(super) fn condition(self) -> Sql {
        sql!("endpoint_id = ? AND webhook_id = ?", self.endpoint_id, self.webhook_id)
    }
}

impl Trouble {
    /// The assignments of an `UPDATE`.
    pub(super) fn assignments(self) -> Sql {
        let Self { failures, refusals, failing_since, stuck_position, last_error, last_status, last_answer, retry_at } =
            self;
        sql!(
            "failures = {failures}, refusals = {refusals}, failing_since = {failing_since}, stuck_position = {stuck_position},
             last_error = {last_error}, last_status = {last_status}, last_answer = {last_answer}, retry_at = {retry_at}";
            failures, refusals, failing_since, stuck_position, last_error, last_status, last_answer, retry_at
        )
    }
}

impl Conn {
    /// The write that tells the queues of the events since the position `after`, and makes those that are new. The
    /// sequencer must be held.
    pub(super) fn note_in_queues(&self, after: i64, news: &[News]) -> Sql {
        let dialect = self.dialect();
        let table = dialect.table([
            ("endpoint_id", Column::ids(news, |news| news.endpoint_id)),
            ("newest", Column::numbers(news, |news| news.newest)),
            ("of_directory", Column::numbers(news, |news| news.of_directory.unwrap_or_default())),
        ]);
        let covering = sql!("WHERE (w.endpoint_id = t.endpoint_id OR w.endpoint_id IS NULL) LIMIT ?", i64::MAX);
        let health = TypeSet::of([EventType::EndpointHealthChanged]).0;
        sql!(
            "INSERT INTO webhook_queues (endpoint_id, webhook_id, position, newest)
             SELECT t.endpoint_id, w.id, CASE WHEN w.start_position > {after} THEN w.start_position ELSE {after} END, {newest}
             FROM {table} {webhooks}
             WHERE {newest} > 0 AND NOT (SELECT deleted FROM endpoints WHERE id = t.endpoint_id)
             ON CONFLICT (endpoint_id, webhook_id) DO UPDATE SET newest = excluded.newest";
            after,
            newest = sql!("CASE WHEN (w.types & ?) = 0 THEN t.of_directory ELSE t.newest END", health),
            table,
            webhooks = dialect.lateral("webhooks", "w", covering)
        )
    }

    /// The queues that have something to deliver and no lease or back-off, but for those of the `passed_over` webhooks.
    /// Those that have waited longest for a turn come first.
    pub async fn due_queues(&self, now: i64, passed_over: &[Uuid], limit: usize) -> Result<Vec<QueueKey>> {
        let dialect = self.dialect();
        self.rows(sql!(
            "SELECT endpoint_id, webhook_id FROM webhook_queues q
             WHERE position < newest AND retry_at <= {now} AND leased_until <= {now} AND NOT {is_passed_over}
               AND (SELECT active FROM webhooks WHERE id = q.webhook_id)
             ORDER BY failures, leased_until LIMIT {limit}";
            now,
            is_passed_over = dialect.one_of(sql!("webhook_id"), Column::Ids(passed_over.to_vec())),
            limit = limit as i64
        ))
        .await
    }

    /// `None` if another replica came first.
    pub async fn lease_queue(&self, key: QueueKey, lease: Uuid, now: i64, until: i64) -> Result<Option<Queue>> {
        // The lease is ours already if this is a repeat after a lost answer.
        let update = sql!(
            "UPDATE webhook_queues SET lease = {lease}, leased_until = {until}
             WHERE {key} AND (leased_until <= {now} AND retry_at <= {now} OR lease = {lease}) RETURNING *";
            key = key.condition(), lease, now, until
        );
        Ok(self.rows(update).await?.pop())
    }

    /// Gives the webhook's revision, or `None` if the claim no longer holds.
    pub async fn save_queue(&self, queue: &Queue, claim: &Claim) -> Result<Option<i64>> {
        let update = sql!(
            "UPDATE webhook_queues
             SET position = {position}, last_delivered_at = {delivered}, leased_until = {leased_until}, {trouble}
             WHERE {key} AND lease = {lease} AND position IN ({claimed}, {position})
               AND {position} <= (SELECT head FROM sequencer WHERE id = 1)
               AND {mark} = COALESCE((SELECT mark FROM epochs WHERE after_position < {position}
                                      ORDER BY after_position DESC LIMIT 1), -1)
             RETURNING (SELECT revision FROM webhooks WHERE id = webhook_id)";
            position = queue.position,
            delivered = queue.last_delivered_at,
            leased_until = queue.leased_until,
            trouble = queue.trouble.clone().assignments(),
            key = queue.key.condition(),
            lease = claim.lease,
            claimed = claim.position,
            mark = claim.mark.unwrap_or(-1),
        );
        Ok(self.column(update).await?.pop())
    }

    /// Lets the next turn start at once, with no back-off.
    pub async fn release_queue(&self, key: QueueKey, lease: Uuid, now: i64) -> Result<()> {
        let update = sql!(
            "UPDATE webhook_queues SET leased_until = ?, retry_at = 0 WHERE ? AND lease = ?",
            now,
            key.condition(),
            lease
        );
        self.run(update).await.map(drop)
    }
}

impl Database {
    /// Has a webhook deliver an endpoint's events, or those of all, from after `position` or else from the oldest kept.
    /// A delivery that is under way keeps its lease.
    pub async fn move_queues(&self, webhook: Uuid, endpoint: Option<Uuid>, position: Option<i64>) -> Result<()> {
        let transaction = self.begin().await?;
        let head = transaction.lock_sequencer().await?.head;
        let dialect = transaction.dialect();
        let chosen = |column| endpoint.map_or(sql!("TRUE"), |id| sql!("? = ?", Sql::word(column), id));
        let ends = sql!(
            "SELECT id, COALESCE((SELECT max(position) FROM events WHERE endpoint_id = {own} AND position <= {head}), 0) AS newest
             FROM {endpoints} a WHERE {chosen}";
            own = endpoint.map_or(sql!("a.id"), Sql::bound), head, endpoints = dialect.every_endpoint(), chosen = chosen("id")
        );
        let ends: Vec<FeedEnd> = transaction.rows(ends.across_unless(endpoint)).await?;
        let upsert = sql!(
            "INSERT INTO webhook_queues (endpoint_id, webhook_id, position, newest)
             SELECT e.id, w.id, {position}, t.newest FROM {ends} {endpoints} CROSS JOIN webhooks w WHERE w.id = {webhook}
             ON CONFLICT (endpoint_id, webhook_id) DO UPDATE SET position = excluded.position, newest = excluded.newest, {no_trouble}";
            position = position.map_or(sql!("e.events_pruned"), Sql::bound),
            ends = dialect.table([("id", Column::ids(&ends, |end| end.id)), ("newest", Column::numbers(&ends, |end| end.newest))]),
            endpoints = dialect.lateral("endpoints", "e", sql!("WHERE e.id = t.id AND NOT e.deleted LIMIT 1")),
            webhook,
            no_trouble = Trouble::default().assignments(),
        );
        transaction.run(upsert).await?;
        // These will be sent again, in their order.
        let unskip = sql!(
            "DELETE FROM skipped_events WHERE webhook_id = ? AND position > ? AND ?",
            webhook,
            position.unwrap_or_default(),
            chosen("endpoint_id")
        );
        transaction.run(unskip).await?;
        transaction.commit().await
    }
}
