//! What the last `user.access_changed` said of each user.

use std::collections::HashMap;

use sea_orm::FromQueryResult;
use uuid::Uuid;

use crate::{
    failure::Result,
    scim::access::Summary,
    store::{
        Tenant, TenantTransaction,
        database::sql::sql,
        dialect::{Cells, Column},
        feed::events::NewEvent,
    },
};

pub struct Announced {
    pub version: i64,
    pub summary: Summary,
}

pub struct Announcement {
    pub event: NewEvent,
    /// `None` if the user is gone.
    pub summary: Option<Summary>,
}

#[derive(FromQueryResult)]
struct Row {
    user_id: Uuid,
    version: i64,
    summary: String,
}

#[derive(FromQueryResult)]
struct Versioned {
    id: Uuid,
    version: i64,
}

impl Tenant<'_> {
    pub async fn announced(&self, users: &[Uuid]) -> Result<HashMap<Uuid, Announced>> {
        let dialect = self.dialect();
        let tail = sql!("WHERE a.endpoint_id = ? AND a.user_id = t.id LIMIT 1", self.endpoint);
        let found = dialect.lateral("announced_access", "a", tail);
        let rows: Vec<Row> =
            self.conn.rows(sql!("SELECT a.user_id, a.version, a.summary FROM ? ?", dialect.ids(users), found)).await?;
        let read = |row: Row| {
            Ok((row.user_id, Announced { version: row.version, summary: serde_json::from_str(&row.summary)? }))
        };
        rows.into_iter().map(read).collect()
    }

    /// The version in the last event of each of these that has any.
    pub async fn last_versions(&self, users: &[Uuid]) -> Result<HashMap<Uuid, i64>> {
        if users.is_empty() {
            return Ok(HashMap::new());
        }
        let dialect = self.dialect();
        // The sum keeps the planner from walking the endpoint's whole feed backwards.
        let tail = sql!(
            "WHERE e.endpoint_id = ? AND e.resource_id = t.id ORDER BY e.position + 0 DESC LIMIT 1",
            self.endpoint
        );
        let select = sql!("SELECT t.id, e.version FROM ? ?", dialect.ids(users), dialect.lateral("events", "e", tail));
        Ok(self.conn.rows(select).await?.into_iter().map(|Versioned { id, version }| (id, version)).collect())
    }
}

impl TenantTransaction<'_> {
    /// Writes the events, and notes what they say. The tracker must be locked.
    pub async fn announce(&self, announcements: Vec<Announcement>) -> Result<()> {
        if announcements.is_empty() {
            return Ok(());
        }
        let dialect = self.dialect();
        let mut rows = Vec::new();
        let mut gone = Vec::new();
        for Announcement { event, summary } in &announcements {
            let user_id = event.resource_id;
            match summary {
                Some(summary) => {
                    rows.push(Row { user_id, version: event.version, summary: serde_json::to_string(summary)? });
                }
                None => gone.push(user_id),
            }
        }
        let columns = [
            ("endpoint_id", Cells::same(self.endpoint)),
            ("user_id", Column::ids(&rows, |row| row.user_id).into()),
            ("version", Column::numbers(&rows, |row| row.version).into()),
            ("summary", Column::texts(rows, |row| row.summary).into()),
        ];
        let upsert = sql!(
            "? ON CONFLICT (endpoint_id, user_id) DO UPDATE SET version = excluded.version, summary = excluded.summary",
            dialect.insert("announced_access", columns)
        );
        let is_gone = dialect.one_of(sql!("user_id"), Column::Ids(gone));
        let delete = sql!("DELETE FROM announced_access WHERE endpoint_id = ? AND ?", self.endpoint, is_gone);
        let events = self.insert_events(announcements.into_iter().map(|announcement| announcement.event).collect());
        self.conn.atomically(events, vec![upsert, delete]).await
    }
}
