//! Google Workspace sends no SCIM to a custom app, so scimd reads the customer's directory instead.
//!
//! `client` asks Google, `mapping` turns its answers into SCIM, and a `pass` writes the difference through the same use
//! cases as a provider's requests. `runner` gives each pass to one replica. This file manages the connections.

mod client;
mod fault;
mod key;
mod mapping;
mod pass;
mod runner;
mod trial;

use std::sync::Arc;

use scim_proto::{
    audit::Action,
    error::{Error, Reason},
    time::timestamp,
    v1 as pb,
};
use scim_runtime::lifecycle::Lifecycle;
use serde_json::{Value, json};
use tokio::sync::{Notify, Semaphore};
use uuid::Uuid;

pub use self::mapping::may_be_user_id;
use self::{client::Api, key::ServiceKey};
use super::{
    directory::Directory,
    shared::{Base, caller::Caller, endpoint_finder::EndpointFinder, vault::Vault},
};
use crate::{
    failure::Result,
    settings::{CoreOptions, MAX_GOOGLE_INTERVAL},
    store::{
        Database, Transaction,
        google::{Connection, LastPass, Settings},
    },
};

/// On each replica. A pass mostly waits for Google.
const PASSES_AT_ONCE: usize = 100;
/// After so many intervals without a complete pass, the endpoint needs attention.
const INTERVALS_OF_GRACE: i64 = 3;

pub struct Google {
    db: Arc<Database>,
    lifecycle: Lifecycle,
    vault: Arc<Vault>,
    endpoints: Arc<EndpointFinder>,
    directory: Arc<Directory>,
    api: Api,
    /// In microseconds.
    interval: i64,
    places: Arc<Semaphore>,
    may_be_due: Notify,
}

fn not_connected() -> Error {
    Error::not_found("This endpoint has no key for Google Workspace.")
}

fn changed_meanwhile() -> Error {
    Error::new(Reason::Conflict, "The connection was changed meanwhile.")
}

/// What the audit log shows of a connection.
fn shown(settings: &Settings) -> Result<Value> {
    Ok(json!({
        "serviceAccount": settings.service_account,
        "adminEmail": settings.admin_email,
        "groups": addresses(settings)?,
    }))
}

fn addresses(settings: &Settings) -> Result<Vec<String>> {
    Ok(settings.scope()?.into_iter().map(|group| group.address).collect())
}

fn message(connection: Connection) -> Result<pb::GoogleConnection> {
    Ok(pb::GoogleConnection {
        groups: addresses(&connection.settings)?,
        syncing: connection.pass_id.is_some() || connection.is_requested,
        last_sync: connection.last_pass()?.map(pass_message),
        service_account: connection.settings.service_account,
        admin_email: connection.settings.admin_email,
    })
}

fn pass_message(pass: LastPass) -> pb::GoogleSync {
    pb::GoogleSync {
        started_at: Some(timestamp(pass.started_at)),
        finished_at: Some(timestamp(pass.finished_at)),
        complete: pass.is_complete(),
        created: pass.created,
        updated: pass.updated,
        removed: pass.removed,
        requests: pass.requests,
        total_problems: pass.total_problems,
        problems: Vec::from_iter(
            pass.problems.into_iter().map(|it| pb::GoogleSyncProblem { id: it.google_id, detail: it.detail }),
        ),
    }
}

impl Google {
    pub fn new(base: &Base, directory: &Arc<Directory>, options: &CoreOptions) -> Arc<Self> {
        Arc::new(Self {
            db: base.db.clone(),
            lifecycle: base.lifecycle.clone(),
            vault: base.vault.clone(),
            endpoints: base.endpoints.clone(),
            directory: directory.clone(),
            api: Api::new(options.google_url.as_ref()),
            interval: options.google_interval.min(MAX_GOOGLE_INTERVAL).as_micros() as i64,
            places: Semaphore::new(PASSES_AT_ONCE).into(),
            may_be_due: Notify::new(),
        })
    }

