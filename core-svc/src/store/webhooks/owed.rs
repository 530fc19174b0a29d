//! The removals that each webhook still owes its receiver.
//!
//! A queue's removals get their rows before its position can pass them in any way but by delivery, and before retention
//! removes them. Only an accepted event or an operator deletes a row. So a row at or before the position was missed,
//! whatever the cause, and a later one is waiting.

use sea_orm::FromQueryResult;
use uuid::Uuid;

use super::queues::QueueKey;
use crate::{
    failure::Result,
    scim::Kind,
    store::{
        Conn, Database, Tenant, Transaction,
        database::sql::{Sql, is_chosen, sql},
        dialect::{Cells, Column, Lock},
        feed::retention::last_pruned_of,
    },
};

/// What one event took from one user or group.
#[derive(Debug, Clone, Default, PartialEq, FromQueryResult)]
pub struct Owed {
    pub subject_id: Uuid,
    /// A [`Kind`].
    pub subject_kind: i64,
    /// The group that the subject left, or nil.
    pub group_id: Uuid,
    pub position: i64,
    /// A number of `scim.v1.EventType`.
    pub event_type: i64,
    pub time: i64,
    pub name: String,
}

/// A queue with events that have neither been delivered nor been read for removals.
#[derive(FromQueryResult)]
pub struct Unnoted {
    #[sea_orm(nested)]
    pub key: QueueKey,
    pub types: i64,
    /// Where those events begin and end.
    pub after: i64,
    pub newest: i64,
}

/// Which queues are meant. What is `None` may be any.
#[derive(Clone, Copy, Default)]
pub struct Queues {
    pub endpoint: Option<Uuid>,
    pub webhook: Option<Uuid>,
}

#[derive(FromQueryResult)]
struct QueuePlace {
    position: i64,
    noted: i64,
}

impl From<QueueKey> for Queues {
    fn from(key: QueueKey) -> Self {
        Self { endpoint: Some(key.endpoint_id), webhook: Some(key.webhook_id) }
    }
}

impl Queues {
    fn condition(self) -> Sql {
        sql!("? AND ?", is_chosen("q.endpoint_id", self.endpoint), is_chosen("q.webhook_id", self.webhook))
    }
}

fn select_owed(key: QueueKey, rest: Sql) -> Sql {
    sql!(
        "SELECT subject_id, subject_kind, group_id, position, type AS event_type, time, name FROM owed_removals WHERE ? ?",
        key.condition(),
        rest
    )
}

impl Conn {
    /// The queues whose events have not been searched for removals up to the position `through`.
    pub async fn unnoted_queues(&self, queues: Queues, through: i64) -> Result<Vec<Unnoted>> {
        self.rows(sql!(
            "SELECT q.endpoint_id, q.webhook_id, w.types, {after} AS after, q.newest
             FROM webhook_queues q JOIN webhooks w ON w.id = q.webhook_id
             WHERE q.position < q.newest AND q.noted < q.newest AND {after} < {through} AND {is_chosen}
               AND NOT EXISTS (SELECT 1 FROM deleted_endpoints WHERE id = q.endpoint_id)";
            after = self.dialect().greatest(sql!("q.position"), sql!("q.noted")), through, is_chosen = queues.condition()
        ))
        .await
    }

    /// The first, so those that were missed come before those that wait.
    pub async fn owed(&self, key: QueueKey, limit: usize) -> Result<Vec<Owed>> {
        self.rows(select_owed(key, sql!("ORDER BY position LIMIT ?", limit as i64))).await
    }

    /// The rows of these subjects, and of the members that left these groups.
    pub async fn owed_about(&self, key: QueueKey, subjects: Vec<Uuid>, groups: Vec<Uuid>) -> Result<Vec<Owed>> {
        let mut found = Vec::new();
        for (column, ids) in [("subject_id", subjects), ("group_id", groups)] {
            if !ids.is_empty() {
                let is_named = self.dialect().one_of(Sql::word(column), Column::Ids(ids));
                found.extend(self.rows::<Owed>(select_owed(key, sql!("AND ?", is_named))).await?);
            }
        }
        Ok(found)
    }

    /// The endpoints of which the webhook owes a removal.
    pub async fn endpoints_owed_by(&self, webhook: Uuid) -> Result<Vec<Uuid>> {
        self.column(sql!(
            "SELECT endpoint_id FROM webhook_queues q WHERE webhook_id = ?
             AND EXISTS (SELECT 1 FROM owed_removals WHERE endpoint_id = q.endpoint_id AND webhook_id = q.webhook_id)",
            webhook
        ))
        .await
    }
}

