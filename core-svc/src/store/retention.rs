//! Removing the events that are past their retention.

use std::collections::HashMap;

use sea_orm::FromQueryResult;
use uuid::Uuid;

use super::{Conn, Database, dialect::Column, events::is_of_directory, sql::sql};
use crate::failure::Result;

const BATCH: usize = 2000;

#[derive(FromQueryResult)]
struct Old {
    endpoint_id: Uuid,
    position: i64,
    time: i64,
    is_of_directory: bool,
}

impl Conn {
    /// The first events of the feed, as far as they are from before `cutoff`.
    async fn old_events(&self, cutoff: i64, head: i64, limit: usize) -> Result<Vec<Old>> {
        let oldest = sql!(
            "SELECT endpoint_id, position, time, ? AS is_of_directory FROM events e WHERE position <= ? ORDER BY position LIMIT ?",
            is_of_directory(),
            head,
            limit as i64
        );
        let oldest: Vec<Old> = self.rows(oldest.across_endpoints()).await?;
        Ok(oldest.into_iter().take_while(|event| event.time < cutoff).collect())
    }
}

impl Database {
    /// Removes a batch of the oldest events, as far as they are from before `cutoff`. Says whether to go on.
    pub async fn prune_events(&self, cutoff: i64) -> Result<bool> {
        if self.reader().old_events(cutoff, i64::MAX, 1).await?.is_empty() {
            return Ok(false);
        }
        let transaction = self.begin().await?;
        let head = transaction.lock_sequencer().await?.head;
        let batch = transaction.old_events(cutoff, head, BATCH).await?;
        let Some(through) = batch.last().map(|event| event.position) else { return Ok(false) };
        let of_directory = batch.iter().filter(|event| event.is_of_directory);
        let last_of: HashMap<_, _> = of_directory.map(|event| (event.endpoint_id, event.position)).collect();
        let last = last_of.values().max().copied().unwrap_or_default();
        let table = transaction.dialect().table([
            ("endpoint_id", Column::ids(last_of.keys(), |id| *id)),
            ("position", Column::numbers(last_of.values(), |position| *position)),
        ]);
        for write in [
            sql!(
                "UPDATE endpoints SET events_pruned = t.position FROM ? WHERE id = t.endpoint_id AND events_pruned < t.position",
                table
            ),
            sql!("UPDATE sequencer SET pruned = {last} WHERE pruned < {last}"; last),
            sql!("DELETE FROM skipped_events WHERE position <= ?", through),
            sql!("DELETE FROM events WHERE position <= ?", through).across_endpoints(),
        ] {
            transaction.run(write).await?;
        }
        transaction.commit().await?;
        Ok(batch.len() == BATCH)
    }
}
