//! Refused writes that may have been removals, until the next good write to the same resource.

use sea_orm::FromQueryResult;
use uuid::Uuid;

use super::refusals::{Refusal, counts, merge_refusal};
use crate::{
    failure::Result,
    store::{Conn, Tenant, database::sql::sql, dialect::Column},
};

/// In place of a resource's key, when only the body would have named it, as in a Bulk request. No later write can be
/// known to make up for such a one, so only a dismissal ends it.
pub const ANY_RESOURCE: Uuid = Uuid::nil();

#[derive(Clone, Default, FromQueryResult)]
pub struct UnreadWrite {
    pub endpoint_id: Uuid,
    pub resource_id: Uuid,
    /// It was a removal of members whom it did not name by id, and was refused for good. Only a dismissal ends it.
    pub is_certain: bool,
    #[sea_orm(nested)]
    pub refusal: Refusal,
}

impl Conn {
    /// In the order of [`Tenant::refused_removals`].
    pub async fn unread_writes(&self, endpoints: Vec<Uuid>) -> Result<Vec<UnreadWrite>> {
        let is_chosen = self.dialect().one_of(sql!("endpoint_id"), Column::Ids(endpoints));
        self.rows(sql!("SELECT * FROM unread_writes WHERE ? ORDER BY is_temporary, time, resource_id", is_chosen)).await
    }
}

impl Tenant<'_> {
    pub async fn note_unread_write(&self, resource: Uuid, is_certain: bool, refusal: &Refusal) -> Result<()> {
        let Refusal { time, last_time, is_temporary, reason } = refusal.clone();
        let upsert = sql!(
            "INSERT INTO unread_writes (endpoint_id, resource_id, time, last_time, is_temporary, reason, is_certain)
             VALUES ({endpoint}, {resource}, {time}, {last_time}, {is_temporary}, {reason}, {is_certain})
             ON CONFLICT (endpoint_id, resource_id) DO UPDATE SET {merge}, is_certain = unread_writes.is_certain OR excluded.is_certain";
            endpoint = self.endpoint, resource, time, last_time, is_temporary, reason, is_certain,
            merge = merge_refusal("unread_writes")
        );
        self.conn.run(upsert).await.map(drop)
    }

    /// Unless one was refused again from `time` on.
    pub async fn forget_unread_write(&self, resource: Uuid, time: i64) -> Result<()> {
        let delete = sql!(
            "DELETE FROM unread_writes WHERE endpoint_id = ? AND resource_id = ? AND last_time < ? AND NOT is_certain",
            self.endpoint,
            resource,
            time
        );
        self.conn.run(delete).await.map(drop)
    }

    /// Dismisses those that health shows. A temporary refusal later than `overdue` is not shown yet, and stays.
    pub async fn dismiss_unread_writes(&self, overdue: i64) -> Result<()> {
        self.conn
            .run(sql!("DELETE FROM unread_writes WHERE endpoint_id = ? AND ?", self.endpoint, counts(overdue)))
            .await
            .map(drop)
    }
}
