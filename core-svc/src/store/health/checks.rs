//! Each endpoint's last check of health, and when its next is due.

use std::collections::BTreeMap;

use scim_proto::v1::{EventType, ProblemKind};
use sea_orm::FromQueryResult;
use uuid::Uuid;

use crate::{
    failure::Result,
    scim::health::bit,
    store::{
        Conn, Database, Tenant, TenantTransaction,
        database::sql::{Sql, sql},
        dialect::Column,
        feed::events::{NewEvent, TypeSet, has_type},
    },
};

/// The `due_at` of an endpoint that has news.
pub const DUE_NOW: i64 = 0;
/// How many positions of the feed are looked through at a time.
const FEED_STEP: i64 = 50_000;

/// The changes that can start or end a problem.
const TELLING: TypeSet = TypeSet::REMOVALS.or(TypeSet::of(&[EventType::UserActivated]));

/// When a provider's last request was served or met only a missing resource or a conflict, and when one last succeeded.
#[derive(Clone, Copy, Default, FromQueryResult)]
pub struct Contact {
    pub last_request_at: Option<i64>,
    pub last_success_at: Option<i64>,
}

#[derive(Default, FromQueryResult)]
pub struct LastCheck {
    #[sea_orm(nested)]
    pub contact: Contact,
    pub due_at: i64,
    pub record: Option<String>,
    pub revision: i64,
}

pub struct Check {
    pub record: String,
    pub shown: i64,
    pub found: i64,
    pub due_at: i64,
}

/// One of an endpoint's credentials that is expired or revoked.
#[derive(FromQueryResult)]
pub struct DeadCredential {
    pub id: Uuid,
    pub secret_hash: Option<String>,
    pub endpoint_id: Uuid,
    pub label: Option<String>,
    /// `None` if it was revoked.
    pub expires_at: Option<i64>,
}

#[derive(Default, FromQueryResult)]
struct FeedRange {
    after: i64,
    through: i64,
}

impl Conn {
    /// A request that may change its endpoint's health makes it due.
    pub async fn note_requests(&self, contacts: &BTreeMap<Uuid, Contact>) -> Result<()> {
        let dialect = self.dialect();
        let table = dialect.table([
            ("id", Column::ids(contacts.keys(), |id| *id)),
            ("request", Column::numbers(contacts.values(), |contact| contact.last_request_at.unwrap_or_default())),
            ("success", Column::numbers(contacts.values(), |contact| contact.last_success_at.unwrap_or_default())),
        ]);
        let later = |column| {
            let column = Sql::word(column);
            dialect.greatest(sql!("COALESCE(endpoint_health.?, 0)", &column), sql!("excluded.?", column))
        };
        let upsert = sql!(
            "INSERT INTO endpoint_health (endpoint_id, last_request_at, last_success_at, due_at)
             SELECT t.id, t.request, t.success, 0 FROM {table} WHERE {exists}
             ON CONFLICT (endpoint_id) DO UPDATE SET last_request_at = {request}, last_success_at = {success},
                 due_at = CASE WHEN endpoint_health.last_request_at IS NULL OR (endpoint_health.found & {ended_by_requests}) <> 0
                               THEN 0 ELSE endpoint_health.due_at END";
            table,
            exists = is_endpoint(),
            request = later("last_request_at"),
            success = later("last_success_at"),
            ended_by_requests = bit(ProblemKind::AuthenticationFailing) | bit(ProblemKind::RequestsFailing)
                | bit(ProblemKind::RoleInDoubt) | bit(ProblemKind::SyncFailing)
        );
        self.run(upsert).await.map(drop)
    }

    pub async fn make_health_due(&self, mut endpoints: Vec<Uuid>) -> Result<()> {
        if endpoints.is_empty() {
            return Ok(());
        }
        // Two replicas lock the rows in the same order.
        endpoints.sort_unstable();
        let upsert = sql!(
            "INSERT INTO endpoint_health (endpoint_id, due_at) SELECT t.id, 0 FROM ? WHERE ?
             ON CONFLICT (endpoint_id) DO UPDATE SET due_at = 0",
            self.dialect().ids(&endpoints),
            is_endpoint()
        );
        self.run(upsert).await.map(drop)
    }

