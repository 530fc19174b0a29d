//! Whether this replica can serve: its database answers, and it is not stopping.

use std::{sync::Arc, time::Duration};

use scim_runtime::lifecycle::Lifecycle;
use tokio::sync::watch;

use crate::store::Database;

pub struct Availability {
    db: Arc<Database>,
    lifecycle: Lifecycle,
    /// How long a caller waits for a database that is down.
    patience: Duration,
    /// Whether the database answered its last heartbeat.
    is_up: watch::Sender<bool>,
}

impl Availability {
    pub fn new(db: Arc<Database>, lifecycle: Lifecycle, patience: Duration) -> Self {
        Self { db, lifecycle, patience, is_up: watch::Sender::new(true) }
    }

    pub fn is_database_up(&self) -> bool {
        *self.is_up.borrow()
    }

    pub fn is_ready(&self) -> bool {
        self.is_database_up() && !self.lifecycle.is_leaving()
    }

    /// Resolves once the caller has waited out its patience for a database that is down.
    pub async fn outage(&self) {
        let mut is_up = self.is_up.subscribe();
        loop {
            // The sender lives as long as `self`, so waiting cannot fail.
            let _ = is_up.wait_for(|is_up| !is_up).await;
            let recovery = is_up.wait_for(|is_up| *is_up);
            if tokio::time::timeout(self.patience, recovery).await.is_err() {
                return;
            }
        }
    }

    pub async fn check(&self) {
        let error = self.db.heartbeat.check().await.err();
        let is_up = error.is_none();
        if self.is_up.send_if_modified(|known| std::mem::replace(known, is_up) != is_up) {
            match error {
                Some(error) => tracing::warn!(%error, "the database is down"),
                None => tracing::warn!("the database is back"),
            }
        }
        if !is_up {
            // Our idle connections may be what keeps a pooler from taking a new one.
            self.db.close_idle_connections().await;
        }
        metrics::gauge!("scim_db_up").set(u8::from(is_up));
        self.db.record_pool_metrics();
    }
}
