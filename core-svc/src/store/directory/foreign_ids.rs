//! The ids that an import kept, by their keys.

use std::collections::HashMap;

use sea_orm::FromQueryResult;
use uuid::Uuid;

use crate::{
    failure::Result,
    scim::keys::FOREIGN_END,
    store::{
        Tenant,
        database::sql::{Sql, sql},
        dialect::{Cells, Column, Dialect},
    },
};

#[derive(FromQueryResult)]
struct Row {
    resource_id: Uuid,
    foreign_id: String,
}

/// The id that callers know for a key, as an expression.
pub(in crate::store) fn id_of(dialect: Dialect, endpoint: Uuid, key: &Sql) -> Sql {
    dialect.bytewise(sql!(
        "COALESCE(CASE WHEN {key} < {end} THEN (
             SELECT f.foreign_id FROM foreign_ids f WHERE f.endpoint_id = {endpoint} AND f.resource_id = {key}
         ) END, {own})";
        key, end = FOREIGN_END, endpoint, own = dialect.id_text(key)
    ))
}

impl Tenant<'_> {
    /// Gives the keys that were not kept yet.
    pub async fn keep_foreign_ids(&self, ids: &[(Uuid, &str)]) -> Result<Vec<Uuid>> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let dialect = self.dialect();
        let columns = [
            ("endpoint_id", Cells::same(self.endpoint)),
            ("resource_id", Column::ids(ids, |(key, _)| *key).into()),
            ("foreign_id", Column::texts(ids, |(_, id)| (*id).to_owned()).into()),
        ];
        let insert = sql!("? ON CONFLICT DO NOTHING RETURNING resource_id", dialect.insert("foreign_ids", columns));
        self.insert_unless_purged(insert).await
    }

    pub async fn foreign_ids(&self, keys: &[Uuid]) -> Result<HashMap<Uuid, String>> {
        if keys.is_empty() {
            return Ok(HashMap::new());
        }
        let dialect = self.dialect();
        let tail = sql!("WHERE f.endpoint_id = ? AND f.resource_id = t.id LIMIT 1", self.endpoint);
        let query = sql!(
            "SELECT f.resource_id, f.foreign_id FROM ? ?",
            dialect.ids(keys),
            dialect.lateral("foreign_ids", "f", tail)
        );
        Ok(self.conn.rows::<Row>(query).await?.into_iter().map(|row| (row.resource_id, row.foreign_id)).collect())
    }

    pub async fn has_foreign_ids(&self) -> Result<bool> {
        let first = sql!(
            "SELECT resource_id FROM foreign_ids WHERE endpoint_id = ? ORDER BY resource_id LIMIT 1",
            self.endpoint
        );
        Ok(!self.conn.query(first).await?.is_empty())
    }
}
