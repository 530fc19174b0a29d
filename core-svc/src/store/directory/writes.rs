//! Writing users and groups. Each function is atomic, and writes the events that it is given.

use std::{
    mem::take,
    sync::atomic::{AtomicI64, Ordering},
};

use scim_proto::{
    error::Error,
    flags::{Flags, UNIQUE_EXTERNAL_ID},
};
use uuid::Uuid;

use super::record::Record;
use crate::{
    failure::{Failure, Result},
    scim::Kind,
    store::{
        Tenant, TenantTransaction,
        database::{
            conn::Written,
            sql::{Sql, sql},
        },
        dialect::{Cells, Column},
        feed::events::NewEvent,
    },
};

/// An endpoint's counts are spread over this many rows, which writers take in turn.
const LANES: i64 = 32;
static NEXT_LANE: AtomicI64 = AtomicI64::new(0);

/// Whether a user may have the `externalId` of another. A group always may.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum ExternalIds {
    Unique,
    Shared,
}

impl From<&Flags> for ExternalIds {
    fn from(flags: &Flags) -> Self {
        if flags.unique_external_id { Self::Unique } else { Self::Shared }
    }
}

/// The next version of a user, when that touches no other row and no unique index.
pub struct SimpleUpdate {
    display: String,
    doc: String,
    terms: String,
    event: NewEvent,
}

impl SimpleUpdate {
    /// `None` if the change is not of that kind.
    pub fn new(before: &Record, after: &Record, event: NewEvent) -> Result<Option<Self>> {
        if ["userName", "externalId", "emails"].iter().any(|key| before.doc.get(*key) != after.doc.get(*key)) {
            return Ok(None);
        }
        let doc = serde_json::to_string(&after.doc)?;
        Ok(Some(Self { display: after.display().to_owned(), doc, terms: after.terms(), event }))
    }

    pub fn user(&self) -> Uuid {
        self.event.resource_id
    }
}

/// How an insert or a delete changes the number of resources.
enum CountChange {
    Created(usize),
    Deleted,
}

