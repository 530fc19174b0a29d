//! The use cases. Each checks access, applies the endpoint's flags and runs as one transaction.

pub mod access;
mod admission;
mod background;
mod cache;
pub mod call;
mod credentials;
pub mod directory;
mod endpoints;
mod feed;
mod logs;
mod schemas;
mod webhooks;

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use scim_proto::error::Error;
use scim_runtime::lifecycle::Lifecycle;
use tokio::sync::{OnceCell, watch};
use tokio_util::task::TaskTracker;
use uuid::Uuid;

use self::{
    access::{Caller, keys::Keys, sign_in::SignInLimit},
    admission::Admission,
    cache::Cache,
    call::Loaded,
    directory::{landmarks::Landmarks, shared::Shared},
};
use crate::{
    failure::Result,
    scim::{Limits, document::check_text},
    settings::CoreSettings,
    store::{Database, statistics::Analysed},
};

const CONFLICT_RETRIES: u64 = 5;
const MAX_LABEL_BYTES: usize = 2048;

pub struct Service {
    pub settings: CoreSettings,
    pub limits: Limits,
    pub lifecycle: Lifecycle,
    db: Arc<Database>,
    keys: Keys,
    /// By the hash of the token.
    callers: Cache<Caller>,
    /// By id and by name.
    endpoints: Cache<Arc<Loaded>>,
    admission: Admission,
    sign_ins: SignInLimit,
    landmarks: Landmarks,
    shared: Shared,
    /// Whether the database answered its last probe.
    healthy: watch::Sender<bool>,
    /// The last position in the event feed.
    head: watch::Sender<i64>,
    /// By endpoint, the entries that this replica added to the request log since it last trimmed it.
    log_growth: Mutex<HashMap<Uuid, usize>>,
    analysed: tokio::sync::Mutex<Analysed>,
    deliveries: TaskTracker,
    http: OnceCell<reqwest::Client>,
}

impl Service {
    pub fn new(db: Database, keys: Keys, settings: CoreSettings, limits: Limits, lifecycle: Lifecycle) -> Self {
        let db = Arc::new(db);
        Self {
            callers: Cache::default(),
            endpoints: Cache::default(),
            admission: Admission::new(&settings),
            sign_ins: SignInLimit::new(settings.sign_in_limit),
            landmarks: Landmarks::default(),
            shared: Shared::new(&db),
            healthy: watch::Sender::new(true),
            head: watch::Sender::new(0),
            log_growth: Mutex::default(),
            analysed: Default::default(),
            deliveries: TaskTracker::new(),
            http: OnceCell::new(),
            db,
            keys,
            settings,
            limits,
            lifecycle,
        }
    }

    pub fn is_ready(&self) -> bool {
        *self.healthy.borrow() && !self.lifecycle.is_leaving()
    }

    /// Resolves as soon as the database is known to be down.
    pub async fn outage(&self) {
        // The sender lives as long as `self`, so this cannot fail.
        let _ = self.healthy.subscribe().wait_for(|healthy| !healthy).await;
    }

    pub async fn close(&self) {
        self.deliveries.close();
        // A delivery that cannot hand its lease back just lets it run out.
        let _ = tokio::time::timeout(Duration::from_secs(2), self.deliveries.wait()).await;
        self.db.close().await;
    }

    /// Makes a change to an endpoint or a credential hold at once on this replica.
    fn forget(&self) {
        self.callers.clear();
        self.endpoints.clear();
    }
}

/// Runs a transaction again when it loses a deadlock.
async fn retrying<T, F: Future<Output = Result<T>>>(transaction: impl Fn() -> F) -> Result<T> {
    for attempt in 1..=CONFLICT_RETRIES {
        match transaction().await {
            Err(failure) if failure.is_conflict() => {
                tokio::time::sleep(Duration::from_millis(rand::random_range(0..20 * attempt))).await;
            }
            outcome => return outcome,
        }
    }
    transaction().await
}

/// Checks a short text of the admin API. An empty one is unset.
fn label(name: &str, text: Option<String>) -> Result<Option<String>> {
    let text = text.unwrap_or_default();
    check_text(name, &text)?;
    if text.len() > MAX_LABEL_BYTES {
        return Err(Error::invalid_value(format!("{name} is over the limit of {MAX_LABEL_BYTES} bytes.")).into());
    }
    Ok(Some(text).filter(|text| !text.is_empty()))
}

/// A page size of the admin API, where 0 asks for the default.
fn page_limit(asked: i32, default: i64) -> i64 {
    if asked <= 0 { default } else { i64::from(asked).min(1000) }
}

fn check_room(what: &str, held: usize, most: usize) -> Result<()> {
    match held < most {
        true => Ok(()),
        false => Err(Error::too_many(format!("An endpoint is limited to {most} {what}.")).into()),
    }
}
