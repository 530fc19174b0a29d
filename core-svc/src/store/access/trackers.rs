//! How far each endpoint's changes of access have been announced. Whoever holds a tracker's row moves it on.

use std::collections::HashSet;

use sea_orm::FromQueryResult;
use uuid::Uuid;

use crate::{
    failure::Result,
    store::{
        Conn, Tenant,
        dialect::Column,
        sql::{Sql, sql},
    },
};

pub struct Tracker {
    pub position: i64,
    /// The last position of the feed of all endpoints.
    pub head: i64,
    pub work: Work,
}

/// What a tracker has to do beyond following the feed.
#[derive(Default, FromQueryResult)]
pub struct Work {
    pub has_former_members: bool,
    pub has_scans: bool,
}

pub struct DueTracker {
    pub endpoint_id: Uuid,
    /// The time of the oldest change that it has not dealt with.
    pub since: Option<i64>,
}

#[derive(FromQueryResult)]
struct Locked {
    position: i64,
}

/// A tracker, with the time of the oldest change that waits for it in each place.
#[derive(FromQueryResult)]
struct Standing {
    endpoint_id: Uuid,
    position: i64,
    in_feed: Option<i64>,
    in_former_members: Option<i64>,
    in_scans: Option<i64>,
}

impl Tenant<'_> {
    /// Locks the endpoint's tracker. If there is none, it makes one at the end of the feed.
    pub async fn start_tracker(&self) -> Result<()> {
        let upsert = sql!(
            "INSERT INTO access_trackers (endpoint_id, position) VALUES (?, ?)
             ON CONFLICT (endpoint_id) DO UPDATE SET position = access_trackers.position",
            self.endpoint,
            self.conn.head().await?
        );
        self.conn.run(upsert).await.map(drop)
    }

    /// `None` if there is none, or another transaction holds it.
    pub async fn try_lock_tracker(&self) -> Result<Option<Tracker>> {
        let lock = self.dialect().lock_unless_held();
        let locked = sql!("SELECT position FROM access_trackers WHERE endpoint_id = ? ?", self.endpoint, lock);
        let Some(Locked { position }) = self.locking(locked).await?.pop() else { return Ok(None) };
        // Only later statements are sure to see all that the last holder wrote.
        let head = self.conn.head().await?;
        let work = sql!(
            "SELECT EXISTS (SELECT 1 FROM former_members WHERE endpoint_id = {endpoint}) AS has_former_members,
                    EXISTS (SELECT 1 FROM access_scans WHERE endpoint_id = {endpoint}) AS has_scans";
            endpoint = self.endpoint
        );
        Ok(Some(Tracker { position, head, work: self.conn.rows(work).await?.pop().unwrap_or_default() }))
    }

    pub async fn move_tracker(&self, position: i64) -> Result<()> {
        let update = sql!("UPDATE access_trackers SET position = ? WHERE endpoint_id = ?", position, self.endpoint);
        self.conn.run(update).await.map(drop)
    }

    pub async fn end_tracker(&self) -> Result<()> {
        self.conn.run(sql!("DELETE FROM access_trackers WHERE endpoint_id = ?", self.endpoint)).await.map(drop)
    }
}

impl Conn {
    /// Those of the endpoints whose changes of access are announced.
    pub async fn having_trackers(&self, endpoints: Vec<Uuid>) -> Result<Vec<Uuid>> {
        let wanted = self.dialect().one_of(sql!("endpoint_id"), Column::Ids(endpoints));
        self.column(sql!("SELECT endpoint_id FROM access_trackers WHERE ?", wanted).across_endpoints()).await
    }

    pub async fn due_trackers(&self) -> Result<Vec<DueTracker>> {
        let select = sql!(
            "SELECT endpoint_id, position,
                    (SELECT time FROM events WHERE {own} AND position > a.position ORDER BY position LIMIT 1) AS in_feed,
                    (SELECT since FROM former_members WHERE {own} ORDER BY deletion LIMIT 1) AS in_former_members,
                    (SELECT min(since) FROM access_scans WHERE {own}) AS in_scans
             FROM access_trackers a";
            own = Sql::word("endpoint_id = a.endpoint_id")
        );
        let trackers: Vec<Standing> = self.rows(select.across_endpoints()).await?;
        let missed = self.overtaken_by_retention(&trackers).await?;
        let due = trackers.into_iter().map(|tracker| DueTracker {
            endpoint_id: tracker.endpoint_id,
            since: [tracker.in_feed, tracker.in_former_members, tracker.in_scans].into_iter().flatten().min(),
        });
        Ok(due.filter(|tracker| tracker.since.is_some() || missed.contains(&tracker.endpoint_id)).collect())
    }

    async fn overtaken_by_retention(&self, trackers: &[Standing]) -> Result<HashSet<Uuid>> {
        if trackers.is_empty() {
            return Ok(HashSet::new());
        }
        let table = self.dialect().table([
            ("id", Column::ids(trackers, |tracker| tracker.endpoint_id)),
            ("position", Column::numbers(trackers, |tracker| tracker.position)),
        ]);
        let select =
            sql!("SELECT t.id FROM ? WHERE t.position < (SELECT events_pruned FROM endpoints WHERE id = t.id)", table);
        Ok(self.column(select).await?.into_iter().collect())
    }
}
