//! Removing the events that are past their retention, and telling who has missed one of them.

use std::collections::BTreeMap;

use scim_proto::v1::EventType;
use sea_orm::FromQueryResult;
use uuid::Uuid;

use super::events::{TypeSet, has_type};
use crate::{
    failure::Result,
    store::{
        Conn, Database,
        database::sql::{Sql, sql},
        dialect::Column,
    },
};

const BATCH: usize = 2000;
/// In `pruned_events`, in place of an endpoint's id.
const ALL_ENDPOINTS: Uuid = Uuid::nil();

#[derive(FromQueryResult)]
struct Old {
    endpoint_id: Uuid,
    position: i64,
    time: i64,
    kind: i64,
}

/// The last position that retention removed from an endpoint's events of these types, or 0.
pub(in crate::store) fn last_pruned_of(endpoint: Sql, types: Sql) -> Sql {
    let of_any_type = sql!("SELECT events_pruned FROM endpoints WHERE id = ?", &endpoint);
    last_pruned(endpoint, types, of_any_type)
}

fn last_pruned(feed: Sql, types: Sql, of_any_type: Sql) -> Sql {
    sql!(
        "(SELECT COALESCE(max(position), 0) FROM (SELECT e.position FROM pruned_events e WHERE e.endpoint_id = ? AND ? UNION ALL ?) p)",
        feed,
        has_type(types),
        of_any_type
    )
}

/// Holds if retention has removed events that the queue `q` of the webhook `w` had yet to deliver.
pub(in crate::store) fn has_expired() -> Sql {
    sql!("(q.position < q.newest AND q.position < ?)", last_pruned_of(sql!("q.endpoint_id"), sql!("w.types")))
}

impl Conn {
    /// The last position of these types that retention removed from an endpoint's feed, or from the feed of all.
    pub async fn last_pruned(&self, endpoint: Option<Uuid>, types: TypeSet) -> Result<i64> {
        let types = Sql::bound(types.0);
        let position = match endpoint {
            Some(id) => last_pruned_of(Sql::bound(id), types),
            None => last_pruned(Sql::bound(ALL_ENDPOINTS), types, sql!("SELECT pruned FROM sequencer WHERE id = 1")),
        };
        self.value(sql!("SELECT ?", position)).await
    }

    /// Whether the feed's first event is from before `cutoff`.
    pub async fn has_events_before(&self, cutoff: i64) -> Result<bool> {
        Ok(!self.old_events(cutoff, i64::MAX, 1).await?.is_empty())
    }

    /// The first events of the feed, as far as they are from before `cutoff`.
    async fn old_events(&self, cutoff: i64, through: i64, limit: usize) -> Result<Vec<Old>> {
        let oldest = sql!(
            "SELECT endpoint_id, position, time, type AS kind FROM events WHERE position <= ? ORDER BY position LIMIT ?",
            through,
            limit as i64
        );
        let oldest: Vec<Old> = self.rows(oldest.across_endpoints()).await?;
        Ok(oldest.into_iter().take_while(|event| event.time < cutoff).collect())
    }

    fn note_pruned(&self, batch: &[Old]) -> Sql {
        let mut last = BTreeMap::new();
        for event in batch {
            last.extend([event.endpoint_id, ALL_ENDPOINTS].map(|feed| ((feed, event.kind), event.position)));
        }
        let table = self.dialect().table([
            ("endpoint_id", Column::ids(last.keys(), |(feed, _)| *feed)),
            ("type", Column::numbers(last.keys(), |(_, kind)| *kind)),
            ("position", Column::numbers(last.values(), |position| *position)),
        ]);
        sql!(
            "INSERT INTO pruned_events (endpoint_id, type, position) SELECT t.endpoint_id, t.type, t.position FROM ? WHERE TRUE
             ON CONFLICT (endpoint_id, type) DO UPDATE SET position = excluded.position",
            table
        )
    }
}

impl Database {
    /// Removes a batch of the oldest events up to the position `through`, as far as they are from before `cutoff`.
    /// Says whether to go on.
    pub async fn prune_events(&self, cutoff: i64, through: i64) -> Result<bool> {
        let batch = self.reader().old_events(cutoff, through, BATCH).await?;
        let Some(last) = batch.last().map(|event| event.position) else { return Ok(false) };
        // This may take long, so the sequencer is not held for it.
        self.unindex_members(&batch).await?;
        let transaction = self.begin().await?;
        transaction.lock_sequencer().await?;
        // Another replica may have removed some meanwhile, and what it has noted must not go back.
        let batch = transaction.old_events(cutoff, last, BATCH).await?;
        let Some(last) = batch.last().map(|event| event.position) else { return Ok(false) };
        for write in [
            transaction.note_pruned(&batch),
            sql!("DELETE FROM skipped_events WHERE position <= ?", last),
            sql!("DELETE FROM events WHERE position <= ?", last).across_endpoints(),
        ] {
            transaction.run(write).await?;
        }
        transaction.commit().await?;
        Ok(batch.len() == BATCH)
    }

    async fn unindex_members(&self, events: &[Old]) -> Result<()> {
        let mut by_endpoint = BTreeMap::<_, Vec<_>>::new();
        for event in events.iter().filter(|event| TypeSet::MEMBERS.has_number(event.kind)) {
            by_endpoint.entry(event.endpoint_id).or_default().push(event.position);
        }
        for (endpoint, positions) in by_endpoint {
            self.idempotent_writer().tenant(endpoint).unindex_members(&positions).await?;
        }
        Ok(())
    }

    /// Removes what is left of the deleted endpoints whose `endpoint.deleted` is past its retention, unless a webhook
    /// has yet to deliver it.
    pub async fn forget_deleted_endpoints(&self) -> Result<()> {
        let is_over = sql!(
            "EXISTS (SELECT 1 FROM pruned_events WHERE endpoint_id = d.id AND type = ?)
             AND NOT EXISTS (SELECT 1 FROM webhook_queues WHERE endpoint_id = d.id AND position < newest)",
            EventType::EndpointDeleted
        );
        let select = sql!("SELECT id FROM deleted_endpoints d WHERE ? LIMIT ?", is_over, BATCH as i64);
        let ids: Vec<Uuid> = self.reader().column(select).await?;
        if ids.is_empty() {
            return Ok(());
        }
        let transaction = self.begin().await?;
        transaction.lock_sequencer().await?;
        for (table, key) in
            [("webhook_queues", "endpoint_id"), ("pruned_events", "endpoint_id"), ("deleted_endpoints", "id")]
        {
            let is_chosen = transaction.dialect().one_of(Sql::word(key), Column::Ids(ids.clone()));
            transaction.run(sql!("DELETE FROM ? WHERE ?", Sql::word(table), is_chosen)).await?;
        }
        transaction.commit().await
    }
}