impl Database {
    /// Stores the removals that were read for the queue, up to the position `through`. It does nothing if the queue has
    /// been turned back or given other types since, and leaves out what has been delivered.
    pub async fn note_owed(&self, queue: &Unnoted, through: i64, removals: &[Owed]) -> Result<()> {
        let transaction = self.begin().await?;
        transaction.hold_locks_briefly().await?;
        let dialect = transaction.dialect();
        let QueueKey { endpoint_id, webhook_id } = queue.key;
        let lock = sql!(
            "SELECT position, noted FROM webhook_queues WHERE ? ?",
            queue.key.condition(),
            dialect.lock(Lock::Change)
        );
        let Some(QueuePlace { position, noted }) = transaction.rows(lock).await?.pop() else { return Ok(()) };
        let done = position.max(noted);
        let types: Vec<i64> = transaction.column(sql!("SELECT types FROM webhooks WHERE id = ?", webhook_id)).await?;
        if !(queue.after..through).contains(&done) || types != [queue.types] {
            return Ok(());
        }
        let rows = Vec::from_iter(removals.iter().filter(|row| row.position > done));
        if !rows.is_empty() {
            let columns = [
                ("endpoint_id", Cells::same(endpoint_id)),
                ("webhook_id", Cells::same(webhook_id)),
                ("subject_id", Column::ids(&rows, |row| row.subject_id).into()),
                ("position", Column::numbers(&rows, |row| row.position).into()),
                ("subject_kind", Column::numbers(&rows, |row| row.subject_kind).into()),
                ("group_id", Column::ids(&rows, |row| row.group_id).into()),
                ("type", Column::numbers(&rows, |row| row.event_type).into()),
                ("time", Column::numbers(&rows, |row| row.time).into()),
                ("name", Column::texts(&rows, |row| row.name.clone()).into()),
            ];
            transaction.run(sql!("? ON CONFLICT DO NOTHING", dialect.insert("owed_removals", columns))).await?;
            transaction.make_health_due(vec![endpoint_id]).await?;
        }
        transaction.run(sql!("UPDATE webhook_queues SET noted = ? WHERE ?", through, queue.key.condition())).await?;
        transaction.commit().await
    }
}

/// Holds if the queue of the row `owed_removals` will not send its event: it has gone past it, or retention has.
pub(in crate::store) fn is_missed() -> Sql {
    sql!(
        "EXISTS (SELECT 1 FROM webhook_queues q JOIN webhooks w ON w.id = q.webhook_id
                 WHERE q.endpoint_id = owed_removals.endpoint_id AND q.webhook_id = owed_removals.webhook_id
                   AND (owed_removals.position <= q.position OR owed_removals.position <= ?))",
        last_pruned_of(sql!("q.endpoint_id"), sql!("w.types"))
    )
}

impl Tenant<'_> {
    /// Deletes the rows that were missed, and those that have waited since the time `overdue`.
    pub async fn dismiss_owed(&self, overdue: i64) -> Result<()> {
        let delete = sql!(
            "DELETE FROM owed_removals WHERE endpoint_id = ? AND (time <= ? OR ?)",
            self.endpoint,
            overdue,
            is_missed()
        );
        self.conn.run(delete).await.map(drop)
    }

    /// The users of whom some webhook owes a removal that an access event would settle.
    pub async fn owed_users(&self) -> Result<Vec<Uuid>> {
        let select = sql!(
            "SELECT DISTINCT subject_id FROM owed_removals WHERE endpoint_id = ? AND subject_kind = ? AND group_id = ?",
            self.endpoint,
            Kind::User,
            Uuid::nil()
        );
        self.conn.column(select).await
    }
}

impl Transaction {
    /// The queue's row must be locked.
    pub async fn settle_owed(&self, key: QueueKey, rows: &[Owed]) -> Result<()> {
        let dialect = self.dialect();
        let subjects = || Column::ids(rows, |row| row.subject_id);
        let delete = sql!(
            "DELETE FROM owed_removals WHERE ? AND ? AND (subject_id, position) IN (SELECT t.id, t.position FROM ?)",
            key.condition(),
            dialect.one_of(sql!("subject_id"), subjects()),
            dialect.table([("id", subjects()), ("position", Column::numbers(rows, |row| row.position))])
        );
        self.run(delete).await.map(drop)
    }
}
