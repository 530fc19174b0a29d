//! Connections to Google Workspace, and the lease that lets one replica at a time make a pass.

use sea_orm::FromQueryResult;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{
    Conn, Tenant,
    database::sql::{Sql, sql},
};
use crate::failure::Result;

/// Its table explains the fields.
#[derive(FromQueryResult)]
pub struct Connection {
    pub endpoint_id: Uuid,
    #[sea_orm(nested)]
    pub settings: Settings,
    pub revision: Uuid,
    pub pass_id: Option<Uuid>,
    /// Once the key has been forgotten, it is the time after which no pass fed the directory.
    pub due_at: i64,
    pub is_requested: bool,
    pub complete_at: i64,
    pub overdue_at: i64,
    last_pass: Option<String>,
}

#[derive(FromQueryResult)]
pub struct Settings {
    pub sealed_key: String,
    pub service_account: String,
    pub admin_email: String,
    pub customer_id: String,
    /// A list of [`ScopeGroup`] as JSON.
    pub scope: String,
}

/// It is followed by its id, since its address may pass to another group.
#[derive(PartialEq, Serialize, Deserialize)]
pub struct ScopeGroup {
    pub id: String,
    pub address: String,
}

/// Its JSON is stored. `scim.v1.GoogleSync` explains the fields.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct LastPass {
    pub started_at: i64,
    pub finished_at: i64,
    pub created: i64,
    pub updated: i64,
    pub removed: i64,
    pub requests: i64,
    pub problems: Vec<PassProblem>,
    pub total_problems: i64,
    /// Whether the key was refused, or could not be decrypted.
    pub is_refused: bool,
}

#[derive(Serialize, Deserialize)]
pub struct PassProblem {
    pub google_id: Option<String>,
    /// The user whom it may leave with the wrong access.
    pub user: Option<Uuid>,
    pub detail: String,
}

impl Settings {
    pub fn has_key(&self) -> bool {
        !self.sealed_key.is_empty()
    }

    pub fn scope(&self) -> Result<Vec<ScopeGroup>> {
        Ok(serde_json::from_str(&self.scope)?)
    }
}

impl Connection {
    pub fn last_pass(&self) -> Result<Option<LastPass>> {
        Ok(self.last_pass.as_deref().map(serde_json::from_str).transpose()?)
    }
}

impl LastPass {
    pub fn is_complete(&self) -> bool {
        self.total_problems == 0
    }
}

/// A pass that is running keeps its lease, and the next follows it.
fn request_passes() -> Sql {
    sql!(
        "UPDATE google_connections SET is_requested = TRUE, due_at = CASE WHEN pass_id IS NULL THEN 0 ELSE due_at END
         WHERE sealed_key <> ''"
    )
}

impl Conn {
    pub async fn request_google_passes(&self) -> Result<()> {
        self.run(request_passes()).await.map(drop)
    }

    /// The endpoints whose pass is due, or whose lease has run out. One that is paused waits.
    pub async fn due_google_passes(&self, now: i64, limit: usize) -> Result<Vec<Uuid>> {
        let select = sql!(
            "SELECT endpoint_id FROM google_connections c WHERE due_at <= {now} AND sealed_key <> ''
             AND (SELECT active AND NOT deleted FROM endpoints WHERE id = c.endpoint_id) ORDER BY due_at LIMIT {limit}";
            now, limit = limit as i64
        );
        self.column(select).await
    }

    /// Makes the passes due that are planned for later than `latest`.
    pub async fn advance_google_passes(&self, latest: i64) -> Result<()> {
        self.run(sql!("UPDATE google_connections SET due_at = 0 WHERE due_at > ? AND pass_id IS NULL", latest))
            .await
            .map(drop)
    }

    /// Those whose key does not start with `prefix`, or without one all that have a key.
    pub async fn google_connections_to_reseal(&self, prefix: Option<&str>) -> Result<Vec<Connection>> {
        let select = sql!(
            "SELECT * FROM google_connections WHERE substr(sealed_key, 1, {length}) NOT IN ({prefix}, '')";
            length = prefix.map_or(1, str::len) as i32, prefix = prefix.unwrap_or_default()
        );
        self.rows(select).await
    }
}

