//! Removals that were refused, until they have been applied.

use sea_orm::FromQueryResult;
use uuid::Uuid;

use crate::{
    failure::Result,
    scim::Kind,
    store::{
        Tenant,
        database::sql::{Sql, of_either_kind, sql},
        dialect::{Cells, Column},
        feed::{
            events::{TypeSet, has_type},
            removals::is_active,
        },
    },
};

/// When and why a write was refused.
#[derive(Clone, Default, FromQueryResult)]
pub struct Refusal {
    /// The first time, and the last.
    pub time: i64,
    pub last_time: i64,
    /// Every refusal so far told the caller to try again.
    pub is_temporary: bool,
    pub reason: String,
}

#[derive(Clone, Default, FromQueryResult)]
pub struct RefusedRemoval {
    pub member_id: Uuid,
    /// Nil for the deactivation or deletion of a user.
    pub group_id: Uuid,
    #[sea_orm(nested)]
    pub refusal: Refusal,
}

/// The assignments that merge a refusal into the row of an earlier one.
pub(super) fn merge_refusal(table: &'static str) -> Sql {
    sql!(
        "reason = excluded.reason, is_temporary = {table}.is_temporary AND excluded.is_temporary,
         last_time = CASE WHEN excluded.last_time > {table}.last_time THEN excluded.last_time ELSE {table}.last_time END";
        table = Sql::word(table)
    )
}

/// Holds if the row is of a refusal for good, or of a temporary one from the time `overdue` or before.
pub(super) fn counts(overdue: i64) -> Sql {
    sql!("(NOT is_temporary OR time <= ?)", overdue)
}

impl Tenant<'_> {
    /// No member may be given twice.
    pub async fn note_refused_removals(&self, group: Uuid, members: &[Uuid], refusal: &Refusal) -> Result<()> {
        for members in members.chunks(10_000) {
            let columns = [
                ("endpoint_id", Cells::same(self.endpoint)),
                ("member_id", Column::Ids(members.to_vec()).into()),
                ("group_id", Cells::same(group)),
                ("time", Cells::same(refusal.time)),
                ("last_time", Cells::same(refusal.last_time)),
                ("is_temporary", Cells::same(refusal.is_temporary)),
                ("reason", Cells::same(&*refusal.reason)),
            ];
            let upsert = sql!(
                "? ON CONFLICT (endpoint_id, member_id, group_id) DO UPDATE SET ?",
                self.dialect().insert("refused_removals", columns),
                merge_refusal("refused_removals")
            );
            self.conn.run(upsert).await?;
        }
        Ok(())
    }

    pub async fn has_refused_removals(&self) -> Result<bool> {
        self.conn
            .value(sql!("SELECT EXISTS (SELECT 1 FROM refused_removals WHERE endpoint_id = ?)", self.endpoint))
            .await
    }

    /// Forgets those that have been applied. A user who was deactivated or deleted since counts even if they are back.
    pub async fn forget_applied_removals(&self) -> Result<()> {
        let delete = sql!(
            "DELETE FROM refused_removals WHERE endpoint_id = {endpoint} AND CASE WHEN group_id = {nil}
                 THEN NOT {is_active} OR COALESCE((
                     SELECT max(CASE WHEN {is_leaver} THEN e.time END) FROM events e
                     WHERE e.endpoint_id = {endpoint} AND e.resource_id = {f}.member_id), 0) > {last_time}
                 ELSE (SELECT m.member_kind FROM memberships m WHERE m.endpoint_id = {endpoint}
                       AND m.group_id = {f}.group_id AND m.member_id = {f}.member_id) IS NULL
             END";
            endpoint = self.endpoint,
            nil = Uuid::nil(),
            is_active = self.member_is_active(),
            is_leaver = has_type(Sql::bound(TypeSet::LEAVERS.0)),
            f = Sql::word("refused_removals"),
            last_time = self.last_refusal(),
        );
        self.conn.run(delete).await.map(drop)
    }

    /// Forgets the removals of these members from the group, as far as they were refused before they left it at `time`.
    pub async fn forget_removals_from(&self, group: Uuid, members: Vec<Uuid>, time: i64) -> Result<()> {
        let delete = sql!(
            "DELETE FROM refused_removals WHERE endpoint_id = ? AND group_id = ? AND ? AND ? < ?",
            self.endpoint,
            group,
            self.dialect().one_of(sql!("member_id"), Column::Ids(members)),
            self.last_refusal(),
            time
        );
        self.conn.run(delete).await.map(drop)
    }

    /// Dismisses those that health shows. A temporary refusal later than `overdue` is not shown yet, and stays.
    pub async fn dismiss_refused_removals(&self, overdue: i64) -> Result<()> {
        let known = sql!("? AND ?", counts(overdue), self.member_is_active());
        self.conn
            .run(sql!("DELETE FROM refused_removals WHERE endpoint_id = ? AND ?", self.endpoint, known))
            .await
            .map(drop)
    }

    /// Those refused for good come first, and then the oldest. A deactivated member's removal is left out while they are
    /// so, and is back if they return to the group's rights.
    pub async fn refused_removals(&self, limit: usize) -> Result<Vec<RefusedRemoval>> {
        let select = sql!(
            "SELECT member_id, group_id, time, ? AS last_time, is_temporary, reason FROM refused_removals
             WHERE endpoint_id = ? AND ? ORDER BY is_temporary, time, member_id LIMIT ?",
            self.last_refusal(),
            self.endpoint,
            self.member_is_active(),
            limit as i64
        );
        self.conn.rows(select).await
    }

    /// Rows of format 2 have only the first time.
    fn last_refusal(&self) -> Sql {
        self.dialect().greatest(sql!("refused_removals.time"), sql!("refused_removals.last_time"))
    }

    fn member_is_active(&self) -> Sql {
        sql!(
            "COALESCE((SELECT r.kind = ? OR ? FROM resources r
                       WHERE r.endpoint_id = ? AND ? AND r.id = refused_removals.member_id LIMIT 1), FALSE)",
            Kind::Group,
            is_active(),
            self.endpoint,
            of_either_kind()
        )
    }
}