    /// Makes those endpoints due that have telling events in the next stretch of the feed.
    pub async fn make_due_by_feed(&self) -> Result<()> {
        let range = sql!(
            "SELECT health_position AS after, (SELECT head FROM sequencer WHERE id = 1) AS through FROM instance WHERE id = 1"
        );
        let FeedRange { after, through } = self.rows(range).await?.pop().unwrap_or_default();
        if through <= after {
            return Ok(());
        }
        let through = self.end_of_step(after, through, FEED_STEP).await?;
        let endpoints = sql!(
            "SELECT DISTINCT endpoint_id FROM (
                 SELECT endpoint_id, type FROM events WHERE position > {after} AND position <= {through} ORDER BY position LIMIT {limit}
             ) e WHERE {is_telling}";
            after, through, limit = FEED_STEP, is_telling = has_type(Sql::bound(TELLING.0))
        );
        self.make_health_due(self.column(endpoints.across_endpoints()).await?).await?;
        self.run(sql!("UPDATE instance SET health_position = ? WHERE id = 1 AND health_position = ?", through, after))
            .await
            .map(drop)
    }

    pub async fn due_for_health(&self, now: i64, limit: i64) -> Result<Vec<Uuid>> {
        self.column(sql!(
            "SELECT endpoint_id FROM endpoint_health WHERE due_at <= ? ORDER BY due_at LIMIT ?",
            now,
            limit
        ))
        .await
    }

    pub async fn endpoints_found_with(&self, kind: ProblemKind) -> Result<Vec<Uuid>> {
        // The first test is that of the partial index.
        self.column(sql!("SELECT endpoint_id FROM endpoint_health WHERE found <> 0 AND (found & ?) <> 0", bit(kind)))
            .await
    }

    /// Those among the credentials with these ids or hashes.
    pub async fn dead_credentials(&self, ids: &[Uuid], hashes: Vec<String>, now: i64) -> Result<Vec<DeadCredential>> {
        let dialect = self.dialect();
        let by_id = dialect.one_of(sql!("id"), Column::Ids(ids.to_vec()));
        let by_hash = dialect.one_of(sql!("secret_hash"), Column::Texts(hashes));
        let selects = [by_id, by_hash].map(|wanted| {
            sql!(
                "SELECT id, secret_hash, endpoint_id, label, expires_at FROM credentials WHERE {wanted} AND expires_at <= {now}
                 UNION ALL SELECT id, secret_hash, endpoint_id, label, NULL FROM revoked_credentials WHERE {wanted} AND endpoint_id IS NOT NULL";
                wanted, now
            )
        });
        self.rows(Sql::join(selects, " UNION ALL ")).await
    }
}

fn is_endpoint() -> Sql {
    sql!("EXISTS (SELECT 1 FROM endpoints WHERE id = t.id AND NOT deleted)")
}

impl Tenant<'_> {
    /// Puts the next check off, so that no other replica starts it too. Says whether it was still due.
    pub async fn claim_health_check(&self, now: i64, until: i64) -> Result<bool> {
        let claim = sql!(
            "UPDATE endpoint_health SET due_at = ? WHERE endpoint_id = ? AND due_at <= ?",
            until,
            self.endpoint,
            now
        );
        Ok(self.conn.run(claim).await? == 1)
    }

    pub async fn last_health_check(&self) -> Result<Option<LastCheck>> {
        let select = sql!(
            "SELECT last_request_at, last_success_at, due_at, record, revision FROM endpoint_health WHERE endpoint_id = ?",
            self.endpoint
        );
        Ok(self.conn.rows(select).await?.pop())
    }
}

impl Database {
    /// After a change to an endpoint or its credentials. That change stands even if this fails.
    pub async fn recheck_health(&self, endpoint: Uuid) {
        if let Err(error) = self.idempotent_writer().make_health_due(vec![endpoint]).await {
            tracing::warn!(%error, %endpoint, "cannot ask for a check of health");
        }
    }
}

impl TenantTransaction<'_> {
    /// Does nothing, and says so, if another check was stored since `last`. An endpoint that became due meanwhile stays so.
    pub async fn store_health_check(&self, last: &LastCheck, check: Check, event: Option<NewEvent>) -> Result<bool> {
        let Check { record, shown, found, due_at } = check;
        let update = sql!(
            "UPDATE endpoint_health SET record = {record}, shown = {shown}, found = {found}, revision = revision + 1,
                 due_at = CASE WHEN due_at = 0 THEN 0 ELSE {due_at} END
             WHERE endpoint_id = {endpoint} AND revision = {revision}";
            record, shown, found, due_at, endpoint = self.endpoint, revision = last.revision
        );
        let is_stored = self.conn.run(update).await? == 1;
        if let Some(event) = event.filter(|_| is_stored) {
            self.conn.run(self.insert_events(vec![event])).await?;
        }
        Ok(is_stored)
    }
}
