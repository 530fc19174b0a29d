//! Filling the index of members from the feed. Any replica may, since a row that is written twice does no harm.

use std::{collections::BTreeSet, sync::atomic::Ordering::Relaxed, time::Instant};

use uuid::Uuid;

use super::Feed;
use crate::{
    failure::Result,
    service::messages::event::EventData,
    store::feed::events::{EventQuery, TypeSet},
};

/// How many positions of the feed are looked through at a time.
const STEP: i64 = 50_000;
/// About how many rows one transaction writes.
const ROWS_AT_ONCE: usize = 2000;
const EVENTS_AT_ONCE: i64 = 500;

impl Feed {
    pub async fn index_members(&self) -> Result<()> {
        let (reader, head) = (self.db.reader(), self.history().head);
        while self.indexed_at.load(Relaxed) != head {
            let after = reader.members_indexed().await?;
            if after >= head {
                self.indexed_at.store(head, Relaxed);
                self.is_index_far_behind.store(false, Relaxed);
                continue;
            }
            let through = reader.end_of_step(after, head, STEP).await?;
            self.is_index_far_behind.store(through < head, Relaxed);
            let news = reader.news(after, through).await?.into_iter();
            let endpoints = news.filter(|news| TypeSet::MEMBERS.has_number(news.kind)).map(|news| news.endpoint_id);
            for endpoint in BTreeSet::from_iter(endpoints) {
                self.index_endpoint(endpoint, after, through).await?;
            }
            self.db.idempotent_writer().move_members_indexed(after, through).await?;
        }
        Ok(())
    }

    async fn index_endpoint(&self, endpoint: Uuid, after: i64, through: i64) -> Result<()> {
        loop {
            let connection = self.admission.connection_for("index of members").await;
            let start = Instant::now();
            // The table says where to go on: another replica may be further, and a failover may have lost rows.
            let after = after.max(self.db.reader().tenant(endpoint).last_indexed_event().await?);
            let query = EventQuery::after(Some(endpoint), TypeSet::MEMBERS, after, EVENTS_AT_ONCE);
            let mut rows = Vec::new();
            for stored in self.db.reader().events(&query, through).await? {
                let members = serde_json::from_str::<EventData>(&stored.event.data)?.members;
                rows.extend(members.iter().map(|member| (*member, stored.position)));
                if rows.len() >= ROWS_AT_ONCE {
                    break;
                }
            }
            if rows.is_empty() {
                return Ok(());
            }
            let writer = self.db.idempotent_writer().tenant(endpoint);
            self.db.retrying(|| writer.index_members(&rows)).await?;
            drop(connection);
            // Nobody waits for this work, so it leaves most of the time to others.
            tokio::time::sleep(2 * start.elapsed()).await;
        }
    }
}
