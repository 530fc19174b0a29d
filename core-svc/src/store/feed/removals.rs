//! What the feed holds of users who were deactivated or deleted, and of deleted groups.

use std::ops::RangeInclusive;

use scim_proto::{
    time,
    v1::EventType::{self, GroupDeleted, UserActivated, UserCreated, UserDeactivated, UserDeleted},
};
use sea_orm::FromQueryResult;
use uuid::Uuid;

use super::events::{TypeSet, has_type};
use crate::{
    failure::Result,
    scim::Kind,
    store::{
        Tenant,
        database::sql::{Sql, of_either_kind, sql, type_in},
        dialect::Dialect,
    },
};

/// A page of deletions ends with the one that takes it past this size.
const PAGE_BYTES: i64 = 8 << 20;

const DELETIONS: [EventType; 2] = [UserDeleted, GroupDeleted];

/// The event of a deletion.
#[derive(FromQueryResult)]
pub struct Deletion {
    pub endpoint_id: Uuid,
    pub resource_id: Uuid,
    /// A [`Kind`].
    pub kind: i64,
    pub position: i64,
    pub time: i64,
    pub version: i64,
    /// JSON.
    pub data: String,
}

/// A number of leavers, with the times of the first and the last.
#[derive(Default, FromQueryResult)]
pub struct Span {
    pub count: i64,
    pub first: Option<i64>,
    pub last: Option<i64>,
}

#[derive(FromQueryResult)]
pub struct Day {
    /// Days since 1970.
    pub number: i64,
    pub joiners: i64,
    pub leavers: i64,
}

/// The condition of the index `events_of_removals`, which a statement must repeat to use it.
pub(in crate::store) fn is_removal() -> Sql {
    type_in("e.type", &[UserDeactivated, UserDeleted, GroupDeleted])
}

/// The condition of the index `resources_inactive`.
fn is_inactive() -> Sql {
    sql!("r.terms -> 'active' -> 0 ->> 'value' = 'false'")
}

pub(in crate::store) fn is_active() -> Sql {
    sql!("(NOT COALESCE(?, FALSE))", is_inactive())
}

/// Holds if the event `e`, a creation or a deletion, is of an active user.
fn is_of_active_user(dialect: Dialect) -> Sql {
    // Parsing costs far more than this search, which few events pass.
    let may_be_inactive = dialect.contains(&sql!("e.data"), r#""active":false"#);
    let active = dialect.nested_field(sql!("e.data"), "resource", "active");
    sql!("CASE WHEN ? THEN COALESCE(?, '') <> 'false' ELSE TRUE END", may_be_inactive, active)
}

fn took_access(dialect: Dialect) -> Sql {
    sql!("(e.type = ? OR (e.type = ? AND ?))", UserDeactivated, UserDeleted, is_of_active_user(dialect))
}

/// What [`Deletion`] reads of the event `e`.
pub(in crate::store) fn deletion_columns() -> Sql {
    sql!(
        "e.endpoint_id, e.resource_id, CASE WHEN e.type = ? THEN ? ELSE ? END AS kind, e.position, e.time, e.version, e.data",
        UserDeleted,
        Kind::User,
        Kind::Group
    )
}

/// Holds if the event `e` is a deletion, and nothing has happened to its resource since, which is therefore still gone.
pub(in crate::store) fn is_last_deletion(endpoint: &Sql) -> Sql {
    sql!(
        "{is_deletion} AND (SELECT r.version FROM resources r WHERE r.endpoint_id = {endpoint} AND {either_kind}
                               AND r.id = e.resource_id LIMIT 1) IS NULL
         AND e.position = (SELECT max(CASE WHEN {other_is_deletion} THEN l.position END) FROM events l
                           WHERE l.endpoint_id = {endpoint} AND l.resource_id = e.resource_id)";
        endpoint,
        is_deletion = type_in("e.type", &DELETIONS),
        other_is_deletion = type_in("l.type", &DELETIONS),
        either_kind = of_either_kind()
    )
}