impl Tenant<'_> {
    /// Inserts resources of one kind. A uniqueness error is accurate only for a single one.
    ///
    /// ```sql
    /// WITH write_0 AS (INSERT INTO emails …), write_1 AS (INSERT INTO tallies …), write_2 AS (INSERT INTO outbox …)
    /// INSERT INTO resources (…) SELECT … FROM unnest($ids, …) t(id, …)
    /// ```
    pub async fn insert(&self, records: &[&Record], external_ids: ExternalIds, events: Vec<NewEvent>) -> Result<()> {
        let Some(first) = records.first() else { return Ok(()) };
        let docs = records.iter().map(|record| serde_json::to_string(&record.doc)).collect::<Result<_, _>>()?;
        let slot = |record: &&Record| external_slot(record, external_ids);
        let columns = [
            ("endpoint_id", Cells::same(self.endpoint)),
            ("kind", Cells::same(first.kind as i64)),
            ("id", Column::ids(records, |record| record.id).into()),
            ("version", Column::numbers(records, |record| record.version).into()),
            ("created", Column::numbers(records, |record| record.created).into()),
            ("modified", Column::numbers(records, |record| record.modified).into()),
            ("member_count", Column::numbers(records, |record| record.member_count).into()),
            ("external_slot", Column::ids(records, slot).into()),
            ("external_id", Column::OptionalTexts(records.iter().map(|record| record.external_id()).collect()).into()),
            ("name_key", Column::texts(records, |record| record.name_key()).into()),
            ("display", Column::texts(records, |record| record.display().to_owned()).into()),
            ("doc", Column::Texts(docs).into()),
            ("terms", Column::Json(records.iter().map(|record| record.terms()).collect()).into()),
        ];
        let insert = self.dialect().insert("resources", columns);
        let emails = records.iter().flat_map(|record| record.email_keys().into_iter().map(|key| (key, record.id)));
        let mut others = Vec::from_iter(self.insert_emails(emails));
        others.extend(self.collide_with_sharers(records, external_ids));
        others.extend([self.tally(first.kind, CountChange::Created(records.len())), self.insert_events(events)]);
        self.conn.atomically(insert, others).await.map_err(|failure| explain_duplicate(first, failure))
    }

    /// Writes each of these users that still has the version that was read, and gives their ids.
    ///
    /// ```sql
    /// WITH written AS (UPDATE resources SET … FROM unnest(…) t WHERE … RETURNING id),
    ///      other AS (INSERT INTO outbox SELECT … WHERE t.resource_id IN (SELECT id FROM written))
    /// SELECT id FROM written
    /// ```
    pub async fn update_users(&self, mut updates: Vec<SimpleUpdate>) -> Result<Vec<Uuid>> {
        updates.sort_by_key(SimpleUpdate::user);
        let dialect = self.dialect();
        let ids: Vec<_> = updates.iter().map(SimpleUpdate::user).collect();
        let narrowing = dialect.narrowing(sql!("id"), &ids);
        let table = dialect.table([
            ("user_id", Column::Ids(ids)),
            ("new_version", Column::numbers(&updates, |update| update.event.version)),
            ("modified", Column::numbers(&updates, |update| update.event.time)),
            ("display", Column::texts(&mut updates, |update| take(&mut update.display))),
            ("doc", Column::texts(&mut updates, |update| take(&mut update.doc))),
            ("terms", Column::texts(&mut updates, |update| take(&mut update.terms))),
        ]);
        let update = sql!(
            "UPDATE resources
             SET version = t.new_version, modified = t.modified, display = t.display, doc = t.doc, terms = {terms}
             FROM {table}
             WHERE endpoint_id = {endpoint} AND kind = {kind} AND id = t.user_id AND version + 1 = t.new_version
               AND {narrowing}
             RETURNING id";
            terms = dialect.json(sql!("t.terms")), table, endpoint = self.endpoint, kind = Kind::User, narrowing
        );
        let events = updates.into_iter().map(|update| update.event);
        let their_events = |written: Written| match written {
            Written::Selected(ids) => sql!("? AND t.resource_id IN (?)", self.insert_events(events.collect()), ids),
            Written::Known(ids) => {
                self.insert_events(events.filter(|event| ids.contains(&event.resource_id)).collect())
            }
        };
        self.conn.write_then(update, their_events).await
    }

    fn key(&self, record: &Record) -> Sql {
        sql!("endpoint_id = ? AND kind = ? AND id = ?", self.endpoint, record.kind, record.id)
    }

    /// A user may be stored from when its `externalId` could be shared. This write moves such users into the nil slot,
    /// so that the unique index refuses a record that takes one of their values. `None` if no record needs it.
    fn collide_with_sharers(&self, records: &[&Record], external_ids: ExternalIds) -> Option<Sql> {
        let unique = records.iter().filter(|record| external_slot(record, external_ids).is_nil());
        let values = Vec::from_iter(unique.filter_map(|record| record.external_id()));
        if values.is_empty() {
            return None;
        }
        Some(sql!(
            "UPDATE resources SET external_slot = {nil}
             WHERE endpoint_id = {endpoint} AND kind = {kind} AND {has_value} AND external_slot <> {nil}";
            nil = Uuid::nil(),
            endpoint = self.endpoint,
            kind = Kind::User,
            has_value = self.dialect().one_of(sql!("external_id"), Column::Texts(values)),
        ))
    }

    /// `emails` are pairs of a key and a user. `None` if there are none.
    fn insert_emails(&self, emails: impl Iterator<Item = (String, Uuid)>) -> Option<Sql> {
        let (keys, users): (Vec<_>, Vec<_>) = emails.unzip();
        if keys.is_empty() {
            return None;
        }
        let columns = [
            ("endpoint_id", Cells::same(self.endpoint)),
            ("address", Column::Texts(keys).into()),
            ("user_id", Column::Ids(users).into()),
        ];
        Some(self.dialect().insert("emails", columns))
    }

    fn delete_emails(&self, user: Uuid, keys: Vec<String>) -> Option<Sql> {
        if keys.is_empty() {
            return None;
        }
        let has_address = self.dialect().one_of(sql!("address"), Column::Texts(keys));
        Some(sql!("DELETE FROM emails WHERE endpoint_id = ? AND ? AND user_id = ?", self.endpoint, has_address, user))
    }

    fn tally(&self, kind: Kind, tally: CountChange) -> Sql {
        let (created, deleted): (i64, i64) = match tally {
            CountChange::Created(count) => (count as i64, 0),
            CountChange::Deleted => (0, 1),
        };
        sql!(
            "INSERT INTO tallies (endpoint_id, kind, lane, created, deleted)
             VALUES ({endpoint}, {kind}, {lane}, {created}, {deleted}) ON CONFLICT (endpoint_id, kind, lane)
             DO UPDATE SET created = tallies.created + excluded.created, deleted = tallies.deleted + excluded.deleted";
            endpoint = self.endpoint, kind, lane = NEXT_LANE.fetch_add(1, Ordering::Relaxed).rem_euclid(LANES),
            created, deleted
        )
    }
}