    pub async fn connect_google(
        &self,
        caller: &Caller,
        request: pb::ConnectGoogleRequest,
    ) -> Result<pb::GoogleConnection> {
        let endpoint = self.endpoints.managed_or_set_up(caller, &request.endpoint_id).await?;
        if !self.endpoints.stored(&endpoint.to_string()).await?.is_mirror() {
            return Err(Error::invalid_value("Only an endpoint with the preset google reads from Google.").into());
        }
        let stored = self.db.reader().tenant(endpoint).google_connection_or_remains().await?;
        let (revision, before) = stored.map(|it| (it.revision, it.settings)).unzip();
        let is_key_new = !request.key.trim().is_empty();
        let settings = self.tried_settings(endpoint, request, before.as_ref()).await?;

        let after = json!({ "key": is_key_new.then_some("new") });
        let entry = caller.did(Action::GoogleConnected, endpoint).setting(&after);
        let before = before.filter(Settings::has_key).as_ref().map(shown).transpose()?.unwrap_or_default();
        let entry = entry.changing(&before, &shown(&settings)?);
        let put = async |transaction: &Transaction| {
            let is_stored =
                transaction.tenant(endpoint).put_google_connection(&settings, revision, self.grace()).await?;
            if is_stored { Ok(()) } else { Err(changed_meanwhile().into()) }
        };
        self.db.audited(&entry, put).await?;
        self.db.recheck_health(endpoint).await;
        self.after_request(endpoint).await
    }

    pub async fn get_google_connection(
        &self,
        caller: &Caller,
        request: pb::GetGoogleConnectionRequest,
    ) -> Result<pb::GoogleConnection> {
        self.connection(self.endpoints.inspected_or_set_up(caller, &request.endpoint_id).await?).await
    }

    pub async fn sync_google(&self, caller: &Caller, request: pb::SyncGoogleRequest) -> Result<pb::GoogleConnection> {
        let endpoint = self.endpoints.managed_or_set_up(caller, &request.endpoint_id).await?;
        if !self.endpoints.stored(&endpoint.to_string()).await?.active {
            return Err(Error::new(Reason::Conflict, "The endpoint is paused, so nothing is read. Resume it.").into());
        }
        let ask = async |transaction: &Transaction| {
            if transaction.tenant(endpoint).request_google_pass().await? { Ok(()) } else { Err(not_connected().into()) }
        };
        self.db.audited(&caller.did(Action::GoogleSyncRequested, endpoint), ask).await?;
        self.after_request(endpoint).await
    }

    pub async fn disconnect_google(&self, caller: &Caller, request: pb::DisconnectGoogleRequest) -> Result<()> {
        let endpoint = self.endpoints.managed_or_set_up(caller, &request.endpoint_id).await?;
        let stored = self.endpoints.stored(&endpoint.to_string()).await?;
        let fed_until = if stored.is_mirror() { scim_proto::time::now() } else { stored.updated_at };
        let delete = || async {
            let transaction = self.db.begin().await?;
            let deleted = transaction.tenant(endpoint).forget_google_key(fed_until).await?.ok_or_else(not_connected)?;
            transaction
                .commit_with(&caller.did(Action::GoogleDisconnected, endpoint).ending(&shown(&deleted.settings)?))
                .await
        };
        self.db.retrying(delete).await?;
        self.db.recheck_health(endpoint).await;
        Ok(())
    }

    /// Encrypts with the current key those that are under the previous one. Gives how many it cannot decrypt, which it
    /// leaves as they are.
    pub async fn reseal_keys(&self) -> Result<usize> {
        let mut unreadable = 0;
        for connection in self.db.reader().google_connections_to_reseal(self.vault.prefix()).await? {
            let (endpoint, before) = (connection.endpoint_id, &connection.settings.sealed_key);
            match self.vault.reseal(endpoint, before) {
                Ok(after) if after == *before => {}
                Ok(after) => self.db.idempotent_writer().tenant(endpoint).replace_google_key(before, &after).await?,
                Err(_) => unreadable += 1,
            }
        }
        Ok(unreadable)
    }

    fn stored_key(&self, endpoint: Uuid, settings: &Settings) -> Result<ServiceKey, Error> {
        let unreadable = |cause| Error::invalid_value(format!("The stored key cannot be decrypted: {cause}."));
        ServiceKey::parse(&self.vault.open(endpoint, &settings.sealed_key).map_err(unreadable)?)
    }

    /// How long after a complete pass the next one is overdue.
    fn grace(&self) -> i64 {
        self.interval * INTERVALS_OF_GRACE
    }

    async fn after_request(&self, endpoint: Uuid) -> Result<pb::GoogleConnection> {
        let connection = self.connection(endpoint).await;
        self.may_be_due.notify_one();
        connection
    }

    async fn connection(&self, endpoint: Uuid) -> Result<pb::GoogleConnection> {
        message(self.db.reader().tenant(endpoint).google_connection().await?.ok_or_else(not_connected)?)
    }
}
