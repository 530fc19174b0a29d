//! The audit log. An entry is written by committing the transaction of its change.

use std::{collections::BTreeMap, ops::RangeInclusive};

use scim_proto::{admin::Choice, audit::Action, v1::Via};
use sea_orm::FromQueryResult;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use super::{
    Conn, Database, Transaction,
    database::sql::{Sql, sql},
    dialect::Column,
};
use crate::failure::Result;

/// The target of each entry's line in the log.
const LOG: &str = "audit";
/// A page ends with the entry that takes it past this size.
const PAGE_BYTES: usize = 1 << 20;
const EXPIRED_AT_ONCE: i64 = 2000;
const LOGGED_AT_ONCE: i64 = 100;

/// Its table explains the fields.
#[derive(Clone)]
pub struct Entry {
    pub actor: String,
    pub actor_label: Option<String>,
    pub via: Via,
    pub action: Action,
    pub endpoint: Option<Uuid>,
    /// Unless it is given, it is looked up.
    pub endpoint_name: Option<String>,
    pub target: Option<String>,
    pub changed: Changes,
    pub request_id: Option<String>,
    pub operation: Option<String>,
}

/// By the name of each setting.
pub type Changes = BTreeMap<String, Change>;

/// Null stands for no value.
#[derive(Clone, Serialize, Deserialize)]
pub struct Change {
    pub before: Value,
    pub after: Value,
}

#[derive(FromQueryResult)]
pub struct StoredEntry {
    pub id: Uuid,
    pub actor: String,
    pub actor_label: Option<String>,
    pub via: i64,
    pub action: String,
    pub endpoint_id: Option<Uuid>,
    pub endpoint_name: Option<String>,
    pub target: Option<String>,
    /// [`Changes`] as JSON.
    pub changed: String,
    pub request_id: Option<String>,
}

/// What is `None` matches every entry.
#[derive(Serialize)]
pub struct AuditFilter {
    pub endpoint: Option<Uuid>,
    pub endpoint_name: Option<String>,
    pub actor: Option<String>,
    pub action: Option<&'static str>,
}

impl Entry {
    /// Whether it is of settings that were saved as they were.
    pub(super) fn tells_nothing(&self) -> bool {
        let has_no_values = matches!(self.action, Action::UserUpdated | Action::GroupUpdated);
        self.action.name().ends_with(".updated") && !has_no_values && self.changed.is_empty()
    }
}

impl StoredEntry {
    pub fn changes(&self) -> Result<Changes> {
        Ok(serde_json::from_str(&self.changed)?)
    }

    /// The values stay out of the line: they can be large, and more people may read it.
    pub(super) fn log(&self) {
        tracing::info!(
            target: LOG,
            entry = %self.id,
            action = self.action,
            actor = self.actor,
            actor_label = self.actor_label,
            via = Via::try_from(self.via as i32).unwrap_or_default().json_name(),
            endpoint = self.endpoint_id.map(tracing::field::display),
            endpoint_name = self.endpoint_name,
            target_id = self.target,
            changed = Vec::from_iter(self.changes().unwrap_or_default().into_keys()).join(", "),
            "audit"
        );
    }
}

impl Database {
    /// Makes a change and writes its entry in one transaction, which is run again where that is safe.
    pub async fn audited<T>(
        &self,
        entry: &Entry,
        change: impl AsyncFnOnce(&Transaction) -> Result<T> + Clone,
    ) -> Result<T> {
        let attempt = || async {
            let transaction = self.begin().await?;
            let outcome = change.clone()(&transaction).await?;
            transaction.commit_with(entry).await.map(|()| outcome)
        };
        self.retrying(attempt).await
    }

    /// For what changes nothing else, as an export does.
    pub async fn record(&self, entry: &Entry) -> Result<()> {
        self.audited(entry, async |_| Ok(())).await
    }

    /// Writes the lines of the entries that commands have made. After a crash, a line may come twice.
    pub async fn log_entries_of_commands(&self) -> Result<()> {
        let oldest = sql!("SELECT id FROM unlogged_audit_entries ORDER BY id LIMIT ?", LOGGED_AT_ONCE);
        while !self.reader().query(oldest.clone()).await?.is_empty() {
            let transaction = self.begin().await?;
            let dialect = transaction.dialect();
            let is_oldest = dialect.among(sql!("id"), oldest.clone());
            let taken =
                transaction.column(sql!("DELETE FROM unlogged_audit_entries WHERE ? RETURNING id", is_oldest)).await?;
            let select =
                sql!("SELECT * FROM audit_entries WHERE ? ORDER BY id", dialect.one_of(sql!("id"), Column::Ids(taken)));
            transaction.rows(select).await?.iter().for_each(StoredEntry::log);
            transaction.commit().await?;
        }
        Ok(())
    }
}

