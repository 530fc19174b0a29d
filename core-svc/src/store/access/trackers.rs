//! How far each endpoint's changes of access have been announced. Whoever holds a tracker's row moves it on.

use std::collections::HashSet;

use sea_orm::FromQueryResult;
use uuid::Uuid;

use super::scans::{EVERYONE, EVERYONE_AGAIN};
use crate::{
    failure::Result,
    store::{
        Conn, Tenant, TenantTransaction,
        database::sql::{Sql, sql},
        dialect::{Column, Lock},
        feed::{
            events::{TypeSet, has_type},
            retention::last_pruned_of,
        },
    },
};

#[derive(Clone, Copy, PartialEq, FromQueryResult)]
pub struct Tracker {
    /// The events up to here have had their consequences.
    pub position: i64,
    /// The same for deactivations and deletions, which are taken first.
    pub leavers_position: i64,
}

/// What a tracker has to do beyond following the feed.
#[derive(Default, FromQueryResult)]
pub struct Work {
    pub has_unlisted: bool,
    pub has_scans: bool,
}

pub struct DueTracker {
    pub endpoint_id: Uuid,
    /// The time of the oldest change that it has not dealt with.
    pub since: Option<i64>,
}

/// A tracker, with the time of the oldest change that waits for it in each place.
#[derive(FromQueryResult)]
struct TrackerBacklog {
    endpoint_id: Uuid,
    position: i64,
    in_feed: Option<i64>,
    in_unlisted: Option<i64>,
    in_scans: Option<i64>,
}

impl TrackerBacklog {
    fn since(&self) -> Option<i64> {
        [self.in_feed, self.in_unlisted, self.in_scans].into_iter().flatten().min()
    }
}

impl Tenant<'_> {
    /// Makes the endpoint's tracker, and says whether there was none.
    pub async fn start_tracker(&self, position: i64) -> Result<bool> {
        let insert = sql!(
            "INSERT INTO access_trackers (endpoint_id, position) VALUES (?, ?) ON CONFLICT DO NOTHING",
            self.endpoint,
            position
        );
        Ok(self.conn.run(insert).await? == 1)
    }

    pub async fn tracker_work(&self) -> Result<Work> {
        let work = sql!(
            "SELECT EXISTS (SELECT 1 FROM former_members WHERE endpoint_id = {endpoint}) AS has_unlisted,
                    EXISTS (SELECT 1 FROM access_scans WHERE endpoint_id = {endpoint}) AS has_scans";
            endpoint = self.endpoint
        );
        Ok(self.conn.rows(work).await?.pop().unwrap_or_default())
    }

    /// 0 if there is no tracker.
    pub async fn tracker_position(&self) -> Result<i64> {
        self.conn.value(sql!("SELECT max(position) FROM access_trackers WHERE endpoint_id = ?", self.endpoint)).await
    }

    /// Up to where deactivations and deletions have had their consequences.
    pub async fn leavers_position(&self) -> Result<i64> {
        let position = self.dialect().greatest(sql!("position"), sql!("leavers_position"));
        self.conn.value(sql!("SELECT max(?) FROM access_trackers WHERE endpoint_id = ?", position, self.endpoint)).await
    }

    /// Whether the endpoint has no event after this position, no other mapping than this, and no work for its tracker.
    pub async fn is_unchanged_since(&self, position: i64, mapping_revision: Uuid) -> Result<bool> {
        let select = sql!(
            "SELECT NOT (EXISTS (SELECT 1 FROM outbox WHERE endpoint_id = {endpoint})
                 OR EXISTS (SELECT 1 FROM events WHERE endpoint_id = {endpoint} AND position > {position})
                 OR EXISTS (SELECT 1 FROM role_mappings WHERE endpoint_id = {endpoint} AND revision <> {mapping_revision})
                 OR EXISTS (SELECT 1 FROM former_members WHERE endpoint_id = {endpoint})
                 OR EXISTS (SELECT 1 FROM access_scans WHERE endpoint_id = {endpoint}))";
            endpoint = self.endpoint, position, mapping_revision
        );
        self.conn.value(select).await
    }

    pub async fn end_tracker(&self) -> Result<()> {
        self.conn.run(sql!("DELETE FROM access_trackers WHERE endpoint_id = ?", self.endpoint)).await.map(drop)
    }

    /// The time of the oldest removal that has not had its access events yet. Work on a group's members may stem from one.
    pub async fn oldest_unannounced_removal(&self) -> Result<Option<i64>> {
        let select = sql!(
            "SELECT endpoint_id, position,
                    (SELECT e.time FROM events e
                     WHERE e.endpoint_id = {endpoint} AND e.position > a.position AND {is_removal}
                       AND (e.position > a.leavers_position OR NOT {is_leaver})
                     ORDER BY e.position LIMIT 1) AS in_feed,
                    (SELECT since FROM former_members WHERE endpoint_id = {endpoint} AND NOT is_forced
                     ORDER BY deletion LIMIT 1) AS in_unlisted,
                    (SELECT min(since) FROM access_scans
                     WHERE endpoint_id = {endpoint} AND group_id NOT IN ({everyone}, {everyone_again})) AS in_scans
             FROM access_trackers a WHERE a.endpoint_id = {endpoint}";
            endpoint = self.endpoint,
            is_removal = has_type(Sql::bound(TypeSet::REMOVALS.0)),
            is_leaver = has_type(Sql::bound(TypeSet::LEAVERS.0)),
            everyone = EVERYONE,
            everyone_again = EVERYONE_AGAIN,
        );
        Ok(self.conn.rows::<TrackerBacklog>(select).await?.first().and_then(TrackerBacklog::since))
    }
}