impl Tenant<'_> {
    pub async fn google_connection(&self) -> Result<Option<Connection>> {
        Ok(self.google_connection_or_remains().await?.filter(|connection| connection.settings.has_key()))
    }

    /// Also one whose key has been forgotten.
    pub async fn google_connection_or_remains(&self) -> Result<Option<Connection>> {
        Ok(self.conn.rows(sql!("SELECT * FROM google_connections WHERE endpoint_id = ?", self.endpoint)).await?.pop())
    }

    /// Whether another endpoint reads another Workspace with this service account.
    pub async fn shares_service_account(&self, settings: &Settings) -> Result<bool> {
        let select = sql!(
            "SELECT 1 FROM google_connections WHERE service_account = {account} AND customer_id <> {customer}
             AND endpoint_id <> {endpoint} AND sealed_key <> '' LIMIT 1";
            account = &*settings.service_account, customer = &*settings.customer_id, endpoint = self.endpoint
        );
        Ok(!self.conn.query(select).await?.is_empty())
    }

    /// Says whether it was stored, which it is only over the revision `before`. New settings do not put off the time at
    /// which a complete pass is overdue.
    pub async fn put_google_connection(&self, settings: &Settings, before: Option<Uuid>, grace: i64) -> Result<bool> {
        let Settings { sealed_key, service_account, admin_email, customer_id, scope } = settings;
        let now = scim_proto::time::now();
        let upsert = sql!(
            "INSERT INTO google_connections (endpoint_id, sealed_key, service_account, admin_email, customer_id, scope,
                                             revision, due_at, is_requested, complete_at, overdue_at)
             VALUES ({endpoint}, {key}, {account}, {admin}, {customer}, {scope}, {revision}, 0, TRUE, {now}, {overdue_at})
             ON CONFLICT (endpoint_id) DO UPDATE SET sealed_key = excluded.sealed_key, scope = excluded.scope,
                 service_account = excluded.service_account, admin_email = excluded.admin_email,
                 customer_id = excluded.customer_id, revision = excluded.revision
             WHERE google_connections.revision = {before}";
            endpoint = self.endpoint, key = &**sealed_key, account = &**service_account, admin = &**admin_email,
            customer = &**customer_id, scope = &**scope, revision = Uuid::new_v4(), before = before.unwrap_or_default(),
            now, overdue_at = now + grace
        );
        Ok(self.conn.run(upsert).await? == 1 && self.request_google_pass().await?)
    }

    /// Says whether there is a connection.
    pub async fn request_google_pass(&self) -> Result<bool> {
        Ok(self.conn.run(sql!("? AND endpoint_id = ?", request_passes(), self.endpoint)).await? == 1)
    }

    /// Gives what remains, unless there was no key.
    pub async fn forget_google_key(&self, fed_until: i64) -> Result<Option<Connection>> {
        let update = sql!(
            "UPDATE google_connections SET sealed_key = '', revision = {revision}, pass_id = NULL, last_pass = NULL,
                 due_at = {fed_until}
             WHERE endpoint_id = {endpoint} AND sealed_key <> '' RETURNING *";
            revision = Uuid::new_v4(), fed_until, endpoint = self.endpoint
        );
        Ok(self.conn.rows(update).await?.pop())
    }

    /// For the same groups under their addresses of today, so it makes no new revision.
    pub async fn rename_google_scope(&self, claimed: &Connection, scope: &[ScopeGroup]) -> Result<()> {
        let update = sql!(
            "UPDATE google_connections SET scope = {scope} WHERE endpoint_id = {endpoint} AND revision = {revision}";
            scope = serde_json::to_string(scope)?, endpoint = self.endpoint, revision = claimed.revision
        );
        self.conn.run(update).await.map(drop)
    }

    /// Does nothing if the key has been replaced since it was `before`.
    pub async fn replace_google_key(&self, before: &str, after: &str) -> Result<()> {
        let update = sql!(
            "UPDATE google_connections SET sealed_key = {after} WHERE endpoint_id = {endpoint} AND sealed_key = {before}";
            after, endpoint = self.endpoint, before
        );
        self.conn.run(update).await.map(drop)
    }

    /// `None` if another replica was first.
    pub async fn claim_google_pass(&self, pass: Uuid, now: i64, until: i64, grace: i64) -> Result<Option<Connection>> {
        let claim = sql!(
            "UPDATE google_connections SET pass_id = {pass}, due_at = {until}, is_requested = FALSE,
                 overdue_at = complete_at + {grace}
             WHERE endpoint_id = {endpoint} AND due_at <= {now} AND sealed_key <> '' RETURNING *";
            pass, until, grace, endpoint = self.endpoint, now
        );
        Ok(self.conn.rows(claim).await?.pop())
    }

    /// Says whether the pass may go on.
    pub async fn renew_google_pass(&self, claimed: &Connection, until: i64) -> Result<bool> {
        let renew = sql!(
            "UPDATE google_connections SET due_at = {until}
             WHERE endpoint_id = {endpoint} AND pass_id = {pass} AND revision = {revision}";
            until, endpoint = self.endpoint, pass = claimed.pass_id, revision = claimed.revision
        );
        Ok(self.conn.run(renew).await? == 1)
    }

    /// Gives the lease up, and makes the next pass due at `next` unless it has been asked for.
    pub async fn release_google_pass(&self, claimed: &Connection, next: i64) -> Result<()> {
        let release = sql!(
            "UPDATE google_connections SET pass_id = NULL, due_at = CASE WHEN is_requested THEN 0 ELSE {next} END
             WHERE endpoint_id = {endpoint} AND pass_id = {pass}";
            next, endpoint = self.endpoint, pass = claimed.pass_id
        );
        self.conn.run(release).await.map(drop)
    }

    /// Does nothing, and says so, if the pass has lost its lease.
    pub async fn note_google_pass(&self, claimed: &Connection, pass: &LastPass, grace: i64) -> Result<bool> {
        let complete_at = if pass.is_complete() { pass.finished_at } else { claimed.complete_at };
        let update = sql!(
            "UPDATE google_connections SET last_pass = {json}, complete_at = {complete_at}, overdue_at = {overdue_at}
             WHERE endpoint_id = {endpoint} AND pass_id = {pass} AND revision = {revision}";
            json = serde_json::to_string(pass)?, complete_at, overdue_at = complete_at + grace,
            endpoint = self.endpoint, pass = claimed.pass_id, revision = claimed.revision
        );
        Ok(self.conn.run(update).await? == 1)
    }
}