impl Tenant<'_> {
    pub async fn count_active_users(&self) -> Result<i64> {
        let count = sql!(
            "SELECT (SELECT {alive} FROM tallies WHERE endpoint_id = {endpoint} AND kind = {kind})
                  - (SELECT count(*) FROM resources r WHERE r.endpoint_id = {endpoint} AND r.kind = {kind} AND {is_inactive})";
            alive = Sql::sum(sql!("created - deleted")), endpoint = self.endpoint, kind = Kind::User, is_inactive = is_inactive()
        );
        self.conn.value(count).await
    }

    /// The users who lost their access in this time, and have not got it back.
    pub async fn still_removed(&self, times: &RangeInclusive<i64>) -> Result<Span> {
        let select = sql!(
            "SELECT count(DISTINCT e.resource_id) AS count, min(e.time) AS first, max(e.time) AS last FROM ?",
            self.lasting_removals(times)
        );
        Ok(self.conn.rows(select).await?.pop().unwrap_or_default())
    }

    /// The first of those. One who was removed twice comes twice.
    pub async fn first_removed(&self, times: &RangeInclusive<i64>, limit: usize) -> Result<Vec<Uuid>> {
        let removals = self.lasting_removals(times);
        self.conn
            .column(sql!("SELECT e.resource_id FROM ? ORDER BY e.time, e.position LIMIT ?", removals, limit as i64))
            .await
    }

    fn lasting_removals(&self, times: &RangeInclusive<i64>) -> Sql {
        sql!(
            "events e WHERE {in_time} AND {took_access} AND NOT COALESCE((
                 SELECT {is_active} FROM resources r WHERE r.endpoint_id = {endpoint} AND r.kind = {kind} AND r.id = e.resource_id
             ), FALSE)";
            in_time = self.removals_within(times),
            took_access = took_access(self.dialect()),
            is_active = is_active(),
            endpoint = self.endpoint,
            kind = Kind::User
        )
    }

    /// The deletions of each minute that has any, newest first.
    pub async fn deletions_by_minute(&self, since: i64) -> Result<Vec<Span>> {
        let select = sql!(
            "SELECT count(*) AS count, min(time) AS first, max(time) AS last
             FROM (SELECT e.time, e.time / ? AS minute FROM events e WHERE ? AND e.type <> ?) e GROUP BY minute ORDER BY minute DESC",
            time::MINUTE,
            self.removals_within(&(since..=i64::MAX)),
            UserDeactivated
        );
        self.conn.rows(select).await
    }

    pub async fn turnover(&self, since: i64) -> Result<Vec<Day>> {
        let dialect = self.dialect();
        let select = sql!(
            "SELECT number, count(joined) AS joiners, count(went) AS leavers FROM (
                 SELECT e.time / {day} AS number, 1 AS joined, NULL AS went FROM events e
                 WHERE e.endpoint_id = {endpoint} AND {is_arrival} AND e.time >= {since} AND (e.type = {activated} OR {is_active})
                 UNION ALL SELECT e.time / {day}, NULL, 1 FROM events e WHERE {is_removal} AND {took_access}
             ) e GROUP BY number";
            day = time::DAY,
            endpoint = self.endpoint,
            // This is the condition of the index `events_of_arrivals`.
            is_arrival = type_in("e.type", &[UserCreated, UserActivated]),
            since,
            activated = UserActivated,
            is_active = is_of_active_user(dialect),
            is_removal = self.removals_within(&(since..=i64::MAX)),
            took_access = took_access(dialect),
        );
        self.conn.rows(select).await
    }

    /// A page of what was deleted in this time and is still gone, newest first. `before` is the last one of the page before.
    pub async fn deletions(
        &self,
        times: RangeInclusive<i64>,
        before: Option<&Deletion>,
        limit: i64,
    ) -> Result<Vec<Deletion>> {
        let (time, position) = before.map_or((*times.end(), i64::MAX), |last| (last.time, last.position));
        let select = sql!(
            "SELECT {columns} FROM (
                 SELECT e.*, sum(octet_length(data)) OVER (ORDER BY time DESC, position DESC) - octet_length(data) AS bytes_before
                 FROM (SELECT * FROM events e WHERE {in_time} AND (e.time < {time} OR e.position < {position}) AND {is_last}
                       ORDER BY e.time DESC, e.position DESC LIMIT {limit}) e
             ) e WHERE bytes_before < {max_bytes} ORDER BY e.time DESC, e.position DESC";
            columns = deletion_columns(),
            in_time = self.removals_within(&(*times.start()..=time)),
            time, position, limit,
            is_last = is_last_deletion(&Sql::bound(self.endpoint)),
            max_bytes = PAGE_BYTES
        );
        self.conn.rows(select).await
    }

    /// The deletion of each of these that is still gone.
    pub async fn deletions_of(&self, keys: &[Uuid]) -> Result<Vec<Deletion>> {
        let dialect = self.dialect();
        let tail = sql!(
            "WHERE e.endpoint_id = ? AND e.resource_id = t.id AND ? LIMIT 1",
            self.endpoint,
            is_last_deletion(&Sql::bound(self.endpoint))
        );
        self.conn
            .rows(sql!(
                "SELECT ? FROM ? ?",
                deletion_columns(),
                dialect.ids(keys),
                dialect.lateral("events", "e", tail)
            ))
            .await
    }

    /// Those of the keys that are groups, or whose deletion as groups the feed holds.
    pub async fn ever_groups(&self, keys: &[Uuid]) -> Result<Vec<Uuid>> {
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        let select = sql!(
            "SELECT t.id FROM {keys} WHERE COALESCE(
                 (SELECT r.kind = {group} FROM resources r WHERE r.endpoint_id = {endpoint} AND {either_kind} AND r.id = t.id LIMIT 1),
                 (SELECT max(e.type) = {group_deleted} FROM events e
                  WHERE e.endpoint_id = {endpoint} AND e.resource_id = t.id AND {is_deletion}))";
            keys = self.dialect().ids(keys),
            group = Kind::Group,
            endpoint = self.endpoint,
            group_deleted = GroupDeleted,
            either_kind = of_either_kind(),
            is_deletion = has_type(Sql::bound(TypeSet::of(&DELETIONS).0)),
        );
        self.conn.column(select).await
    }

    fn removals_within(&self, times: &RangeInclusive<i64>) -> Sql {
        sql!(
            "e.endpoint_id = ? AND ? AND e.time BETWEEN ? AND ?",
            self.endpoint,
            is_removal(),
            *times.start(),
            *times.end()
        )
    }
}
