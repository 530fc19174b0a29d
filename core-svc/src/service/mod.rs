//! The use cases. Each checks access, applies the endpoint's flags and runs as one transaction.

mod access;
mod admission;
pub mod auth;
mod background;
mod batcher;
mod cache;
pub mod call;
mod credentials;
pub mod directory;
mod endpoint_list;
mod endpoints;
mod event_format;
mod feed;
mod foreign_ids;
pub mod health;
mod input;
mod logs;
mod lookup;
mod outbound;
mod schemas;
mod setup;
mod support;
pub mod usage;
mod webhooks;

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use scim_runtime::{ProcessSettings, lifecycle::Lifecycle, persistence::Persistence};
use tokio::sync::watch;
use uuid::Uuid;

use self::{
    access::{reader::AccessReader, tracker::Trackers},
    admission::Admission,
    auth::{Caller, issuer_keys::KeyFetcher, keys::Keys, sign_in::SignInLimit},
    cache::Cache,
    directory::{batched::Batchers, offsets::OffsetCache},
    feed::progress::Progress,
    health::{monitor::Monitor, observations::Observations},
    lookup::LoadedEndpoint,
    webhooks::dispatch::Deliveries,
};
use crate::{
    scim::Limits,
    settings::{CoreOptions, CoreSettings},
    store::{Database, statistics::Analysed},
};

pub struct Service {
    pub settings: CoreSettings,
    pub limits: Limits,
    pub lifecycle: Lifecycle,
    request_timeout: Duration,
    db: Arc<Database>,
    keys: Keys,
    /// By the hash of the token.
    callers: Cache<Caller>,
    /// The same, with those whose token is no longer good.
    former_callers: Cache<Caller>,
    /// By id and by name.
    endpoints: Cache<Arc<LoadedEndpoint>>,
    credential_labels: quick_cache::sync::Cache<Uuid, Option<String>>,
    admission: Admission,
    sign_ins: SignInLimit,
    key_fetcher: KeyFetcher,
    offsets: OffsetCache,
    batchers: Batchers,
    access: AccessReader,
    trackers: Trackers,
    /// Whether the database answered its last probe.
    healthy: watch::Sender<bool>,
    feed: Progress,
    /// By endpoint, the entries that this replica added to the request log since it last trimmed it.
    log_growth: Mutex<HashMap<Uuid, usize>>,
    analysed: tokio::sync::Mutex<Analysed>,
    deliveries: Deliveries,
    pub observations: Observations,
    monitor: Monitor,
    /// The refusals of direct calls that wait to be noted.
    pub refusals: Persistence,
    health_grace: Duration,
}

impl Service {
    pub fn new(
        db: Database,
        keys: Keys,
        settings: CoreSettings,
        options: &CoreOptions,
        process: &ProcessSettings,
        lifecycle: Lifecycle,
    ) -> Self {
        let db = Arc::new(db);
        Self {
            callers: Cache::default(),
            former_callers: Cache::default(),
            endpoints: Cache::default(),
            credential_labels: quick_cache::sync::Cache::new(10_000),
            admission: Admission::new(&settings),
            sign_ins: SignInLimit::new(settings.sign_in_limit),
            key_fetcher: KeyFetcher::new(settings.webhook_allow_private),
            offsets: OffsetCache::default(),
            batchers: Batchers::new(&db),
            access: AccessReader::new(&db),
            trackers: Trackers::default(),
            healthy: watch::Sender::new(true),
            feed: Progress::default(),
            log_growth: Mutex::default(),
            analysed: Default::default(),
            deliveries: Deliveries::default(),
            observations: Observations::default(),
            monitor: Monitor::default(),
            refusals: Persistence::default(),
            health_grace: options.health_grace,
            db,
            keys,
            limits: settings.limits(process.max_json_depth),
            request_timeout: process.request_timeout,
            settings,
            lifecycle,
        }
    }

    pub fn is_ready(&self) -> bool {
        *self.healthy.borrow() && !self.lifecycle.is_leaving()
    }

    /// Resolves once the caller has waited out its patience for a database that is down.
    pub async fn outage(&self) {
        let mut healthy = self.healthy.subscribe();
        loop {
            // The sender lives as long as `self`, so waiting cannot fail.
            let _ = healthy.wait_for(|healthy| !healthy).await;
            let recovery = healthy.wait_for(|healthy| *healthy);
            if tokio::time::timeout(self.settings.outage_patience, recovery).await.is_err() {
                return;
            }
        }
    }

    pub async fn close(&self) {
        tokio::join!(self.deliveries.finish(), self.refusals.finish());
        if *self.healthy.borrow()
            && let Err(error) = self.store_observations().await
        {
            tracing::warn!(%error, "cannot store what the last requests showed of health");
        }
        self.db.close().await;
    }

    /// After a revocation, a pause or a deletion: ends the idle streams, on every replica, of whoever has lost access.
    /// A stream checks its token before each event anyway.
    async fn end_lost_streams(&self) {
        if let Err(error) = self.db.idempotent_writer().note_lost_access().await {
            tracing::warn!(%error, "cannot tell the watchers to check their tokens");
        }
    }

    /// Makes a change to an endpoint or a credential hold at once on this replica.
    fn clear_caches(&self) {
        self.callers.clear();
        self.endpoints.clear();
    }
}