/// The unique index covers `external_id` and this slot together. A row that may share its `external_id` takes its own
/// id as the slot, and so collides with nothing. Any other takes nil. An empty `external_id` may always be shared.
fn external_slot(record: &Record, external_ids: ExternalIds) -> Uuid {
    let must_be_unique = record.kind == Kind::User && external_ids == ExternalIds::Unique;
    if must_be_unique && record.external_id().is_some_and(|id| !id.is_empty()) { Uuid::nil() } else { record.id }
}

/// Turns a unique index's refusal of the record into the caller's error.
fn explain_duplicate(record: &Record, failure: Failure) -> Failure {
    let taken = |attribute: &str, value: &str| {
        let kind = record.kind.name().to_lowercase();
        Error::uniqueness(format!("Another {kind} of this endpoint has the {attribute} \"{value}\"."))
    };
    match failure.duplicate() {
        None => failure,
        Some(message) if message.contains("external_id") => {
            taken("externalId", &record.external_id().unwrap_or_default()).by_flag(UNIQUE_EXTERNAL_ID).into()
        }
        Some(_) => taken(record.kind.name_attribute(), record.name()).into(),
    }
}

impl TenantTransaction<'_> {
    /// Writes a locked resource.
    pub async fn update(
        &self,
        before: &Record,
        after: &Record,
        external_ids: ExternalIds,
        events: Vec<NewEvent>,
    ) -> Result<()> {
        let mut columns = vec![
            sql!("version = ?", after.version),
            sql!("modified = ?", after.modified),
            sql!("member_count = ?", after.member_count),
        ];
        let mut others = Vec::new();
        if after.doc != before.doc {
            columns.extend([
                sql!("name_key = ?", after.name_key()),
                sql!("display = ?", after.display()),
                sql!("doc = ?", serde_json::to_string(&after.doc)?),
                sql!("terms = ?", self.dialect().json(Sql::bound(after.terms()))),
            ]);
            let old_emails = before.email_keys();
            let new_emails = after.email_keys();
            others.extend(self.delete_emails(after.id, old_emails.difference(&new_emails).cloned().collect()));
            others.extend(self.insert_emails(new_emails.difference(&old_emails).map(|key| (key.clone(), after.id))));
        }
        if after.kind == Kind::Group && after.display() != before.display() {
            others.push(self.revise_nesting());
        }
        if after.external_id() != before.external_id() {
            columns.push(sql!(
                "external_id = ?, external_slot = ?",
                after.external_id(),
                external_slot(after, external_ids)
            ));
            others.extend(self.collide_with_sharers(&[after], external_ids));
        }
        others.push(self.insert_events(events));
        let update = sql!("UPDATE resources SET ? WHERE ?", Sql::join(columns, ", "), self.key(before));
        self.conn.atomically(update, others).await.map_err(|failure| explain_duplicate(after, failure))
    }

    /// Deletes a locked resource, with a group's own memberships.
    pub async fn delete(&self, record: &Record, events: Vec<NewEvent>) -> Result<()> {
        let mut others = Vec::new();
        if record.kind == Kind::Group {
            others.push(self.revise_nesting());
            others.push(sql!(
                "DELETE FROM memberships WHERE endpoint_id = ? AND group_id = ?",
                self.endpoint,
                record.id
            ));
        }
        others.extend(self.delete_emails(record.id, record.email_keys().into_iter().collect()));
        others.extend([self.tally(record.kind, CountChange::Deleted), self.insert_events(events)]);
        self.conn.atomically(sql!("DELETE FROM resources WHERE ?", self.key(record)), others).await
    }
}
