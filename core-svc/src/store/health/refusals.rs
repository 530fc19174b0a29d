//! Removals that were refused, for as long as their people keep the access.

use sea_orm::FromQueryResult;
use uuid::Uuid;

use crate::{
    failure::Result,
    store::{
        Tenant,
        dialect::{Cells, Column},
        removals::is_active,
        sql::{Sql, sql},
    },
};

#[derive(FromQueryResult)]
pub struct RefusedRemoval {
    pub member_id: Uuid,
    /// Nil for the deactivation or deletion of a user.
    pub group_id: Uuid,
    pub time: i64,
    pub reason: String,
    /// How many the endpoint has.
    pub total: i64,
}

impl Tenant<'_> {
    /// One that is there already keeps its time.
    pub async fn note_refused_removals(&self, group: Uuid, members: Vec<Uuid>, time: i64, reason: &str) -> Result<()> {
        let columns = [
            ("endpoint_id", Cells::same(self.endpoint)),
            ("member_id", Column::Ids(members).into()),
            ("group_id", Cells::same(group)),
            ("time", Cells::same(time)),
            ("reason", Cells::same(reason)),
        ];
        let upsert = sql!(
            "? ON CONFLICT (endpoint_id, member_id, group_id) DO UPDATE SET reason = excluded.reason",
            self.dialect().insert("refused_removals", columns)
        );
        self.conn.run(upsert).await.map(drop)
    }

    pub async fn has_refused_removals(&self) -> Result<bool> {
        Ok(!self
            .conn
            .query(sql!("SELECT time FROM refused_removals WHERE endpoint_id = ? LIMIT 1", self.endpoint))
            .await?
            .is_empty())
    }

    /// Forgets those whose people have lost the access since, even if they have it again by now.
    pub async fn forget_settled_removals(&self) -> Result<()> {
        let delete = sql!(
            "DELETE FROM refused_removals WHERE endpoint_id = {endpoint} AND (
                 NOT COALESCE((SELECT {is_active} FROM resources r
                               WHERE r.endpoint_id = {endpoint} AND r.kind IN (1, 2) AND r.id = {f}.member_id LIMIT 1), FALSE)
                 OR (group_id <> {nil} AND (SELECT m.member_kind FROM memberships m WHERE m.endpoint_id = {endpoint}
                                            AND m.group_id = {f}.group_id AND m.member_id = {f}.member_id) IS NULL)
                 OR (SELECT max(CASE WHEN e.type IN (4, 5) THEN e.time END) FROM events e
                     WHERE e.endpoint_id = {endpoint} AND e.resource_id = {f}.member_id) > time
             )";
            endpoint = self.endpoint, is_active = is_active(), f = Sql::word("refused_removals"), nil = Uuid::nil()
        );
        self.conn.run(delete).await.map(drop)
    }

    pub async fn forget_refused_removals(&self) -> Result<()> {
        self.conn.run(sql!("DELETE FROM refused_removals WHERE endpoint_id = ?", self.endpoint)).await.map(drop)
    }

    pub async fn oldest_refused_removal(&self) -> Result<Option<RefusedRemoval>> {
        let select = sql!(
            "SELECT member_id, group_id, time, reason, count(*) OVER () AS total FROM refused_removals
             WHERE endpoint_id = ? ORDER BY time, member_id LIMIT 1",
            self.endpoint
        );
        Ok(self.conn.rows(select).await?.pop())
    }
}