impl Conn {
    /// Gives the entry whose line this process is to write. There is none if the operation has an entry already. A command's
    /// line is left to a server, since nobody keeps a command's output.
    pub(super) async fn insert_audit_entry(&self, entry: Entry) -> Result<Option<StoredEntry>> {
        let id = Uuid::now_v7();
        let insert = sql!(
            "INSERT INTO audit_entries (id, actor, actor_label, via, action, endpoint_id, endpoint_name, target, changed, request_id, operation)
             VALUES ({id}, {actor}, {label}, {via}, {action}, {endpoint}, COALESCE({name}, (SELECT name FROM endpoints WHERE id = {endpoint})),
                     {target}, {changed}, {request}, {operation})
             ON CONFLICT (operation) DO NOTHING RETURNING *";
            id,
            actor = &*entry.actor,
            label = entry.actor_label,
            via = entry.via as i64,
            action = entry.action.name(),
            endpoint = entry.endpoint,
            name = entry.endpoint_name,
            target = entry.target,
            changed = serde_json::to_string(&entry.changed)?,
            request = entry.request_id,
            operation = entry.operation,
        );
        let stored = self.rows(insert).await?.pop();
        if stored.is_some() && entry.via == Via::Command {
            self.run(sql!("INSERT INTO unlogged_audit_entries (id) VALUES (?)", id)).await?;
            return Ok(None);
        }
        Ok(stored)
    }

    /// The newest entries among `ids`, and whether there may be more.
    pub async fn audit_entries(
        &self,
        filter: &AuditFilter,
        ids: RangeInclusive<Uuid>,
        limit: usize,
    ) -> Result<(Vec<StoredEntry>, bool)> {
        let mut given = [
            ("endpoint_id", filter.endpoint.map(Sql::bound)),
            ("endpoint_name", filter.endpoint_name.as_deref().map(Sql::bound)),
            ("action", filter.action.map(Sql::bound)),
            ("actor", filter.actor.as_deref().map(Sql::bound)),
        ];
        // The first chooses the index. An endpoint's id with an action has one of its own.
        if filter.endpoint.is_some() && filter.action.is_some() {
            given.swap(0, 2);
        }
        let mut given = given.into_iter().filter_map(|(column, value)| Some((Sql::word(column), value?)));
        let (mut conditions, mut order) = (vec![sql!("id BETWEEN ? AND ?", *ids.start(), *ids.end())], sql!("id DESC"));
        if let Some((column, value)) = given.next() {
            conditions.push(self.dialect().equal_and_sorted(&column, &value));
            order = sql!("? DESC, id DESC", column);
        }
        conditions.extend(given.map(|(column, value)| sql!("? = ?", column, value)));
        let select = sql!(
            "SELECT * FROM (
                 SELECT a.*, sum(octet_length(changed)) OVER (ORDER BY id DESC) - octet_length(changed) AS bytes_before
                 FROM (SELECT * FROM audit_entries WHERE {is_wanted} ORDER BY {order} LIMIT {limit}) a
             ) a WHERE bytes_before < {max_bytes} ORDER BY id DESC";
            is_wanted = Sql::join(conditions, " AND "), order, limit = limit as i64 + 1, max_bytes = PAGE_BYTES as i64
        );
        let mut entries: Vec<StoredEntry> = self.rows(select).await?;
        let bytes: usize = entries.iter().map(|entry| entry.changed.len()).sum();
        let has_more = entries.len() > limit || bytes >= PAGE_BYTES;
        entries.truncate(limit);
        Ok((entries, has_more))
    }

    /// Removes the entries whose ids are below this one.
    pub async fn expire_audit_entries(&self, below: Uuid) -> Result<()> {
        let oldest = sql!("SELECT id FROM audit_entries WHERE id < ? ORDER BY id LIMIT ?", below, EXPIRED_AT_ONCE);
        let delete = sql!("DELETE FROM audit_entries WHERE ?", self.dialect().among(sql!("id"), oldest));
        while self.run(delete.clone()).await? == EXPIRED_AT_ONCE.unsigned_abs() {}
        Ok(())
    }
}
