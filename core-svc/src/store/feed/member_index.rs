//! The index from a member to the events that name it, so that a person's history costs the same in a feed of any length.
//!
//! It is filled after the events are in the feed, which keeps it out of the way of writers and of the sequencer. A search
//! reads the events that it has not reached yet.

use uuid::Uuid;

use crate::{
    failure::Result,
    store::{
        Conn, Tenant,
        database::sql::sql,
        dialect::{Cells, Column},
    },
};

/// How many events lose their rows in one statement. Each may have a thousand.
const EVENTS_PER_DELETE: usize = 20;

impl Conn {
    /// The position up to which the index is complete.
    pub async fn members_indexed(&self) -> Result<i64> {
        self.value(sql!("SELECT members_indexed FROM instance WHERE id = 1")).await
    }

    /// Does nothing if it no longer stands at `from`.
    pub async fn move_members_indexed(&self, from: i64, to: i64) -> Result<()> {
        self.run(sql!("UPDATE instance SET members_indexed = ? WHERE id = 1 AND members_indexed = ?", to, from))
            .await
            .map(drop)
    }
}

impl Tenant<'_> {
    /// The last event that has rows, or 0. Rows are written in the order of their events.
    pub async fn last_indexed_event(&self) -> Result<i64> {
        self.conn.value(sql!("SELECT max(position) FROM member_events WHERE endpoint_id = ?", self.endpoint)).await
    }

    /// Each row is a member, and the position of an event that names it.
    pub async fn index_members(&self, rows: &[(Uuid, i64)]) -> Result<()> {
        let columns = [
            ("endpoint_id", Cells::same(self.endpoint)),
            ("member_id", Column::ids(rows, |(member, _)| *member).into()),
            ("position", Column::numbers(rows, |(_, position)| *position).into()),
        ];
        let insert = sql!("? ON CONFLICT DO NOTHING", self.dialect().insert("member_events", columns));
        self.insert_unless_purged(insert).await.map(drop)
    }

    /// Removes the rows of the events at these positions, which are in order, and of all before them.
    pub(super) async fn unindex_members(&self, positions: &[i64]) -> Result<()> {
        for last in positions.chunks(EVENTS_PER_DELETE).filter_map(<[i64]>::last) {
            self.conn
                .run(sql!("DELETE FROM member_events WHERE endpoint_id = ? AND position <= ?", self.endpoint, *last))
                .await?;
        }
        Ok(())
    }
}