impl Conn {
    /// The endpoints that have no tracker: those from before every endpoint had one, and any that an older core has made.
    pub async fn untracked_endpoints(&self) -> Result<Vec<Uuid>> {
        let select = sql!(
            "SELECT id FROM ? a WHERE NOT EXISTS (SELECT 1 FROM access_trackers WHERE endpoint_id = a.id)",
            self.dialect().every_endpoint()
        );
        self.column(select.across_endpoints()).await
    }

    /// Where their trackers start, so that no deletion since the upgrade goes unannounced.
    pub async fn all_tracked_from(&self) -> Result<i64> {
        self.value(sql!("SELECT all_tracked_from FROM instance WHERE id = 1")).await
    }

    pub async fn due_trackers(&self) -> Result<Vec<DueTracker>> {
        let select = sql!(
            "SELECT endpoint_id, position,
                    (SELECT time FROM events WHERE {own} AND position > a.position ORDER BY position LIMIT 1) AS in_feed,
                    (SELECT since FROM former_members WHERE {own} ORDER BY deletion LIMIT 1) AS in_unlisted,
                    (SELECT min(since) FROM access_scans WHERE {own}) AS in_scans
             FROM access_trackers a";
            own = Sql::word("endpoint_id = a.endpoint_id")
        );
        let trackers: Vec<TrackerBacklog> = self.rows(select.across_endpoints()).await?;
        let missed = self.overtaken_by_retention(&trackers).await?;
        let due =
            trackers.into_iter().map(|tracker| DueTracker { endpoint_id: tracker.endpoint_id, since: tracker.since() });
        Ok(due.filter(|tracker| tracker.since.is_some() || missed.contains(&tracker.endpoint_id)).collect())
    }

    async fn overtaken_by_retention(&self, trackers: &[TrackerBacklog]) -> Result<HashSet<Uuid>> {
        if trackers.is_empty() {
            return Ok(HashSet::new());
        }
        let table = self.dialect().table([
            ("id", Column::ids(trackers, |tracker| tracker.endpoint_id)),
            ("position", Column::numbers(trackers, |tracker| tracker.position)),
        ]);
        let pruned = last_pruned_of(sql!("t.id"), Sql::bound(TypeSet::DEFAULT.0));
        Ok(self.column(sql!("SELECT t.id FROM ? WHERE t.position < ?", table, pruned)).await?.into_iter().collect())
    }
}

impl TenantTransaction<'_> {
    /// `None` if there is none. Only later statements are sure to see all that its last holder wrote.
    pub async fn lock_tracker(&self) -> Result<Option<Tracker>> {
        self.tracker(self.dialect().lock(Lock::Change)).await
    }

    /// The same, but also `None` if another transaction holds it.
    pub async fn try_lock_tracker(&self) -> Result<Option<Tracker>> {
        self.tracker(self.dialect().lock_unless_held()).await
    }

    async fn tracker(&self, lock: Sql) -> Result<Option<Tracker>> {
        let select = sql!(
            "SELECT position, ? AS leavers_position FROM access_trackers WHERE endpoint_id = ? ?",
            self.dialect().greatest(sql!("position"), sql!("leavers_position")),
            self.endpoint,
            lock
        );
        self.pin_shard().await?;
        Ok(self.conn.rows(select).await?.pop())
    }

    pub async fn move_tracker(&self, Tracker { position, leavers_position }: Tracker) -> Result<()> {
        let update = sql!(
            "UPDATE access_trackers SET position = ?, leavers_position = ? WHERE endpoint_id = ?",
            position,
            leavers_position,
            self.endpoint
        );
        self.conn.run(update).await.map(drop)
    }
}
